"""Each row's decision solves the user's own problem."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from policy_kit import solve
from scipy import stats

import cppcore

LEVEL = {"level": np.linspace(5, 15, 21)}


def problem(variables, statement, noise="", more=""):
    return cppcore.loads(f"""
        [variables]
        {variables}
        [known]
        level = {{ distribution = "uniform", loc = 5, scale = 10 }}
        [random]
        noise = {{ distribution = "norm" {noise} }}
        [problem]
        {statement}
        {more}
    """)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_separable_row_gets_the_errors_quantile_in_any_unit(unit):
    stated = problem("x = {}", f'minimize = "x**2"\nchance = ["{unit} * (level + noise) <= x"]')
    rng = np.random.default_rng(0)
    train, calibration = (
        {"level": rng.uniform(5, 15, 99), "noise": rng.normal(size=99)} for _ in "ab"
    )
    made = cppcore.solve(stated, train=train, calibration=calibration, delta=0.1)
    decided = made.decide(LEVEL)
    assert made.rank == 90
    wanted = LEVEL["level"] + np.sort(train["noise"])[89]
    np.testing.assert_allclose(decided.x / unit, wanted, rtol=1e-4)
    np.testing.assert_allclose(decided.cost, decided.x**2)
    assert made.cost == pytest.approx(made.decide(calibration).cost.mean())


def test_a_cone_row_agrees_with_cvxpy():
    made = solve(
        problem(
            'x = { size = 3, lower = 0, upper = "level / 10" }\nt = {}',
            'maximize = "t"\nsubject_to = ["sum(x) == 1"]\nchance = ["noise @ x >= t"]',
            ", loc = [1, 1.2, 1.4], scale = [0.05, 0.1, 0.2]",
        )
    )
    policy, decided = made.kept.candidate, made.decide(LEVEL)
    centre, spread = policy.forecast.usual[:, 1:]
    errors = policy.forecast.errors[:, 1:] * spread / np.sqrt(150)
    x = cp.Variable(3, nonneg=True)
    promise = cp.Maximize(centre @ x - policy.kappas[0] * cp.norm(errors @ x))
    for level, found in zip(LEVEL["level"][::5], decided.t[::5], strict=True):
        best = cp.Problem(promise, [cp.sum(x) == 1, x <= level / 10]).solve(cp.CLARABEL)
        assert found == pytest.approx(best, abs=2e-5)


def test_integers_agree_with_enumeration():
    made = solve(
        problem(
            "x = { size = 2, lower = 0, upper = 9, integer = true }",
            'minimize = "level * x[0] + 15 * x[1]"\nsubject_to = ["x[0] <= 4"]\n'
            'chance = ["level + noise <= 2 * x[0] + 3 * x[1]"]',
        ),
        K=40,
        L=30,
    )
    policy, decided = made.kept.candidate, made.decide(LEVEL)
    centre, spread = policy.forecast.usual[:, 1]
    for level, cost in zip(LEVEL["level"], decided.cost, strict=True):
        need = level + centre + policy.kappas[0] * spread
        pairs = itertools.product(range(5), range(10))
        assert cost == pytest.approx(
            min(level * a + 15 * b for a, b in pairs if 2 * a + 3 * b >= need)
        )
    assert decided["x[0]"].dtype == np.int64


def test_a_nonconvex_row_goes_to_the_general_solver():
    statement = 'minimize = "x + 2 * sin(x)"\nchance = ["level + noise <= x"]'
    made = solve(problem("x = { lower = 0, upper = 30 }", statement), K=12, L=12)
    policy = made.kept.candidate
    need = 7 + policy.forecast.usual[:, 1] @ [1, policy.kappas[0]]
    grid = np.linspace(need, 30, 100_000)
    assert "general solver" in made.method
    assert made.decide({"level": 7}).cost[0] == pytest.approx((grid + 2 * np.sin(grid)).min(), 1e-4)


def test_each_constraint_has_its_own_level():
    chances = """
        [chance.strict]
        rows = ["level + noise[0] <= x[0]"]
        delta = 0.05
        [chance.loose]
        rows = ["level * exp(noise[1]) <= x[1]"]
        delta = 0.7
    """
    made = solve(problem("x = { size = 2 }", 'minimize = "sum(x)"', ", size = 2", chances), K=500)
    row = made.decide({"level": 10}).iloc[0]
    violations = stats.norm.sf([row["x[0]"] - 10, np.log(row["x[1]"] / 10)])
    deltas = np.array([0.05, 0.7])
    assert (abs(violations - deltas) < 4 * np.sqrt(deltas * (1 - deltas) / 500)).all()


def test_a_bound_limits_caution_and_then_leaves_no_decision():
    stated = problem("x = { upper = 16 }", 'minimize = "x"\nchance = ["level + noise <= x"]')
    decided = solve(stated).decide({"level": [10, 15.5, 17]})
    assert decided.status.tolist() == ["feasible", "limited", "infeasible"]
    assert 15.95 < decided.x[1] <= 16
    assert np.isnan(decided.x[2])


@pytest.mark.parametrize(
    ("variable", "sense", "status"),
    [
        ("upper = 1", "min", "infeasible"),
        ("upper = 10", "min", "uncertified"),
        ("", "max", "unbounded"),
    ],
)
@pytest.mark.parametrize("guarantee", ["marginal", "feasible"])
def test_rows_without_a_decision_are_failures(variable, sense, status, guarantee):
    statement = f'{sense}imize = "x"\nchance = ["level + noise <= x"]'
    made = solve(problem(f"x = {{ {variable} }}", statement), K=30, L=40, guarantee=guarantee)
    assert (made.status, made.x) == (status, None)


def test_a_row_that_is_not_affine_is_met_on_scenarios():
    statement = 'minimize = "sum(x)"\nchance = ["sum(maximum(level + noise - x, 0)) <= 0.5"]'
    made = solve(problem("x = { size = 2 }", statement, ", size = 2"), K=100, L=20)
    x = made.decide({"level": 10}).iloc[0, :2].to_numpy(float)
    noise = np.random.default_rng(0).normal(size=(20_000, 2))
    violation = (np.maximum(10 + noise - x, 0).sum(axis=1) > 0.5).mean()
    assert 0.01 < violation < 0.1 + 3 * 0.03


def test_an_expectation_is_taken_under_the_rows_forecast():
    statement = 'minimize = "expect((level + noise - x)**2)"\nchance = ["level + noise - 9 <= x"]'
    made = solve(problem("x = {}", statement), K=200, L=100)
    mean, deviation = made.kept.candidate.forecast.usual[:, 1]
    decided = made.decide(LEVEL)
    np.testing.assert_allclose(decided.x, LEVEL["level"] + mean, atol=1e-3)
    np.testing.assert_allclose(decided.cost, deviation**2, rtol=1e-4)
    assert abs(made.fresh_cost - 1) < 4 * made.fresh_cost_error


def test_a_cvxpy_model_takes_known_parameters():
    order, stock, demand = (
        cp.Variable(name="order"),
        cp.Parameter(name="stock"),
        cp.Parameter(name="demand"),
    )
    stated = cppcore.from_cvxpy(
        cp.Problem(cp.Minimize(order), [order >= 0, order + stock <= 100]),
        chance=[demand <= stock + order],
        random={demand: stats.norm(20, 2)},
        known={stock: stats.uniform(0, 10)},
    )
    made = solve(stated)
    orders = made.decide({stock: [2, 8, 30]}).order
    assert (orders[0] - orders[1], orders[2]) == pytest.approx((6, 0), abs=1e-4)
    assert solve(cppcore.loads(stated.text)).cost == pytest.approx(made.cost)


def test_running_sums_agree_with_cvxpy():
    statement = """
        minimize = "cos(arange(12) + level) @ x + sum_squares(x) / 10"
        subject_to = ["-1 <= cumsum(x) / 3 <= level / 20"]
        chance = ["noise / 10 <= cumsum(x) + 1"]
    """
    made = solve(problem("x = { size = 12 }", statement), K=40, L=20)
    policy, x = made.kept.candidate, cp.Variable(12)
    least = policy.forecast.usual[:, 1] @ [1, policy.kappas[0]] / 10 - 1
    for level in (5, 12):
        cost = np.cos(np.arange(12) + level) @ x + cp.sum_squares(x) / 10
        limits = [cp.cumsum(x) >= least, cp.cumsum(x) / 3 <= level / 20]
        best = cp.Problem(cp.Minimize(cost), limits).solve(cp.CLARABEL)
        assert made.decide({"level": level}).cost[0] == pytest.approx(best, abs=1e-4)


def test_each_side_of_an_absolute_value_has_its_own_margin():
    statement = 'minimize = "x[1]"\nchance = ["abs(level + noise - x[0]) <= x[1]"]'
    made = solve(problem("x = { size = 2 }", statement), K=200, L=20)
    policy, row = made.kept.candidate, made.decide({"level": 10}).iloc[0]
    mean, deviation = policy.forecast.usual[:, 1]
    assert row["x[0]"] == pytest.approx(10 + mean, abs=1e-4)
    assert row["x[1]"] == pytest.approx(policy.kappas[0] * deviation, abs=1e-4)
    assert policy.kappas[0] == pytest.approx(stats.norm.ppf(0.95), abs=0.3)
