"""What every view says, and offers to take away."""

import ast
import csv
import io
import re
from pathlib import Path

import pytest

import cppcore
from cppcore import guarantees
from cppcore.ui.controls import downloads
from cppcore.ui.controls.navigation import PAGES
from cppcore.ui.terms import in_page_terms
from cppcore.ui.text import escape, verbatim
from cppcore.wording import percent_up

SMALL = {"N": 2, "Z": 2, "V": 200, "time_limit": 2}
VIEWS = [
    *((address, {}) for views in PAGES.values() for address in views if address != "gallery"),
    *(("lesson", {"step": step}) for step in range(2, 7)),
    *(("encodings", {"at_work": each, "K": 30}) for each in ("mip", "kkt")),
    *(("feasibility", {"topic": each, "K": 30, "N": 1}) for each in ("families", "overfit")),
    ("one_solve", {"case": "weather", "guarantee": "mondrian"}),
    ("one_solve", {"case": "control", "guarantee": "robust"}),
]
FLAG = r"(?<![\w-])--[a-z]{2}|\bcppcore (app|backtest|certify|check|decide|frontier|solve|study)\b"


@pytest.fixture
def files(monkeypatch):
    """By label, what a click on each download would give."""
    offered, download = {}, downloads.download

    def note(label, name, make):
        offered[label] = make
        download(label, name, make)

    monkeypatch.setattr(downloads, "download", note)
    return offered


def rows_of(make):
    return list(csv.DictReader(io.StringIO(make().decode("utf-8-sig"))))


def chart(tab, title):
    return next(each for each in tab.charts if title in each["layout"]["title"]["text"])


@pytest.mark.slow
@pytest.mark.parametrize(("page", "link"), VIEWS, ids=str)
def test_each_view_offers_its_numbers_and_speaks_its_own_terms(visit, files, page, link):
    tab = visit(page, **SMALL | link)
    assert not tab.errors
    rows = rows_of(files[downloads.ON_SCREEN if tab.charts else "Results (CSV)"])
    titles = {each["layout"]["title"]["text"] for each in tab.charts}
    assert rows and len({row.get("figure") for row in rows}) >= len(titles)
    words = re.sub(r"\$.*?\$|\(M?EC\)", "", tab.text)
    assert not re.findall(rf"{FLAG}|\[shift\](?!, )|\bC_[mcG]\b|\bC?M?EC\b", words)


def test_the_download_holds_what_is_drawn(visit, files):
    tab = visit("bounds", Z=5)
    rows = rows_of(files[downloads.ON_SCREEN])
    drawn = next(t for t in chart(tab, "as L grows")["data"] if t["name"] == "Chernoff")
    held = [r for r in rows if (r["figure"], r["series"]) == ("The bounds as L grows", "Chernoff")]
    assert [float(row["y"]) for row in held] == [y for y in drawn["y"] if y is not None]
    assert {"SAA, Lipschitz", "Calibration (L)"} <= {row["series"] for row in rows}
    visit("shift", N=3)
    band = [row for row in rows_of(files[downloads.ON_SCREEN]) if row["series"] == "plain"]
    assert band and all(float(r["low"]) <= float(r["y"]) <= float(r["high"]) for r in band)


def test_a_run_has_one_number_on_screen_and_in_the_file(visit, files):
    tab = visit("guarantees", N=3, run=2)
    row = next(row for row in rows_of(files["Results (CSV)"]) if row["experiment"] == "2")
    assert f"fails on {100 * float(row['violation']):.1f} %, and C covers" in tab.go("runs").text


@pytest.mark.slow
def test_the_preview_of_the_paper_states_its_runs_and_seed(visit, files):
    visit("reproduce")
    assert "This is a preview. Seed 0: convex, 20 runs (the" in files["Report (HTML)"]()


