"""Statements that once said more than was shown, or seemed to contradict each other."""

import dataclasses

import numpy as np
import pytest
from scipy import stats

import cppcore
from cppcore.certification import Choice
from cppcore.decisions.choice import naming_the_cut
from cppcore.settings import Settings
from cppcore.solutions import single
from cppcore.solver import find

TEXT = """
variables.x = { lower = -10, upper = 1e9 }
random.Y = { distribution = "norm" }
problem = { minimize = "x", chance = ["Y <= x"] }
"""
LINE = cppcore.loads(TEXT)


@pytest.mark.parametrize("more", ["", 'chance.other.rows = ["Y <= x + 1"]'])
def test_a_shift_within_groups_is_of_each_groups_own_law(more):
    text = TEXT.replace(', chance = ["Y <= x"]', "") + 'chance.main.rows = ["Y <= x"]\n'
    problem = cppcore.loads(f'{text}{more}\ngroups.rare = "Y <= -1.2816"')
    options = {"guarantee": "feasible", "robust": True, "every_group": True, "L": 3000, "K": 1000}
    said = cppcore.solve(problem, **options).statement
    assert "within every group when that group's own law moves by at most ε" in said
    assert "can move a small group's own law by far more" in said
    assert "overall and within" not in said and "overall or within" not in said


def test_a_certificate_that_beats_the_optimums_bound_is_not_also_said_to_fail(monkeypatch):
    monkeypatch.setattr(single, "optimum_bound", lambda *_: 3.0)
    solution = cppcore.solve(LINE, guarantee="feasible", optimum_bound=True)
    assert solution.certificate.holds and solution.wording.verdict == "qualified"
    assert "it is not known which" in solution.statement
    assert "does not meet them" not in solution.statement
    uncertified = cppcore.solve(LINE, rank=100, optimum_bound=True)
    assert "does not meet them" in uncertified.statement


def test_a_certificate_beside_the_claim_that_nothing_is_feasible():
    problem = cppcore.loads(TEXT.replace("1e9", "1.5"))
    train, calibration = np.random.default_rng(0).normal([[0], [-2]], 1, (2, 200))
    options = {"guarantee": "conditional", "rank": 100, "optimum_bound": True}
    solution = cppcore.solve(problem, train=train + 1, calibration=calibration, **options)
    assert solution.certificate.holds and "it is not known which" in solution.statement


def test_tracking_is_advised_for_bounded_scores_alone():
    growing = 1.003 ** np.arange(2000)
    plain = cppcore.backtest(LINE, data=growing, K=20, L=20, window=490)
    assert "on bounded scores" in plain.wording.advice
    tracked = cppcore.backtest(LINE, data=growing, K=20, L=20, window=490, adaptive=True)
    assert tracked.coverage < 0.5
    assert "any sequence" not in f"{plain}{tracked}"


@pytest.mark.parametrize("beta", [0.3, 0.025, 0.001, 1e-6])
def test_failing_too_often_is_tested_at_beta_where_that_is_stricter(beta):
    least = int(stats.binom.isf(min(beta, 0.025), 500, 0.1)) + 1
    for failures, verdict in ((least - 1, "open"), (least, "fails")):
        scores = np.random.default_rng(0).permutation(500) - (499.5 - failures)
        assert cppcore.certify(scores, beta=beta).wording.verdict == verdict


def test_a_search_that_the_time_limit_ends_says_so():
    solution = cppcore.solve("portfolio", K=200, time_limit=0.2, prove=True)
    if solution.status == "timeout":  # on a busy machine
        assert "time limit" in solution.message
    else:
        assert solution.method.endswith("until the time limit")
        assert any("time limit of 0.2 s" in w and "may not repeat" in w for w in solution.warnings)
    assert "time limit" not in str(cppcore.solve(LINE))


def test_a_study_counts_the_runs_that_the_time_limit_ended(monkeypatch):
    def cut(*arguments, **keywords):
        return dataclasses.replace(find.find_decision(*arguments, **keywords), is_cut=True)

    monkeypatch.setattr(cppcore.solver, "find_decision", cut)
    (method,) = cppcore.study(LINE, N=2, seed=8231).methods
    assert method.endswith("until the time limit")


def test_a_ladder_that_the_time_limit_cuts_does_not_blame_the_samples():
    cut = Choice("uncertified", None, "moments", 1.0, "A larger K helps.", is_cut=True)
    message = naming_the_cut(cut, Settings(time_limit=1)).message
    assert "time limit of 1 s" in message and "may not repeat" in message and " K " not in message


def test_a_short_last_window_that_is_the_worst_is_named():
    rows = np.r_[np.linspace(1, 0, 140), np.full(10, 5.0)]
    result = cppcore.backtest(LINE, data=rows, K=20, L=20, window=50)
    assert [window.coverage for window in result.windows] == [1, 1, 0]
    assert (
        "90.9 % in all: 0.0 % in its short last window, of 10 rows, and 100.0 % in its worst whole"
    ) in result.statement
