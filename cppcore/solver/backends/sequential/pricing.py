"""Cone programs with many variables, of which most rest on a bound, by column generation."""

from typing import Any, NamedTuple, TypeAlias

import clarabel
import numpy as np
from scipy import linalg, sparse

from cppcore.model.expression import Array
from cppcore.solver.backends.cone_solver import LARGEST_ENTRY, Rows
from cppcore.solver.clock import Clock
from cppcore.solver.lowering.program import Mask

PRICED_FROM = 60  # variables
_ROUNDS = 10
_PAIRS, _FEW = 50, 3
_ON_BOUND = 1e-7
_DENSE = 0.1  # a cone with a smaller share of nonzeros would only fill in if rotated
_GAP, _NEARLY = 1e-9, 1e-5

# For each rotated cone, its first row in the whole program, and the basis of its new rows.
_Rotations: TypeAlias = list[tuple[int, Array]]


class _ConeProgram(NamedTuple):
    """Minimise ½ v·P·v + linear·v with b − matrix·v in the cones; `upper` is P's triangle."""

    matrix: sparse.csc_array
    b: Array
    cones: list[Any]
    linear: Array
    upper: sparse.csc_array

    def slopes(self, v: Array) -> Array:
        return self.linear + self.upper @ v + self.upper.T @ v - self.upper.diagonal() * v


class PricingSolver:
    """Remembers which variables were worth moving.

    `work` counts the effort of all its solves. One fails at once unless `most_work` has room for
    a few like it.
    """

    def __init__(self, clock: Clock) -> None:
        self._clock, self.work, self.most_work = clock, 0.0, np.inf
        self._likely: Mask | None = None

    def solve(
        self,
        model: Rows,
        linear: Array,
        upper: sparse.csc_array,
        ends: tuple[Array, Array],
        near: Array,
    ) -> tuple[Array, Array] | None:
        """The columns and the duals. The first columns are the variables, within `ends`."""
        matrix = _emptied(model)
        program = _ConeProgram(matrix, np.concatenate(model.b), model.cones, linear, upper)
        count, movable, side = len(near), ends[0] < ends[1], _sides(near, ends)
        resting = np.where(side > 0, ends[1], ends[0])
        free = movable if self._likely is None else movable & (self._likely | (side == 0))
        for turn in range(1, _ROUNDS + 2):
            found = self._restricted(program, ends, free, resting)
            is_final = (free == movable).all() or self.work > self.most_work
            if count <= PRICED_FROM or (found is None and is_final):
                return found
            if found is not None:
                v, duals = found
                side = _sides(v[:count], ends)
                gains = side * (program.slopes(v) + matrix.T @ duals)[:count]
                least = 1e-7 * np.abs(linear[:count]).max(initial=1e-3)
                if not (gains[movable & ~free] > least).any():
                    self._likely = _widened(side == 0, gains, movable, 0.3)
                    return found
            free = (
                movable if found is None or turn == _ROUNDS else _widened(free, gains, movable, 0.6)
            )
        return None

    def _restricted(
        self, program: _ConeProgram, ends: tuple[Array, Array], free: Mask, resting: Array
    ) -> tuple[Array, Array] | None:
        matrix, b, cones, linear, upper = program
        v, kept = np.zeros(len(linear)), np.ones(len(linear), dtype=bool)
        v[: len(free)], kept[: len(free)] = np.where(free, 0.0, resting), free
        rotations: _Rotations = []
        if not kept.all():
            b, linear = b - matrix @ v, program.slopes(v)[kept]
            matrix, upper = matrix[:, kept], upper[kept][:, kept]
            matrix, b, cones, rotations = _shortened(matrix, b, cones)
        at, bounds = np.tile(np.arange(free.sum()), 2), np.r_[ends[0][free], ends[1][free]]
        weights = np.repeat([-1.0, 1.0], free.sum()) / np.maximum(1.0, np.abs(bounds))
        box = sparse.csc_array((weights, (np.arange(len(at)), at)), shape=(len(at), len(linear)))
        cones = [*cones, clarabel.NonnegativeConeT(len(at))]
        matrix = sparse.vstack([matrix, box], format="csc")
        found = self._run(_ConeProgram(matrix, np.r_[b, weights * bounds], cones, linear, upper))
        if found is None:
            return None
        v[kept], duals = found[0], found[1][: len(b)]
        for start, q in rotations:
            end = start + q.shape[1]
            duals = np.concatenate([duals[:start], q @ duals[start:end], duals[end:]])
        return v, duals

    def _run(self, program: _ConeProgram) -> tuple[Array, Array] | None:
        """A rung is checked afterwards and needs no proof, so a nearly solved program will do."""
        matrix, b, cones, linear, upper = program
        self._clock.check()
        # A factorisation pays for each pair of entries in a row, though less than for an entry.
        lengths = np.bincount(matrix.indices, minlength=len(b)).astype(float)
        effort = lengths.sum() + np.minimum(lengths, len(b)) @ lengths / _PAIRS + 4 * len(b)
        self.work += effort * (1 if self.work + _FEW * effort <= self.most_work else _FEW)
        if self.work > self.most_work or not all(
            np.abs(each).max(initial=0.0) < LARGEST_ENTRY for each in (matrix.data, b, linear)
        ):
            return None
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads, settings.time_limit = False, 1, self._clock.left
        settings.tol_gap_abs = settings.tol_gap_rel = _GAP
        found = clarabel.DefaultSolver(upper, linear, matrix, b, cones, settings).solve()
        self._clock.check()
        gap = abs(found.obj_val - found.obj_val_dual) / max(1.0, abs(found.obj_val))
        if not all(error <= _NEARLY for error in (found.r_prim, found.r_dual, gap)):
            return None
        return np.array(found.x), np.array(found.z)


