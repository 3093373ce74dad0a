"""What the verifier grants, and inputs on which a solver's word is false."""

import itertools
import logging
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize
from solver_kit import EXACT, draw, met, problem

import cppcore
from cppcore.solver import find_decision
from cppcore.solver.clock import Clock
from cppcore.solver.instantiate import instantiate
from cppcore.solver.routes import dispatch
from cppcore.solver.sampled import SampledProblem
from cppcore.solver.task import Outcome
from cppcore.solver.verifier import Claim, Evidence, verify

LINE = problem("x = { lower = 0, upper = 1e9 }", "x", ["Y <= x"])
TEN = np.arange(1.0, 11)[:, None]


def verdict(status, x=None, bound=-np.inf, clock=None):
    """The verifier's answer to a solver that says this of LINE, whose optimum is 9."""
    sampled = SampledProblem.of(LINE, TEN, 9)
    with np.errstate(all="ignore"):
        task, frame = instantiate(sampled, clock or Clock()).scaled()
        point = None if x is None else frame.scaled(np.array([x]))
        evidence = Evidence(sampled, task.clock, "")
        evidence.claims = [Claim(task, frame, Outcome(status, "", point, bound / frame.cost_unit))]
        evidence.check(evidence.claims[0])
        return verify(evidence)


@pytest.mark.parametrize(
    ("said", "status", "bound"),
    [
        (("optimal", 9.0, 9.0), "optimal", 9.0),
        (("optimal", 10.0, 9.0), "feasible", 9.0),
        (("optimal", 9.0, 9.5), "feasible", None),
        (("optimal", 9.0), "feasible", None),
        (("optimal", 1e8, 1e8), "feasible", None),
        (("infeasible",), "infeasible", None),
        (("infeasible", 9.0), "feasible", None),
        (("unbounded",), "solver_error", None),
        (("failed",), "solver_error", None),
        (("failed", None, -np.inf, Clock(0)), "timeout", None),
    ],
)
def test_a_status_needs_its_evidence(said, status, bound):
    found = verdict(*said)
    assert (found.status, found.bound) == (status, bound)


def covering(weights, need):
    variables = f"x = {{ size = {len(weights)}, lower = 0, integer = true }}"
    law = f'distribution = "norm", loc = 3, size = {len(weights)}'
    return problem(variables, f"{weights} @ x**2", [f"Y @ x >= {need}"], law=law)


def test_large_integers_with_a_quadratic_cost():
    found = cppcore.solve(covering([1, 8, 1, 5, 2, 9], 7e5), K=60, seed=1)
    known = np.array([88299, 11043, 78008, 22474, 62215, 14242])
    assert found.cost <= np.array([1, 8, 1, 5, 2, 9]) @ known**2


@pytest.mark.parametrize("encoding", EXACT)
@pytest.mark.parametrize("need", [7e2, 7e4, 7e6, 7e8, 7e11])
def test_integers_of_any_size_are_as_good_as_the_relaxation_rounded_up(need, encoding):
    samples, weights = np.random.default_rng(3).normal(3, 1, (20, 3)).round(1), np.array([1, 8, 1])
    relaxed = min(
        (
            optimize.minimize(
                lambda u: weights @ u**2,
                np.ones(3),
                constraints=optimize.LinearConstraint(np.delete(samples, pair, 0), 1),
                tol=1e-13,
            )
            for pair in itertools.combinations(np.argsort(samples @ [4, 1, 4])[:6], 2)
        ),
        key=lambda found: found.fun,
    )
    case = covering(weights.tolist(), need)
    found = find_decision(case, samples, 18, encoding=encoding)
    assert met(case, found, samples) >= 18
    assert found.cost <= weights @ np.ceil(need * relaxed.x) ** 2 * (1 + 1e-9)
    assert found.bound <= found.cost
    assert found.status == "optimal" or found.gap < 1e-4


