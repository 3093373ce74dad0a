"""A ladder starts at the safest decision, is as fine as L resolves, and ends at a failure."""

from itertools import takewhile

import numpy as np
import pytest
from scipy import stats

import cppcore
from cppcore import solver
from cppcore.decisions.choice import candidates
from cppcore.paths import ASSETS
from cppcore.samples.data import make_source
from cppcore.samples.experiment import Experiment
from cppcore.settings import Settings
from cppcore.solver.decision import Decision
from cppcore.workers import Memo

FAMILIES = ["auto", "ranks", "moments", "cvar", "quantile", "margins"]


def line(bounds="", size=1, scale=1):
    return cppcore.loads(f"""
        [variables]
        x = {{ size = {size}{", " * bool(bounds)}{bounds} }}
        [random]
        Y = {{ distribution = "norm", size = {size}, scale = {scale} }}
        [problem]
        minimize = "sum(x)"
        chance = ["Y <= x"]
    """)


def feasible(problem, **options):
    return cppcore.solve(problem, guarantee="feasible", **options)


def ladder(problem, least=None, **options):
    experiment = Experiment(make_source(problem), 0, 0, Memo())
    return candidates(experiment, Settings(guarantee="feasible", **options)).ladder(least)


def first_rung(problem, **options):
    return next(made for made in ladder(problem, **options) if made.x is not None)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_walk_ends_at_a_failure_when_the_K_samples_were_too_gloomy(family):
    rng = np.random.default_rng(0)
    train, calibration = rng.normal(1.2, 1, 100), rng.normal(0, 1, 300)
    found = feasible(line(), train=train, calibration=calibration, family=family)
    best = np.sort(calibration)[int(stats.binom.ppf(0.9, 300, 0.9))]
    assert not found.ladder[-1].passed and not any("unspent" in w for w in found.warnings)
    assert best <= found.cost < best + 0.15


@pytest.mark.parametrize("family", ["auto", "moments"])
@pytest.mark.parametrize(("delta", "K", "L"), [(0.1, 200, 100_000), (0.002, 300, 50_000)])
def test_rungs_are_as_fine_as_L_resolves_whatever_K(family, delta, K, L):
    rungs = (made.cost for made in ladder(line(), family=family, delta=delta, K=K, L=L))
    risks = np.array(list(takewhile(lambda v: v < 1.5 * delta, map(stats.norm.sf, rungs))))
    error = np.sqrt(delta * (1 - delta) / L)
    near = risks[np.abs(risks - delta) < 4 * error]
    assert len(near) >= 8 and np.diff(near).max() < error


def test_a_small_delta_needs_no_rank_on_K_and_gets_the_moments():
    found = feasible("stock", delta=0.002, L=5000)
    assert found.settings.K == 300 and found.family == "moments" and found.certificate.holds
    assert found.cost == feasible("stock", delta=0.002, L=5000, family="moments").cost


@pytest.mark.parametrize("family", FAMILIES)
def test_the_first_rung_is_the_safest_decision(family):
    assert first_rung(line("upper = 1.6449"), family=family).cost == pytest.approx(1.6449)


def test_the_first_rung_is_the_safest_whole_number():
    assert first_rung(line("upper = 17, integer = true", scale=10), K=100).cost == 17


@pytest.mark.parametrize("family", ["auto", "moments"])
def test_one_row_that_cannot_be_safer_does_not_hold_back_the_others(family):
    x = first_rung(line("upper = [1.6449, 9, 9]", size=3), family=family).x
    assert 1 - stats.norm.cdf(x).prod() < 0.052


def test_the_safest_decision_is_tested_though_it_misses_the_rank_by_chance():
    train = np.r_[np.linspace(-2, 1.3, 176), np.linspace(1.5, 3, 24)]
    calibration = np.random.default_rng(0).normal(size=5000)
    for family in ("auto", "moments"):
        found = feasible(line("upper = 1.45"), train=train, calibration=calibration, family=family)
        assert found.status == "feasible" and found.cost < 1.4
    assert feasible(line("upper = 0.3"), L=5000).status == "infeasible"


@pytest.mark.parametrize("family", ["ranks", "moments"])
def test_a_ladder_that_ends_with_cost_to_gain_says_so(family):
    rng = np.random.default_rng(0)
    samples = {"train": rng.normal(20, 1, 30), "calibration": rng.normal(0, 1, 100)}
    for bounds, is_said in (("", True), ("lower = 19.5", False)):
        found = feasible(line(bounds), family=family, **samples)
        assert all(rung.passed for rung in found.ladder)
        assert any("unspent" in warning for warning in found.warnings) == is_said
    assert found.cost == pytest.approx(19.5)


@pytest.mark.parametrize("family", ["auto", "moments"])
def test_a_wide_ladder_is_fine_at_every_level(family):
    rungs = (made.cost for made in ladder(line(), 0.005, family=family, delta=0.3, K=500, L=1000))
    risks = np.array(list(takewhile(lambda v: v < 0.4, map(stats.norm.sf, rungs))))
    assert risks[0] < 1e-4 and risks[-1] > 0.3
    assert np.diff(2 * np.sqrt(1000) * np.arcsin(np.sqrt(risks))).max() < 1.5  # standard errors


