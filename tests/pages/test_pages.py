import re
from pathlib import Path
from urllib.parse import parse_qsl

import plotly.graph_objects as go
import pytest

import cppcore
from cppcore.ui.terms import in_page_terms
from cppcore.ui.text import escape
from cppcore.wording import number

PAGES = sorted(path.stem for path in (Path(__file__).parents[2] / "pages").glob("*.py"))
TEACHING = (Path(__file__).parents[2] / "docs" / "teaching.md").read_text("utf-8")
LINKS = re.findall(r"\(http://localhost:8501/(\w*)\??([^)]*)\)", TEACHING)
ABOUT_A_PROBLEM = [
    "runs",
    "one_solve",
    "guarantees",
    "bounds",
    "encodings",
    "feasibility",
    "methods",
    "sweeps",
]


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if page != "gallery"])
def test_each_page_opens_with_labelled_charts(visit, page):
    tab = visit(page, case="control", N=8)
    assert not tab.errors
    assert tab.charts or tab.app.get("vega_lite_chart")
    for layout in (go.Figure(chart).layout for chart in tab.charts):  # which also validates
        assert all(part["title"]["text"] for part in (layout, layout["xaxis"], layout["yaxis"]))


@pytest.mark.slow
@pytest.mark.parametrize("page", ABOUT_A_PROBLEM)
@pytest.mark.parametrize("case", ["convex", "nonconvex", "stock", "weather", "portfolio"])
def test_each_case_works_on_each_page(visit, page, case):
    tab = visit(
        page,
        case=case,
        N=2,
        K=30,
        time_limit=2,
        **({"set.assets": 3} if case == "portfolio" else {}),
    )
    assert not tab.errors and (tab.charts or tab.app.get("vega_lite_chart"))


@pytest.mark.slow
@pytest.mark.parametrize(("page", "query"), LINKS)
def test_each_teaching_link(visit, page, query):
    tab = visit(page or "lesson", **dict(parse_qsl(query)) | {"N": 3})
    assert not tab.errors and "was left out" not in tab.text
    assert tab.charts or tab.app.get("vega_lite_chart") or page == "gallery"


@pytest.mark.parametrize("guarantee", ["marginal", "conditional", "robust", "mondrian", "feasible"])
def test_one_solve_shows_the_certificate_of_the_api(visit, guarantee):
    solution = cppcore.solve("stock", guarantee=guarantee, seed=4)
    tab = visit("one_solve", case="stock", guarantee=guarantee, seed=4)
    assert all(in_page_terms(each) in tab.text for each in solution.certificate.wording.paragraphs)
    assert escape(number(solution.cost, 6)) in [metric.value for metric in tab.app.metric]
