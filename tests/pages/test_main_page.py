"""Guarantees, and its runs one at a time, against the public functions."""

import csv
import io
import json
import shlex
from unittest import mock

import numpy as np
import pytest

import cppcore
from cppcore.cli import main
from cppcore.settings import Settings
from cppcore.studies.plans import TrialsPlan
from cppcore.ui.exports.recipe import Recipe
from cppcore.ui.exports.spreadsheet import as_csv, trial_rows
from cppcore.ui.figures.chart import Binned, Chart
from cppcore.ui.session.cases import case_source
from cppcore.ui.session.service import engine
from cppcore.ui.views.study_pair import Pair
from cppcore.wording import percent
from cppcore.workers import Memo

VIOLATION, COVERAGE, BOUND, COST = range(4)


def bars(chart):
    return [trace for trace in chart["data"] if trace["type"] == "bar"]


def outlines(chart):
    return [trace for trace in chart["data"] if trace.get("meta") == "before"]


def is_binned(trace, values):
    """Each bar counts the values within it."""
    half = trace["width"] / 0.96 / 2
    inside = [int((np.abs(np.array(values) - x) <= half * (1 + 1e-9)).sum()) for x in trace["x"]]
    return inside == trace["y"] and sum(inside) == len(values)


def test_guarantees_bins_every_run_and_reuses_its_solves(visit):
    tab, study = visit("guarantees", N=20, seed=11), cppcore.study("convex", N=20, seed=11)
    assert [sum(trace["y"]) for chart in tab.charts for trace in bars(chart)] == [20] * 8
    measured = (study.violations, study.coverages, study.bounds, study.costs)
    assert all(
        is_binned(bars(c)[0], values) for c, values in zip(tab.charts, measured, strict=True)
    )
    assert study.wording.answer in tab.text
    assert f"mean coverage {percent(study.coverage, 1)} (" in tab.text
    assert tab.charts[COST]["layout"]["shapes"][0]["x0"] == pytest.approx(-21.689074, abs=1e-6)
    solves, before = engine().solves, tab.charts
    assert tab.set("L", 400).set("V", 300).charts != before and engine().solves == solves
    tab.set("N", 25)
    assert engine().solves == solves + 10


def test_the_laws_and_the_retest_open_on_request(visit):
    tab = visit("guarantees", N=5, Z=7)
    tab.app.session_state["guarantees.more"] = True
    assert "181 of 200,197 of 200" in tab.run().text
    assert sum(bars(tab.charts[4])[0]["y"]) == 7


def test_an_overfit_is_said_first_and_one_click_certifies(visit):
    tab = visit("guarantees", case="stock", K=10, N=12, rank=3)
    assert "green" not in tab.text and "leaves out your choice of rank" in tab.text
    tab = visit("guarantees", case="portfolio", K=30, N=4, time_limit=0.3)
    first = tab.text[: tab.text.index("Conditional")]
    assert "fails too often" in first and "more than the δ = 10 % allowed" in first
    assert "green" not in tab.text
    tab = visit("guarantees", N=6).click("Certify the constraint")
    assert tab.text.count("green-badge") == 1 and "promise kept in 6 of 6" in tab.text
    assert [len(bars(chart)) for chart in tab.charts] == [2, 1, 1, 2]


def test_a_change_leaves_the_previous_result_as_an_outline(visit):
    tab = visit("guarantees", N=10)
    before = cppcore.study("convex", N=10).coverages
    assert not outlines(tab.charts[COVERAGE])
    for _ in range(2):  # a rerun that changes nothing keeps it
        outline = outlines(tab.set("delta", 0.3).charts[COVERAGE])[0]
        assert outline["y"][1:-1] == np.histogram(before, outline["x"][1:])[0].tolist()
        assert sum(outline["y"]) == 10
    assert not outlines(tab.set("case", "nonconvex").charts[COVERAGE])


def test_a_far_outline_keeps_its_own_bins():
    chart = Chart("t", "x", "y").histogram([0.5], np.linspace(0, 1, 11), "#000000")
    chart.previous([Binned(np.array([1e9, 2e9, np.inf]), np.array([1e9, 1.5e9, 2e9]), "#000000")])
    assert chart.traces[-1]["y"] == [0, 1, 1, 0]