def _emptied(model: Rows) -> sparse.csc_array:
    """The model's matrix. Its lists of entries are cleared, as a dense cone makes them large."""
    rows, columns = (np.concatenate(part, dtype=np.int32) for part in (model.rows, model.columns))
    entries = np.concatenate(model.values), (rows, columns)
    model.rows, model.columns, model.values = [], [], []
    return sparse.csc_array(entries, shape=(model.height, model.width))


def _shortened(
    matrix: sparse.csc_array, b: Array, cones: list[Any]
) -> tuple[sparse.csc_array, Array, list[Any], _Rotations]:
    """Each tall, dense second-order cone rotated onto as many rows as it has columns."""
    matrices, sides, short, done, end = [], [], list(cones), 0, 0
    rotations: _Rotations = []
    for index, cone in enumerate(cones):
        # Exponential and power cones have three rows, and no `dim`.
        start, end = end + 1, end + getattr(cone, "dim", 3)
        if not isinstance(cone, clarabel.SecondOrderConeT) or end - start <= PRICED_FROM:
            continue
        used = np.diff((body := matrix[start:end]).indptr).nonzero()[0]
        if len(used) + 1 >= end - start or body.nnz < _DENSE * len(used) * (end - start):
            continue
        q, r = linalg.qr(np.column_stack([body[:, used].toarray(), b[start:end]]), mode="economic")
        rows, at = r[:, :-1].nonzero()
        rotated = sparse.csc_array((r[rows, at], (rows, used[at])), shape=(len(r), body.shape[1]))
        matrices += [matrix[done:start], rotated]
        sides += [b[done:start], r[:, -1]]
        rotations.append((start, q))
        short[index], done = clarabel.SecondOrderConeT(1 + len(r)), end
    if rotations:
        matrix, b = sparse.vstack([*matrices, matrix[done:]]), np.concatenate([*sides, b[done:]])
    return matrix, b, short, rotations


def _widened(free: Mask, gains: Array, movable: Mask, share: float) -> Mask:
    """With those others that would gain most, or lose least, by leaving their bound."""
    wider, count = free.copy(), 10 + int(share * free.sum())
    wider[np.argsort(np.where(free | ~movable, np.inf, -gains))[:count]] = True
    return wider & movable


def _sides(x: Array, ends: tuple[Array, Array]) -> Array:
    """1 on the upper bound, −1 on the lower, and 0 between them."""
    return np.select([x <= ends[0] + _ON_BOUND, x >= ends[1] - _ON_BOUND], [-1.0, 1.0])
