"""Good decisions without a proof: greedy discarding, then swaps."""

import numpy as np

from cppcore.solver.backends.nonlinear import NonlinearModel
from cppcore.solver.backends.soft import least_violation
from cppcore.solver.backends.subsets import VIOLATED, Subset, Subsets
from cppcore.solver.lowering.point import Point
from cppcore.solver.lowering.program import Indices, Mask
from cppcore.solver.outcome import REACH

METHOD = "greedy discarding with swaps"

# With more samples than this still to drop, the nearly active ones go too.
_CROWD = 150


class LocalSearch:
    """`best` is the cheapest decision so far, also after the time limit has struck."""

    def __init__(self, subsets: Subsets, best: Subset | None = None) -> None:
        self._subsets, self._task = subsets, subsets.task
        self.best = best
        self.unbounded = False
        self.strayed = False  # a solve failed far from the origin, as if the cost had no end
        self._random = np.random.default_rng(0)

    def _solve(self, kept: Mask, near: Subset | None) -> Subset:
        found = self._subsets.solve(kept, near)
        if found.result == "unbounded" and self._room(kept).min() >= 0:
            self.unbounded = True
        self.strayed |= found.result == "failed" and np.abs(found.x).max() > REACH
        is_better = found.is_solved and (self.best is None or found.cost < self.best.cost - 1e-10)
        if is_better and self._room(kept | self._met(found)).min() >= 0:
            self.best = found
        return found

    def _met(self, found: Subset) -> Mask:
        return self._task.program.by_group(found.values) <= VIOLATED

    def _room(self, kept: Mask) -> Indices:
        return kept.sum(axis=0) - self._task.rank

    def start(self, tries: int) -> None:
        """Discard greedily. Without convexity, from several points."""
        model = self._subsets.model
        if not isinstance(model, NonlinearModel):
            self._start_from(self._task.keep_all())
            return
        for x in model.starts(self._task.rank, tries):
            model.start, point = x, Point(self._task.program, x)
            if not self._start_from(self._task.keep_all()) and self._task.spare:
                self._start_from(self._task.keep_easiest(point.conditions))

    def _start_from(self, kept: Mask) -> bool:
        task = self._task
        found = self._solve(kept, None)
        for _ in range(5 if task.convex else 1):
            if found.is_solved or self.unbounded or not task.spare:
                break
            x = least_violation(task, kept) if task.convex else found.x
            if x is None:
                break
            kept = task.keep_easiest(Point(task.program, x).conditions)
            found = self._solve(kept, None)
        if found.is_solved:
            self._descend(kept | self._met(found), found)
        return found.is_solved

    def _descend(self, kept: Mask, found: Subset, noise: float = 0.0) -> Subset:
        """Drop the most costly samples, several at once while many may still go."""
        group = self._task.program.group
        for _ in range(3 * self._task.spare * len(group) + 1):
            room, pairs = self._room(kept), found.support()
            pairs = [(s, c) for s, c in pairs if room[group[c]] > 0]
            if not pairs:
                break
            if noise:
                prices = np.array([found.duals[pair] for pair in pairs])
                prices *= np.exp(noise * self._random.standard_normal(len(pairs)))
                pairs = [pairs[at] for at in np.argsort(-prices)]
            kept = kept.copy()
            active = np.bincount([group[c] for _, c in pairs], minlength=len(room))
            quota = np.minimum(room, 1 + np.minimum(room // 6, active // 3))
            for sample, condition in pairs:
                if kept[sample, group[condition]] and quota[group[condition]] > 0:
                    kept[sample, group[condition]] = False
                    quota[group[condition]] -= 1
            for crowded in (room > _CROWD).nonzero()[0]:
                scores = self._task.program.by_group(found.values)[:, crowded]
                scores = np.where(kept[:, crowded], scores, -np.inf)
                count = room[crowded] // 6
                kept[np.argpartition(-scores, count)[:count], crowded] = False
            after = self._solve(kept, found)
            if not after.is_solved:
                break
            if after.cost < found.cost - 1e-9:
                kept |= self._met(after)
            found = after
        return found

    def improve(self) -> None:
        """Swap samples, at times for the worse, until many tries in a row bring no new best."""
        task, current = self._task, self.best
        patience = min(1000 if task.convex else 10, 2 * task.spare**2)
        stop = self._subsets.solves + 20 * patience
        idle, losses = 0, []
        while current and self.best and idle < patience and self._subsets.solves < stop:
            before = self.best.cost
            found = self._swap(current)
            if self.unbounded:
                return
            loss = found.cost - current.cost if found else np.inf
            if 1e-9 < loss < np.inf:
                losses.append(loss)
            if loss <= 1e-9 or (
                found and loss < 0.3 * np.mean(losses) * self._random.exponential()
            ):
                current = found
            idle = 0 if self.best.cost < before - 1e-9 else idle + 1

    def _swap(self, current: Subset) -> Subset | None:
        """Take back a few of the dropped samples, and drop others in their place."""
        kept = self._task.keep_easiest(current.values)
        scores = self._task.program.by_group(current.values)
        dropped = np.flatnonzero(~kept)
        dropped = dropped[np.argsort(scores.ravel()[dropped], kind="stable")]
        count = 1 + int(self._random.integers(min(len(dropped), 3)))
        picks = (len(dropped) * self._random.random(count) ** 3).astype(int)
        kept.ravel()[dropped[picks]] = True
        found = self._solve(kept, current)
        return self._descend(kept, found, 1.0) if found.is_solved else None
