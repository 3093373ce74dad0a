"""Linear rows h(Y) ≤ g(x), by the strong formulation of Luedtke, Ahmed and Nemhauser (2010)."""

from dataclasses import replace

import numpy as np

from cppcore.solver.backends.milp import solve_in_highs
from cppcore.solver.backends.scip_run import Limits
from cppcore.solver.presolve.big_m import offset_ceilings
from cppcore.solver.routes.incumbent import Incumbent
from cppcore.solver.routes.mip import refined
from cppcore.solver.task import Outcome, Task
from cppcore.solver.tolerances import SAFE_M

# Nodes times the steps of all the rows.
_WORK = {"quick": 1e4, "usual": 1e7}


def applies(task: Task) -> bool:
    return task.is_linear and task.spare > 0 and task.has_random_offsets_only


def solve(best: Incumbent) -> Outcome | None:
    task = best.task
    ceilings = np.column_stack([offset_ceilings(task, form) for form in task.program.conditions])
    if ceilings.max() > SAFE_M:
        return None
    # A decision to fall back on, should the time run out before HiGHS has one.
    if not task.has_integers and (whole := best.subsets.solve(task.keep_all())).is_solved:
        best.offer_subset(whole)
    nodes = 1 + int(_WORK[task.effort] / (1 + (ceilings > 0).sum())) if task.effort in _WORK else -1
    best.searched = True
    found = solve_in_highs(task, ceilings, Limits(nodes, best.report))
    if found.x is None:
        return best.take(found)
    answer = best.take(replace(found, x=refined(task, found.x)))
    return answer or Outcome("feasible", x=best.x, bound=best.bound)
