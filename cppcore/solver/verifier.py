"""Grants the status of every solve, and alone says that something is proved.

optimal     A checked decision, and a standing bound within tolerance of its cost.
infeasible  A solver's word on a relaxation, in units where it could have seen a decision, and no
            solve that found so much as a point.
unbounded   No standing bound, and a ray or a descent of checked decisions.

A bound stands if it is of a relaxation, in units that suit the decision, and not beyond its cost.
"""

import math
from dataclasses import dataclass

import numpy as np

from cppcore import progress
from cppcore.model.expression import Array
from cppcore.solver.clock import Clock
from cppcore.solver.decision import Decision, Status
from cppcore.solver.lowering.analysis import hull
from cppcore.solver.lowering.point import Point
from cppcore.solver.polish import polish
from cppcore.solver.presolve.scaling import Frame
from cppcore.solver.sampled import Posed
from cppcore.solver.task import Outcome, Task
from cppcore.solver.tolerances import (
    IMPROVEMENT,
    LARGEST_VALUE,
    NOISE,
    OPTIMAL,
    SMALLEST_COST,
    ZERO,
)

# A descent counts once the cost has fallen in this many boxes, each `REACH` times the last.
DESCENT_BOXES = 3

_MESSAGES: dict[Status, str] = {
    "infeasible": "No decision meets the constraints on enough of the samples. Raise δ, or loosen "
    "the bounds and constraints.",
    "unbounded": "The cost can be improved without end. Bound the variables, or add a constraint.",
    "timeout": "No decision was found within the time limit of {limit:g} s. Raise the limit, "
    "lower K, or bound the variables.",
    "solver_error": "The solver stopped on numerical trouble before it found a decision. Bound the "
    "variables, and keep the numbers in a formula of similar size.",
}
_STILL_FALLING = (
    "The cost was still improving as the decision grew, so it may have no end, and this decision "
    "is only where the search stopped. Bound the variables, or add a constraint. A variable with "
    "adapts_to is bounded only on the samples that it meets, so it may need a larger K."
)
_NO_ROOM = (
    "The constraints can be met to within rounding error, but no decision was found that meets "
    "them exactly. Loosen them a little. Write two rows that make an equality as one in "
    "subject_to, with variables that have adapts_to."
)


@dataclass(frozen=True)
class Claim:
    """A solver's word about a scaled task, and how that task relates to the problem."""

    task: Task
    frame: Frame
    outcome: Outcome
    is_relaxation: bool = True
    is_restriction: bool = True
    # Without a point: the least that interval arithmetic leaves, if too large in these units.
    unseen: Array | None = None

    @property
    def bound(self) -> float:
        return self.frame.cost_offset + self.frame.cost_unit * self.outcome.bound

    @property
    def has_no_result(self) -> bool:
        return self.outcome.status in ("diverged", "unbounded", "failed")

    @property
    def point(self) -> Array | None:
        """In the user's units, and not yet checked."""
        return None if self.outcome.x is None else self.frame.real(self.outcome.x)

    def is_far(self, x: Array) -> bool:
        return bool((np.abs(self.frame.scaled(x)) > self.frame.largest).any())

    def at(self, x: Array) -> Point:
        return Point(self.task.program, self.frame.scaled(x))


class Evidence:
    """What the solves have found. Costs are minimised, in the user's units."""

    def __init__(self, posed: Posed, clock: Clock, method: str) -> None:
        self.posed, self.clock, self.sign = posed, clock, -1.0 if posed.maximize else 1.0
        self.x: Array | None = None  # the cheapest checked decision
        self.cost, self.method = math.inf, method
        self.claims: list[Claim] = []
        self.descent: list[float] = []  # the costs of checked decisions in ever larger boxes

    def check(self, claim: Claim) -> Array | None:
        """The claim's point as a checked decision, which is kept if it is the cheapest."""
        point = claim.outcome.x
        x = None if point is None else polish(self.posed, claim.task, claim.frame, point)
        cost = math.inf if x is None else self.sign * self.posed.cost(x)
        if x is not None and cost + IMPROVEMENT * abs(cost - claim.frame.cost_offset) < self.cost:
            self.x, self.cost, self.method = x, cost, claim.outcome.method
            progress.report(cost=self.sign * cost)
        return x

    @property
    def zero(self) -> float:
        """A difference in cost that is too small to matter, however small the cost."""
        return min(ZERO * self.claims[0].frame.cost_unit, NOISE)

    @property
    def finest(self) -> float:
        return min(each.frame.cost_unit for each in self.claims)

    def tolerance(self, claim: Claim) -> float:
        noise = NOISE * self.finest * (claim.outcome.status == "optimal")
        share = OPTIMAL * abs(self.cost - claim.frame.cost_offset) + ZERO * abs(self.cost)
        return share + max(noise, self.zero)

    def refutes(self, claim: Claim) -> bool:
        """A checked decision is beyond the claim's bound."""
        is_beyond = claim.bound > self.cost + self.tolerance(claim)
        return self.x is not None and (claim.outcome.status == "infeasible" or is_beyond)

    def is_too_far(self, claim: Claim, x: Array) -> bool:
        first = self.claims[0]
        # After a cost has run away, one that still falls looks level to a solver this far out.
        is_beyond = first.has_no_result and np.abs(first.frame.scaled(x)).max() > LARGEST_VALUE**2
        return is_beyond or claim.is_far(x)

    def is_in_range(self, claim: Claim, x: Array) -> bool:
        """The decision is not too large in the claim's units, nor its cost too small."""
        # The chain has had no time to look in the larger units that some sum suggests.
        is_unchecked = claim.frame.larger_unit is not None and self.clock.left <= 0
        if is_unchecked and claim.outcome.status == "optimal":
            return False
        is_coarse = claim.frame.cost_unit > max(self.finest, self.zero / NOISE)
        is_small = is_coarse and claim.at(x).cost_size < SMALLEST_COST
        return not (is_small or self.is_too_far(claim, x))

    def is_ray(self, claim: Claim) -> bool:
        """A ray counts only in units that no sum disputes, and if no integer was relaxed."""
        is_whole = (claim.task.program.integer == self.posed.box[2]).all()
        is_sound = claim.is_restriction and is_whole and claim.frame.larger_unit is None
        return bool(claim.outcome.status == "unbounded" and is_sound and _has_no_floor(claim))


