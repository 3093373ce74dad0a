"""Branch and bound on the samples, for convex tasks with few samples to drop.

A node has samples that must hold and samples that are dropped. The optimum on the first bounds
its cost, and the sample that this optimum violates most is the next to be kept or dropped.
"""

import numpy as np

from cppcore.solver.backends.subsets import Subset
from cppcore.solver.lowering.program import Mask
from cppcore.solver.routes import branching
from cppcore.solver.routes.incumbent import Incumbent
from cppcore.solver.task import Outcome, Task
from cppcore.solver.tolerances import VIOLATED, slack

_WIDEST_GAP = 0.02
_MOST_WORK = 4.0


def applies(task: Task) -> bool:
    return branching.applies(task) and task.spare > 0 and task.stage != "probe"


def solve(best: Incumbent) -> Outcome | None:
    """With many samples to drop or a wide gap, it is tried only while no decision is known."""
    task, subsets = best.task, best.subsets
    is_near = best.cost - best.bound <= _WIDEST_GAP * abs(best.cost)
    if best.x is not None and not (is_near and task.spares.sum() <= branching.FEW_SPARE):
        return None
    end, bound, none = subsets.work + _MOST_WORK, np.inf, ~task.keep_all()
    # Kept samples, dropped samples, a solve nearby, and whether that solve is on these samples.
    pending: list[tuple[Mask, Mask, Subset | None, bool]] = [(none, none, best.subset, False)]
    while pending and subsets.work < end:
        kept, dropped, found, is_own = pending.pop()
        forced = ~kept & ~dropped & (task.weight > task.room(~dropped))
        if found is None or not is_own or forced.any():
            kept = kept | forced
            found = subsets.solve(kept, found)
        if found.result == "infeasible":
            continue
        scores = task.program.by_quota(found.values)
        if found.is_solved and task.suffices(kept | (scores <= VIOLATED)):
            best.offer_subset(found)
        if found.is_solved and found.cost >= best.cost - slack(found.cost):
            bound = min(bound, found.cost)
            continue
        if (kept | dropped).all():
            return None
        choice = none.copy()
        choice.flat[np.where(kept | dropped, -np.inf, np.maximum(scores, -1e300)).argmax()] = True
        pending += [(kept | choice, dropped, found, False), (kept, dropped | choice, found, True)]
    if pending:
        return None
    if best.x is None:
        return Outcome("infeasible")
    return Outcome("optimal", x=best.x, bound=min(bound, best.cost))