def test_guarantees_names_bounds_and_laws_on_its_charts(visit):
    tab = visit("guarantees", N=4)
    bounds, coverage = chart(tab, "The bounds"), chart(tab, "Coverage")
    names = [trace["name"] for trace in bounds["data"] if trace["showlegend"]]
    assert bounds["layout"]["showlegend"]
    assert names == ["marginal C<sub>m</sub>", "conditional C<sub>c</sub>"]
    for note in coverage["layout"]["annotations"]:
        curve = next(trace for trace in coverage["data"] if trace["name"] == note["text"])
        assert (note["x"], note["y"]) in zip(curve["x"], curve["y"], strict=True)
    assert {note["text"] for note in coverage["layout"]["annotations"]} == {
        "Beta law",
        "Beta-binomial",
    }
    satisfied = cppcore.solve("convex", guarantee="conditional").certificate.satisfied
    assert f"{percent_up(guarantees.chernoff(satisfied, 200, 0.1), 2)} by Chernoff" in tab.text
    assert "Bounds" in [link.proto.label for link in tab.app.get("page_link")]
    folded = [each.value for fold in tab.app.expander for each in fold.markdown]
    assert max(len(each.value) for each in tab.app.markdown if each.value not in folded) < 260


@pytest.mark.parametrize(
    ("message", "said"),
    [
        ("use --guarantee feasible --robust.", "use “Guarantee › Feasible” and “Allow for shift”."),
        ("The option --every-group changes it.", "The option “In every group” changes it."),
        ("Choose one with --sheet NAME, from", "Choose one with “Sheet”, from"),
        ("(--decimal . or --decimal ,)", "(“Decimal mark › Point” or “Decimal mark › Comma”)"),
        ("A backtest (cppcore backtest) shows", "A backtest (the page Backtest) shows"),
        ("Try -K 200 or --not-yet-known X.", "Try “K, to solve on” = 200 or “Not yet known”."),
        ("The column '--data', and “x --robust”", "The column '--data', and “x --robust”"),
        ("x--y and a -L", "x--y and a -L"),
    ],
)
def test_a_flag_becomes_its_control(message, said):
    assert in_page_terms(message) == said


def test_bounds_are_typeset_and_a_users_text_is_not_touched():
    assert escape("C_m or C_G") == "$C_m$ or $C_G$" and "$" not in escape("MC_m C_max")
    assert re.sub(r"[\\\u2060]", "", verbatim("C_m --robust")) == "C_m --robust"


def test_no_message_of_the_core_reaches_a_page_with_a_flag():
    package, seen = Path(cppcore.__file__).parent, 0
    for path in package.rglob("*.py"):
        if path.relative_to(package).parts[0] in ("cli", "ui"):
            continue
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
            if is_text and node not in docstrings and re.search(FLAG, node.value):
                seen += 1
                assert not re.search(FLAG, in_page_terms(node.value)), path
    assert seen > 5


def test_the_shift_ends_where_the_case_does(visit):
    tab = visit("your_problem", shift=1.5, N=2).type_problem(
        '[variables]\nx = { lower = 0, upper = 9 }\n[random]\nY = { distribution = "norm" }\n'
        '[problem]\nminimize = "x"\nchance = ["Y <= x"]\n[shift]\nY = { distribution = "laplace" }'
    )
    for page in ("shift", "backtest"):
        slider = next(each for each in tab.go(page).app.slider if each.key == "choice.shift")
        assert (slider.value, slider.max) == (1, 1) and "shift ends at 1" in tab.text
        assert tab.charts and not tab.errors


@pytest.mark.parametrize(
    ("page", "name", "good"),
    [("bounds", "omega", 0.01), ("bounds", "theta", 1.0), ("planner", "band_low", 0.8)],
)
def test_a_field_outlives_its_error(visit, page, name, good):
    tab = visit(page, Z=2).set(name, -1.0)
    assert "out of range" in tab.errors and len(tab.charts) >= 2
    assert not tab.set(name, good).errors


def test_a_shift_beyond_epsilon_promises_nothing(visit):
    tab = visit("shift", case="control", shift=2, N=3)
    assert re.search(r"Robust[^\n]*nothing promised", tab.text) and "bound only" not in tab.text
    assert re.search(r"Robust[^\n]*bound only", tab.set("shift", 0.25).text)


