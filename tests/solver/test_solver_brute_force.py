"""Every route against enumeration of the subsets, or of a grid of decisions."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from solver_kit import EXACT, draw, each_row, met, over_subsets, problem

from cppcore.formats.catalogue import load
from cppcore.model.evaluate import Evaluator
from cppcore.solver import cvar_decision, find_decision

# cost and rows, as text and for CVXPY
CONVEX = {
    "discs": (
        "x[0] + 2 * x[1]",
        ["sum_squares(x - Y) <= 6"],
        lambda x: x[0] + 2 * x[1],
        lambda x, y: [cp.sum_squares(x - y) - 6],
    ),
    "signs": (
        "sum_squares(x - 3)",
        ["Y @ x <= 1"],
        lambda x: cp.sum_squares(x - 3),
        lambda x, y: [y @ x - 1],
    ),
    "thresholds": (
        "exp(x[0]) + 2 * x[1]",
        ["Y[0] <= x[0] + x[1]", "Y[1] <= x[1]"],
        lambda x: cp.exp(x[0]) + 2 * x[1],
        lambda x, y: [y[0] - x[0] - x[1], y[1] - x[1]],
    ),
    "two rows": (
        "x[1] - x[0]",
        ["abs(x[0] - Y[0]) <= 1 + x[1]", "Y[1] * x[0] + x[1] <= 2"],
        lambda x: x[1] - x[0],
        lambda x, y: [cp.abs(x[0] - y[0]) - 1 - x[1], y[1] * x[0] + x[1] - 2],
    ),
    "domain": (
        "x[0] + x[1]",
        ["sqrt(x[0] - Y[0]) + log(x[1] - Y[1]) >= 0"],
        lambda x: x[0] + x[1],
        lambda x, y: [-cp.sqrt(x[0] - y[0]) - cp.log(x[1] - y[1])],
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("name", "per_row"),
    [*((name, False) for name in CONVEX), ("thresholds", True), ("two rows", True)],
)
def test_convex_problems_match_the_best_subset(name, per_row, seed):
    cost, chance, cvx_cost, cvx_rows = CONVEX[name]
    case = problem("x = { size = 2, lower = -6, upper = 6 }", cost, chance, width=2)
    samples, rank = (draw(case, 4, seed), 2 + seed) if per_row else (draw(case, 7, seed), 5)
    if seed:
        samples = samples.round()
    x = cp.Variable(2)
    best = over_subsets(x, cvx_cost(x), cvx_rows, samples, rank, per_row, [cp.abs(x) <= 6])
    for encoding in EXACT:
        found = find_decision(case, samples, each_row(case, rank, per_row), encoding=encoding)
        assert found.status == "optimal"
        assert found.cost == pytest.approx(best, rel=1e-5, abs=1e-7)
        assert met(case, found, samples, per_row) >= rank
    found = find_decision(case, samples, each_row(case, rank, per_row), encoding="discard")
    assert met(case, found, samples, per_row) >= rank
    assert found.cost >= best - 1e-6


def best_on_grid(case, samples, rank, axes):
    points = np.array(list(itertools.product(*axes)))
    rows = Evaluator(case.chance)
    counts = sum((rows(points, sample[np.newaxis]) <= 0).all(axis=1) for sample in samples)
    return Evaluator(case.objective)(points)[counts >= rank].min()


@pytest.mark.slow
@pytest.mark.parametrize("encoding", EXACT)
@pytest.mark.parametrize("rank", [2, 10, 12])
@pytest.mark.parametrize(
    ("cost", "chance"),
    [
        ("sum_squares(x - 0.1)", ["norm(x - Y / 2) >= 1"]),
        ("x[0] + x[1]", ["x[0] * x[1] * Y[0] <= 1 + abs(Y[1])", "x[0]**3 >= Y[1] - 6"]),
        ("x[1] - x[0]", ["sqrt(x[1] - Y[0]) <= 2.5 - x[0]**2"]),
        ("x[0]**3 - 4 * x[0] + abs(x[1])", ["minimum(x[0] - Y[0], Y[1] - x[1]) >= -2.5"]),
    ],
)
def test_nonconvex_problems_are_as_good_as_a_fine_grid(cost, chance, rank, encoding):
    case = problem("x = { size = 2, lower = -3, upper = 3 }", cost, chance, width=2)
    samples = draw(case, 12, rank)
    best = best_on_grid(case, samples, rank, [np.linspace(-3, 3, 151)] * 2)
    found = find_decision(case, samples, rank, encoding=encoding)
    assert found.status == "optimal"
    assert met(case, found, samples) >= rank
    assert found.cost <= best + 1e-6


@pytest.mark.parametrize("encoding", EXACT)
@pytest.mark.parametrize("chance", ["Y @ x <= 9", "Y <= x + 2", "x[0] * x[1] + Y[0] * x[2] <= 7"])
def test_integer_problems_match_enumeration(chance, encoding):
    variables = "x = { size = 3, lower = -1, upper = 5, integer = true }"
    case = problem(variables, "sum_squares(x - [4.2, 2.4, 0.7])", [chance], width=3)
    samples = draw(case, 25, 0) + 2
    found = find_decision(case, samples, 20, encoding=encoding)
    assert found.cost == pytest.approx(best_on_grid(case, samples, 20, [np.arange(-1.0, 6)] * 3))
    assert found.status == "optimal"
    assert (found.x == found.x.round()).all()


@pytest.mark.parametrize("encoding", EXACT)
@pytest.mark.parametrize("seed", range(3))
def test_a_random_factor_of_either_sign(seed, encoding):
    case = problem("x = {}", "-abs(x - 0.1)", ["Y * x <= 1"])
    samples = draw(case, 30, seed)
    ends = 1 / np.sort(samples[:, 0])[[4, 25]]
    found = find_decision(case, samples, 26, encoding=encoding)
    assert found.cost == pytest.approx(-np.abs(ends - 0.1).max(), rel=1e-6)


@pytest.mark.parametrize("encoding", EXACT)
@pytest.mark.parametrize("tied", [False, True])
def test_stock_matches_every_choice_of_thresholds(tied, encoding):
    case, rank = load("stock"), 50
    samples = draw(case, 60, 1)
    samples = (samples / 5).round() * 5 if tied else samples
    axes = np.sort(samples, axis=0)[rank - 1 :].T
    joint = find_decision(case, samples, rank, encoding=encoding)
    union = find_decision(case, samples, each_row(case, rank), encoding=encoding)
    assert joint.cost == pytest.approx(best_on_grid(case, samples, rank, axes), rel=1e-9)
    assert union.x == pytest.approx(axes[:, 0], rel=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_the_union_bound_is_never_cheaper(seed):
    # Three rows that each may lose 4 samples lose at most 12 together.
    case = load("stock")
    samples = draw(case, 120, seed)
    union = find_decision(case, samples, each_row(case, 116))
    assert met(case, union, samples) >= 108
    assert union.cost >= find_decision(case, samples, 108).cost


def test_matrix_variables():
    case = problem(
        "x = { size = [2, 3], lower = 0 }",
        "sum([[1, 5, 3], [4, 2, 6]] * x)",
        ["Y + 5 <= [1, 1] @ x"],
        width=3,
    )
    samples = draw(case, 20, 0)
    found = find_decision(case, samples, 20)
    a, b, c = samples.max(axis=0) + 5
    assert case.unpack(found.x)["x"] == pytest.approx(np.array([[a, 0, c], [0, b, 0]]))


def test_swaps_reach_the_proved_optimum_of_a_small_portfolio():
    case = load("portfolio", assets=8)
    samples = draw(case, 40, 0)
    auto, mip = (find_decision(case, samples, 34, encoding=each) for each in ("auto", "mip"))
    assert auto.status == mip.status == "optimal"
    assert auto.cost == pytest.approx(mip.cost, rel=1e-5)
    assert auto.cost > cvar_decision(case, samples, 0.15).cost


def test_a_wide_and_shallow_tree_is_searched():
    law = 'distribution = "norm", loc = 0.3, size = 24'
    case = problem("x = { size = 24, lower = -5 }", "sum((x - 1)^2)", ["Y @ x <= 1"], law=law)
    samples, x = draw(case, 14, 0), cp.Variable(24)
    best = over_subsets(
        x, cp.sum_squares(x - 1), lambda x, y: [y @ x - 1], samples, 11, constraints=[x >= -5]
    )
    decision = find_decision(case, samples, 11)
    assert decision.status == "optimal"
    assert decision.method == "branching on active samples"
    assert decision.cost == pytest.approx(best, rel=1e-6)
