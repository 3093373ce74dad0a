"""Global search along one variable, by splitting intervals and bounding each piece."""

import numpy as np

from cppcore.solver.clock import OutOfTime
from cppcore.solver.lowering.intervals import GRID, HORIZON
from cppcore.solver.presolve.boxes import least_cost
from cppcore.solver.routes.incumbent import Incumbent
from cppcore.solver.task import Outcome, Task
from cppcore.solver.tolerances import LINE_FALL, LINE_GAIN, LINE_WIDTH, POLE_WIDTH, TIED, slack

_MOST_CELLS = 4_000_000


def applies(task: Task) -> bool:
    program = task.program
    is_small = 500 * program.count * program.width <= _MOST_CELLS
    is_hard = task.has_integers or not task.convex
    return len(program.lower) == 1 and not program.equalities and is_small and is_hard


def solve(best: Incumbent) -> Outcome | None:
    return best.take(_search(best.task))


def _search(task: Task) -> Outcome:
    """`feasible` or `failed` if pieces remain that neither shrink further nor can be ruled out."""
    program = task.program
    ends = np.clip([program.lower[0], program.upper[0]], -HORIZON, HORIZON)
    edges = np.concatenate([ends[:1], GRID[(ends[0] < GRID) & (ends[1] > GRID)], ends[1:]])[None]
    most = _MOST_CELLS // (program.count * program.width)
    best, x, floor, bounds = np.inf, 0.0, np.inf, np.array([-np.inf])
    for _ in range(60):
        if task.has_integers:
            edges = edges.round()
        low, high, points = edges[:, :-1].ravel(), edges[:, 1:].ravel(), edges.ravel()
        points = points[np.argsort(np.abs(points), kind="stable")]
        try:
            found = least_cost(
                task, np.append(low, points)[:, None], np.append(high, points)[:, None]
            )
        except OutOfTime:
            if best == np.inf:
                raise
            break
        bounds, costs = found[: len(low)], found[len(low) :]
        if costs.min() < best:
            # Of points that are equally good, the one nearest the origin.
            at = np.argmax(costs <= costs.min() + TIED * min(abs(costs.min()), 1e300))
            best, x = costs[at], points[at]
        if _falls_for_ever(task, x):
            return Outcome("unbounded")
        # The pieces beside the best point are split further, for the digits of x.
        beside = (low <= x) & (x <= high) & (high - low > LINE_WIDTH * max(1.0, abs(x)))
        undecided = bounds < (best - slack(best) / 2 if best < np.inf else best)
        undecided |= beside & (bounds < best - LINE_GAIN)
        if task.has_integers:
            bounds[high - low <= 1] = np.inf
            undecided &= high - low > 1
        floor = min(floor, bounds[~undecided].min(initial=np.inf))
        low, high, bounds = low[undecided], high[undecided], bounds[undecided]
        if not len(low) or 5 * len(low) > most or (high <= np.nextafter(low, np.inf)).all():
            break
        pieces = max(2, min(256 // len(low) + 8, most // (2 * len(low) + 1)))
        edges = low[:, None] + (high - low)[:, None] * np.linspace(0.0, 1.0, pieces + 1)
        edges[:, -1] = high
    floor = min(floor, best, bounds.min(initial=np.inf))
    if best == np.inf:
        return Outcome("infeasible" if floor == np.inf else "failed")
    if floor >= best - slack(best):
        return Outcome("optimal", x=np.array([x]), bound=floor)
    if floor == -np.inf and _is_pole(task, x, best):
        return Outcome("unbounded")
    return Outcome("feasible", x=np.array([x]), bound=floor)


def _is_pole(task: Task, x: float, cost: float) -> bool:
    """The cost falls at least as fast as a logarithm does, right up to the point."""
    steps = POLE_WIDTH * max(1.0, abs(x)) * np.array([1.0, -1.0])
    return any(
        cost < task.cost(np.array([x + step])) < task.cost(np.array([x + 1e3 * step])) - LINE_FALL
        for step in steps
    )


def _falls_for_ever(task: Task, x: float) -> bool:
    far, nearer = np.array([x]), np.array([x / 1024])
    return abs(x) == HORIZON and task.cost(far) < task.cost(nearer) - LINE_FALL
