"""The methods that CPP is compared with: the CVaR approximation, and a scenario's support."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cppcore.errors import InputError
from cppcore.model.expression import Array, node
from cppcore.model.problem import ChanceConstraint, Problem
from cppcore.solver.backends.soft import conditional_value_at_risk
from cppcore.solver.clock import Clock, OutOfTime
from cppcore.solver.decision import Decision
from cppcore.solver.detect import structure
from cppcore.solver.find import find_decision
from cppcore.solver.instantiate import instantiate
from cppcore.solver.sampled import SampledProblem, check_samples
from cppcore.solver.task import Outcome
from cppcore.solver.tolerances import SAME_COST, SAME_ROWS, SLACK_SAMPLE
from cppcore.solver.verifier import Claim, Evidence, undefined, verify

_CVAR = "CVaR approximation"
_ALWAYS_MET = ChanceConstraint("none", node("constant", (), (1,), np.array([-1.0])), 0)
_NONE_MEETS = (
    "No decision meets the CVaR constraint, which is stricter than the chance constraint. Raise δ, "
    "or use CPP."
)


def cvar_decision(
    problem: Problem, samples: Array, delta: float, *, time_limit: float = 30.0
) -> Decision:
    """The cheapest decision whose worst share δ of the scores has a mean of at most zero.

    `optimal` refers to this program, which is stricter than the chance constraint.
    """
    clock = Clock(time_limit)
    samples = check_samples(problem, samples)
    if not 0 < delta < 1:
        raise InputError(f"δ must be between 0 and 1, not {delta}.")
    if not structure(problem).convex:
        raise InputError(
            "The CVaR approximation needs a convex problem without integer variables, and this "
            "one is not provably so. Use CPP or the scenario approach."
        )
    tail = max(1.0, delta * len(samples))
    sampled = SampledProblem.of(problem, samples, len(samples) - math.ceil(tail - 1e-9) + 1)
    evidence = Evidence(sampled, clock, _CVAR)
    with np.errstate(all="ignore"), suppress(OutOfTime):
        if (instance := instantiate(sampled, clock)) is None:
            return undefined(clock)
        task, frame = instance.scaled()
        units, is_soft = frame.condition_units, ~instance.is_domain
        result, x = conditional_value_at_risk(task, tail, units, is_soft)
        if result == "solved":
            outcome = Outcome("optimal", _CVAR, x, task.cost(x))
        else:
            outcome = Outcome(result, _CVAR, message=_NONE_MEETS)
        evidence.claims.append(Claim(task, frame, outcome))
        evidence.check(evidence.claims[0])
    with np.errstate(all="ignore"):
        return verify(evidence)


def support_samples(
    problem: Problem, samples: Array, decision: Decision, *, time_limit: float = 30.0
) -> tuple[int, ...]:
    """Samples that alone give the scenario program's decision, none of which can be left out.

    This is the greedy removal of Campi, Garatti and Ramponi (2018), except that whole runs of
    samples are tried at once. At the time limit the set is still a support, but may be reducible.
    """
    samples = check_samples(problem, samples)
    if decision.x is None:
        raise InputError("There is no decision to find the support of. Solve the problem first.")
    if problem.has_expectation:
        raise InputError("Every sample enters an expected value, so all of them are the support.")
    reference = _Reference(problem, samples, decision.x, Clock(time_limit))
    # Slack samples go first, so that for a convex problem the first try removes them all.
    scores = (reference.rows / reference.sizes).max(axis=1)
    order, slack = np.argsort(scores, kind="stable").tolist(), int((scores < -SLACK_SAMPLE).sum())
    pending = [run for run in (order[slack:], order[:slack]) if run]
    needed: list[int] = []
    while pending and reference.clock.left > 0:
        run = pending.pop()
        if reference.follows_from(needed + [sample for rest in pending for sample in rest]):
            continue
        if len(run) == 1:
            needed += run
        else:
            pending += [run[len(run) // 2 :], run[: len(run) // 2]]
    needed += [sample for rest in pending for sample in rest]
    # Without convexity, a later removal can make an earlier sample needless.
    is_settled = structure(problem).convex or len(needed) == 1
    while not is_settled and reference.clock.left > 0:
        before = len(needed)
        for sample in list(needed):
            if reference.follows_from([other for other in needed if other != sample]):
                needed.remove(sample)
        is_settled = len(needed) == before
    return tuple(sorted(needed))


class _Reference:
    """Two decisions count as the same if their costs agree, and their rows on every sample."""

    def __init__(self, problem: Problem, samples: Array, x: Array, clock: Clock) -> None:
        self._problem, self._samples, self._x, self.clock = problem, samples, x, clock
        self.rows = np.nan_to_num(problem.rows(x, samples), neginf=-1e100, posinf=1e100)
        spread = np.median(np.abs(self.rows), axis=0)
        spread = np.where(spread > 0, spread, np.abs(self.rows).max(axis=0))
        self.sizes = np.where(spread > 0, spread, 1.0) * 10

    def follows_from(self, subset: list[int]) -> bool:
        problem = self._problem
        solved = problem if subset else replace(problem, chances=(_ALWAYS_MET,))
        chosen = self._samples[sorted(subset) or [0]]
        x = find_decision(solved, chosen, len(chosen), time_limit=self.clock.left).x
        if x is None:
            return False
        costs, least = (problem.cost(x), problem.cost(self._x)), SAME_COST * self._cost_size(x)
        rows = np.nan_to_num(problem.rows(x, self._samples), neginf=-1e100, posinf=1e100)
        is_near = bool((np.abs(rows - self.rows) <= SAME_ROWS * self.sizes).all())
        return is_near and math.isclose(*costs, rel_tol=SAME_COST, abs_tol=least)

    def _cost_size(self, x: Array) -> float:
        size = abs(self._problem.cost(self._x) - self._problem.cost(0 * x))
        return size if size < math.inf else 0.0
