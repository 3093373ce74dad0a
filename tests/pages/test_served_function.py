"""`cppcore app --problem model.py`."""

from pathlib import Path

import pytest

from cppcore.cli import main
from cppcore.ui import launch
from cppcore.ui.session import cases

SCRIPT = """
import cppcore

def pump(x, rng):
    return rng.normal(5, 1) - x["flow"]

problem = cppcore.from_function(pump, cost=lambda x: x["flow"], DESIGNS)
"""
BOX = 'variables={"flow": {"lower": 0, "upper": 20}}'
LIST = 'candidates=[{"kind": f"*P{n}*", "flow": n} for n in range(5, 10)]'
SMALL = {"K": 60, "L": 60, "N": 3, "V": 50, "Z": 2, "W": 20}


@pytest.fixture
def serve(monkeypatch, tmp_path):
    monkeypatch.setattr(launch.cli, "main", lambda options, prog_name: None)
    monkeypatch.syspath_prepend(tmp_path)

    def start(designs):
        (path := tmp_path / "model.py").write_text(SCRIPT.replace("DESIGNS", designs))
        assert main(["app", "--problem", str(path)]) == 0

    yield start
    cases.serve(None)


@pytest.mark.parametrize("designs", [BOX, LIST])
@pytest.mark.parametrize("page", ["one_solve", "guarantees", "feasibility"])
def test_the_main_views_show_a_function(serve, visit, designs, page):
    serve(designs)
    tab = visit(page, **SMALL)
    assert not tab.errors and "score" in tab.text and "has no" not in tab.text


def test_every_other_view_works_or_says_what_it_needs(serve, visit):
    serve(BOX)
    for page in sorted(Path(__file__).parents[2].glob("pages/*.py")):
        if page.stem not in ("reproduce", "lesson", "gallery", "one_solve", "guarantees"):
            tab = visit(page.stem, wait=page.stem in ("runs", "bounds"), **SMALL)
            assert not tab.errors, page.stem
            assert ("formulas" in tab.text) >= (page.stem in ("encodings", "methods")), page.stem


def test_python_typed_into_the_editor_is_never_run(visit, tmp_path):
    tab = visit("your_problem")
    tab.type_problem(f"open({str(tmp_path / 'ran')!r}, 'w')\nproblem = 1")
    assert tab.errors and not (tmp_path / "ran").exists()
