import dataclasses

import numpy as np
import pandas as pd
import pytest

import cppcore
from cppcore.model.sides import sides_at
from cppcore.paths import ASSETS
from cppcore.ui.session import cases

SMALL = {"case": "generation", "K": 60, "L": 40}
LOAD = pd.read_csv(ASSETS / "pjm" / "load.csv")


def traces(tab, title):
    (chart,) = (each for each in tab.charts if title in each["layout"]["title"]["text"])
    return {trace["name"]: trace for trace in chart["data"]}


def shop(count=150):
    rng = np.random.default_rng(0)
    heat = rng.uniform(0, 30, count).round(1)
    dates = pd.date_range("2024-01-01", periods=count).strftime("%Y-%m-%d")
    sales = (20 + 3 * heat + rng.normal(0, 2, count)).round(2)
    return pd.DataFrame({"date": dates, "heat": heat, "sales": sales})


@pytest.mark.parametrize(
    ("row", "outcomes", "limits"),
    [
        ("Y <= x", [3, 4], [1, 2]),
        ("x >= 2 * Y", [6, 8], [1, 2]),
        ("Y <= x[0]", [3, 4], [1, 1]),
        ("Y @ x >= x[1]", [11], [2]),
        ("Y - x <= 0", [2, 2], [0, 0]),
    ],
)
def test_a_rows_sides_are_those_that_were_written(row, outcomes, limits):
    problem = cppcore.loads(
        'variables.x = { size = 2 }\nrandom.Y = { columns = ["a", "b"] }\n'
        f'problem = {{ minimize = "sum(x)", chance = ["Y[0] <= x[1]", "{row}"] }}'
    )
    sides = sides_at(problem, 1, np.array([[1.0, 2.0]]), np.array([[3.0, 4.0]]))
    assert (sides.outcomes[0].tolist(), sides.limits[0].tolist()) == (outcomes, limits)


def test_one_solve_shows_the_decision_and_the_outcome_of_the_day_that_is_picked(visit):
    tab = visit("one_solve", **SMALL)
    day = tab.app.select_slider[0].options[5]
    drawn = traces(visit("one_solve", day=day, **SMALL), day)
    at = LOAD.index[LOAD.date == day][0]
    decided = cppcore.solve("generation", K=60, L=40).decide(LOAD[at - 1 : at + 1]).iloc[1, :24]
    assert list(drawn["supply"]["y"]) == pytest.approx(decided.tolist())
    outcomes = [y for name in ("load", "failed") for y in drawn.get(name, {"y": []})["y"]]
    assert sorted(outcomes) == pytest.approx(sorted(LOAD.filter(regex="^load").iloc[at]))


def test_a_policy_is_drafted_decides_new_rows_and_is_backtested_beside_its_rivals(visit):
    table = shop()
    tab = visit("your_problem").upload(
        "start_table", "shop.csv", table.to_csv(index=False).encode()
    )
    tab.app.multiselect(key="given").set_value(["heat"])
    tab.run()
    assert tab.app.multiselect(key="columns").value == ["sales"] and not tab.errors
    tab.upload("rows_to_decide", "new.csv", b"date,heat\n2025-01-01,5\n2025-01-02,25\n")
    (frame,) = (each.value for each in tab.app.dataframe if "status" in each.value)
    assert frame.date.tolist() == ["2025-01-01", "2025-01-02"]
    assert frame.iloc[:, 1].tolist() == pytest.approx([35 + 4, 95 + 4], abs=4)
    tab.upload("rows_to_decide", "new.csv", b"cold\n5\n")
    assert "heat" in tab.errors and tab.charts

    tab.go("backtest").set("window", 25)
    costs = traces(tab, "Objective")[""]
    problem = cppcore.loads(tab.app.session_state["workspace"].work.text)
    plain = dataclasses.replace(
        problem, randoms=(dataclasses.replace(problem.randoms[0], inputs=None),)
    )
    expected = [
        cppcore.backtest(each, data=table, window=25, guarantee="feasible", steer=steer).mean_cost
        for each, steer in ((plain, False), (problem, False), (problem, True))
    ]
    assert costs["x"] == ["one decision", "policy", "steered"]
    assert costs["y"] == pytest.approx(expected)


def test_the_lesson_ends_on_steering(visit):
    tab = visit("lesson", step=6)
    assert "Steered" in traces(tab, "Failures") and "Steered, it fails on 11." in tab.text


def test_a_view_of_one_decision_says_why_it_shows_no_policy(visit):
    tab = visit("encodings", case="generation", K=20)
    assert "being a policy" in tab.text and cases.titles()["convex"] in tab.text
