"""Exact search over which samples to drop, for convex tasks with few active samples.

A decision better than the optimum over the kept samples must violate one of the samples that
support that optimum. So only those are tried, and equal sets are visited once.
"""

import math

import numpy as np

from cppcore.solver.backends.subsets import Subset
from cppcore.solver.lowering.program import Mask
from cppcore.solver.presolve import boxes
from cppcore.solver.routes.implied import is_implied
from cppcore.solver.routes.incumbent import Incumbent
from cppcore.solver.task import Outcome, Task
from cppcore.solver.tolerances import IMPROVEMENT, VIOLATED

# With more samples to drop, an exact search would only delay the heuristics.
_MOST_SPARE = 3000


def applies(task: Task) -> bool:
    return task.convex and not task.has_integers and task.spare <= _MOST_SPARE


def _without(task: Task, kept: Mask, found: Subset, sample: int, condition: int) -> Mask:
    """Drop a sample, with all that violating this condition of it would violate too."""
    hardness, quota = task.hardness[condition], task.program.quota[condition]
    child = kept.copy()
    if hardness is not None:
        child[hardness >= hardness[sample], quota] = False
        return child
    twins = (found.values[:, condition] == found.values[sample, condition]).nonzero()[0]
    if len(twins) > 1:
        for form in task.program.random_forms(task.program.conditions[condition]):
            twins = twins[(form.values[twins] == form.values[sample]).all(axis=1)]
    child[twins, quota] = child[sample, quota] = False
    return child


def solve(best: Incumbent) -> Outcome | None:
    """None if the tree is too large, or a solve fails."""
    task, spent = best.task, 0
    most_nodes = 2000 + 100 * task.spare
    if boxes.applies(task):
        most_nodes = min(most_nodes, 150 + task.spare**2 // 4)
    pending: list[tuple[Mask, Subset | None]] = [(task.keep_all(), None)]
    seen: set[bytes] = set()
    expanded: set[bytes] = set()
    while pending and spent < most_nodes:
        kept, parent = pending.pop()
        found = best.subsets.solve(kept, parent)
        # An infeasible set has many children, and leads to no decision soon.
        spent += 1 if found.is_solved else 10
        if found.result in ("unbounded", "failed"):
            return Outcome("unbounded") if found.result == "unbounded" else None
        if found.is_solved:
            best.offer_subset(found)
            if parent and parent.is_solved and found.cost < parent.cost - 10 * IMPROVEMENT:
                # Samples that hold again are taken back, so that more sets coincide.
                kept = kept | (task.program.by_quota(found.values) < -VIOLATED)
        if not task.spare or (name := _name(kept)) in expanded:
            continue
        expanded.add(name)
        support = found.support()
        implied = {each for each in {c for _, c in support} if is_implied(task, found, each)}
        dropped = (_without(task, kept, found, s, c) for s, c in support if c not in implied)
        children = {_name(child): child for child in dropped if task.suffices(child)}
        depth = int(task.room(kept).sum())
        size = math.comb(depth + len(children) - 1, depth) if len(children) > 3 else 0
        if size > 3 * most_nodes:
            return None
        pending += [(children[name], found) for name in reversed(children) if name not in seen]
        seen.update(children)
    if pending:
        return None
    return Outcome("infeasible") if best.x is None else Outcome("optimal", "", best.x, best.cost)


def _name(kept: Mask) -> bytes:
    return np.flatnonzero(~kept).tobytes()