def test_each_constraint_can_be_shown(visit):
    upper = cppcore.study("blend", N=2, K=30).constraints["upper"]
    tab = visit("guarantees", case="blend", N=2, K=30, versus="none").set("constraint", "upper")
    assert is_binned(bars(tab.charts[VIOLATION])[0], upper.violations)
    assert tab.charts[VIOLATION]["layout"]["shapes"][0]["x0"] == upper.delta
    assert "nothing is promised" in tab.text
    tab.go("runs")
    assert f"fails on {percent(upper.violations[0], 1)}" in tab.text


def test_a_failing_constraint_is_named_while_another_is_shown(visit):
    tab = visit("guarantees", case="stock", joint="individual", N=1)
    trial = TrialsPlan(case_source("stock"), (Settings(joint="individual"),)).run(0, Memo())[0]
    good = trial._replace(safe=trial.tests)
    bad = good._replace(others=(good, trial._replace(safe=0)))
    with mock.patch.object(Pair, "trials", lambda *_: dict.fromkeys(range(5), (bad, bad))):
        assert tab.run().text.count("Another constraint fails too often") == 2


def test_a_run_is_stepped_through_and_adds_its_own_count(visit):
    study, tab = cppcore.study("convex", N=6, seed=2), visit("runs", N=6, seed=2, run=3)
    seen = []
    for _ in range(4):
        charts = tab.click("Step").charts
        seen.append([bool(chart["data"]) for chart in charts[:3]] + [len(bars(charts[3]))])
    assert seen == [[1, 0, 0, 1], [1, 1, 0, 1], [1, 1, 1, 1], [1, 1, 1, 2]]
    earlier, newest = bars(tab.charts[3])
    assert is_binned(earlier, study.coverages[:3])
    assert abs(newest["x"][0] - study.coverages[3]) <= newest["width"] / 2
    assert "Run 4." in tab.text and f"C covers {percent(study.coverages[3], 1)}" in tab.text
    assert tab.charts[2]["layout"]["shapes"][1]["x0"] == study.bounds[3]


@pytest.mark.parametrize("versus", ["feasible", "none"])
def test_a_run_without_a_bound_counts_its_violation(visit, versus):
    violation = cppcore.study("convex", N=2, guarantee=versus).violations[1]
    tab = visit("runs", N=2, run=50, versus=versus, second=True)
    assert f"fails on {percent(violation, 1)}. That adds" in tab.text


@pytest.mark.parametrize(
    "changes",
    [
        {"guarantee": "feasible", "family": "moments", "robust": True, "epsilon": 0.01},
        {"guarantee": "none", "rank": 30, "prove": True, "joint": "individual"},
        {"guarantee": "marginal", "bound": "exact", "epsilon": 0.2, "optimum_bound": True},
    ],
)
def test_exported_code_gives_the_same_solution_without_warnings(changes, capsys):
    problem = cppcore.load("stock")
    settings = Settings(**problem.presets).replace(K=40, **changes)
    recipe, scope = Recipe("solve", "stock", problem, {}, [settings]), {}
    exec(recipe.snippet(), scope)  # noqa: S102
    made = scope[settings.guarantee]
    assert made.settings.effective("solve") == settings.effective("solve")
    assert not [warning for warning in made.warnings if "no effect" in warning]
    capsys.readouterr()
    main([*shlex.split(recipe.command())[1:], "--json"])
    assert json.loads(capsys.readouterr().out)["cost"] == pytest.approx(made.cost)


def test_the_csv_has_a_row_for_each_constraint():
    settings = Settings(K=30, joint="individual")
    record = TrialsPlan(case_source("stock"), (settings,)).run(0, Memo())
    study = cppcore.study("stock", K=30, N=1, joint="individual")
    text = as_csv(trial_rows({0: record}, [settings], list(study.constraints))).decode("utf-8-sig")
    rows = {row["constraint"]: float(row["violation"]) for row in csv.DictReader(io.StringIO(text))}
    assert rows == {name: each.violation for name, each in study.constraints.items()}
