"""Each row's mean plus κ standard deviations is at most zero (Hou and Roald, 2020)."""

import clarabel
import numpy as np

from cppcore.model.expression import Array
from cppcore.solver.backends.cone_solver import Rows
from cppcore.solver.backends.sequential.subproblem import Answer, Subproblem
from cppcore.solver.backends.sequential.surface import Iterate, Surface, Tangent
from cppcore.solver.families.targets import INSIDE, Spread

# Rows within this many deviations of binding are modelled from the start.
_NEAR = 1.0
_FEW_ROWS = 12


class Moments:
    """With `frozen`, the deviations stay as they were, so each row only gains a margin."""

    def __init__(self, spread: Spread, kappa: float, frozen: bool = False) -> None:
        self._spread, self._target, self._kappa = spread, spread.target, kappa
        self._frozen = frozen or kappa < 0  # below the mean, the cone would not be convex
        # A row without noise at this decision may have some at another, so it needs a slack too.
        self._unit = np.where(spread.is_random, spread.unit, 1e-4)
        nearness = spread.mean / self._unit + kappa * spread.is_random
        self._working = (nearness > -_NEAR) | (len(nearness) <= _FEW_ROWS)
        self._tops = np.zeros(0, dtype=np.intp)

    def write(
        self, model: Rows, sub: Subproblem, surface: Surface, here: Iterate, slack: int
    ) -> None:
        tops, first = [], np.zeros(1, dtype=np.intp)
        for index in np.flatnonzero(self._working).tolist():
            tangent = surface.tangent(
                surface.program.conditions[self._target.conditions[index]], here
            )
            mean, root = self._mean_and_root(tangent, index)
            if not root[:, 1:].any():
                mean[0] += self._kappa * np.linalg.norm(root[:, 0])
                root = root[:0]
            elif surface.shrinks and self._spread.is_random[index]:
                # κ was fitted to the samples' deviation, which a shrunk covariance misses a little.
                modelled = np.linalg.norm(root @ here.point.shared[tangent.columns])
                root = root * np.clip(self._spread.unit[index] / modelled, 0.2, 5.0)
            mean[0] += INSIDE
            table = np.vstack([mean, self._kappa * root])
            tops.append(model.height)
            sub.put(model, tangent.columns, table)
            model.put(first, first + slack, -self._unit[[index]])
            cone = clarabel.SecondOrderConeT if len(root) else clarabel.NonnegativeConeT
            model.close(-table[:, 0], [cone(len(table))])
        self._tops = np.array(tops, dtype=np.intp)

    def _mean_and_root(self, tangent: Tangent, index: int) -> tuple[Array, Array]:
        """The mean coefficients, and a root of their covariance."""
        if not self._frozen and len(tangent.varies):
            mean, root = tangent.moments(self._target.samples)
            return mean.copy(), root
        root = np.zeros((1, len(tangent.columns)))
        root[0, 0] = self._spread.unit[index] * self._spread.is_random[index]
        return tangent.on(self._target.samples).mean(axis=0), root

    def _excesses(self, there: Iterate) -> Array:
        values, spread = self._target.values(there), self._spread
        deviation = spread.unit * spread.is_random if self._frozen else values.std(axis=0)
        return (values.mean(axis=0) + self._kappa * deviation) / self._unit

    def excess(self, there: Iterate) -> float:
        return float(self._excesses(there).max())

    def price(self, found: Answer) -> float:
        return float(found.duals[self._tops] @ self._unit[self._working])

    def extend(self, there: Iterate, found: Answer) -> bool:
        if self._working.all():
            return False
        excesses = np.where(self._working, -np.inf, self._excesses(there))
        most = np.argsort(-excesses, kind="stable")[: 10 + int(self._working.sum())]
        self._working[most[excesses[most] > -_NEAR]] = True
        return bool(excesses.max() > 1e-4)


def slack_of(spread: Spread) -> float:
    """The κ that the decision attains."""
    return float((-spread.mean / spread.unit)[spread.is_random].min())