def verify(evidence: Evidence) -> Decision:
    claims, x, cost = evidence.claims, evidence.x, evidence.cost
    bounds = [each for each in claims if each.is_relaxation and each.bound > -math.inf]
    in_range = [each for each in bounds if x is not None and evidence.is_in_range(each, x)]
    standing = [each for each in in_range if not evidence.refutes(each)]
    if not standing and (any(map(evidence.is_ray, claims)) or _is_descent(evidence)):
        return _without_decision(evidence, "unbounded", claims[-1].outcome.method)
    if x is None:
        return _failure(evidence)
    x.flags.writeable = False
    sign, seconds = evidence.sign, evidence.clock.elapsed
    if not standing:
        doubt = _STILL_FALLING * _is_still_falling(evidence, x)
        return Decision("feasible", evidence.method, x, sign * cost, None, seconds, doubt)
    for claim in standing:
        if cost - claim.bound <= evidence.tolerance(claim):
            bound = sign * min(claim.bound, cost)
            return Decision(
                "optimal", claim.outcome.method, x, sign * cost, 0.0, seconds, "", bound
            )
    bound = max(each.bound for each in standing)
    gap = (cost - bound) / max(abs(cost), abs(bound))
    return Decision("feasible", evidence.method, x, sign * cost, gap, seconds, "", sign * bound)


def undefined(clock: Clock) -> Decision:
    """The evidence is a count of the samples on which a row has no value."""
    message = (
        "Too many samples leave the chance constraint undefined, whatever the decision. "
        "Look for a logarithm or a root of a negative number, or a division by zero."
    )
    return Decision("infeasible", "a check of the samples", seconds=clock.elapsed, message=message)


def _has_no_floor(claim: Claim) -> bool:
    """Interval arithmetic finds no least cost."""
    ranges = hull(claim.task.program)
    for _ in range(3):
        ranges.enforce()
    return bool(ranges.of(claim.task.program.objective)[0] == -math.inf)


def _is_descent(evidence: Evidence) -> bool:
    """The cost fell in every box, and in the last at least as a logarithm does."""
    if len(evidence.descent) <= DESCENT_BOXES:
        return False
    falls = -np.diff(evidence.descent)
    return bool(falls[-1] > 0.5 * falls[-2]) and _has_no_floor(evidence.claims[0])


def _is_still_falling(evidence: Evidence, x: Array) -> bool:
    """Short of a descent: the last box or solve found no bottom, or x is too large to judge."""
    last = evidence.claims[-1]
    said = [each.outcome.status for each in evidence.claims if each.outcome.status != "failed"]
    runs_away = evidence.descent or said[-1:] in (["unbounded"], ["diverged"])
    return bool(runs_away or evidence.is_too_far(last, x)) and _has_no_floor(last)


def _failure(evidence: Evidence) -> Decision:
    clock, claims = evidence.clock, evidence.claims
    outcomes = [each.outcome for each in claims if each.is_relaxation and each.unseen is None]
    has_point = any(each.x is not None for each in outcomes)
    for each in outcomes:
        if each.status == "infeasible" and not has_point:
            return _without_decision(evidence, "infeasible", each.method, each.message)
    method = outcomes[0].method if outcomes else evidence.method
    if clock.left <= 0 or clock.elapsed >= 0.95 * clock.limit:
        message = "The solve was stopped before it found a decision." * clock.is_stopped
        return _without_decision(evidence, "timeout", method, message)
    return _without_decision(evidence, "solver_error", method, _NO_ROOM * has_point)


def _without_decision(evidence: Evidence, status: Status, method: str, why: str = "") -> Decision:
    message = why or _MESSAGES[status].format(limit=evidence.clock.limit)
    return Decision(status, method, seconds=evidence.clock.elapsed, message=message)
