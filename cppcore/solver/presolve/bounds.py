"""Bounds that every decision of the required rank obeys."""

import numpy as np

from cppcore.model.expression import Array
from cppcore.solver.lowering.analysis import hull
from cppcore.solver.lowering.intervals import GRID, Ranges
from cppcore.solver.lowering.program import Mask
from cppcore.solver.presolve.sharing import Sharing
from cppcore.solver.task import Task
from cppcore.solver.tolerances import FEASIBLE, REACH

_MOST_CELLS, _MOST_FORMS = 5_000_000, 500


def is_affordable(task: Task) -> bool:
    """`tighten` takes a moment."""
    program = task.program
    is_short = len(program.conditions) + len(program.atoms) <= _MOST_FORMS
    return is_short and program.count * program.width <= _MOST_CELLS


def tighten(task: Task, cutoff: float, within: tuple[Array, Array] | None = None) -> Ranges | None:
    """Ranges that hold for every decision of cost up to `cutoff`; None if there is no decision.

    They belong to the task's program, rewritten by `Sharing`.
    """
    sharing = Sharing(task.program)
    ranges = hull(sharing.lifted)
    if within:
        ranges.low, ranges.high = within
    expands = sharing.expanded.conditions != sharing.lifted.conditions
    for ranges.program in (sharing.lifted, sharing.expanded)[: 1 + expands]:
        for _ in range(4):
            before = ranges.high - ranges.low
            ranges.enforce(cutoff)
            if not _narrow_by_rank(task, ranges) or _is_empty(ranges.low, ranges.high).any():
                return None
            if not (ranges.high - ranges.low < 0.9 * before).any():
                break
    if cutoff < np.inf and not task.convex:
        _shave(task, ranges, cutoff)
    ranges.enforce(cutoff)
    if _is_empty(ranges.low, ranges.high).any():
        return None
    ranges.low, ranges.high = (
        np.minimum(ranges.low, ranges.high),
        np.maximum(ranges.low, ranges.high),
    )
    return ranges


def _is_empty(low: Array, high: Array) -> Mask:
    return low - high > FEASIBLE * np.maximum(1.0, np.minimum(np.abs(low), np.abs(high)))


def _shave(task: Task, ranges: Ranges, cutoff: float) -> None:
    """Bound a variable by cutting off the outer slabs on which the cost is too high."""
    program, (lower, upper) = ranges.program, ranges.box
    for at in (upper - lower > REACH).nonzero()[0][:20].tolist():
        task.clock.check()
        edges = np.unique(np.clip(GRID, lower[at], upper[at]))
        if len(edges) < 2:
            continue
        low, high = np.tile(lower, (len(edges) - 1, 1)), np.tile(upper, (len(edges) - 1, 1))
        low[:, at], high[:, at] = edges[:-1], edges[1:]
        slabs = Ranges(program, low, high, hull=True)
        possible = slabs.of(program.objective)[0] <= cutoff
        for form in program.inequalities:
            possible &= slabs.of(form)[0] <= FEASIBLE
        if possible.any() and not possible[0]:
            lower[at] = edges[:-1][possible][0]
        if possible.any() and not possible[-1]:
            upper[at] = edges[1:][possible][-1]
    ranges.push_up([c for c, _ in program.shared_atoms])


def _narrow_by_rank(task: Task, ranges: Ranges) -> bool:
    """Each sample confines the columns if it is kept, and `rank` samples are kept."""
    program, each = ranges.program, ranges.per_sample()
    for quota in range(program.quota_count):
        task.clock.check()
        forms = [program.conditions[at] for at in (program.quota == quota).nonzero()[0]]
        own = program.under(forms, random_only=True)
        lost = np.zeros(program.count, dtype=bool)
        for form in forms:
            lost |= each.of(form)[0] > FEASIBLE
            each.require(form, -np.inf, 0.0)
        each.push_down(own)
        forms += [arg for column in own for arg in program.atom(column).args]
        columns = np.setdiff1d(np.concatenate([form.columns for form in forms]), [0, *own])
        low, high = each.low[:, columns], each.high[:, columns]
        lost |= _is_empty(low, high).any(axis=1)
        if task.weight[lost, quota].sum() > task.spare_weight[quota]:
            return False
        low[lost], high[lost] = np.inf, -np.inf
        ranges.low[columns] = task.quantile(low, quota)
        ranges.high[columns] = -task.quantile(-high, quota)
        each.low[:, columns], each.high[:, columns] = ranges.low[columns], ranges.high[columns]
    return True
