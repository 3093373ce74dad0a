"""Good decisions without a proof: greedy discarding, then swaps."""

import numpy as np

from cppcore.model.expression import Array
from cppcore.solver.backends.nonlinear import NonlinearModel
from cppcore.solver.backends.scip_search import is_huge
from cppcore.solver.backends.soft import least_violation
from cppcore.solver.backends.subsets import Subset
from cppcore.solver.lowering.point import Point
from cppcore.solver.lowering.program import Mask
from cppcore.solver.routes.incumbent import Incumbent
from cppcore.solver.routes.mip import solve_in_scip
from cppcore.solver.task import Outcome, Task
from cppcore.solver.tolerances import IMPROVEMENT, REACH, VIOLATED

# With more samples than this to drop, or this much work a solve, the nearly active ones go too.
_CROWD, _SLOW_SOLVE = 150, 0.15
# Swaps go on for some work, and for three times the work that brought the last gain of this share.
_PAYS = 2e-3
_LEAST_WORK, _MOST_WORK = 1.2, 8.0
# In a search for the least violation: the most samples, and samples times conditions.
_MOST_SAMPLES, _MOST_PAIRS = 1000, 4000
# Beyond this, the program on mean coefficients gives integers sooner than one on all samples.
_MOST_LINEAR_ENTRIES = 20_000
_ROUNDING_NODES = 200


def start(best: Incumbent, tries: int = 3) -> Outcome | None:
    """Integers are relaxed to choose the samples, and then restored."""
    task, search = best.task, _Discarding(best)
    search.start(1 if task.stage == "probe" else tries)
    if best.subset and task.has_integers and task.spare:
        chosen = task.only(task.keep_easiest(best.subset.values))
        is_large = chosen.entries > _MOST_LINEAR_ENTRIES if task.is_linear else is_huge(chosen)
        found = None if is_large else solve_in_scip(chosen, nodes=_ROUNDING_NODES)
        best.offer(found.x if found and found.status != "diverged" else None)
    return search.runaway()


def improve(best: Incumbent) -> Outcome | None:
    search = _Discarding(best)
    search.improve()
    return search.runaway()


