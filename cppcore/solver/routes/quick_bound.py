"""A bound on the cost that takes a moment, for the gap of a decision that is not proved."""

import numpy as np

from cppcore.model.expression import Array
from cppcore.solver.backends.conic import ConicModel
from cppcore.solver.lowering.point import Point
from cppcore.solver.presolve.bounds import is_affordable, tighten
from cppcore.solver.routes.incumbent import Incumbent
from cppcore.solver.task import Outcome, Task
from cppcore.solver.tolerances import slack

_MOST_PARTS = 120
_PART_SIZE = 12
_CONDITIONS = 2  # of each sample


def solve(best: Incumbent) -> Outcome | None:
    task, program, x = best.task, best.task.program, best.x
    if x is None:
        return None
    if is_affordable(task) and (ranges := tighten(task, np.inf)):
        best.bound = max(best.bound, float(ranges.of(ranges.program.objective)[0]))
    if task.convex and program.quota_count == 1 and task.spare < _MOST_PARTS and len(x) <= 100:
        best.bound = max(best.bound, _by_partition(task, x))
    is_closed = best.bound >= best.cost - slack(best.cost)
    return Outcome("optimal", x=x, bound=best.bound) if is_closed else None


def _by_partition(task: Task, x: Array) -> float:
    """Split the samples into spare + 1 parts: any decision meets all the samples of one."""
    program, parts = task.program, task.spare + 1
    values = Point(program, x).conditions
    hardest = np.argsort(-values.max(axis=1), kind="stable")
    model, least = ConicModel(program, task.clock), np.inf
    for first in range(parts):
        working = np.zeros((program.count, len(program.conditions)), dtype=bool)
        part = hardest[first::parts][:_PART_SIZE]
        working[part[:, None], np.argsort(-values[part], axis=1)[:, :_CONDITIONS]] = True
        found = model.solve(working, working)
        if found.result in ("unbounded", "failed"):
            return -np.inf
        if found.result == "solved":
            least = min(least, found.cost)
    return least if least < np.inf else -np.inf
