import numpy as np
import pytest
from scipy import optimize

import cppcore
from cppcore import solver


def convex_violation(cost):
    return np.clip((cost + 13) ** 2 / 5 - 15, 0, 1)


def nonconvex_violation(cost):
    x = optimize.brentq(lambda x: x**3 * np.exp(x) - cost, -100, -3)
    return np.exp(-0.1 * np.exp(-x) / 3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "optimum", "violation"),
    [("convex", -21.689074, convex_violation), ("nonconvex", -1.099750, nonconvex_violation)],
)
def test_the_ladder_keeps_its_promise_at_under_half_the_price(case, optimum, violation):
    options = {"N": 2000, "V": 1, "workers": 2}
    ladder = cppcore.study(case, guarantee="feasible", **options)
    recipe = cppcore.study(case, guarantee="conditional", **options)
    assert ladder.failed <= 20
    assert np.mean([violation(cost) > 0.1 for cost in ladder.costs]) <= 0.1
    assert 0 < np.mean(ladder.costs) - optimum < (np.mean(recipe.costs) - optimum) / 2


def test_rungs_do_not_depend_on_calibration_and_stop_at_the_first_failure(monkeypatch):
    rng, solves, find = np.random.default_rng(1), [], solver.find_decision
    monkeypatch.setattr(solver, "find_decision", lambda *a, **k: solves.append(1) or find(*a, **k))
    train, ladders = rng.uniform(15, 16, 200), []
    for low in (15.5, 15.0, 14.95):
        solves.clear()
        calibration = rng.uniform(low, 16, 200)
        ladder = cppcore.solve(
            "convex", train=train, calibration=calibration, guarantee="feasible"
        ).ladder
        assert len(solves) == len(ladder)
        assert all(rung.passed for rung in ladder[:-1]) and not ladder[-1].passed
        assert all(rung.passed == (rung.delta_clopper_pearson <= 0.1) for rung in ladder)
        ladders.append([(rung.rank, rung.margin, rung.cost) for rung in ladder])
    whole, shorter, shortest = ladders
    ranks = [rank for rank, margin, _ in whole if not margin]
    assert ranks == list(range(200, ranks[-1] - 1, -1)) and ranks[-1] < 120
    assert len(whole) > len(shorter) > len(shortest)
    assert shorter == whole[: len(shorter)] and shortest == whole[: len(shortest)]


def test_no_passing_rung_says_what_would_help():
    rng = np.random.default_rng(2)
    train, calibration = rng.uniform(15, 16, 200), rng.uniform(1, 2, 200)
    solution = cppcore.solve("convex", train=train, calibration=calibration, guarantee="feasible")
    assert (solution.status, solution.x, len(solution.ladder)) == ("uncertified", None, 1)
    assert "larger L" in solution.message


@pytest.mark.parametrize(
    "encoding", ["auto", "mip", pytest.param("kkt", marks=pytest.mark.slow), "discard"]
)
@pytest.mark.parametrize("joint", ["max", "union"])
def test_the_ladder_returns_its_cheapest_passing_rung(encoding, joint):
    solution = cppcore.solve("stock", guarantee="feasible", K=60, encoding=encoding, joint=joint)
    assert solution.cost == min(rung.cost for rung in solution.ladder if rung.passed)
    assert solution.certificate.bound == 0 and solution.certificate.delta_clopper_pearson <= 0.1
