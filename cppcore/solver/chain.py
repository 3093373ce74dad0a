"""From an instance to a decision: presolve, then `_STEPS` on each instance left, then verify.

The steps only gather evidence. None of them decides a status.
"""

import logging
import math
from dataclasses import replace
from functools import partial
from typing import Literal, TypeAlias

import numpy as np

from cppcore import progress
from cppcore.model.expression import Array
from cppcore.solver.clock import Clock, OutOfTime
from cppcore.solver.decision import Decision
from cppcore.solver.lowering.analysis import hull, is_convex
from cppcore.solver.lowering.point import Point
from cppcore.solver.lowering.program import Program
from cppcore.solver.presolve import bounds, steps
from cppcore.solver.presolve.instance import Instance
from cppcore.solver.presolve.outliers import level_outliers
from cppcore.solver.presolve.scaling import Frame
from cppcore.solver.routes import dispatch
from cppcore.solver.sampled import PlainProgram, Posed
from cppcore.solver.task import Stage, Task
from cppcore.solver.tolerances import OPTIMAL, REACH, SMALLEST_COST, TIGHTENINGS
from cppcore.solver.verifier import DESCENT_BOXES, Claim, Evidence, verify

_log = logging.getLogger(__name__)

_MOST_PASSES = 5
# An entry near zero may be zero with noise, so its unit shrinks by at most this much a pass.
_SHRINK = 1024
# How many whole steps from the relaxation's point relaxed integers are searched.
_WINDOW = 3

# After a step: go back to the first, end the search, or take the next.
_Then: TypeAlias = Literal["again", "stop"] | None


def solve_instance(posed: Posed, instance: Instance, encoding: str) -> Decision:
    evidence = Evidence(posed, instance.task.clock, encoding)
    try:
        instances = [instance]
        for step in steps.STEPS:
            instances = [after for before in instances for after in step(before, encoding)]
        for each in instances:
            _log.info("presolve: %s", ", ".join(each.steps) or "nothing set aside")
            _Search(each, encoding, evidence).run()
            if (decision := verify(evidence)).status not in ("feasible", "solver_error"):
                return decision
    except (OutOfTime, FloatingPointError, OverflowError, np.linalg.LinAlgError) as error:
        _log.info("the search ended on %r", error)
    return verify(evidence)


def solve_program(program: Program, maximize: bool, clock: Clock) -> Decision:
    """For a program on one sample, in the user's units."""
    task = Task(program, 1, clock, is_convex(hull(program)), (None,) * len(program.conditions))
    instance = Instance(task, np.zeros(len(program.conditions), dtype=bool), False)
    return solve_instance(PlainProgram(program, maximize), instance, "auto")


