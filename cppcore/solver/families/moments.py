"""Each row's mean plus κ standard deviations is at most zero (Hou and Roald, 2020)."""

import clarabel
import numpy as np
from scipy import special

from cppcore.model.expression import Array
from cppcore.solver.backends.cone_solver import Rows
from cppcore.solver.backends.sequential.covariance import Root
from cppcore.solver.backends.sequential.subproblem import Answer, Subproblem
from cppcore.solver.backends.sequential.surface import Iterate, Surface, Tangent
from cppcore.solver.families.targets import INSIDE, Spread
from cppcore.solver.lowering.program import Indices

# Rows within this many deviations of binding are modelled from the start.
_NEAR = 1.0
_FEW_ROWS = 12
# Of long rows that are far from met, this many join at a time. Meeting them mends most others.
_LONG, _AT_A_TIME = 10, 15
# A normal row's violation falls by about this power of e for each deviation, where it matters.
_HAZARD = 2.5
_WIDE = 0.25  # sources of noise in a row, for each sample


class Moments:
    """With `frozen`, the deviations stay as they were, so each row only gains a margin."""

    def __init__(self, spread: Spread, kappa: float, frozen: bool = False) -> None:
        self._spread, self._target, self._kappa = spread, spread.target, kappa
        self._frozen = frozen or kappa < 0  # below the mean, the cone would not be convex
        # A row without noise at this decision may have some at another, so it needs a slack too.
        self._unit = np.where(spread.is_random, spread.unit, 1e-4)
        self._working = np.full(len(self._unit), len(self._unit) <= _FEW_ROWS)
        self._admit(spread.mean / self._unit + kappa * spread.is_random)
        self._tops, self._slack = np.zeros(0, dtype=np.intp), 0

    def _admit(self, excesses: Array) -> None:
        """Take in the rows that are near to failing."""
        is_near = ~self._working & (excesses > -_NEAR)
        is_far = is_near & (excesses > _NEAR) & (self._spread.widths > _LONG)
        far = np.flatnonzero(is_far)
        most = _AT_A_TIME + int((self._working & (self._spread.widths > _LONG)).sum()) // 2
        self._working |= is_near & ~is_far
        self._working[far[np.argsort(-excesses[far], kind="stable")[:most]]] = True

    def write(
        self, model: Rows, sub: Subproblem, surface: Surface, here: Iterate, slack: int
    ) -> None:
        tops, first, self._slack = [], np.zeros(1, dtype=np.intp), slack
        working = np.flatnonzero(self._working)
        for index, gives in zip(working.tolist(), self._slacks(model, len(working)), strict=True):
            tangent = surface.tangent(
                surface.program.conditions[self._target.conditions[index]], here
            )
            mean, root = self._mean_and_root(tangent, index, here, surface.shrinks)
            tops.append(_put_cone(model, sub, tangent.columns, mean, root))
            model.put(first + tops[-1] - model.height, first + gives, -self._unit[[index]])
        self._tops = np.array(tops, dtype=np.intp)

    def _slacks(self, model: Rows, count: int) -> Indices:
        """The column by which each working row may give way."""
        return np.full(count, self._slack)

    def _mean_and_root(
        self, tangent: Tangent, index: int, here: Iterate, is_shrunk: bool
    ) -> tuple[Array, Root]:
        """The mean coefficients, and κ times a root of their covariance."""
        deviation = self._spread.unit[index] * self._spread.is_random[index]
        if self._frozen or tangent.shifts_only:
            mean = tangent.mean(self._target.samples)
            none = Root(np.zeros((0, len(mean))), np.zeros(len(mean)))
            return np.r_[mean[0] + self._kappa * deviation, mean[1:]], none
        root = tangent.root(self._target.samples)
        if is_shrunk and deviation:
            # κ was fitted to the samples' deviation, which a shrunk covariance misses a little.
            modelled = np.float64(root.deviation(here.point.shared[tangent.columns]))
            root = root.times(np.clip(deviation / modelled, 0.2, 5.0))
        return tangent.mean(self._target.samples), root.times(self._kappa)

    def _excesses(self, there: Iterate) -> Array:
        values, spread = self._target.values(there), self._spread
        deviation = spread.unit * spread.is_random if self._frozen else values.std(axis=0)
        return (values.mean(axis=0) + self._kappa * deviation) / self._unit

    def excess(self, there: Iterate) -> float:
        return float(self._excesses(there).max())

    def price(self, found: Answer) -> float:
        deviations = self._spread.unit * self._spread.is_random
        return float(found.duals[self._tops] @ deviations[self._working])

    def extend(self, there: Iterate, found: Answer) -> bool:
        if self._working.all():
            return False
        excesses = self._excesses(there) - self._allowed(found)
        is_short = bool(excesses[~self._working].max() > 1e-4)
        self._admit(excesses)
        return is_short

    def _allowed(self, found: Answer) -> float:
        """A row with less excess than this does not change the optimum."""
        return float(found.columns[self._slack])


