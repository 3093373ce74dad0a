"""Conditions that hold a decision back by the same amount, whichever samples are dropped.

An affine rule that rests on its bound is tight on every sample. The prices of a solve add its
samples' rows up to one row. If more disjoint sets of samples add up to that row than samples may
be dropped, one such set is always kept, so every decision meets that row.
"""

import numpy as np
from scipy import optimize

from cppcore.solver.backends.subsets import Subset
from cppcore.solver.task import Task
from cppcore.solver.tolerances import ACTIVE, VIOLATED


def is_implied(task: Task, found: Subset, condition: int) -> bool:
    form = task.program.conditions[condition]
    sets, tight = task.spares[form.quota] + 1, np.abs(found.values[:, condition]) <= ACTIVE
    is_ordered = task.hardness[condition] is not None  # then the search has one choice anyway
    if form.private or is_ordered or not found.is_solved or tight.sum() < sets:
        return False
    table = np.broadcast_to(form.values, (len(tight), len(form.columns)))
    prices = found.duals[:, condition]
    wanted, left = prices @ table / prices.sum(), table[tight]
    for _ in range(sets):
        task.clock.check()
        if not len(left):
            return False
        try:
            shares, error = optimize.nnls(left.T, wanted)
        except RuntimeError:  # it did not converge
            return False
        if error > VIOLATED * np.linalg.norm(wanted):
            return False
        left = left[shares == 0]
    return True
