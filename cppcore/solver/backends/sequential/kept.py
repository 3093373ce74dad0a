"""The limit that some samples all hold, for local solves of large nonconvex programs."""

import clarabel
import numpy as np

from cppcore.solver.backends.cone_solver import Rows
from cppcore.solver.backends.sequential.subproblem import Answer, Subproblem
from cppcore.solver.backends.sequential.surface import Iterate, Surface
from cppcore.solver.lowering.program import Mask
from cppcore.solver.tolerances import VIOLATED

# The scaled excess that counts as one deviation, the unit in which a fit judges its steps.
_UNIT = 1e-2
_HARDEST = 3  # samples of each condition, which join the model at each step


class KeptSamples:
    """Masks and `duals` are samples by conditions. Only the hardest samples are modelled."""

    def __init__(self, kept: Mask, here: Iterate) -> None:
        self._kept, self.duals = kept, np.zeros(kept.shape)
        self._working, self._first_row = self._hardest(here), 0

    def _hardest(self, at: Iterate) -> Mask:
        values, found = np.where(self._kept, at.values, -np.inf), np.zeros_like(self._kept)
        places = np.argpartition(-values, min(_HARDEST, len(values)) - 1, axis=0)[:_HARDEST]
        np.put_along_axis(found, places, True, axis=0)
        return found & self._kept

    def write(
        self, model: Rows, sub: Subproblem, surface: Surface, here: Iterate, slack: int
    ) -> None:
        self._first_row = model.height
        for form, working in zip(surface.program.conditions, self._working.T, strict=True):
            tangent, count = surface.tangent(form, here), int(working.sum())
            table = np.broadcast_to(tangent.table, (len(working), len(tangent.columns)))[working]
            sub.put(model, tangent.columns, table)
            model.put(np.arange(count), np.full(count, slack), np.full(count, -_UNIT))
            model.close(-table[:, 0], [clarabel.NonnegativeConeT(count)])

    def excess(self, there: Iterate) -> float:
        return float(there.values.max(where=self._kept, initial=-np.inf)) / _UNIT

    def price(self, found: Answer) -> float:
        self.duals.T[self._working.T] = found.duals[self._first_row :][: self._working.sum()]
        return float(self.duals.sum()) * _UNIT

    def extend(self, there: Iterate, found: Answer) -> bool:
        missed = self._hardest(there) & (there.values > VIOLATED) & ~self._working
        self._working |= missed
        return bool(missed.any())
