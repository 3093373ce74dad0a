"""Convex programs on any subset of the samples, solved by Clarabel."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import clarabel
import numpy as np

from cppcore.model.expression import Array
from cppcore.model.operations.expectation import MEAN
from cppcore.solver.backends.cone_cost import quadratic_cost, squares_in_cost
from cppcore.solver.backends.cone_solver import Result, Rows, run
from cppcore.solver.backends.cones import Cone, cones_of, piece
from cppcore.solver.clock import Clock
from cppcore.solver.lowering.program import Form, Indices, Mask, Program

# A cost that falls for ever along a curve has no ray to prove it, and only sends x far away.
FAR = 1e7


@dataclass(frozen=True)
class Optimum:
    result: Result
    x: Array  # a direction of endless descent, if unbounded
    cost: float  # if infeasible, the amount by which the duals' proof holds
    duals: Array  # samples by conditions


def bound_rows(lower: Array, upper: Array) -> Iterator[tuple[bool, Indices, Array, Array]]:
    """Weights × variables are equal to the sides, or at most them. No side is above one in size."""
    for is_equal, sign, ends in ((True, 1.0, upper), (False, 1.0, upper), (False, -1.0, lower)):
        if len(at := (((lower == upper) == is_equal) & np.isfinite(ends)).nonzero()[0]):
            weights = sign / np.maximum(1.0, np.abs(ends[at]))
            yield is_equal, at, weights, weights * ends[at]


def _repeat(model: Rows, block: Rows, first: int, samples: Indices) -> Indices:
    """Add the block for each sample. Returns how far its columns from `first` on have moved."""
    copies, extra = np.arange(len(samples))[:, None], block.width - first
    moves = model.width - first + extra * copies
    columns = block.columns[0] + moves * (block.columns[0] >= first)
    rows = block.rows[0] + block.height * copies
    if block.height:
        model.put(rows.ravel(), columns.ravel(), block.values[0][samples].ravel())
        model.close(block.b[0][samples].ravel(), block.cones * len(samples))
    model.width += extra * len(samples)
    return moves[:, 0]


class ConicModel:
    """The ordinary constraints as one block of rows, and random atoms as a block a sample."""

    def __init__(
        self, program: Program, clock: Clock, cones: dict[int, Cone] | None = None
    ) -> None:
        self.program, self._clock = program, clock
        self._cones = cones_of(program) if cones is None else cones
        squares = squares_in_cost(program)
        shared = [column for column, _ in program.shared_atoms if column not in squares]
        self.place = np.arange(program.width) - 1
        self.place[shared] = len(program.lower) + np.arange(len(shared))
        base = Rows(len(program.lower) + len(shared))
        self._add_forms(base, program.equalities, clarabel.ZeroConeT)
        self._add_forms(base, program.inequalities, clarabel.NonnegativeConeT)
        for column in shared:
            clock.check()
            if program.atom(column).is_over_samples:
                self._add_over_samples(base, column)
            else:
                self._add_atom(base, column, 1)
        self._base = base.joined()
        cost = quadratic_cost(program, squares, self.place, base.width)
        self._constant, self.linear, self.quadratic = cost
        self._blocks: dict[int, Rows] = {}
        self._places = [self.place[form.columns] for form in program.conditions]
        # The block that holds each condition's random atoms, or −1 if it has none.
        owners = program.quota if program.is_entangled else np.arange(len(program.conditions))
        self._owners = np.where([bool(form.private) for form in program.conditions], owners, -1)
        self.set_bounds(program.lower, program.upper)

    def set_bounds(self, lower: Array, upper: Array) -> None:
        self._bounds = bounds = Rows(0)
        for is_equal, at, weights, sides in bound_rows(lower, upper):
            cone = clarabel.ZeroConeT if is_equal else clarabel.NonnegativeConeT
            bounds.put(np.arange(len(at)), at, weights)
            bounds.close(sides, [cone(len(at))])

    def _add_forms(self, model: Rows, forms: tuple[Form, ...], cone: Any) -> None:
        for row, form in enumerate(forms):
            columns = self.place[form.columns[1:]]
            model.put(np.full(len(columns), row), columns, form.values[..., 1:])
        if forms:
            model.close(-np.stack([form.values[..., 0] for form in forms], -1), [cone(len(forms))])

    def _add_atom(self, model: Rows, column: int, count: int) -> None:
        atom = self.program.atom(column)
        if column not in self._cones:
            return
        cone = piece(self._cones[column])
        b = np.tile(cone.h, (count, 1)) if atom.is_random else cone.h.copy()
        # Each row of a piece holds at most one argument, so no two entries coincide.
        for row, at, weight in cone.on_arguments:
            arg = atom.args[at]
            columns = self.place[arg.columns[1:]]
            model.put(np.full(len(columns), row), columns, weight * arg.values[..., 1:])
            b[..., row] -= weight * arg.values[..., 0]
        columns = np.where(cone.columns < 0, self.place[column], model.width + cone.columns)
        model.put(cone.rows, columns, cone.values)
        model.width += cone.helpers
        model.close(b, cone.cones)

    def _add_over_samples(self, model: Rows, column: int) -> None:
        """A mean as one equation, and a largest value as a row for each sample."""
        if column not in self._cones:
            return
        atom, first = self.program.atom(column), model.width
        arg, count = atom.args[0], len(atom.args[0].values)
        block = self._sample_block([arg], first, count)
        moves = _repeat(model, block, first, np.arange(count))
        places = self.place[np.append(arg.columns[1:], column)]
        places = (places + (places >= first) * moves[:, None]).ravel()
        shares = np.c_[arg.values[:, 1:], -np.ones(count)]
        if atom.operation is MEAN:
            places, where = np.unique(places, return_inverse=True)
            model.put(0 * places, places, np.bincount(where, shares.ravel()) / count)
            model.close(-arg.values[:, :1].mean(axis=0), [clarabel.ZeroConeT(1)])
        else:
            model.put(np.arange(count).repeat(shares.shape[1]), places, shares.ravel())
            model.close(-arg.values[:, 0], [clarabel.NonnegativeConeT(count)])

    def _sample_block(self, forms: Sequence[Form], first: int, count: int) -> Rows:
        """The random atoms under the forms, with their columns from `first` on."""
        self._clock.check()
        own = self.program.under(forms, random_only=True)
        self.place[own] = first + np.arange(len(own))
        block = Rows(first + len(own))
        for column in own:
            self._add_atom(block, column, count)
        return block.joined(count)

    def assemble(self, working: Mask) -> tuple[Rows, Indices, tuple[Indices, Indices]]:
        """The model, the row of each condition in it, and their samples and conditions."""
        model = Rows(self._base.width)
        for part in (self._base, self._bounds):
            for entries in zip(part.rows, part.columns, part.values, strict=True):
                model.put(*entries)
            model.close(np.concatenate([np.zeros(0), *part.b]), part.cones)
        conditions, samples = working.T.nonzero()
        owners, moves = self._owners[conditions], np.zeros(len(samples), dtype=np.intp)
        for owner in sorted(set(owners.tolist()) - {-1}):
            own = samples[is_own := owners == owner]
            chosen = np.bincount(own).nonzero()[0]
            starts = _repeat(model, self._block(owner), self._base.width, chosen)
            moves[is_own] = starts[chosen.searchsorted(own)]
        tops = model.height + np.arange(len(samples))
        if len(samples):
            self._add_conditions(model, samples.tolist(), conditions.tolist(), moves)
        return model, tops, (samples, conditions)

    def _block(self, owner: int) -> Rows:
        if owner not in self._blocks:
            indices = np.flatnonzero(self._owners == owner).tolist()
            forms = [self.program.conditions[index] for index in indices]
            self._blocks[owner] = self._sample_block(forms, self._base.width, self.program.count)
            for index, form in zip(indices, forms, strict=True):
                self._places[index] = self.place[form.columns]
        return self._blocks[owner]

    def _add_conditions(
        self, model: Rows, samples: list[int], conditions: list[int], moves: Indices
    ) -> None:
        """All rows at once. `moves` lead to the columns of each row's copy of the random atoms."""
        forms = self.program.conditions
        places = np.concatenate([self._places[index] for index in conditions])
        values = np.concatenate([forms[c].of(s) for s, c in zip(samples, conditions, strict=True)])
        is_offset = places < 0
        rows, places = is_offset.cumsum()[~is_offset] - 1, places[~is_offset]
        model.put(rows, places + moves[rows] * (places >= self._base.width), values[~is_offset])
        model.close(-values[is_offset], [clarabel.NonnegativeConeT(len(samples))])

    def minimise(self, model: Rows, instead: Array | None = None) -> tuple[Result, Array, Array]:
        """With the program's cost, or a linear cost instead."""
        if instead is None:
            result, v, duals = run(model, self.linear, self.quadratic, self._clock)
        else:
            none = np.zeros(0, dtype=np.intp)
            result, v, duals = run(model, instead, (none, none, np.zeros(0)), self._clock)
        is_far = not np.abs(v[: len(self.program.lower)]).max() < FAR
        return "failed" if result == "solved" and is_far else result, v, duals

    def cost(self, v: Array) -> float:
        rows, columns, values = self.quadratic
        curved = values * v[rows] * v[columns] @ np.where(rows == columns, 0.5, 1.0)
        return float(self._constant + self.linear @ v[: len(self.linear)] + curved)

    def solve(self, working: Mask, kept: Mask) -> Optimum:
        """Enforce the `working` conditions, and any others of the `kept` that come free."""
        model, tops, pairs = self.assemble(working)
        result, v, z = self.minimise(model)
        duals = np.zeros(working.shape)
        duals[pairs] = z[tops]
        cost = -float(np.concatenate(model.b) @ z) if result == "infeasible" else self.cost(v)
        return Optimum(result, v[: len(self.program.lower)], cost, duals)
