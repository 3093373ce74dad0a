"""Families on rows that are many, long or badly scaled."""

import tracemalloc

import numpy as np
import pytest
from scipy import stats

import cppcore
from cppcore.solver.backends.sequential.covariance import covariance_root
from cppcore.solver.backends.sequential.surface import Surface
from cppcore.solver.clock import Clock
from cppcore.solver.families import Target, family_path, lowering, posed

GRID = """
[variables]
p = { size = 6, lower = 0, upper = "capacity" }
share = { size = 6, lower = 0 }
[random]
error = { distribution = "norm", size = 30 }
[define]
output = "p + share * sum(error)"
[problem]
minimize = "[1, 2, 3, 4, 5, 6] @ p"
subject_to = ["sum(p) == 200", "sum(share) == 1"]
chance = ["0 <= output <= capacity", "G @ output - H @ error <= rating", "sum(p[:2]^2) <= 6000"]
"""


def grid(noise=0.0, last=60, rating=40):
    rng = np.random.default_rng(0)
    G, H = rng.uniform(-0.3, 0.5, (20, 6)), rng.normal(0, 0.3, (20, 30))
    G[10:] = noise * rng.normal(size=(10, 6))
    problem = cppcore.loads(GRID, G=G, H=H, capacity=np.r_[[60] * 5, last], rating=rating)
    targets = [Target(range(problem.row_count), 0.1)]
    return posed(problem, rng.normal(size=(300, 30)), targets), targets


def cost_near_delta(sampled, targets, family="moments"):
    steps = family_path(sampled, targets, family, 100).steps
    assert steps[0].risk_ratio < 0.3 and steps[-1].risk_ratio > 1
    return np.interp(1, [s.risk_ratio for s in steps], [s.decision.cost for s in steps])


@pytest.mark.parametrize("family", ["moments", "cvar"])
def test_factored_rows_are_the_rows_multiplied_out(monkeypatch, family):
    sampled, targets = grid()
    expected = cost_near_delta(sampled, targets, family)
    monkeypatch.setattr(lowering, "_MOST_IF_FACTORED", 1)
    with np.errstate(all="ignore"):
        found = lowering.lowered(sampled, Clock())
    assert found.task.program.count < found.rows.count == 300
    here = Surface(found.task.program, True, found.rows).at(np.linspace(0.1, 1, 12))
    few = found.task.program.count
    assert here.values[:few] == pytest.approx(here.point.conditions)
    for index, form in enumerate(found.task.program.conditions):
        assert found.rows.table(index)[:few] == pytest.approx(np.zeros((few, 1)) + form.values)
    assert cost_near_delta(sampled, targets, family) == pytest.approx(expected, rel=2e-3)


def test_rounding_errors_in_a_matrix_do_not_set_the_units():
    assert cost_near_delta(*grid(1e-17)) == pytest.approx(cost_near_delta(*grid()), rel=1e-3)


@pytest.mark.parametrize("family", ["moments", "cvar"])
def test_a_plant_without_capacity_is_one_that_is_left_out(family):
    none, tiny = (family_path(*grid(last=c, rating=70), family, 100).steps for c in (0, 0.01))
    assert none[0].risk_ratio == 0 and not any(step.x[[5, 11]].any() for step in none)
    assert none[-1].decision.cost == pytest.approx(tiny[-1].decision.cost, rel=2e-3)


@pytest.mark.parametrize("kind", ["multiples", "few factors"])
def test_a_wide_row_of_low_rank_keeps_its_exact_covariance(kind):
    rng = np.random.default_rng(0)
    factors, weights = rng.normal(size=(60, 8)), rng.normal(size=(8, 700))
    if kind == "multiples":
        weights *= np.arange(8)[:, None] == np.arange(700) % 8
    table = np.c_[np.ones(60), factors @ weights]
    root = covariance_root(table, np.arange(1, 701), may_shrink=True)
    assert len(root.factor) == 8 and not root.own.any()
    assert (root.pools is not None) == (kind == "multiples")
    assert np.allclose(root.dense.T @ root.dense, np.cov(table.T, bias=True))


def test_one_wide_row_takes_memory_in_proportion_to_its_samples():
    width, K = 3000, 60
    values = np.random.default_rng(0).uniform(1, 10, width)
    problem = cppcore.loads(
        f"""
        [variables]
        x = {{ size = {width}, lower = 0, upper = 1 }}
        [random]
        a = {{ distribution = "norm", loc = 1, scale = 0.3, size = {width} }}
        [problem]
        maximize = "c @ x"
        chance = ["a @ x <= 700"]
        """,
        c=values,
    )
    tracemalloc.start()
    found = cppcore.solve(problem, guarantee="feasible", K=K, family="moments", time_limit=300)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * width**2  # one covariance matrix
    x = found.x["x"]
    assert 0.02 < stats.norm.sf(700, x.sum(), 0.3 * np.linalg.norm(x)) < 0.12
    assert found.cost > 0.98 * np.sort(values)[-690:].sum()
