"""Which entry fails, by how much, and what more samples would save."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cppcore
from cppcore.model.entry_names import entry_names

SHOP = """
variables.stock = { size = 3 }
constants.A = [[1, 1, 0], [0, 1, 1], [1, 0, 1]]
random.demand = { columns = ["bread", "rolls", "cake"] }
random.waste = { column = "waste" }
problem = { minimize = "sum(stock)", chance = [%s] }
"""
TRAIN, FRESH = (
    pd.DataFrame(part, columns=["bread", "rolls", "cake", "waste"])
    for part in np.split(np.random.default_rng(0).normal(50, [1, 5, 9, 1], (330, 4)), [30])
)


def shop(**settings):
    problem = cppcore.loads(SHOP % '"demand <= stock", "waste <= 100 + stock[0]"')
    return cppcore.solve(problem, train=TRAIN, calibration=FRESH, **settings)


def test_each_row_says_which_entry_fails_and_by_how_much():
    solution = shop()
    excess = FRESH.iloc[:, :3] - solution.x["stock"]
    worst = excess.max(axis=1)[lambda each: each > 0]
    short, never = solution.certificate.rows
    assert {e.name: e.violated for e in short.entries} == (excess > 0).sum().to_dict()
    assert (short.mean_excess, short.largest_excess) == pytest.approx((worst.mean(), worst.max()))
    assert (never.violated, never.mean_excess, never.largest_excess) == (0, None, None)
    assert re.search(rf"cake +{(excess.cake > 0).sum()} of 300", str(solution))
    assert "Observed on the calibration samples" in str(solution)


def test_an_individual_entry_is_named_after_its_column():
    solution = shop(joint="individual")
    assert [e.name for e in solution.certificates["chance[1]"].rows[0].entries] == ["rolls"]
    assert "chance[1] (rolls)" in str(solution)


@pytest.mark.parametrize(
    ("row", "names"),
    [
        ("waste * demand <= stock", ["bread", "rolls", "cake"]),
        ("stock >= 2 * maximum(demand[::-1], 0)", ["cake", "rolls", "bread"]),
        ("demand[1:] <= stock[:2]", ["rolls", "cake"]),
        ("A @ demand <= stock", ["[0]", "[1]", "[2]"]),
        ("waste <= stock", ["[0]", "[1]", "[2]"]),
        ("demand[2] <= stock[0]", ["cake"]),
        (
            "demand[0] + demand[1] + waste <= stock[0]",
            ["demand[0] + demand[1] + waste <= stock[0]"],
        ),
    ],
)
def test_an_entry_takes_a_columns_name_only_where_it_is_about_that_column(row, names):
    assert list(entry_names(cppcore.loads(SHOP % f'"{row}"'), {})) == names


def test_one_bound_on_violation_is_printed_and_the_result_has_all_three():
    solution = cppcore.solve("convex")
    assert "Clopper–Pearson" in str(solution)
    assert "Chernoff" not in str(solution) and "δ*" not in str(solution)
    assert solution.certificate.delta_chernoff and solution.certificate.delta_star


def test_the_saving_from_ten_times_the_samples_is_about_the_true_one():
    line = cppcore.loads("""
        variables.x = {}
        random.Y = { distribution = "norm" }
        problem = { minimize = "x", chance = ["Y <= x"] }
    """)
    options = {"guarantee": "feasible", "family": "moments", "L": 1000}
    said = [cppcore.solve(line, seed=seed, **options).statement for seed in range(9)]
    found = [re.search(r"would save roughly ([\d.]+)\. That is an estimate", s) for s in said]
    now, then = (stats.norm.isf(stats.binom.ppf(0.1, L, 0.1) / L) for L in (1000, 10_000))
    assert np.median([float(each[1]) for each in found if each]) == pytest.approx(now - then, 0.3)


def test_a_backtests_mean_cost_is_what_its_rows_turned_out_to_cost():
    problem = cppcore.loads("""
        variables.x = {}
        random.Y = { column = "Y" }
        problem = { minimize = "x + expect(Y^2)", chance = ["Y <= x"] }
    """)
    rows = np.random.default_rng(0).normal(size=130)
    result = cppcore.backtest(problem, data=rows, K=20, L=20, window=40)
    levels = [np.sort(rows[start : start + 20])[18] for start in (0, 40, 80)]
    costs = np.repeat(levels, [40, 40, 10]) + rows[40:] ** 2
    assert result.mean_cost == pytest.approx(costs.mean())
