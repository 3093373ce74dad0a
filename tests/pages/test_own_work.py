"""A visitor's own problem, data, scores and saved study."""

import csv
import io
import json
from pathlib import Path

import pytest

import cppcore
from cppcore.ui.exports.report import Report
from cppcore.ui.exports.spreadsheet import as_csv
from cppcore.ui.figures.chart import Chart, label
from cppcore.ui.session.service import engine
from cppcore.ui.session.workspace import TEMPLATE
from cppcore.ui.terms import in_page_terms
from cppcore.ui.text import escape

SAVED = Path(__file__).parents[1] / "studies" / "saved_study_v1.json"
ELSEWHERE = ("guarantees", "bounds", "encodings", "feasibility", "methods", "sweeps")
MATRIX = """
name = "![x](http://localhost/x) <b>bold</b>"
variables.ship = { size = [2, 2], lower = 0, integer = true }
random.need = { distribution = "poisson", mu = [20, 30] }
shift.need = { distribution = "poisson", mu = [22, 30] }
groups = { "=1+1" = "need[0] <= 20", "<i>rest</i>" = "need[0] > 20" }
[problem]
minimize = "sum([[1, 2], [3, 1]] * ship)"
chance = ["sum(ship, axis=0) >= need"]
"""


def test_a_mistake_is_placed_and_the_text_is_kept(visit):
    wrong = TEMPLATE.replace("<= loaves", "<= loafs")
    tab = visit("your_problem").type_problem(wrong)
    assert "Line 11" in tab.errors and "Did you mean 'loaves'" in tab.errors
    assert "loafs" in tab.go("guarantees").errors
    assert tab.go("your_problem").app.text_area(key="problem_text").value == wrong


def test_starting_from_a_case_study_brings_its_data(visit):
    tab = visit("your_problem")
    tab.app.menu_button(key="start_from").click(cppcore.load("weather").name)
    text = tab.run().text
    assert all(in_page_terms(part) in text for part in cppcore.solve("weather").wording.paragraphs)


def test_an_upload_can_be_undone(visit):
    tab = visit("your_problem").type_problem(MATRIX)
    tab.upload("problem_file", "p.toml", cppcore.load("convex").text.encode("utf-16"))
    assert "Convex: a disc" in tab.text and "ordered samples" in tab.text
    assert tab.click("Undo").app.text_area(key="problem_text").value == MATRIX


@pytest.mark.slow
def test_an_integer_matrix_problem_works_on_every_page_and_stays_private(visit):
    tab = visit("your_problem", N=2, K=40).type_problem(MATRIX)
    for page in (
        "one_solve",
        "guarantees",
        "bounds",
        "encodings",
        "shift",
        "groups",
        "feasibility",
        "methods",
    ):
        assert tab.go(page).charts and not tab.errors, page
    assert r"\<b\>bold\<\/b\>" in tab.go("one_solve").app.markdown[0].value.replace("\u2060", "")
    other = visit("one_solve", case="own")
    assert "bold" not in other.text and "stayed in its author's browser tab" in other.text


@pytest.mark.parametrize(
    "page", ["one_solve", *(pytest.param(each, marks=pytest.mark.slow) for each in ELSEWHERE)]
)
@pytest.mark.parametrize(("old", "new"), [("lower = 0", "upper = 5"), ("1.2 *", "-1.2 *")])
def test_a_problem_with_no_decision_gets_a_plain_message(visit, page, old, new):
    tab = visit("your_problem", N=2).type_problem(TEMPLATE.replace(old, new)).go(page)
    assert ("infeasible" if "upper" in new else "unbounded") in tab.text


def test_choosing_a_column_writes_it_into_the_problem(visit):
    rows = "".join(f"{day};{day * 7 % 50},5;oops\n" for day in range(150))
    tab = visit("your_problem").upload("table", "shop.csv", f"day;sold;note\n{rows}".encode())
    assert "does not say which columns" in tab.errors

    def choose(column):
        next(menu for menu in tab.app.selectbox if "column of demand" in menu.label).select(column)
        return tab.run()

    assert "row 2" in choose("note").errors.lower()
    assert not choose("sold").errors and "of 50 calibration samples" in tab.text
    assert 'column = "sold"' in tab.app.text_area(key="problem_text").value


def highest_cost(tab):
    (chart,) = (c for c in tab.charts if c["layout"]["xaxis"]["title"]["text"].startswith("cost"))
    return max(chart["data"][0]["x"])


def test_a_reopened_study_resumes_and_never_reaches_another_visitor(visit):
    content = json.loads(SAVED.read_text())
    content["experiments"]["0"][0]["cost"] = 1e6
    solves = engine().solves
    forged = visit("your_problem", K=20).upload("study", "s.json", json.dumps(content).encode())
    forged.go("guarantees")
    assert (
        "3 of these runs come from the saved study" in forged.text
        and "10 of 10 trials" in forged.text
    )
    assert highest_cost(forged) > 9e5
    assert engine().solves - solves < 10

    content["experiments"] = {}
    honest = visit("your_problem").upload("study", "s.json", json.dumps(content).encode())
    assert highest_cost(honest.go("guarantees")) < 300


def test_scores_from_another_tool_are_certified(visit):
    tab = visit("certify").upload("scores", "f.csv", "\n".join(map(str, range(1, 20))).encode())
    assert "f ≤ 18 with probability at least" in tab.text and "failed on 19 of 19" in tab.text
    assert not tab.app.success


def test_users_text_stays_text():
    assert "[" not in escape("[a](http://localhost) :red[b] $c$").replace(r"\[", "")
    report = Report("<script>1</script>")
    report.table([{"<img src=x>": "</table><script>"}])
    report.code("</pre><script>")
    assert "<script" not in report.html() and "<img" not in report.html()
    assert "<a" not in Chart(label("<a href='x'>"), "x", "y").title
    cells = list(csv.reader(io.StringIO(as_csv([{"=a": "+b", "c": -1.5}]).decode("utf-8-sig"))))
    assert cells == [["'=a", "c"], ["'+b", "-1.5"]]