@pytest.mark.parametrize("encoding", EXACT)
def test_large_integers_keep_their_equalities(encoding):
    variables = "x = { size = 2, lower = 0, integer = true }"
    case = problem(variables, "sum(x)", ["Y <= x[0]"], subject_to=["x[0] == 3 * x[1]"])
    found = find_decision(case, 1e8 * TEN + 0.5, 7, encoding=encoding)
    assert list(found.x) == [700_000_002, 233_333_334]


@pytest.mark.parametrize("encoding", EXACT)
def test_fixed_variables(encoding):
    variables = "n = { lower = 0, upper = 10, integer = true }\np = { lower = 2, upper = 2 }"
    case = problem(variables, "n * p", ["Y * n + p <= 9"], sense="maximize")
    found = find_decision(case, TEN / 5, 9, encoding=encoding)
    assert (found.status, found.cost) == ("optimal", 6)


@pytest.mark.parametrize("encoding", EXACT)
def test_rows_that_make_an_equality_are_not_called_infeasible(encoding):
    variables = (
        "base = { size = 2, lower = 0, upper = 3 }\nshare = { size = 2, lower = 0, upper = 0.7 }"
    )
    p = "(base + share * (Y - 3))"
    rows = [f"sum({p}) <= Y", f"2 * sum({p}) >= 2 * Y", f"0 <= {p} <= 2"]
    law = 'distribution = "norm", loc = 3, scale = 0.3'
    case = problem(variables, "[5, 9] @ base", rows, law=law)
    samples = draw(case, 30, 1)
    found = find_decision(case, samples, 27, encoding=encoding)
    if found.x is None:
        assert (found.status, "adapts_to" in found.message) == ("solver_error", True)
    else:
        assert met(case, found, samples) >= 27


@pytest.mark.parametrize("encoding", EXACT)
def test_a_distant_bound_is_not_endless(encoding):
    case = problem("x = { upper = 1e14 }", "-x", ["Y <= x"])
    assert find_decision(case, TEN, 9, encoding=encoding).cost == pytest.approx(-1e14)


def test_a_bug_in_a_route_raises(monkeypatch):
    broken = dispatch.ROUTES["auto"][0]._replace(applies=bool, solve=lambda best: {}["key"])
    monkeypatch.setitem(dispatch.ROUTES, "auto", (broken,))
    with pytest.raises(KeyError):
        find_decision(LINE, TEN, 9)


def test_each_step_is_logged(caplog):
    with caplog.at_level(logging.INFO, "cppcore.solver"):
        find_decision(LINE, TEN, 9)
    for words in ("presolve: ordered samples", "convex program", "verified: optimal"):
        assert words in caplog.text


def test_a_bound_is_in_the_sense_of_the_cost():
    found = find_decision(replace(problem("x = {}", "5 + x", ["x <= Y"]), maximize=True), TEN, 9)
    assert (found.cost, found.bound) == pytest.approx((7, 7))


@pytest.mark.parametrize("encoding", EXACT)
@pytest.mark.parametrize("level", [16, 25, 30])
def test_decisions_beyond_the_first_units_are_not_taken_for_none(level, encoding):
    far = problem("x = { upper = 0 }\ny = { lower = 1 }", "y", [f"x + log(y) >= {level} + Y / 10"])
    found = find_decision(far, TEN, 9, encoding=encoding)
    assert found.cost == pytest.approx(np.exp(level + 0.9), rel=1e-4)


@pytest.mark.parametrize("kind", ["<=", "=="])
@pytest.mark.parametrize("slope", [1e-11, 1e-13])
def test_a_huge_unit_is_no_licence_to_break_a_constraint(slope, kind):
    chance, ordinary = [f"x + {slope} * sqrt(y) >= Y"], [f"x {kind} 0", "x + y >= 1"]
    found = find_decision(problem("x = {}\ny = {}", "y", chance, subject_to=ordinary), TEN, 9)
    assert found.status != "infeasible"
    assert found.x is None or found.x[0] <= 1e-6