@pytest.mark.parametrize("promise", ["conditional", "feasible"])
def test_each_promise_under_shift_opens_with_a_result(visit, promise):
    tab = visit("shift", case="control", promise=promise, N=1, time_limit=1)
    assert not tab.errors and "Robust, ε" in tab.text and "K" not in tab.link


@pytest.mark.parametrize("page", ["runs", "guarantees", "bounds", "feasibility"])
def test_the_exact_bound_is_named_above_the_result(visit, page):
    text = visit(page, K=60, second=True, **SMALL).app.main.caption[0].value
    assert text == escape(
        "The conditional rule uses the exact bound here, as Hoeffding's needs K = 135."
    )


@pytest.mark.parametrize("view", ["curve", "frontier"])
def test_a_sweep_is_told_in_its_own_order(visit, view):
    text = visit("sweeps", N=3, view=view).text.replace("−", "-")
    told = re.search(r"δ goes from (\S+) to (\S+), .* from (\S+) to (\S+), violation", text)
    first, last, first_cost, last_cost = map(float, told.groups())
    assert (first, last) == (0.02, 0.2) and first_cost > last_cost


@pytest.mark.parametrize("constraint", ["lower", "upper"])
def test_the_caption_and_the_chart_count_one_constraint(visit, constraint):
    tab = visit("one_solve", case="blend", constraint=constraint)
    met = int(re.search(rf"meets “{constraint}” on (\d+) of the K = 60", tab.text)[1])
    counts = {t["name"]: len(t["y"]) for t in chart(tab, f"samples for {constraint}")["data"]}
    assert (counts["kept"], counts["discarded"]) == (met, 60 - met)


def test_the_lesson_shows_its_picture_first_and_says_that_the_stock_changes(visit):
    tab = visit("lesson", step=4)
    picture, words = tab.app.main.columns[2:4]
    assert picture.get("bidi_component") and words.button[0].label == "Next step"
    assert "the stock changes too" in tab.text


def test_one_click_mends_too_few_samples(visit):
    tab = visit("guarantees", L=5, N=2)
    assert "No marginal guarantee at δ = 10 %" in tab.errors
    assert tab.click("Use L = 9").charts and tab.link["L"] == "9" and not tab.errors
    assert "No conditional guarantee at δ = 10 %" in tab.text
    assert "Conditional" in tab.click("Use L = 135").text


@pytest.mark.parametrize(("delta", "band"), [(0.1, "87 % to 93 %"), (0.01, "98.7 % to 99.3 %")])
def test_the_planners_band_lies_around_the_level(visit, delta, band):
    assert band in visit("planner", delta=delta).text


def test_a_run_is_zoomed_to_where_its_samples_differ(visit):
    kept, discarded = visit("runs", N=1).charts[1]["data"][:2]
    across = [x for x in (*kept["x"], *discarded["x"]) if x is not None]
    # The discs' radii run from √15 to 4, so their edges lie within 0.127.
    assert max(across) - min(across) < 5 * 0.127


def test_a_second_attempt_draws_new_samples_and_speaks_of_itself_alone(visit):
    tab = visit("one_solve").click("Certify the constraint")
    again = cppcore.solve("convex", guarantee="feasible", seed=1)
    assert tab.app.success and again.wording.details[0] in tab.text and tab.link["seed"] == "1"
    assert "this run alone" in tab.text and "of runs return" not in tab.text
    assert "were used before" in tab.set("seed", 0).text and not tab.app.success


def test_a_second_attempt_on_a_table_says_that_its_rows_were_used(visit, files):
    tab = visit("one_solve", case="weather", L=30).click("Certify the constraint")
    assert "rows were used before" in tab.text and not tab.app.success
    assert "rows were used before" in files["Report (HTML)"]()
    assert "rows were used before" in tab.reload("one_solve").text
    assert "used before" not in tab.set("case", "convex").text
