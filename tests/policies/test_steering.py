import json

import numpy as np
import pandas as pd
import pytest
from policy_kit import days, shop, solve

import cppcore
from cppcore.cli import main

SIZES = {"K": 60, "L": 40, "window": 100, "delta": 0.1, "steer": True}


def line(stock="lower = 0", more=""):
    return cppcore.loads(
        f'variables.stock = {{ {stock} }}\nrandom.sales = {{ column = "sales" }}\n'
        f'problem.minimize = "stock"\nproblem.chance = ["sales <= stock"]\n{more}'
    )


def sales(*levels, each=100):
    noise = np.random.default_rng(1).normal(size=each * len(levels))
    return pd.DataFrame({"sales": np.repeat(levels, each) + noise})


def test_failures_add_up_to_the_movement_of_the_caution_across_refits():
    rising = sales(10, 12, 14, 16, 18)
    made = cppcore.backtest(line(), data=rising, **SIZES)
    moved = (made.steering.last - made.steering.first) / (made.steering.step * made.rows)
    assert made.violation == pytest.approx(0.1 + moved) == 0.1 + made.steering.allowance
    plain = cppcore.backtest(line(), data=rising, **SIZES | {"steer": False})
    assert made.violation < 0.13 and plain.violation > 0.5
    assert "--steer" in plain.wording.advice and not made.wording.remedy
    assert "never sat at the most cautious rung" in made.statement
    assert "nothing for a single row" in made.statement


def test_a_bound_that_cannot_be_passed_is_counted_and_the_decision_stays_at_it():
    made = cppcore.backtest(line("upper = 14"), data=sales(10, 30), **SIZES)
    assert made.violation == 1 and made.wording.verdict == "fails"
    assert made.steering.most_cautious == made.steering.longest_most_cautious > 80
    assert made.mean_cost == pytest.approx(14, abs=0.4)
    assert f"most cautious rung on {made.steering.most_cautious} of them" in made.statement


def test_each_constraint_is_steered_to_its_own_risk():
    problem = cppcore.loads("""
        variables = { a = {}, b = {} }
        random = { u = { column = "u" }, v = { column = "v" } }
        problem.minimize = "a + b"
        chance.one = { rows = ["u <= a"], delta = 0.1 }
        chance.two = { rows = ["v <= b"], delta = 0.3 }
    """)
    table = pd.DataFrame({"u": sales(0, 1, 2, 3).sales, "v": sales(0, -1, -2, -3).sales})
    made = cppcore.backtest(problem, data=table, **SIZES)
    assert [each.violation for each in made.constraints.values()] == pytest.approx(
        [0.1, 0.3], abs=0.04
    )


def test_a_backtest_s_decisions_see_no_outcome_of_their_own_row_or_a_later_one():
    table = days(240)
    changed = table.assign(sales=np.where(table.index >= 200, 500, table.sales))
    # Lags take the first row, so the first window ends on row 200.
    one, other = (cppcore.backtest(shop(), data=each, **SIZES) for each in (table, changed))
    assert one.windows[0].cost == other.windows[0].cost
    assert one.windows[1].cost != other.windows[1].cost


def test_steer_brings_its_guarantee_and_yields_to_one_that_is_given():
    table = sales(10, 10, each=60)
    assert cppcore.backtest(line(), data=table, **SIZES).settings.guarantee == "feasible"
    made = cppcore.backtest(line(), data=table, guarantee="marginal", **SIZES)
    assert made.steering is None and "steer has no effect" in " ".join(made.warnings)


@pytest.fixture(scope="module", params=["policy", "one decision"])
def solution(request):
    return solve(shop() if request.param == "policy" else line(), days(260), guarantee="feasible")


def test_decide_replays_in_time_order_and_keeps_no_state(solution):
    rows = days(60, seed=1)
    made = solution.decide(rows, steer=True)
    assert made.stock[:2].dropna().iloc[0] == pytest.approx(
        solution.decide(rows).stock.dropna().iloc[0]
    )
    pd.testing.assert_frame_equal(solution.decide(rows[::-1], steer=True)[::-1], made)
    changed = rows.assign(sales=np.where(rows.index >= 30, 900, rows.sales))
    for other in (changed, rows.assign(sales=rows.sales.where(rows.index < 30)), rows[:31]):
        pd.testing.assert_frame_equal(solution.decide(other, steer=True)[:31], made[:31])
    assert solution.decide(changed, steer=True).stock[31] > made.stock[31]


def test_the_command_steers_a_saved_solution_as_python_does(solution, tmp_path, capsys):
    rows = days(200, seed=2)
    rows["sales"] += 25
    rows.loc[199, "sales"] = np.nan
    rows.to_csv(tmp_path / "new.csv", index=False)
    solution.save(tmp_path / "saved.json")
    command = ["decide", str(tmp_path / "saved.json"), "--data", str(tmp_path / "new.csv")]
    assert main([*command, "--steer"]) == 0
    printed = capsys.readouterr()
    stocks = [float(each.split(",")[0] or "nan") for each in printed.out.splitlines()[1:]]
    assert stocks == pytest.approx(solution.decide(rows, steer=True).stock.tolist(), nan_ok=True)
    assert "most cautious rung" in printed.err and np.isfinite(stocks[-1])
    assert (rows.sales > stocks).mean() < 0.2 < (rows.sales > solution.decide(rows).stock).mean()


def test_caution_does_not_sink_while_boldness_changes_nothing():
    solution = solve(line("lower = 5"), sales(10, 10, 10), guarantee="feasible")
    rows = sales(0, 0, 0, 0, 0, 0, 10)
    stocks = solution.decide(rows, steer=True).stock
    # Unchecked, λ would sink to −18, and take 70 failures to return.
    assert stocks[599] == pytest.approx(5) and (rows.sales > stocks)[600:].sum() < 50


def test_what_cannot_be_steered_says_why(tmp_path):
    table = sales(10, 10, 10)
    with pytest.raises(cppcore.InputError, match="--guarantee feasible"):
        solve(line(), table).decide(table, steer=True)
    solution = solve(line(), table, guarantee="feasible")
    made = solution.decide(table[:3] * np.nan, steer=True)
    assert (made.stock == solution.x["stock"]).all()
    assert "nothing was steered" in " ".join(made.attrs["warnings"])
    solution.save(tmp_path / "saved.json")
    moments = json.loads((tmp_path / "saved.json").read_text())["decision"]["moments"]
    assert sum(np.size(each) for each in moments.values()) == 3  # and no samples
