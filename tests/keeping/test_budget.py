"""The budget, on problems whose true violation is known."""

import json

import numpy as np
import pytest
from scipy import stats

import cppcore
from cppcore import InputError
from cppcore.cli import main

TEXT = """
variables.x = { lower = 0, upper = 2 }
random.Y = { distribution = "uniform" }
groups = { low = "Y <= 0.5", high = "Y > 0.5" }
problem = { minimize = "x", chance = ["Y <= x"] }
"""
LINE = cppcore.loads(TEXT)  # the violation is 1 − x


@pytest.mark.parametrize("budget", [0.97, 0.8, 0.35])
def test_a_budget_is_spent_and_its_risk_is_clopper_pearsons_bound(budget):
    solution = cppcore.solve(LINE, budget=budget, L=1000)
    made = solution.certificate
    assert budget - 1e-6 < solution.cost <= budget and solution.status == "feasible"
    bound = stats.beta.ppf(0.9, 1001 - made.satisfied, made.satisfied)
    assert made.holds and made.delta == pytest.approx(bound) and made.delta < 1 - budget + 0.06
    assert "also chose" not in solution.statement


def test_no_calibration_sample_reaches_a_budgets_decision():
    train, calibration = np.random.default_rng(0).random((2, 200, 3)) * 50 + 80
    first, second = (
        cppcore.solve("stock", budget=1200, train=train, calibration=calibration + shift)
        for shift in (0, 6)
    )
    assert np.array_equal(first.x["stock"], second.x["stock"])
    assert first.certificate.delta < second.certificate.delta


def test_a_budget_for_a_profit_is_a_least_profit():
    problem = cppcore.loads(TEXT.replace('minimize = "x"', 'maximize = "-x"'))
    assert cppcore.solve(problem, budget=-0.9).x["x"] == pytest.approx(0.9)


def test_a_budget_keeps_to_whole_numbers():
    problem = cppcore.loads(
        TEXT.replace("upper = 2", "integer = true").replace("Y <= x", "20 * Y <= x")
    )
    assert cppcore.solve(problem, budget=17.5).x["x"] == 17


def test_a_budgets_risk_covers_every_group_and_the_shift():
    plain = cppcore.solve(LINE, budget=0.9).certificate
    grouped = cppcore.solve(LINE, budget=0.9, every_group=True).certificate
    high = grouped.groups[1]
    assert grouped.delta == pytest.approx(
        stats.beta.ppf(0.9, high.samples + 1 - high.satisfied, high.satisfied)
    )
    shifted = cppcore.solve(
        LINE, budget=0.9, robust=True, divergence="tv", epsilon=0.05
    ).certificate
    assert shifted.holds and shifted.delta == pytest.approx(plain.delta + 0.05)


def test_if_nothing_is_that_cheap_the_cheapest_is_named():
    solution = cppcore.solve(cppcore.loads(TEXT.replace("lower = 0", "lower = 0.6")), budget=0.5)
    assert (solution.status, solution.x) == ("over_budget", None)
    assert "the cheapest costs 0.6" in solution.message


@pytest.mark.parametrize("budget", ["1", np.nan, np.inf, True, [1]])
def test_a_budget_is_a_finite_number(budget):
    with pytest.raises(InputError, match="budget"):
        cppcore.solve(LINE, budget=budget)


def test_the_command(tmp_path, capsys):
    (path := tmp_path / "line.toml").write_text(TEXT)
    assert main(["solve", str(path), "--budget", "0.9", "--strict", "--json"]) == 0
    assert 0.07 < json.loads(capsys.readouterr().out)["certificate"]["delta"] < 0.2
    assert main(["solve", str(path), "--budget", "-1"]) == 1
