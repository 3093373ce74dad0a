import itertools

import cvxpy as cp
import numpy as np
import pytest
from scipy import optimize, stats

import cppcore
from cppcore.solver.families import Resolution, Spacing, Stepper, Target, family_path, posed

ASSETS = """
[variables]
x = {{ size = {n}, lower = 0, upper = {most} }}
t = {{}}
[random]
r = {{ distribution = "norm", size = {n} }}
[problem]
maximize = "t"
subject_to = ["sum(x) == 1"]
chance = ["r @ x >= t"]
"""


def path_of(problem, samples, family="auto", delta=0.1):
    """With the rungs between its solved decisions."""
    targets = [Target(range(problem.row_count), delta)]
    sampled = posed(problem, samples, targets)
    path = family_path(sampled, targets, family, time_limit=300)
    spacing, steps = Spacing(Stepper(sampled, targets), Resolution(200)), [path.steps[0]]
    for step in path.steps[1:]:
        steps += [*spacing.between(steps[-1], step, at_least=True), step]
    return path._replace(steps=steps)


def near(path, ratio=0.8):
    return min(path.steps, key=lambda step: abs(step.risk_ratio - ratio)).decision


def returns(count, n, seed=0):
    noise = np.random.default_rng(seed).standard_normal((count, n))
    return np.linspace(1, 2, n) + np.linspace(0.5, 3, n) * noise


@pytest.mark.parametrize("n", [6, 90])
def test_moments_solve_the_cone_program(n):
    samples = returns(400, n)
    samples[:, 1] -= samples[:, 0]  # a correlation that stands out, so none is shrunk
    found = near(path_of(cppcore.loads(ASSETS.format(n=n, most=1)), samples, "moments"))
    gains = samples @ found.x[:n]
    kappa, x = (gains.mean() - found.cost) / gains.std(), cp.Variable(n, nonneg=True)
    root = np.linalg.cholesky(np.cov(samples.T, bias=True)).T
    level = samples.mean(axis=0) @ x - kappa * cp.norm(root @ x)
    best = cp.Problem(cp.Maximize(level), [cp.sum(x) == 1]).solve()
    assert found.cost == pytest.approx(best, abs=2e-3 * gains.std())


def test_cvar_has_the_weights_of_the_whole_linear_program():
    samples = returns(1000, 6)
    path = path_of(cppcore.loads(ASSETS.format(n=6, most=1)), samples, "cvar")
    x = cp.Variable(6, nonneg=True)
    best = cp.Problem(cp.Maximize(cp.sum_smallest(samples @ x, 208)), [cp.sum(x) == 1]).solve()
    tails = [np.sort(samples @ step.decision.x[:6])[:208].sum() for step in path.steps]
    assert max(tails) == pytest.approx(best, abs=208 * 3e-3)


@pytest.mark.parametrize("family", ["moments", "cvar", "quantile", "margins"])
@pytest.mark.parametrize("scale", [1e-4, 1e6])
def test_steps_are_checked_ordered_and_span_the_risk_ratios(family, scale):
    problem, samples = cppcore.loads(ASSETS.format(n=6, most=0.4)), scale * returns(300, 6)
    path = path_of(problem, samples, family)
    assert path.family == family and path.is_whole and len(path.steps) > 20
    for step in path.steps:
        x, level = step.decision.x[:6], step.decision.x[6]
        assert step.decision.status == "feasible" and step.decision.cost == level
        assert x.min() >= 0 and x.max() <= 0.4 and x.sum() == pytest.approx(1, abs=1e-9)
        assert step.rank == (samples @ x >= level).sum()
    costs, ratios = np.array([(step.decision.cost, step.risk_ratio) for step in path.steps]).T
    assert (np.diff(costs) > 0).all() and (np.diff(ratios) >= 0).all()
    assert path.steps[0].margin > 0 and ratios[-1] > 1.2


def test_the_samples_choose_the_family():
    problem = cppcore.loads(ASSETS.format(n=20, most=0.25))
    assert path_of(problem, returns(1000, 20), delta=0.05).family == "moments"
    chances = np.linspace(0.002, 0.03, 20)
    defaults = 2 + 130 * chances - 60 * (np.random.default_rng(0).random((1000, 20)) < chances)
    chosen, moments = (path_of(problem, defaults, name, 0.05) for name in ("auto", "moments"))
    assert chosen.family in ("cvar", "quantile")
    best = [max(s.decision.cost for s in p.steps if s.risk_ratio <= 0.6) for p in (chosen, moments)]
    assert best[0] > 2.4 > 1 > best[1]