def _least_violation(task: Task, kept: Mask) -> Array | None:
    count = task.program.count
    stride = max(count * len(task.hardness) // _MOST_PAIRS, (count - 1) // _MOST_SAMPLES)
    few = np.arange(count) % (1 + min(count // 50, stride)) == 0
    return least_violation(task.among(few, 1), kept[few]) if kept[few].any() else None


class _Discarding:
    def __init__(self, best: Incumbent) -> None:
        self._best, self._subsets, self._task = best, best.subsets, best.task
        self.unbounded = False
        self.strayed = False  # a solve failed far from the origin, as if the cost had no end
        self._random = np.random.default_rng(0)

    def runaway(self) -> Outcome | None:
        if self.unbounded and not self._task.has_integers:
            return Outcome("unbounded")
        is_suspect = self._task.stage == "first" and (self.unbounded or self.strayed)
        return Outcome("diverged", x=self._best.x) if is_suspect else None

    def _solve(self, kept: Mask, near: Subset | None) -> Subset:
        found = self._subsets.solve(kept, near)
        if found.result == "unbounded" and self._task.suffices(kept):
            self.unbounded = True
        self.strayed |= found.result == "failed" and np.abs(found.x).max() > REACH
        if found.is_solved and self._task.suffices(kept | self._met(found)):
            self._best.offer_subset(found)
        return found

    def _met(self, found: Subset) -> Mask:
        return self._task.program.by_quota(found.values) <= VIOLATED

    def start(self, tries: int) -> None:
        """Discard greedily. Without convexity, from several points."""
        model = self._subsets.model
        if not isinstance(model, NonlinearModel):
            self._start_from(self._task.keep_all())
            return
        for x in model.starts(self._task.program.count - self._task.spare, tries):
            if self._best.subset and self._subsets.work > _MOST_WORK / 2:
                return
            model.start, point = x, Point(self._task.program, x)
            if not self._start_from(self._task.keep_all()) and self._task.spare:
                self._start_from(self._task.keep_easiest(point.conditions))

    def _start_from(self, kept: Mask) -> bool:
        task = self._task
        found = self._solve(kept, None)
        for _ in range(5 if task.convex else 1):
            if found.is_solved or self.unbounded or not task.spare:
                break
            x = _least_violation(task, kept) if task.convex else found.x
            if x is None:
                break
            kept = task.keep_easiest(Point(task.program, x).conditions)
            found = self._solve(kept, None)
        if found.is_solved:
            self._descend(kept | self._met(found), found)
        return found.is_solved

    def _descend(self, kept: Mask, found: Subset, noise: float = 0.0) -> Subset:
        """Drop the most costly samples, several at once while many may still go."""
        task, quota = self._task, self._task.program.quota
        for _ in range(3 * task.spare * len(quota) + 1):
            room = task.room(kept)
            pairs = [
                (s, c) for s, c in found.support() if room[quota[c]] >= task.weight[s, quota[c]]
            ]
            if not pairs:
                break
            if noise or task.weights is not None:
                prices = np.array([found.duals[s, c] / task.weight[s, quota[c]] for s, c in pairs])
                prices *= np.exp(noise * self._random.standard_normal(len(pairs)))
                pairs = [pairs[at] for at in np.argsort(-prices)]
            kept, left = kept.copy(), room.copy()
            active = np.bincount([quota[c] for _, c in pairs], minlength=len(room))
            turns = 1 + np.minimum(room // 6, active // 3)
            for pair in ((sample, quota[condition]) for sample, condition in pairs):
                if kept[pair] and turns[pair[1]] > 0 and left[pair[1]] >= task.weight[pair]:
                    kept[pair] = False
                    turns[pair[1]] -= 1
                    left[pair[1]] -= task.weight[pair]
            is_slow = self._subsets.work > _SLOW_SOLVE * self._subsets.solves
            for crowded in (left > (1 if is_slow else _CROWD)).nonzero()[0]:
                scores = task.program.by_quota(found.values)[:, crowded]
                order = np.argsort(np.where(kept[:, crowded], -scores, np.inf))
                share = left[crowded] * (0.7 if is_slow else 1 / 6)
                kept[order[task.weight[order, crowded].cumsum() <= share], crowded] = False
            after = self._solve(kept, found)
            if not after.is_solved:
                break
            if after.cost < found.cost - IMPROVEMENT:
                kept |= self._met(after)
            found = after
        return found

    def improve(self) -> None:
        """Swap samples, at times for the worse, until the tries stop bringing gains."""
        task, current = self._task, self._best.subset
        patience = min(1000 if task.convex else 10, 2 * task.spare**2)
        stop = self._subsets.solves + 20 * patience
        idle, losses, began = 0, [], self._subsets.work
        paid, paid_at = self._best.cost, 0.0
        while current and idle < patience and self._subsets.solves < stop:
            before, work = self._best.cost, self._subsets.work - began
            if before < paid - _PAYS * abs(paid):
                paid, paid_at = before, work
            if task.effort != "prove" and work > min(_LEAST_WORK + 3 * paid_at, _MOST_WORK):
                return
            found = self._swap(current)
            if self.unbounded:
                return
            loss = found.cost - current.cost if found else np.inf
            if IMPROVEMENT < loss < np.inf:
                losses.append(loss)
            if loss <= IMPROVEMENT or (
                found and loss < 0.3 * np.mean(losses) * self._random.exponential()
            ):
                current = found
            idle = 0 if self._best.cost < before - IMPROVEMENT else idle + 1

    def _swap(self, current: Subset) -> Subset | None:
        """Take back a few of the dropped samples, and drop others in their place."""
        kept = self._task.keep_easiest(current.values)
        scores = self._task.program.by_quota(current.values)
        if not len(dropped := np.flatnonzero(~kept)):
            return None
        dropped = dropped[np.argsort(scores.ravel()[dropped], kind="stable")]
        count = 1 + int(self._random.integers(min(len(dropped), 3)))
        picks = (len(dropped) * self._random.random(count) ** 3).astype(int)
        kept.ravel()[dropped[picks]] = True
        found = self._solve(kept, current)
        return self._descend(kept, found, 1.0) if found.is_solved else None