class _Search:
    """The state of the steps on one instance. Each pass solves it in one choice of units.

    A probe is a quick solve that looks for a decision and claims nothing.
    """

    _claim: Claim  # of this pass
    _checked: Array | None  # its point as a decision

    def __init__(self, instance: Instance, encoding: str, evidence: Evidence) -> None:
        self._instance, self._encoding, self._evidence = instance, encoding, evidence
        self._task, self._frame = instance.scaled()
        # What the units were fitted to, once they are no longer the first guess.
        self._near: Array | None = None
        self._unit: Array | None = None
        self._passes = 0

    def run(self) -> None:
        then: _Then = "again"
        while then == "again":
            self._passes += 1
            for step in _STEPS:
                if then := step(self):
                    break

    def solve_by_routes(self) -> _Then:
        self._task.clock.check()
        stage: Stage = "first" if self._passes == 1 else "again"
        self._claim = self._solve(self._instance, self._task, self._frame, stage)
        self._evidence.claims.append(self._claim)
        return None

    def polish_and_check(self) -> _Then:
        self._checked = self._check(self._claim)
        return "stop" if self._evidence.is_ray(self._claim) else None

    def probe_larger_units(self) -> _Then:
        """Where sums disagree on a variable's size, too small a unit would hide its effect."""
        if self._frame.larger_unit is not None:
            self._probe(self._instance, None, self._frame.larger_unit)
        return None

    def follow_falling_cost(self) -> _Then:
        """After a solve without a result, keep the best decision's samples in ever larger boxes."""
        if not self._claim.has_no_result:
            return None
        evidence, task, frame = self._evidence, self._instance.task, self._frame
        self._probe(self._instance, None, None)
        if evidence.x is None:
            return None
        kept = task.keep_easiest(Point(task.program, evidence.x).conditions)
        instance, costs = replace(self._instance, task=task.only(kept).relaxed()), [evidence.cost]
        while len(costs) <= DESCENT_BOXES + 1:
            claim = self._probe(instance, evidence.x, frame.unit)
            if not evidence.cost < costs[-1] - OPTIMAL * abs(costs[-1] - frame.cost_offset):
                break
            costs.append(evidence.cost)
            # A decision inside its box has found the bottom.
            evidence.descent = list(costs) if _is_at_edge(claim) else []
        return "stop" if verify(evidence).status == "unbounded" else None

    def refit_units(self) -> _Then:
        """To the best decision, or to a point that polishing did not mend."""
        claim, best = self._claim, self._evidence.x
        is_unmended = self._checked is None and claim.outcome.status == "optimal"
        target = claim.point if is_unmended or best is None else best
        target = claim.unseen if target is None else target
        if target is None or not (reason := self._reason_to_refit(target)):
            return None
        self._near, self._unit = target, self._frame.unit / _SHRINK
        self._task, self._frame = self._instance.scaled(self._near, self._unit)
        is_unchanged = self._frame.is_like(claim.frame) and not claim.has_no_result
        if is_unchanged or self._passes == _MOST_PASSES:
            return None
        _log.info("solving again in other units: %s", reason)
        return "again"

    def solve_with_margin(self) -> _Then:
        """For samples that held only to the solver's tolerance."""
        claim = self._claim
        if self._checked is None and claim.outcome.x is not None and self._instance.is_restriction:
            for margin in TIGHTENINGS:
                instance = self._instance.with_margin(margin * claim.frame.condition_units)
                tighter = self._solve(instance, *instance.scaled(self._near, self._unit), "again")
                if tighter.outcome.x is None or self._check(tighter) is not None:
                    break
        return "stop"

    def _solve(self, instance: Instance, task: Task, frame: Frame, stage: Stage) -> Claim:
        is_exact = stage != "probe" and instance.is_relaxation and instance.is_restriction
        report = partial(self._report, frame) if is_exact else task.report
        task = replace(task, program=level_outliers(task.program), stage=stage, report=report)
        is_quick = stage == "probe" and self._encoding != "discard"
        outcome = dispatch.solve(task, "auto" if is_quick else self._encoding)
        is_relaxed = (task.program.integer != self._evidence.posed.box[2]).any()
        names = (*instance.steps, outcome.method, *["rounding"] * int(is_relaxed))
        outcome = replace(outcome, method=", then ".join(names))
        _log.info("%s solve: %s says %s", stage, outcome.method, outcome.status)
        unseen = _unseen(task, frame) if outcome.x is None and stage != "probe" else None
        return Claim(task, frame, outcome, instance.is_relaxation, instance.is_restriction, unseen)

    def _report(self, frame: Frame, *scaled: float) -> None:
        """A search's cost and bound, which are not yet verified."""
        real = (self._evidence.sign * (frame.cost_offset + frame.cost_unit * s) for s in scaled)
        cost, bound = (each if math.isfinite(each) else None for each in real)
        progress.report(cost=cost, bound=bound)

    def _check(self, claim: Claim) -> Array | None:
        """The claim's point as a decision. Relaxed integers are also searched in a window."""
        evidence, task = self._evidence, claim.task
        x, whole = evidence.check(claim), evidence.posed.box[2]
        if claim.point is None or (task.program.integer == whole).all():
            return x
        point, program = claim.point, self._instance.task.program
        lower = np.where(whole, np.maximum(program.lower, point.round() - _WINDOW), program.lower)
        upper = np.where(whole, np.minimum(program.upper, point.round() + _WINDOW), program.upper)
        program = replace(program, lower=lower, upper=upper, integer=whole)
        kept = task.keep_easiest(claim.at(point).conditions)
        window = replace(self._instance.task, program=program).only(kept)
        instance = self._instance.after("a relaxation", window)
        scaled = instance.scaled(point, np.where(whole, 1.0, claim.frame.unit))
        found = evidence.check(self._solve(instance, *scaled, "probe"))
        return x if found is None else found

    def _probe(self, instance: Instance, near: Array | None, unit: Array | None) -> Claim:
        """Look for a decision within `REACH` units of `near`, or of the origin."""
        task, frame = instance.scaled(near, unit)
        lower, upper = task.program.lower, task.program.upper
        middle = np.clip(0.0 if near is None else frame.scaled(near), lower, upper)
        task = task.within(np.maximum(lower, middle - REACH), np.minimum(upper, middle + REACH))
        claim = self._solve(instance, task, frame, "probe")
        self._check(claim)
        return claim

    def _reason_to_refit(self, x: Array) -> str | None:
        evidence, claim, is_early = self._evidence, self._claim, self._passes <= 2
        status = claim.outcome.status
        if claim.has_no_result:
            return f"the solve {status}" if is_early else None
        if claim.is_far(x):
            return "the decision is too large in its units"
        if claim.is_relaxation and evidence.refutes(claim):
            return "a checked decision is beyond its bound"
        point = claim.at(x)
        size = point.cost_size
        if size < SMALLEST_COST and (size > 0 or claim.frame.cost_unit > REACH):
            return "the cost is small in its units"
        gap = point.cost - claim.outcome.bound
        if status == "optimal" and 0 < OPTIMAL * size < gap and is_early:
            return "the solver's tolerance is too wide for the cost"
        return None


_STEPS = (
    _Search.solve_by_routes,
    _Search.polish_and_check,
    _Search.probe_larger_units,
    _Search.follow_falling_cost,
    _Search.refit_units,
    _Search.solve_with_margin,
)


def _unseen(task: Task, frame: Frame) -> Array | None:
    """The least decision that the constraints may admit, if a solver would not look so far."""
    program = task.program
    is_near = (np.maximum(-program.lower, program.upper) <= frame.largest).all()
    if is_near or not bounds.is_affordable(task):
        return None
    # The solver's word is still to be weighed after it has used up the time.
    ranges = bounds.tighten(replace(task, clock=task.clock.extended(1.0)), np.inf)
    if ranges is None or (np.abs(least := np.clip(0.0, *ranges.box)) <= frame.largest).all():
        return None
    return frame.real(least)


def _is_at_edge(claim: Claim) -> bool:
    return claim.outcome.x is not None and bool(np.abs(claim.outcome.x).max() > REACH / 2)
