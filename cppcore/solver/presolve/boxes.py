"""Narrow the bounds of a few variables by splitting their box and ruling out pieces.

With K samples SCIP branches on K binaries, though a decision in the plane has only two degrees
of freedom. Once the box is small, the bounds settle most samples and few binaries are left.
"""

import numpy as np

from cppcore.model.expression import Array
from cppcore.solver.lowering.intervals import HORIZON, Ranges
from cppcore.solver.lowering.program import Mask
from cppcore.solver.task import Task
from cppcore.solver.tolerances import VIOLATED, slack

_MOST_VARIABLES = 4
_CELLS_AT_ONCE = 1_000_000
_CELLS_IN_ALL = 60_000_000
_MOST_BOXES = 1000
_SMALL = 1e-2


def least_cost(task: Task, low: Array, high: Array, tolerance: float = 0.0) -> Array:
    """A bound on the cost in each box, and +∞ where no point of it is feasible."""
    program = task.program
    step = max(1, _CELLS_AT_ONCE // (program.count * program.width))
    if len(low) > step:
        starts = range(0, len(low), step)
        return np.concatenate(
            [
                least_cost(task, low[at : at + step], high[at : at + step], tolerance)
                for at in starts
            ]
        )
    task.clock.check()
    ranges = Ranges(program, low[:, None], high[:, None], random=False)
    possible: Mask = np.ones(len(low), dtype=bool)
    for form in program.inequalities + program.equalities:
        possible &= ranges.of(form)[0][:, 0] <= tolerance
    for form in program.equalities:
        possible &= ranges.of(form)[1][:, 0] >= -tolerance
    # A single point counts only if the formulas are defined there.
    shared = [0, *(column for column, _ in program.shared_atoms)]
    possible &= (low < high).any(axis=1) | np.isfinite(ranges.low[:, 0, shared]).all(axis=1)
    least = np.empty((len(low), program.count, len(program.conditions)))
    for index, ends in enumerate(ranges.of_conditions()):
        least[..., index] = ends[0]
    possible &= task.suffices(program.by_quota(least) <= tolerance)
    return np.where(possible, ranges.of(program.objective)[0][:, 0], np.inf)


def applies(task: Task) -> bool:
    """Where the samples have an order, their quantile gives tight bounds without this."""
    is_few = len(task.program.lower) <= _MOST_VARIABLES
    return (
        is_few
        and task.spare > (3 if task.convex else 0)
        and any(each is None for each in task.hardness)
    )


def narrow(task: Task, start: Array | None) -> tuple[Task, Array | None]:
    """The task in a box that holds every decision as good as the best one known, and that one."""
    program = task.program
    outer = np.clip([program.lower, program.upper], -HORIZON, HORIZON)
    low, high = outer[:1], outer[1:]
    best = np.inf if start is None else task.cost(start)
    budget = _CELLS_IN_ALL // (program.count * program.width)
    for turn in range(400):
        budget -= 2 * len(low) + 20
        width = (np.arcsinh(high.max(axis=0)) - np.arcsinh(low.min(axis=0))).max()
        if budget < 0 or len(low) > _MOST_BOXES or width < _SMALL:
            break
        pieces = _halves(low, high, program.integer)
        bounds = least_cost(task, *pieces, VIOLATED)
        if not program.equalities and turn % 2:
            cheapest = np.argsort(bounds, kind="stable")[: int((bounds < best).sum())]
            cheapest = cheapest[:: 1 + len(cheapest) // 40]
            points = _middle(pieces[0][cheapest], pieces[1][cheapest])
            points = np.where(program.integer, points.round(), points)
            if len(points) and (costs := least_cost(task, points, points)).min() < best:
                best, start = costs.min(), points[costs.argmin()]
        alive = (bounds < np.inf) & (bounds <= best + 100 * slack(best))
        if not alive.any():
            break
        low, high = pieces[0][alive], pieces[1][alive]
    lower = np.where(low.min(axis=0) > outer[0], low.min(axis=0), program.lower)
    upper = np.where(high.max(axis=0) < outer[1], high.max(axis=0), program.upper)
    return task.within(lower, upper), start


def _middle(low: Array, high: Array) -> Array:
    """Halfway on a scale that is linear near zero and logarithmic far from it."""
    return np.clip(np.sinh((np.arcsinh(low) + np.arcsinh(high)) / 2), low, high)


def _halves(low: Array, high: Array, integer: Mask) -> tuple[Array, Array]:
    widths = np.arcsinh(high) - np.arcsinh(low)
    is_cut = np.arange(low.shape[1]) == widths.argmax(axis=1, keepdims=True)
    middle = _middle(low, high)
    below = np.where(integer, np.floor(middle), middle)
    above = np.where(integer, np.minimum(below + 1, high), middle)
    lows, highs = np.where(is_cut, above, low), np.where(is_cut, below, high)
    return np.vstack([low, lows]), np.vstack([highs, high])
