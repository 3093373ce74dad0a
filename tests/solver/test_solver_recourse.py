"""Affine rules that rest on a bound or have no end, and very many individual rows."""

import itertools
import tracemalloc

import numpy as np
import pytest
from scipy import optimize
from solver_kit import draw, each_row, problem

import cppcore
from cppcore.solver import find_decision
from cppcore.solver.routes import dispatch
from cppcore.solver.task import Outcome


def generators(cost="[2, 3] @ g", rows="0 <= g <= 10", size=2, joint="individual"):
    return cppcore.loads(f"""
        variables.g = {{ size = {size}, adapts_to = "d" }}
        random.d = {{ distribution = "uniform", loc = [1, 2], scale = 0.5 }}
        problem = {{ minimize = "expect({cost})", subject_to = ["sum(g) == sum(d)"] }}
        chance.limits = {{ rows = ["{rows}"], joint = "{joint}" }}
    """)


@pytest.mark.parametrize("joint", ["individual", "max"])
@pytest.mark.parametrize("prices", [[2, 3], [2, 3, 4, 5, 6]])
def test_rules_that_rest_on_a_bound_are_proved_without_a_search(prices, joint):
    found = cppcore.solve(generators(f"{prices} @ g", size=len(prices), joint=joint))
    # The cheapest generator serves the mean demand of 3.5.
    assert (found.status, found.cost) == ("optimal", pytest.approx(7))
    assert found.method == "branching on active samples"


@pytest.mark.parametrize("centre", [0.0, 0.4, 0.8, 1.2, -1.0])
@pytest.mark.parametrize("seed", range(2))
def test_a_row_tight_on_all_samples_is_branched_on_where_dropping_gains(centre, seed):
    """The line x[0] + Y x[1] can go below zero at `centre` if few samples lie beyond it."""
    variables = "x = { size = 2, lower = -1, upper = 1 }"
    case = problem(variables, f"x[0] + {centre} * x[1]", ["x[0] + Y * x[1] >= 0"])
    samples = draw(case, 9, seed)
    best = min(
        optimize.linprog([1, centre], -np.c_[np.ones(7), kept], np.zeros(7), bounds=(-1, 1)).fun
        for kept in itertools.combinations(samples[:, 0], 7)
    )
    found = find_decision(case, samples, 7)
    assert (found.status, found.cost) == ("optimal", pytest.approx(best, abs=1e-7))


ENDLESS = generators("abs(g[0]) + 3 * g[1]", "g[0] >= 0")


def test_a_rule_whose_cost_has_no_end_is_unbounded():
    assert cppcore.solve(ENDLESS, K=30).status == "unbounded"


@pytest.mark.parametrize("solves", [2, 3, 4])
def test_a_descent_that_breaks_off_warns_that_the_cost_may_have_no_end(solves, monkeypatch):
    turns, solve = itertools.count(), dispatch.solve

    def failing(task, encoding):
        if (turn := next(turns)) == 0:
            return Outcome("diverged")
        return solve(task, encoding) if turn < solves else Outcome("failed")

    monkeypatch.setattr(dispatch, "solve", failing)
    found = cppcore.solve(ENDLESS, K=30, seed=solves)
    assert found.status == "feasible"
    assert any("may have no end" in each for each in found.warnings)


def test_many_individual_rows_are_order_statistics_in_little_memory():
    rows = 1000
    case = problem(f"x = {{ size = {rows} }}", "sum(x)", ["x >= Y"], width=rows)
    samples, quotas = draw(case, 20, 0), each_row(case, 19)
    find_decision(case, samples, quotas)  # lowers the problem
    tracemalloc.start()
    found = find_decision(case, samples, quotas)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.status == "optimal"
    assert found.x == pytest.approx(np.sort(samples, axis=0)[18], abs=1e-8)
    assert peak < 8 * rows**2  # one dense matrix of rows by variables
