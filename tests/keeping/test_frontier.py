"""The frontier, on problems whose true violation is known."""

import json

import numpy as np
import pytest
from scipy import stats

import cppcore
from cppcore import InputError
from cppcore.certification import Candidate, Candidates, Evidence
from cppcore.certification.frontier import walk_together
from cppcore.certification.walk import walk
from cppcore.cli import main
from cppcore.settings import Settings

TEXT = """
variables.x = { lower = 0, upper = 2 }
random.Y = { distribution = "uniform" }
groups = { low = "Y <= 0.5", high = "Y > 0.5" }
problem = { minimize = "x", chance = ["Y <= x"] }
"""
LINE = cppcore.loads(TEXT)  # the violation is 1 − x
DELTAS = (0.03, 0.05, 0.1, 0.15, 0.2, 0.3)


class Levels(Candidates):
    """Rungs whose violation is 1 − cost."""

    maximize, family, seconds, is_cut, leaves_gain = False, "levels", 0.0, False, False

    def __init__(self, costs):
        self.rungs = [Candidate(status="feasible", method="", cost=cost) for cost in costs]

    def at_rank(self):
        raise NotImplementedError

    def ladder(self, least=None):
        return self

    def __iter__(self):
        return iter(self.rungs)


def evidence_of(samples, beta):
    terms = (Settings(delta=delta, beta=beta, L=len(samples)) for delta in DELTAS)
    return [Evidence({"f": t}, {}, lambda made: samples[:, None] - made.cost) for t in terms]


@pytest.mark.parametrize("seed", range(6))
def test_walking_together_gives_what_each_walk_gives_alone(seed):
    rng = np.random.default_rng(seed)
    costs = (np.linspace(1 - seed / 60, 0.6 + seed / 25, 40) + rng.normal(0, 0.01, 40)).tolist()
    levels = Levels([None if at % 7 == 3 else cost for at, cost in enumerate(costs)])
    tests = evidence_of(rng.random(300), 0.02)
    for together, evidence in zip(walk_together(levels, levels, tests), tests, strict=True):
        alone = walk(levels, evidence)
        assert (together.decision, together.status) == (alone.decision, alone.status)
        assert [r.passed for r in together.ladder] == [r.passed for r in alone.ladder]


def test_points_must_share_beta_to_hold_together():
    """The worst ladder: each rung is just too risky for one δ."""
    levels, rng = Levels([1 - delta - 1e-6 for delta in DELTAS]), np.random.default_rng(0)

    def wrong_runs(beta):
        runs = (
            walk_together(levels, levels, evidence_of(rng.random(400), beta)) for _ in range(300)
        )
        return sum(
            any(c.decision and 1 - c.decision.cost > d for c, d in zip(run, DELTAS, strict=True))
            for run in runs
        )

    assert wrong_runs(0.1 / len(DELTAS)) <= stats.binom.ppf(0.999, 300, 0.1) < wrong_runs(0.1)


def test_the_default_points_run_from_the_least_delta_to_three_tenths():
    made = cppcore.frontier(LINE, L=1000)
    deltas, costs = zip(*((point.delta, point.cost) for point in made.points), strict=True)
    assert len(deltas) == 10 and deltas[-1] == 0.3 and {0.01, 0.05, 0.1} < set(deltas)
    assert 1 <= deltas[0] / (1 - 0.01 ** (1 / 1000)) < 1.1
    assert list(costs) == sorted(costs, reverse=True) and costs[-1] < 0.8
    assert "hold together" in made.statement
    for point in made.points:
        certificate = made.at(point.delta).certificate
        assert certificate.holds and certificate.delta == point.delta
        assert stats.binom.cdf(1000 - certificate.satisfied, 1000, point.delta) <= 0.1 / 10


def test_a_point_is_a_solution_to_keep(tmp_path):
    made = cppcore.frontier(LINE, deltas=[0.2, 0.001, 0.05, 0.2])
    none, _, point = made.points
    assert (none.x, none.cost, made.at(0.001).x) == (None, None, None) and "needs" in none.message
    assert made.at(0.25).x == point.x
    with pytest.raises(InputError, match="starts at"):
        made.at(0.0001)
    made.at(0.2).save(path := tmp_path / "plan.json")
    assert str(cppcore.load_solution(path)) == str(made.at(0.2))
    assert cppcore.check(path, data=np.random.default_rng(0).random(50)).delta == 0.2


def test_a_constraints_own_delta_stays_unless_all_have_one():
    own = 'chance.safe = { rows = ["Y <= x + 0.1"], delta = 0.04 }'
    mixed = cppcore.frontier(cppcore.loads(TEXT + own), deltas=[0.2]).at(0.2)
    assert {name: c.delta for name, c in mixed.certificates.items()} == {
        "chance": 0.2,
        "safe": 0.04,
    }
    alone = cppcore.frontier(cppcore.loads(TEXT.replace(', chance = ["Y <= x"]', "") + own))
    assert alone.at(0.3).certificate.delta == 0.3 and "set aside" in alone.warnings[0]


@pytest.mark.parametrize("deltas", [[], [0], [0.1, 1.5], "0.1", [None], np.linspace(0.1, 0.2, 500)])
def test_bad_deltas_are_refused(deltas):
    with pytest.raises(InputError):
        cppcore.frontier(LINE, deltas=deltas)


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "line.toml").write_text(TEXT)

    def run(line):
        return main([*line.split(), "--json"]), json.loads(capsys.readouterr().out or "null")

    status, made = run("frontier line.toml --deltas 0.001,0.1")
    assert status == 0 and [point["x"] is None for point in made["points"]] == [True, False]
    assert run("frontier line.toml --deltas 0.001,0.1 --at 0.1 --save plan.json")[0] == 0
    assert cppcore.load_solution("plan.json").cost == made["points"][1]["cost"]
    assert run("frontier line.toml --save plan.json")[0] == 2