def test_doing_nothing_is_not_taken_for_the_best_that_a_family_can_do():
    prices = np.genfromtxt(ASSETS / "pjm" / "prices.csv", delimiter=",", names=True)
    rows = np.column_stack([prices[f"price_{hour:02}"] for hour in range(24)])
    rows = np.random.default_rng(0).permutation(rows)
    battery = cppcore.loads("""
        [variables]
        charge = { size = 24, lower = 0, upper = 0.5 }
        release = { size = 24, lower = 0, upper = 0.2 }
        profit = {}
        [random]
        price = { distribution = "norm", size = 24 }
        [define]
        level = "0.5 + cumsum(0.9 * charge - release)"
        [problem]
        maximize = "profit"
        subject_to = ["0 <= level <= 1", "level[-1] >= 0.5"]
        chance = ["price @ (release - charge) >= profit"]
    """)
    samples = {"train": rows[:1200], "calibration": rows[1200:1600]}
    assert feasible(battery, **samples).cost > 5.5
    assert feasible(battery, family="moments", **samples).cost > 3


def test_a_rare_loss_that_moments_avoid_is_taken():
    """The moments' row looks normal, since they leave the bond alone."""
    problem = cppcore.loads("""
        [variables]
        x = { size = 2, lower = 0 }
        t = {}
        [random]
        safe = { distribution = "norm", loc = 1, scale = 0.1 }
        fails = { distribution = "bernoulli", p = 0.03 }
        [problem]
        maximize = "t"
        subject_to = ["sum(x) == 1"]
        chance = ["safe * x[0] + (3 + safe - 60 * fails) * x[1] >= t"]
    """)
    assert feasible(problem, K=600, L=600, family="moments").cost < 1
    for family in ("auto", "quantile"):
        assert feasible(problem, K=600, L=600, family=family).cost > 3.5


@pytest.mark.parametrize(
    ("guarantee", "whole"), [("marginal", "false"), ("none", "false"), ("conditional", "true")]
)
def test_a_family_stands_in_for_an_exact_search_that_finds_nothing(monkeypatch, guarantee, whole):
    problem = line(f"integer = {whole}", size=3, scale=100)
    train, calibration = np.random.default_rng(0).normal(0, 100, (2, 200, 3))
    options = {"train": train, "calibration": calibration, "guarantee": guarantee, "delta": 0.2}
    if guarantee == "none":
        del options["calibration"]
    best = cppcore.solve(problem, **options)
    monkeypatch.setattr(solver, "find_decision", lambda *a, **k: Decision("timeout", "auto"))
    found = cppcore.solve(problem, **options)
    assert found.status == "feasible" and found.gap is None and found.rank == best.rank
    assert (train <= found.x["x"]).all(axis=1).sum() - found.rank in (0, 1)
    assert best.cost <= found.cost < 1.15 * best.cost


def test_a_family_goes_first_on_a_large_problem(monkeypatch):
    def refuse(*arguments, **options):
        raise cppcore.InputError("too large")

    monkeypatch.setattr("cppcore.solver.families.at_rank._PER_SECOND", 1)
    monkeypatch.setattr("cppcore.solver.families.at_rank._MOST_OFFSETS", 1)
    monkeypatch.setattr(solver, "find_decision", refuse)
    found = cppcore.solve(line(size=3))
    assert found.status == "feasible" and "standard deviations" in found.method


@pytest.mark.parametrize(
    ("width", "K", "shared", "is_whole"),
    [(100, 30, 0.2, False), (400, 60, 0.2, False), (2000, 20, 0, False), (100, 30, 0, True)],
)
def test_the_first_rung_is_safe_on_a_row_that_the_samples_overfit(width, K, shared, is_whole):
    rng = np.random.default_rng(0)
    factors = shared * rng.normal(size=(5, width))
    rows = 1 + 0.2 * rng.normal(size=(K + 200, width)) + rng.normal(size=(K + 200, 5)) @ factors
    problem = cppcore.loads(f"""
        variables.x = {{ size = {width}, lower = 0, upper = 1, integer = {str(is_whole).lower()} }}
        random.a = {{ distribution = "norm", size = {width} }}
        problem = {{ maximize = "sum(x)", chance = ["a @ x <= {width / 8}"] }}
    """)
    found = cppcore.solve(
        problem, train=rows[:K], calibration=rows[K:], guarantee="feasible", time_limit=300
    )
    assert found.ladder[0].satisfied == 200 and found.cost > 0.85 * width / 8
    x = found.x["x"]
    deviation = np.linalg.norm(np.r_[0.2 * x, factors @ x])
    assert stats.norm.sf(width / 8, x.sum(), deviation) < 0.1 + 2 * (0.09 / 200) ** 0.5
