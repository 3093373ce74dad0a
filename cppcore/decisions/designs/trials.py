"""Designs tried on the K samples, which are the same for every design."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from cppcore.decisions.designs.ledger import Ledger
from cppcore.model.expression import Array
from cppcore.solver.clock import Clock

GiveUp = Callable[[int, int], bool]  # of the failures and the samples so far

_FIRST_BATCH = 4
_SHARPNESS = 1.5  # of the weights around a level; sharper ones fit the K samples' noise
_CONSTANT_SCALE = 0.1  # of its first size, for a row that is the same on all samples


class Spent(Exception):
    """The evaluations or the time for this part of the search have run out, or it was stopped."""


class Trial(NamedTuple):
    x: Array
    scores: Array  # the largest of each sample's; fewer than K if it was given up
    standard: Array  # the same in standard deviations, worst first
    fixed: float  # the largest of the rows that are the same on all samples, which those leave out

    @property
    def failures(self) -> int:
        return int(np.count_nonzero(self.scores > 0))

    def tail(self, level: float, sharpness: float = _SHARPNESS) -> float:
        """A smoothed quantile: about 0 where a share `level` of the samples fail."""
        # Without a cap, the worst few samples of a heavy tail would outweigh the rest.
        capped = np.minimum(self.standard, 2 * self.quantile(level / 4) - self.quantile(level))
        return float(_weights(len(capped), level, sharpness) @ capped)

    def quantile(self, level: float) -> float:
        """At most 0 where no more than a share `level` of the samples fail."""
        count = len(self.standard)
        return float(np.interp(level * count, np.arange(count), self.standard))


@functools.lru_cache(maxsize=64)
def _weights(count: int, level: float, sharpness: float) -> Array:
    """A beta law over the order statistics, as in the Harrell–Davis estimator but wider."""
    level = min(max(level, 0.1 / count), 0.9)
    edges = np.linspace(0, 1, count + 1)
    return np.diff(special.betainc(sharpness, sharpness * (1 - level) / level, edges))


class Trials:
    def __init__(self, ledger: Ledger, samples: Array, clock: Clock) -> None:
        self.ledger, self.problem, self.count = ledger, ledger.problem, len(samples)
        self.whole: dict[bytes, Trial] = {}
        self.limit = np.inf  # on the ledger's evaluations
        self.is_spent = False
        self._samples, self._clock = samples, clock
        self._costs: dict[bytes, float] = {}
        self._sizes: Array | None = None

    def cost(self, x: Array) -> float:
        """Less is better, also where the objective is maximised."""
        if (key := x.tobytes()) not in self._costs:
            self._costs[key] = self.problem.cost(x) * (-1 if self.problem.maximize else 1)
        return self._costs[key]

    def of(self, x: Array, give_up: GiveUp | None = None) -> Trial:
        if known := self.whole.get(x.tobytes()):
            return known
        count = _FIRST_BATCH if give_up else self.count
        while len(rows := self.ledger.rows(x, self._samples, count, self._check)) < self.count:
            if give_up and give_up(int((rows > 0).any(axis=1).sum()), len(rows)):
                return self._trial(x, rows)
            count = 2 * len(rows)
        made = self.whole[x.tobytes()] = self._trial(x, rows)
        self.ledger.keep(x, self._samples, made.scores[:, None])  # whole rows would fill the memory
        return made

    def _check(self, more: int) -> None:
        if self.ledger.evaluations + more > self.limit or self._clock.left <= 0:
            self.is_spent = True
            raise Spent

    def _trial(self, x: Array, rows: Array) -> Trial:
        """Each row in its own standard deviations, so that no row's units outweigh another's."""
        finite = np.isfinite(rows)
        values, counts = np.where(finite, rows, 0).clip(-1e100, 1e100), finite.sum(axis=0).clip(1)
        means = values.sum(axis=0) / counts
        spreads = np.sqrt((finite * (values - means) ** 2).sum(axis=0) / counts)
        if self._sizes is None or len(self._sizes) != len(means):
            self._sizes = _CONSTANT_SCALE * np.where(means == 0, 1, np.abs(means))
        varies = spreads > 1e-12 * np.abs(means)
        # Scores such as a shortage are 0 wherever they are met, and a search needs them apart.
        scaled = np.where(rows == 0, -1, rows / np.where(varies, spreads, self._sizes))
        is_fixed = ~varies & finite.all(axis=0) & varies.any()
        standard = scaled[:, ~is_fixed].max(axis=1).clip(min=-1e12)
        standard = np.where(standard < 1e12, standard, 1 + standard[standard < 1e12].max(initial=0))
        fixed = float(scaled[0, is_fixed].max()) if is_fixed.any() else -1.0
        return Trial(x, rows.max(axis=1), -np.sort(-standard), fixed)