def test_curved_rows_reach_the_known_optimum():
    problem = cppcore.loads("""
        [variables]
        x = { size = 4, lower = 0 }
        [random]
        w = { distribution = "norm", size = 4 }
        [problem]
        maximize = "sum(x)"
        chance = ["sum((w * x)^2) <= 100"]
    """)
    found = near(path_of(problem, np.random.default_rng(0).normal(size=(4000, 4))), 1.0)
    assert found.cost == pytest.approx(40 / np.sqrt(stats.chi2.ppf(0.9, 4)), rel=0.015)


def test_a_nonconvex_cost_and_a_curved_equality_are_met():
    problem = cppcore.loads("""
        [variables]
        x = { size = 3, lower = 0, upper = 5 }
        [random]
        a = { distribution = "norm", loc = 1, scale = 0.2, size = 3 }
        [problem]
        maximize = "x[0] * x[1] + x[2]"
        subject_to = ["x[2] == x[0]^2"]
        chance = ["a @ x <= 6"]
    """)
    samples = np.random.default_rng(0).normal(1, 0.2, (4000, 3))
    path = path_of(problem, samples, "moments")
    assert len(path.steps) > 10
    assert all(abs(s.decision.x[2] - s.decision.x[0] ** 2) < 1e-7 for s in path.steps)

    def room(v):
        x = np.array([*v, v[0] ** 2])
        return 6 - x.sum() - stats.norm.ppf(0.9) * 0.2 * np.linalg.norm(x)

    best = optimize.minimize(
        lambda v: -v[0] * v[1] - v[0] ** 2, [1, 1], constraints={"type": "ineq", "fun": room}
    )
    assert near(path, 1.0).cost == pytest.approx(-best.fun, rel=0.015)


def test_whole_decisions_come_close_to_brute_force():
    rng = np.random.default_rng(1)
    values, weights = rng.integers(20, 60, 12), rng.integers(10, 40, 12)
    problem = cppcore.loads(f"""
        [variables]
        x = {{ size = 12, binary = true }}
        [random]
        w = {{ distribution = "norm", size = 12 }}
        [problem]
        maximize = "{values.tolist()} @ x"
        subject_to = ["x[0] + x[1] <= 1"]
        chance = ["w @ x <= 150"]
    """)
    samples = weights * rng.normal(1, 0.2, (500, 12))
    path = path_of(problem, samples)
    every = np.array([x for x in itertools.product((0, 1), repeat=12) if x[0] + x[1] <= 1])
    met = (samples @ every.T <= 150).sum(axis=0)
    assert path.family == "margins" and path.steps[0].rank == 500
    for step in path.steps[1:]:
        assert (step.decision.x == every).all(axis=1).any()
        assert step.decision.cost >= 0.96 * (every @ values)[met >= step.rank].max()


@pytest.mark.slow
def test_mixed_decisions_spread_their_continuous_part():
    problem = cppcore.loads("""
        [variables]
        x = { size = 8, lower = 0 }
        on = { size = 8, binary = true }
        t = {}
        [random]
        r = { distribution = "norm", size = 8 }
        [problem]
        maximize = "t"
        subject_to = ["sum(x) == 1", "x <= on", "sum(on) <= 3"]
        chance = ["r @ x >= t"]
    """)
    found = near(path_of(problem, np.random.default_rng(0).normal(1, 1, (3000, 8))), 1.0)
    assert (found.x[:8] > 1e-6).sum() == 3
    assert found.cost == pytest.approx(1 - stats.norm.ppf(0.9) / np.sqrt(3), abs=0.07)


def test_the_top_is_the_most_cautious_decision_that_exists():
    problem = cppcore.loads("""
        [variables]
        x = { size = 2 }
        [random]
        y = { distribution = "norm", size = 2 }
        [problem]
        maximize = "sum(x)"
        chance = ["-2.6 <= x + y <= 2.6", "0 * x[0] <= 0"]
    """)
    samples = np.random.default_rng(0).normal(size=(2000, 2))
    for family in ("moments", "cvar"):
        top = path_of(problem, samples, family).steps[0]
        assert np.abs(top.decision.x).max() < 0.15


def test_correlations_that_are_only_noise_do_not_shape_the_decision():
    problem, samples = cppcore.loads(ASSETS.format(n=40, most=1)), returns(80, 40)
    deviations = np.linspace(0.5, 3, 40)

    def true_level(x):
        return np.linspace(1, 2, 40) @ x - 1.3 * np.linalg.norm(deviations * x)

    x, centred = cp.Variable(40, nonneg=True), samples - samples.mean(axis=0)
    level = samples.mean(axis=0) @ x - 1.3 * cp.norm(centred @ x) / np.sqrt(80)
    cp.Problem(cp.Maximize(level), [cp.sum(x) == 1]).solve()
    assert true_level(near(path_of(problem, samples, "moments")).x[:40]) > true_level(x.value)
