"""The rank constraint by binaries or by KKT conditions, in SCIP, within tightened bounds."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from cppcore.model.expression import Array
from cppcore.solver.backends import scip_search
from cppcore.solver.backends.nonlinear import NonlinearModel
from cppcore.solver.backends.scip_run import Limits
from cppcore.solver.backends.scip_search import cutoff, is_huge, refuse_if_huge
from cppcore.solver.backends.subsets import Subsets
from cppcore.solver.clock import OutOfTime
from cppcore.solver.lowering.intervals import Ranges
from cppcore.solver.lowering.point import Point
from cppcore.solver.lowering.program import Mask
from cppcore.solver.presolve import boxes
from cppcore.solver.presolve.big_m import ceilings
from cppcore.solver.presolve.bounds import tighten
from cppcore.solver.presolve.screening import likely_conditions, overlooked_conditions
from cppcore.solver.routes.incumbent import Incumbent
from cppcore.solver.task import Outcome, Task
from cppcore.solver.tolerances import COST_NOISE, REACH, SMALLEST_COST, slack

_PROBE_NODES = 300
# Proofs are within reach with few variables, few integer points, or few samples to drop.
_FEW_VARIABLES, _FEW_BITS, _MOST_CHOICES = 4, 36, 1_000_000
_MOST_ENTRIES = 500_000


def solve(best: Incumbent, encoding: str = "mip", nodes: int = -1) -> Outcome | None:
    """Conditions with room are left out, until a decision violates them."""
    task = best.task
    if best.x is not None:
        size = Point(task.program, best.x).cost_size
        if task.stage == "first" and COST_NOISE < size < SMALLEST_COST / 10:
            # So small a cost would drown in SCIP's tolerance. The chain then picks smaller units.
            return Outcome("feasible", x=best.x, bound=best.bound)
    chosen = likely_conditions(task, best.x)
    while True:
        part, start = task.with_conditions(chosen), best.x
        if start is not None and not _is_worth_trying(best, part):
            return None
        if boxes.applies(task) and not is_huge(task):
            with suppress(OutOfTime):
                part, start = boxes.narrow(task, start)
            best.offer(start)
            chosen[:] = True
        best.searched = True
        found = solve_in_scip(part, encoding, start, Limits(nodes, best.report))
        if found.x is None or found.x is start:
            if found.status != "diverged" or chosen.all():
                return best.take(found)
            chosen[:] = True
        elif chosen.all() or not (missed := overlooked_conditions(task, chosen, found.x)).any():
            return best.take(replace(found, x=refined(task, found.x)))
        else:
            best.bound, chosen = max(best.bound, found.bound), chosen | missed
            if found.status == "feasible":
                return None


def _is_worth_trying(best: Incumbent, task: Task) -> bool:
    """With a decision in hand. False where even the root of SCIP's tree would not pay."""
    if is_huge(task) or task.effort != "usual":
        return not is_huge(task) and (task.effort == "prove" or not task.spare)
    program = task.program
    is_easy = len(program.lower) <= _FEW_VARIABLES or (task.convex and task.has_random_offsets_only)
    if task.entries > _MOST_ENTRIES * (1 if task.convex else 0.1) * (10 if is_easy else 1):
        return False
    if task.has_integers and (task.integer_bits <= _FEW_BITS or task.entries <= _MOST_ENTRIES / 5):
        return True
    is_easy |= task.convex and best.subsets.most_active <= 3
    return is_easy or program.count * task.spare * min(task.spare, 50) <= _MOST_CHOICES


def refined(task: Task, x: Array) -> Array:
    """A MIP's choice of samples and integers, with the rest solved to full accuracy."""
    program = task.program
    if program.integer.all():
        return x
    ends = (np.where(program.integer, x.round(), end) for end in (program.lower, program.upper))
    fixed, cost = replace(task.within(*ends), clock=task.clock.extended(0.1)), task.cost(x)
    with suppress(OutOfTime):
        subsets = Subsets(fixed)
        if isinstance(subsets.model, NonlinearModel):
            subsets.model.start = np.clip(x, fixed.program.lower, fixed.program.upper)
        exact = subsets.solve(task.keep_easiest(Point(program, x).conditions))
        if exact.is_solved and (task.convex or exact.cost < cost + 10 * slack(cost)):
            return exact.x
    return x


def solve_in_scip(
    task: Task,
    encoding: str = "mip",
    start: Array | None = None,
    limits: Limits | None = None,
    nodes: int = -1,
) -> Outcome:
    """`start` is a known decision. Its cost cuts off the search; it stands if none is better."""

    def search(ranges: Ranges | None, limits: Limits) -> Outcome:
        if ranges is None:
            return Outcome("infeasible" if start is None else "feasible", x=start)
        return scip_search.search(task, ranges, ceilings(task, ranges), encoding, start, limits)

    refuse_if_huge(task)
    is_probe = task.stage == "probe"
    try:
        ranges = tighten(task, cutoff(task, start))
        if ranges and (is_probe or not task.convex) and _endless(ranges).any():
            # Branching on an endless range can go astray for ever, so look nearby first.
            start = search(_capped(task, ranges), Limits(_PROBE_NODES)).x
            if is_probe:
                return Outcome("failed" if start is None else "feasible", x=start)
            if start is not None and task.stage == "first" and _runs_away(ranges, start):
                return Outcome("diverged", x=start)
            ranges = tighten(task, cutoff(task, start))
        return search(ranges, Limits(_PROBE_NODES) if is_probe else limits or Limits(nodes))
    except OutOfTime:
        return Outcome("failed" if start is None else "feasible", x=start)


def _endless(ranges: Ranges) -> Mask:
    endless = np.isinf(ranges.high - ranges.low)
    endless[[column for column, _ in ranges.program.random_atoms]] = False
    return endless


def _capped(task: Task, ranges: Ranges) -> Ranges | None:
    middle = np.clip(0.0, ranges.low, ranges.high)
    endless = _endless(ranges)
    low = np.where(endless, np.maximum(ranges.low, middle - REACH), ranges.low)
    high = np.where(endless, np.minimum(ranges.high, middle + REACH), ranges.high)
    return tighten(task, np.inf, (low, high))


def _runs_away(ranges: Ranges, x: Array) -> bool:
    values = Point(ranges.program, x).shared - np.clip(0.0, ranges.low, ranges.high)
    return bool((np.abs(values[_endless(ranges)]) > 0.9 * REACH).any())
