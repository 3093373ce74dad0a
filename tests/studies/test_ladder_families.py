"""The walk over a family: what it may depend on, and its promises against exact laws."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import cppcore
from cppcore import progress, solver
from cppcore.analyses.families import FamiliesPlan, OverfitPlan, family_variants
from cppcore.decisions.choice import choose
from cppcore.samples.data import make_source
from cppcore.samples.experiment import Experiment
from cppcore.settings import Settings
from cppcore.solutions.optimum import optimum_bound, why_no_bound
from cppcore.solver import families
from cppcore.workers import Memo

PACKING = """
[variables]
x = { size = 8, lower = 0, upper = 1 }
[random]
a = { distribution = "norm", loc = 1, scale = 0.4, size = 8 }
[problem]
maximize = "[8, 7, 7, 6, 6, 5, 5, 4] @ x"
chance = ["a @ x <= 3"]
"""
TWO_LEVELS = """
[variables]
x = { size = 4, lower = 0 }
[random]
a = { distribution = "norm", loc = 1, scale = 0.3, size = 2 }
b = { distribution = "norm", loc = 1, scale = 0.3, size = 2 }
[problem]
maximize = "sum(x)"
[chance.strict]
rows = ["a @ x[:2] <= 1"]
delta = 0.05
[chance.loose]
rows = ["b * x[2:] <= 1"]
delta = 0.3
joint = "individual"
"""
LINE = """
[variables]
x = { lower = 0 }
[random]
Y = { distribution = "uniform" }
G = { distribution = "uniform" }
[problem]
minimize = "x"
chance = ["Y <= x"]
"""
SEASONS = LINE.replace("Y <= x", "Y + 2 * G <= x") + '[groups]\nhigh = "G > 0.7"\nlow = "G <= 0.7"'


def experiments(text, count=1):
    source = make_source(cppcore.loads(text))
    return [Experiment(source, 0, index, Memo()) for index in range(count)]


def feasible(**changes):
    return Settings(guarantee="feasible", **changes)


def decisions(text, count, settings):
    found = [choose(each, settings).decision for each in experiments(text, count)]
    assert sum(each is None for each in found) <= 0.02 * count + 1
    return np.array([each.x for each in found if each])


def assert_at_most_beta(is_bad, count, beta=0.1):
    assert np.sum(is_bad) <= stats.binom.ppf(0.999, count, beta)


def runs(quick, slow):
    return pytest.mark.parametrize("count", [quick, pytest.param(slow, marks=pytest.mark.slow)])


@pytest.mark.parametrize("family", ["auto", "moments", "cvar", "quantile", "margins"])
def test_the_family_and_its_rungs_do_not_depend_on_calibration(family):
    problem, rng = cppcore.loads(PACKING), np.random.default_rng(0)
    train, walks = 1 + 0.2 * rng.standard_t(3, (400, 8)), []
    for count, mean in ((300, 0.0), (500, 1.0), (200, 1.2)):
        calibration = mean + 0.2 * rng.standard_t(3, (count, 8))
        solution = cppcore.solve(
            problem, train=train, calibration=calibration, guarantee="feasible", family=family
        )
        ladder = solution.ladder
        assert all(rung.passed for rung in ladder[:-1]) and ladder[-1].passed == (mean == 0)
        assert all(rung.passed == (rung.delta_clopper_pearson <= 0.1) for rung in ladder)
        assert solution.status == "feasible" and solution.gap is None
        assert solution.cost == max(rung.cost for rung in ladder if rung.passed)
        assert solution.rank == (train @ solution.x["x"] <= 3).sum()
        walks.append([(solution.method, rung.rank, rung.cost) for rung in ladder])
    whole, shorter, shortest = walks
    assert len(whole) > len(shorter) > len(shortest)
    assert shorter == whole[: len(shorter)] and shortest == whole[: len(shortest)]


def test_changing_L_solves_nothing(monkeypatch):
    (experiment,) = experiments(PACKING)
    first = choose(experiment, feasible())
    monkeypatch.setattr(families, "family_path", None)
    monkeypatch.setattr(solver, "find_decision", None)
    assert choose(experiment, feasible(L=2000)).family == first.family == "moments"


@runs(15, 250)
def test_a_family_keeps_the_promise(count):
    x = decisions(PACKING, count, feasible(family="moments"))
    violations = stats.norm.sf(3, x.sum(axis=1), 0.4 * np.linalg.norm(x, axis=1))
    assert_at_most_beta(violations > 0.1, count)
    assert violations.mean() > 0.055


@runs(8, 150)
@pytest.mark.parametrize("family", ["moments", "auto"])
def test_several_constraints_fail_in_at_most_beta_of_runs(family, count):
    size = {"K": 400} if family == "moments" else {"K": 20}
    x = decisions(TWO_LEVELS, count, feasible(family=family, L=400, **size))
    strict = stats.norm.sf(1, x[:, :2].sum(axis=1), 0.3 * np.linalg.norm(x[:, :2], axis=1))
    loose = stats.norm.sf(1 / x[:, 2:], 1, 0.3)
    assert_at_most_beta((strict > 0.05) | (loose > 0.3).any(axis=1), count)
    assert family == "auto" or (strict.mean() > 0.02 and loose.mean() > 0.15)


@runs(10, 150)
def test_every_group_fails_in_at_most_beta_of_runs(count):
    x = decisions(SEASONS, count, feasible(every_group=True, family="moments", L=400))[:, 0]
    high = np.clip(3 - x, 0, None) ** 2 / 2 / 0.6  # the corner of a trapezoid, for x above 2.4
    assert_at_most_beta(high > 0.1, count)
    assert high.mean() > 0.04


def test_every_group_keeps_winter_and_aims_at_it():
    source = make_source(cppcore.load("weather"))
    winter, rows = source.labels["season"] == "winter", np.hstack(list(source.read.values()))
    shares = {}
    for every_group in (False, True):
        settings = feasible(K=300, L=400, every_group=every_group)
        found = [choose(Experiment(source, 0, i, Memo()), settings).decision for i in range(3)]
        shares[every_group] = [np.mean(source.problem.scores(d.x, rows[winter]) > 0) for d in found]
    assert min(shares[False]) > 0.1 > np.mean(shares[True]) > 0.025


def test_a_group_with_too_few_samples_is_named():
    problem = cppcore.loads(LINE + '[groups]\nrare = "G > 0.97"\nnever = "G > 2"')
    solution = cppcore.solve(problem, guarantee="feasible", every_group=True)
    assert solution.status == "uncertified"
    assert "'rare' has" in solution.message
    assert "'never' has 0 calibration samples and needs 22" in solution.message


def worst_under_kl(violation, epsilon):
    def spent(q):
        return special.rel_entr(q, violation) + special.rel_entr(1 - q, 1 - violation) - epsilon

    return optimize.brentq(spent, violation, 1) if violation > 1e-12 else 0.0


@runs(10, 150)
@pytest.mark.parametrize(
    ("divergence", "family", "worst"),
    [("tv", "moments", np.add), ("kl", "auto", np.vectorize(worst_under_kl))],
)
def test_robust_holds_under_the_worst_law(divergence, family, worst, count):
    settings = feasible(robust=True, divergence=divergence, epsilon=0.03, family=family, L=500)
    shifted = worst(np.clip(1 - decisions(LINE, count, settings)[:, 0], 0, 1), 0.03)
    assert_at_most_beta(shifted > 0.1, count)
    assert shifted.mean() > 0.07


@runs(100, 1000)
def test_the_optimum_bound_is_wrong_in_at_most_beta_of_runs(count):
    settings = Settings(K=400)
    runs_made = experiments(LINE, count)
    bounds = np.array([optimum_bound(each, settings) for each in runs_made])
    assert_at_most_beta(bounds > 0.9, count)
    assert bounds[0] == pytest.approx(np.sort(runs_made[0].train(settings).values[:, 0])[351])


def test_several_constraints_share_beta_in_the_optimum_bound():
    text = LINE.replace("{ lower", "{ size = 2, lower").replace('"x"', '"sum(x)"')
    (experiment,) = experiments(text.replace('"Y <= x"', '"Y <= x[0]", "G <= x[1]"'))
    settings = Settings(K=400, joint="individual")
    spare = int(np.argmax(stats.binom.cdf(np.arange(400), 400, 0.1) >= 0.95))
    expected = np.sort(experiment.train(settings).values, axis=0)[399 - spare].sum()
    assert optimum_bound(experiment, settings) == pytest.approx(expected)


def test_an_infeasible_sample_problem_is_evidence_against_any_decision():
    (experiment,) = experiments(LINE.replace("lower = 0", "upper = 0.5"))
    assert optimum_bound(experiment, Settings()) is None
    assert "with 90 % confidence, no decision meets" in why_no_bound(experiment, Settings())[0]


def test_an_expected_cost_is_walked_but_has_no_optimum_bound():
    (experiment,) = experiments("""
        [variables]
        x = {}
        [random]
        d = { distribution = "norm", loc = 100, scale = 20 }
        [problem]
        minimize = "x + 3 * expect(maximum(d - x, 0))"
        chance = ["x >= d - 30"]
    """)
    for family in ("ranks", "moments"):
        settings = feasible(K=300, L=2000, family=family)
        demand = experiment.train(settings).values
        best = min(x + 3 * np.maximum(demand - x, 0).mean() for x in demand.ravel())
        assert choose(experiment, settings).decision.cost == pytest.approx(best)
    assert optimum_bound(experiment, settings) is None
    assert "expected value" in why_no_bound(experiment, settings)[0]


def test_recourse_keeps_its_balance_on_every_rung_returned():
    problem = cppcore.loads("""
        [variables]
        p = { size = 3, lower = 0, upper = 2, adapts_to = "d" }
        [random]
        d = { distribution = "norm", loc = 3, scale = 0.3 }
        [problem]
        minimize = "expect([5, 9, 12] @ p)"
        subject_to = ["sum(p) == d"]
    """)
    solution = cppcore.solve(problem, guarantee="feasible", K=500, L=500)
    assert solution.cost == pytest.approx(19, abs=0.05)
    assert solution.x["p"].sum() == pytest.approx(0, abs=1e-8)
    assert solution.x["p.slope"].sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("old", "new", "status"),
    [("lower = 0,", "lower = 0.9,", "infeasible"), ("a @ x", "a[1:] @ x[1:]", "unbounded")],
)
def test_a_problem_without_an_optimum_says_so(old, new, status):
    text = PACKING.replace(old, new).replace(", upper = 1", "")
    assert cppcore.solve(cppcore.loads(text), guarantee="feasible", K=400).status == status


def test_integers_refuse_a_continuous_family():
    problem = cppcore.loads(PACKING.replace("upper = 1", "upper = 1, integer = true"))
    with pytest.raises(cppcore.InputError, match="auto, margins or ranks"):
        cppcore.solve(problem, guarantee="feasible", family="cvar")


@pytest.mark.parametrize("family", ["moments", "ranks"])
def test_a_stop_returns_the_best_certified_rung_so_far(family):
    updates, (experiment,) = [], experiments(PACKING)
    settings = feasible(K=40, family=family)
    with progress.monitored(progress.Monitor(updates.append, lambda: len(updates) >= 2)):
        stopped = choose(experiment, settings)
    whole = choose(experiments(PACKING)[0], settings)
    assert stopped.is_cut and not whole.is_cut and stopped.ladder == whole.ladder[:2]
    assert [update.rung for update in updates] == [1, 2]
    assert updates[-1].cost == stopped.decision.cost < whole.decision.cost


def test_a_stop_at_any_moment_gives_a_tested_decision_or_none():
    found = []
    for checks in (0, 30, 45, 60, 80):
        asked = iter(range(10**9))
        monitor = progress.Monitor(should_stop=lambda a=asked, c=checks: next(a) >= c)
        with progress.monitored(monitor):
            descent = choose(experiments(PACKING)[0], feasible(K=400))
        found.append(descent.decision is not None)
        assert all(rung.passed for rung in descent.ladder[:-1] if rung.cost is not None)
        assert found[-1] == any(rung.passed for rung in descent.ladder)
    assert not found[0] and found[-1]


def test_families_stand_side_by_side():
    source = make_source(cppcore.loads(PACKING))
    walks = FamiliesPlan(source, family_variants(source.problem, Settings(K=30))).run(0, Memo())
    assert {"auto", "ranks", "moments", "cvar", "quantile", "margins"} <= set(walks)
    assert all(name in ("auto", walk.family) and walk.cost for name, walk in walks.items())


@pytest.mark.slow
def test_the_sample_optimum_overfits_where_the_ladder_does_not():
    source = make_source(cppcore.load("portfolio", assets=30))
    found = OverfitPlan(source, (Settings(K=60, V=5000),)).run(0, Memo())
    assert found["optimum"].seen <= 0.1 and found["optimum"].fresh > 0.2
    assert found["ladder"].fresh < 0.11
