"""Branch and bound on the integers of a convex task, with a cone program at each node.

It is for operations whose convexity SCIP does not see, so that it would branch on every variable.
"""

import math
from dataclasses import replace

import numpy as np

from cppcore.solver.routes import branching
from cppcore.solver.routes.incumbent import Incumbent
from cppcore.solver.task import Outcome, Task
from cppcore.solver.tolerances import WHOLE, slack

_HIDDEN_FROM_SCIP = {"p_norm", "geometric_mean", "rel_entr", "quad_over_lin", "huber"}
_MOST_SPARE = 12
_MOST_WORK = 2.0  # counted as `Subsets` counts it


def applies(task: Task) -> bool:
    is_small = task.convex and task.has_integers and task.spare <= _MOST_SPARE
    return is_small and any(atom.operation.name in _HIDDEN_FROM_SCIP for atom in task.program.atoms)


def solve(best: Incumbent) -> Outcome | None:
    """None if the tree is too large, or a solve fails."""
    task, whole = best.task, best.task.program.integer
    relaxed = replace(task.relaxed(), report=lambda cost, bound: None)
    pending, bound, work = [(task.program.lower, task.program.upper)], math.inf, 0.0
    while pending:
        lower, upper = pending.pop()
        node = Incumbent(relaxed.within(lower, upper))
        found = branching.solve(node)
        work += node.subsets.work
        if found is None or found.status == "unbounded" or work > _MOST_WORK:
            return None
        if node.x is None:
            continue
        x = node.x.clip(lower, upper)
        gaps = np.abs(x - x.round()) * whole
        if gaps.max() <= WHOLE:
            best.offer(np.where(whole, x.round(), x), node.cost)
        if best.x is not None and node.cost >= best.cost - slack(best.cost):
            bound = min(bound, node.cost)
            continue
        at = np.arange(len(x)) == gaps.argmax()
        halves = [
            (lower, np.where(at, np.floor(x), upper)),
            (np.where(at, np.ceil(x), lower), upper),
        ]
        # The nearer half is searched first.
        pending += halves if x[at] % 1 > 0.5 else halves[::-1]
    return Outcome("infeasible") if best.x is None else Outcome("optimal", "", best.x, bound)
