"""The certification step needs no solver, and a guarantee is one class."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

import cppcore
from cppcore.certification import GUARANTEES, Candidate, Candidates, Evidence, Guarantee
from cppcore.settings import SETTINGS, Settings

LINE = """
variables.x = {}
random.y = { distribution = "norm" }
problem = { minimize = "x", chance = ["y <= x"] }
"""


@dataclass
class Thresholds(Candidates):
    levels: np.ndarray
    maximize, family, seconds, is_cut, leaves_gain = False, "thresholds", 0.0, False, False

    def at_rank(self):
        return next(iter(self))

    def ladder(self, least=None):
        return self

    def __iter__(self):
        return (Candidate(status="feasible", method="by hand", cost=at) for at in self.levels)


def test_a_walk_over_any_candidates_ends_at_the_binomial_threshold():
    y, settings = np.random.default_rng(0).normal(size=500), Settings(L=500)
    evidence = Evidence({"chance": settings}, {}, lambda made: (y - made.cost)[:, None])
    choice = GUARANTEES["feasible"].choose(Thresholds(np.sort(y)[::-1]), evidence)
    allowed = max(k for k in range(500) if stats.binom.cdf(k, 500, 0.1) <= 0.1)
    assert choice.decision.cost == np.sort(y)[-allowed - 1]
    assert [rung.passed for rung in choice.ladder] == [True] * (allowed + 1) + [False]


def test_a_new_guarantee_is_one_class(monkeypatch):
    class Scenario(Guarantee):
        label = "Scenario: every sample is met"

        def rank(self, terms, parts):
            return terms.K

    monkeypatch.setitem(GUARANTEES, "scenario", Scenario())
    monkeypatch.setitem(SETTINGS["guarantee"].choices, "scenario", Scenario.label)
    y, problem = np.random.default_rng(0).normal(size=150), cppcore.loads(LINE)
    solution = cppcore.solve(problem, train=y[:50], calibration=y[50:100], guarantee="scenario")
    assert solution.cost == pytest.approx(y[:50].max(), abs=1e-6)
    assert solution.certificate.bound == pytest.approx(np.sort(y[50:100])[45] - solution.cost)
    sizes = {"K": 50, "L": 50, "guarantee": "scenario"}
    tested = cppcore.backtest(problem, data=y, window=50, **sizes)
    assert tested.violation == np.mean(y[100:] > solution.cost)
    # The largest of 50 samples is exceeded with probability 1/51, with a deviation of 0.02.
    assert cppcore.study(problem, N=40, **sizes).violation == pytest.approx(1 / 51, abs=0.013)
