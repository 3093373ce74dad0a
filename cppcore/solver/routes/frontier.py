"""Exact search for a joint constraint whose rows are each h(Y) − g(x), with g concave.

Only the largest kept h of each row matters, so the choices are the ways to spend the spare
samples on lowering those thresholds. The cost is convex in the thresholds: each solve's duals
bound all other choices from below, and a few solves rule them out.
"""

import numpy as np

from cppcore.model.expression import Array
from cppcore.solver.lowering.program import Indices
from cppcore.solver.routes import branching
from cppcore.solver.routes.incumbent import Incumbent
from cppcore.solver.task import Outcome, Task
from cppcore.solver.tolerances import PROOF_SHARE, slack

_MOST_CELLS = 20_000_000  # a tenth for a linear task, which the strong formulation solves sooner
_MOST_SOLVES = 300


def applies(task: Task) -> bool:
    is_joint = task.spare > 0 and task.program.quota_count == 1
    return is_joint and branching.applies(task) and task.has_random_offsets_only


def _thresholds(offsets: Array, task: Task) -> Array | None:
    """Choices by conditions, among them every one that cannot be lowered further."""
    spare, budget, weight = task.spare, task.spare_weight[0], task.weight[:, 0]
    hardest = np.argsort(-offsets, axis=0, kind="stable")[: spare + 1]
    involved, places = np.unique(hardest, return_inverse=True)
    places = places.reshape(hardest.shape)
    dropped = np.zeros((1, len(involved)), dtype=bool)
    chosen = np.zeros((1, 0))
    for index in range(offsets.shape[1]):
        levels = offsets[hardest[:, index], index]
        is_new = ~dropped[:, places[:, index]]
        added = is_new * weight[hardest[:, index]]
        spent = (dropped @ weight[involved])[:, None] + added.cumsum(axis=1) - added
        if index == offsets.shape[1] - 1:
            return np.column_stack([chosen, levels[(spent <= budget).sum(axis=1) - 1]])
        steps = levels[1:] < levels[:-1]
        is_first, is_tied = np.append(True, steps), np.append(~steps, True)
        parents, stops = ((spent <= budget) & is_first & (is_new | is_tied)).nonzero()
        if len(parents) * len(involved) > _MOST_CELLS / (10 if task.is_linear else 1):
            break
        position: Indices = np.full(len(involved), spare + 1)
        position[places[:, index]] = np.arange(spare + 1)
        dropped = dropped[parents] | (position < stops[:, None])
        chosen = np.column_stack([chosen[parents], levels[stops]])
    return None


def solve(best: Incumbent) -> Outcome | None:
    """None if there are too many choices, or a solve fails."""
    program = best.task.program
    offsets = np.column_stack(
        [np.broadcast_to(form.values[..., 0], program.count) for form in program.conditions]
    )
    if (choices := _thresholds(offsets, best.task)) is None:
        return None
    bounds = np.full(len(choices), -np.inf)
    at = int(choices.sum(axis=1).argmin())
    for _ in range(_MOST_SOLVES):
        found = best.subsets.solve((offsets <= choices[at]).all(axis=1, keepdims=True))
        if found.result in ("unbounded", "failed"):
            return Outcome("unbounded") if found.result == "unbounded" else None
        cut = found.cost + choices @ found.duals.sum(axis=0) - (found.duals * offsets).sum()
        if found.is_solved:
            bounds = np.maximum(bounds, cut)
            best.offer_subset(found)
        else:
            bounds[cut > PROOF_SHARE * found.cost] = np.inf
        bounds[(choices >= choices[at]).all(axis=1)] = np.inf
        at = int(bounds.argmin())
        if best.x is not None and bounds[at] >= best.cost - slack(best.cost) / 100:
            return Outcome("optimal", x=best.x, bound=min(best.cost, bounds[at]))
        if bounds[at] == np.inf:
            return Outcome("infeasible")
    return None
