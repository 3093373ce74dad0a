"""The paper's discarding: solve on all samples, drop an active one, and solve again."""

import numpy as np

from cppcore.solver.backends.cvxpy_model import CvxpyModel
from cppcore.solver.backends.subsets import Subsets
from cppcore.solver.outcome import Outcome, OutOfTime, Task

METHOD = "discarding active samples, in CVXPY"


def solve_by_discarding(task: Task) -> Outcome:
    subsets, kept = Subsets(task, CvxpyModel(task.program, task.clock)), task.keep_all()
    found = subsets.solve(kept)
    if found.result == "infeasible":
        message = (
            "Discarding started infeasible: it first needs a decision that meets all "
            f"{task.program.count:,} samples, and there is none. Use the auto, mip or kkt "
            "encoding, which may drop samples from the start."
        )
        return Outcome("infeasible", METHOD, message=message if task.spare else "")
    best = Outcome("timeout", METHOD)
    while found.is_solved:
        support = found.support()
        if not support or not task.spare:
            return Outcome("optimal", METHOD, found.x, found.cost)
        best = Outcome("feasible", METHOD, found.x)
        has_room = kept.sum(axis=0) > task.rank
        # Prices are weighed by how far a condition can ease, which makes them free of units.
        ease = -np.partition(found.values, task.rank - 1, axis=0)[task.rank - 1]
        support.sort(key=lambda pair: -found.duals[pair] * max(ease[pair[1]], 1e-9))
        active = [(sample, task.program.group[condition]) for sample, condition in support]
        droppable = [pair for pair in active if has_room[pair[1]]]
        if not droppable:
            break
        # The one with the highest price, for each row of a union bound.
        for group, sample in {group: sample for sample, group in droppable[::-1]}.items():
            kept[sample, group] = False
        try:
            found = subsets.solve(kept, found)
        except OutOfTime:
            break
    return Outcome("unbounded", METHOD) if found.result == "unbounded" else best
