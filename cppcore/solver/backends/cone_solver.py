"""A cone program as plain arrays, and the call to Clarabel."""

from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any, Literal, TypeAlias

import clarabel
import numpy as np

from cppcore.model.expression import Array
from cppcore.solver.clock import Clock
from cppcore.solver.lowering.program import Indices
from cppcore.solver.tolerances import CONE_ERROR, CONE_GAP, CONE_TRIES

Result: TypeAlias = Literal["solved", "infeasible", "unbounded", "failed"]

_RESULTS: dict[str, Result] = {
    "Solved": "solved",
    "AlmostSolved": "solved",
    "PrimalInfeasible": "infeasible",
    "DualInfeasible": "unbounded",
}
_SECONDS_PER_ENTRY = 2e-6
LARGEST_ENTRY = 1e100


@dataclass
class Rows:
    """Entries of A, for b − A·v in the cones. Values may have a leading sample axis."""

    width: int
    height: int = 0
    rows: list[Indices] = field(default_factory=list)
    columns: list[Indices] = field(default_factory=list)
    values: list[Array] = field(default_factory=list)
    b: list[Array] = field(default_factory=list)
    cones: list[Any] = field(default_factory=list)

    def put(self, rows: Indices, columns: Indices, values: Array) -> None:
        self.rows.append(self.height + rows)
        self.columns.append(columns)
        self.values.append(values)

    def close(self, b: Array, cones: list[Any]) -> None:
        self.b.append(b)
        self.cones += cones
        self.height += b.shape[-1]

    def joined(self, *samples: int) -> "Rows":
        def join(parts: list[Array]) -> list[Array]:
            if samples:
                parts = [p if p.ndim == 2 else np.tile(p, (*samples, 1)) for p in parts]
            return [np.concatenate(parts or [np.zeros(0)], axis=-1)]

        none = [np.zeros(0, dtype=np.intp)]
        rows, columns = [np.concatenate(self.rows or none)], [np.concatenate(self.columns or none)]
        values, b = join(self.values), join(self.b)
        return Rows(self.width, self.height, rows, columns, values, b, self.cones)


def _matrix(rows: Indices, columns: Indices, values: Array, height: int, width: int) -> Any:
    """What Clarabel reads of a SciPy matrix, which takes longer to make than to solve."""
    order = np.argsort(columns * height + rows)
    return SimpleNamespace(
        data=values[order].tolist(),
        indices=rows[order].tolist(),
        indptr=np.searchsorted(columns[order], np.arange(width + 1)).tolist(),
        shape=(height, width),
        has_canonical_format=True,
    )


def options(tolerance: float, step: float, clock: Clock) -> dict[str, float]:
    return {
        "max_threads": 1,
        "time_limit": clock.left,
        "max_step_fraction": step,
        **dict.fromkeys(("tol_feas", "tol_gap_abs", "tol_gap_rel"), tolerance),
        **dict.fromkeys(("reduced_tol_feas", "reduced_tol_gap_rel"), CONE_ERROR),
        "reduced_tol_gap_abs": CONE_GAP,
    }


def run(
    model: Rows, linear: Array, quadratic: tuple[Indices, Indices, Array], clock: Clock
) -> tuple[Result, Array, Array]:
    """Minimise ½ v·P·v + q·v, given P's upper triangle. Returns the result, v and the duals."""
    model = model.joined()
    # Setting up cannot be interrupted, so it is not begun without the time for it.
    clock.check(_SECONDS_PER_ENTRY * len(model.values[0]))
    numbers = (*model.values, *model.b, linear)
    if not all(np.abs(each).max(initial=0.0) < LARGEST_ENTRY for each in numbers):
        return "failed", np.zeros(model.width), np.zeros(model.height)
    matrix = _matrix(model.rows[0], model.columns[0], model.values[0], model.height, model.width)
    hessian = _matrix(*quadratic, model.width, model.width)
    q = linear.tolist() + [0.0] * (model.width - len(linear))
    for tolerance, step in CONE_TRIES:
        clock.check()
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        for name, value in options(tolerance, step, clock).items():
            setattr(settings, name, value)
        b = model.b[0].tolist()
        found = clarabel.DefaultSolver(hessian, q, matrix, b, model.cones, settings).solve()
        if result := _RESULTS.get(str(found.status)):
            return result, np.array(found.x), np.array(found.z)
    clock.check()
    return "failed", np.array(found.x), np.array(found.z)