class Unhedged(Moments):
    """Each coefficient also has noise of its own, which no other coefficient can cancel."""

    def _mean_and_root(
        self, tangent: Tangent, index: int, here: Iterate, is_shrunk: bool
    ) -> tuple[Array, Root]:
        mean, root = super()._mean_and_root(tangent, index, here, is_shrunk)
        if not is_wide(tangent, self._target.samples):
            return mean, root
        own = self._kappa * tangent.on(self._target.samples).std(axis=0)
        return mean, root._replace(own=np.maximum(root.own, own))


def is_wide(tangent: Tangent, samples: Indices) -> bool:
    """The row has so many sources of noise that a decision can fit these samples' accidents."""
    if len(tangent.varies) < _WIDE * len(samples):
        return False
    root = tangent.root(samples)
    return len(root.factor) + int(np.count_nonzero(root.own)) >= _WIDE * len(samples)


class Safest(Moments):
    """Where κ is out of reach, the rows give way so that their violations add up to the least.

    Under `Moments`, all rows would be as unsafe as the one that can be helped least.
    """

    def _slacks(self, model: Rows, count: int) -> Indices:
        """Σ exp(hazard × (own slack − slack)) ≤ 1."""
        own, shares = model.width + np.arange(2 * count).reshape(2, count)
        model.width += 2 * count
        rows, ones = 3 * np.arange(count), np.ones(count)
        model.put(rows, own, -_HAZARD * ones)
        model.put(rows, np.full(count, self._slack), _HAZARD * ones)
        model.put(rows + 2, shares, -ones)
        model.close(np.tile([0.0, 1.0, 0.0], count), [clarabel.ExponentialConeT()] * count)
        model.put(0 * rows, shares, ones)
        model.close(np.ones(1), [clarabel.NonnegativeConeT(1)])
        return own

    def excess(self, there: Iterate) -> float:
        return float(special.logsumexp(_HAZARD * self._excesses(there))) / _HAZARD

    def _allowed(self, found: Answer) -> float:
        return super()._allowed(found) - _NEAR


def _put_cone(model: Rows, sub: Subproblem, columns: Indices, mean: Array, root: Root) -> int:
    """The mean plus the deviation is at most −INSIDE. Returns the row of the mean."""
    table = mean[np.newaxis]
    if root.pools is None:
        table = np.vstack([table, root.factor])
    else:
        count, pools = len(root.pools), model.width + np.arange(len(root.pools))
        model.width += count
        sub.put(model, columns, root.pools)
        model.put(np.arange(count), pools, -np.ones(count))
        model.close(-root.pools[:, 0], [clarabel.ZeroConeT(count)])
        rows, at = root.factor.nonzero()
        model.put(1 + rows, pools[at], root.factor[rows, at])
    top, apart, height = model.height, np.flatnonzero(root.own), 1 + len(root.factor)
    sub.put(model, columns, table)
    # Noise that one coefficient has alone is a row with one entry.
    rows, moves = height + np.arange(len(apart)), apart > 0
    model.put(rows[moves], sub.places(columns[apart[moves]]), root.own[apart[moves]])
    sides = -np.r_[table[:, 0], np.zeros(height - len(table)), root.own[apart] * ~moves]
    sides[0] -= INSIDE
    cone = clarabel.SecondOrderConeT if len(sides) > 1 else clarabel.NonnegativeConeT
    model.close(sides, [cone(len(sides))])
    return top


def slack_of(spread: Spread) -> float:
    """The κ that the decision attains."""
    return float((-spread.mean / spread.unit)[spread.is_random].min())
