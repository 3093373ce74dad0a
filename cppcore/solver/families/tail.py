"""The mean of the worst scores is at most a limit: CVaR, or with the very worst left out, a
smoothed quantile.

Only samples near the edge of the tail get variables. Those deep inside it enter as one sum, and
the others not at all, until a solve shows that they belong elsewhere.
"""

import clarabel
import numpy as np

from cppcore.solver.backends.cone_solver import Rows
from cppcore.solver.backends.sequential.subproblem import Answer, Subproblem
from cppcore.solver.backends.sequential.surface import Iterate, Surface
from cppcore.solver.families.targets import INSIDE, Spread
from cppcore.solver.lowering.program import Indices, Mask

_BAND = 60  # samples on each side of the edge
_TIED = 0.15  # rows within this many units of a sample's worst are modelled with it
_ROWS_EACH = 3
_ACCURACY = 3e-3
_CLOSE = 1e-2  # in scaled units


class Tail:
    def __init__(self, spread: Spread, by: float, share: float, trimmed: float = 0.0) -> None:
        """The worst `share` of the scores, less the worst `trimmed`, falls by `by` units."""
        self._spread, self._target = spread, spread.target
        count, order = len(spread.scores), np.argsort(-spread.scores, kind="stable")
        start = int(trimmed * count)
        self._size = size = max(1, round(share * count) - start)
        self._counted = np.ones(count, dtype=bool)
        self._counted[order[:start]] = False
        order = order[start:]
        self._limit = spread.scores[order[:size]].mean() - by
        band = _BAND + size // 10
        self._worst_row = spread.rows.argmax(axis=1)
        self._deep = np.zeros(count, dtype=bool)
        if spread.is_random.any():
            self._deep[order[: max(0, size - band)]] = True
        self._pairs: Mask = np.zeros(spread.rows.shape, dtype=bool)
        edge = order[max(0, size - band) : size + band]
        rows = np.argsort(-spread.rows[edge], axis=1, kind="stable")[:, :_ROWS_EACH]
        gaps = spread.scores[edge, None] - np.take_along_axis(spread.rows[edge], rows, axis=1)
        self._pairs[edge[:, None], rows] = gaps <= _TIED
        # Every row that could join the tail starts with its own worst sample.
        rows = np.where(self._counted[:, None], spread.rows, -np.inf)
        near = (rows.max(axis=0) > spread.scores[edge[-1]] - 1).nonzero()[0]
        self._add(rows.argmax(axis=0)[near], near)
        self._still = (~spread.is_random & (spread.mean > -_CLOSE)).nonzero()[0]
        self._level = self._top = 0

    def _add(self, samples: Indices, rows: Indices) -> None:
        self._pairs[samples, rows] = True
        self._pairs[samples, self._worst_row[samples]] |= self._deep[samples]
        self._deep[samples] = False

    def _guard_still_rows(self, surface: Surface, here: Iterate) -> None:
        """For tight rows without noise here, add the samples with the most extreme slopes."""
        counted = self._counted.nonzero()[0]
        for index in self._still.tolist():
            tangent = surface.tangent(
                surface.program.conditions[self._target.conditions[index]], here
            )
            if len(varies := tangent.varies[:_BAND]):
                table = tangent.table[np.ix_(self._target.samples[counted], varies)]
                extremes = counted[np.r_[table.argmin(axis=0), table.argmax(axis=0)]]
                self._add(extremes, np.full(len(extremes), index))
        self._still = self._still[:0]

    def write(
        self, model: Rows, sub: Subproblem, surface: Surface, here: Iterate, slack: int
    ) -> None:
        self._guard_still_rows(surface, here)
        unit, has_variable = self._spread.unit, self._pairs.any(axis=1)
        self._level = level = model.width
        excess_of = level + has_variable.cumsum()
        excesses = excess_of[has_variable]
        model.width += 1 + len(excesses)
        total = np.zeros(surface.program.width)
        used = np.union1d(np.flatnonzero(self._pairs.any(axis=0)), self._worst_row[self._deep])
        for index in used.tolist():
            tangent = surface.tangent(
                surface.program.conditions[self._target.conditions[index]], here
            )
            whole = np.broadcast_to(tangent.table, (surface.count, len(tangent.columns)))
            deep = self._target.samples[self._deep & (self._worst_row == index)]
            total[tangent.columns] += whole[deep].sum(axis=0) / unit[index]
            total[0] += INSIDE * len(deep) / unit[index]
            chosen = self._pairs[:, index].nonzero()[0]
            table, at = whole[self._target.samples[chosen]], np.arange(len(chosen))
            if not len(chosen):
                continue
            if tangent.shifts_only and len(tangent.columns) > 3:
                # The slopes are written once, for a column that all the samples share.
                sub.put(model, tangent.columns, table[:1])
                model.put(at[:1], at[:1] + model.width, -np.ones(1))
                model.close(np.zeros(1), [clarabel.ZeroConeT(1)])
                model.put(at, np.full(len(at), model.width), np.ones(len(at)))
                model.width += 1
            else:
                sub.put(model, tangent.columns, table)
            model.put(at, np.full(len(at), level), np.full(len(at), -unit[index]))
            model.put(at, excess_of[chosen], np.full(len(at), -unit[index]))
            model.close(-table[:, 0] - INSIDE, [clarabel.NonnegativeConeT(len(at))])
        model.put(np.arange(len(excesses)), excesses, -np.ones(len(excesses)))
        model.close(np.zeros(len(excesses)), [clarabel.NonnegativeConeT(len(excesses))])
        self._top = model.height
        sub.put(model, np.arange(len(total)), total[np.newaxis] / self._size)
        weights = [1 - self._deep.sum() / self._size, -1.0, *[1 / self._size] * len(excesses)]
        model.put(np.zeros(len(weights), np.intp), np.r_[level, slack, excesses], np.array(weights))
        model.close(np.array([self._limit - total[0] / self._size]), [clarabel.NonnegativeConeT(1)])

    def excess(self, there: Iterate) -> float:
        scores = self._spread.standardised(self._target.values(there)).max(axis=1)[self._counted]
        return float(np.partition(scores, -self._size)[-self._size :].mean() - self._limit)

    def price(self, found: Answer) -> float:
        return float(found.duals[self._top])

    def extend(self, there: Iterate, found: Answer) -> bool:
        over = self._spread.standardised(self._target.values(there)) - found.columns[self._level]
        modelled = np.where(self._pairs, over, 0.0).max(axis=1).clip(0.0)
        modelled[self._deep] = over[self._deep, self._worst_row[self._deep]]
        missed = (over.max(axis=1).clip(0.0) - modelled) * self._counted
        if missed.sum() <= _ACCURACY * self._size:
            return False
        worst = np.argsort(-missed, kind="stable")[: _BAND + int(self._pairs.sum()) // 4]
        worst = worst[missed[worst] > 0]
        self._add(worst, over[worst].argmax(axis=1))
        over[~self._counted] = -np.inf
        broken = (over.max(axis=0) > 0).nonzero()[0]
        self._add(over.argmax(axis=0)[broken], broken)
        return True
