"""Good decisions without a proof, for convex tasks: greedy discarding, then swaps."""

import numpy as np

from cppcore.solver.program import Mask, Point
from cppcore.solver.soft import least_violation
from cppcore.solver.subsets import VIOLATED, Subset, Subsets

METHOD = "greedy discarding with swaps"


class LocalSearch:
    """`best` is the cheapest decision so far, also after the time limit has struck."""

    def __init__(self, subsets: Subsets, best: Subset | None = None) -> None:
        self._subsets, self._task = subsets, subsets.task
        self.best = best
        self.unbounded = False
        self._random = np.random.default_rng(0)

    def _solve(self, kept: Mask, near: Subset | None) -> Subset:
        found = self._subsets.solve(kept, near)
        if found.result == "unbounded" and self._room(kept).min() >= 0:
            self.unbounded = True
        is_better = found.is_solved and (self.best is None or found.cost < self.best.cost - 1e-10)
        if is_better and self._room(kept | self._met(found)).min() >= 0:
            self.best = found
        return found

    def _met(self, found: Subset) -> Mask:
        return self._task.program.by_group(found.values) <= VIOLATED

    def _room(self, kept: Mask) -> np.ndarray:
        return kept.sum(axis=0) - self._task.rank

    def start(self) -> None:
        task = self._task
        kept = task.keep_all()
        found = self._solve(kept, None)
        for _ in range(5):
            x = None if found.is_solved or self.unbounded else least_violation(task, kept)
            if x is None:
                break
            kept = task.keep_easiest(Point(task.program, x).conditions)
            found = self._solve(kept, None)
        if found.is_solved:
            self._descend(kept | self._met(found), found)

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
            for sample, condition in pairs[: 1 + min(room.max() // 6, len(pairs) // 3)]:
                if kept[sample, group[condition]] and room[group[condition]] > 0:
                    kept[sample, group[condition]] = False
                    room[group[condition]] -= 1
            after = self._solve(kept, found)
            if not after.is_solved:
                break
            if after.cost < found.cost - 1e-9:
                kept |= self._met(after)
            found = after
        return found

    def improve(self, patience: int, most_solves: int) -> None:
        """Swap samples until `patience` tries in a row have found nothing better."""
        current, idle = self.best, 0
        stop = self._subsets.solves + most_solves
        while current and self.best and idle < patience and self._subsets.solves < stop:
            before = self.best.cost
            found = self._swap(current)
            if self.unbounded:
                return
            if found and found.cost < current.cost + self._tolerance(current):
                current = found
            idle = 0 if self.best.cost < before - 1e-9 else idle + 1

    def _tolerance(self, current: Subset) -> float:
        return 0.0

    def _swap(self, current: Subset) -> Subset | None:
        """Take back a few of the dropped samples, and drop others in their place."""
        kept = self._task.keep_easiest(current.values)
        scores = self._task.program.by_group(current.values)
        dropped = np.flatnonzero(~kept)
        dropped = dropped[np.argsort(scores.ravel()[dropped], kind="stable")]
        count = 1 + int(self._random.integers(min(len(dropped), 4)))
        picks = (len(dropped) * self._random.random(count) ** 2).astype(int)
        kept.ravel()[dropped[picks]] = True
        found = self._solve(kept, current)
        return self._descend(kept, found, 1.0) if found.is_solved else None
