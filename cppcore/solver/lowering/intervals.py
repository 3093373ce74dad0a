"""Interval arithmetic: the range of every column over a box, and the box that constraints imply.

Bounds are arrays whose last axis is the columns. An axis before it lines up with the samples.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cppcore.model.expression import Array
from cppcore.model.operations.ranges import ROUNDING, Range, product, times
from cppcore.solver.lowering.program import Atom, Form, Program
from cppcore.solver.tolerances import WHOLE

# Doubling slabs that cover all that a scaled variable can sensibly be.
HORIZON = 2.0**50
_STEPS = np.exp2(np.arange(-20.0, 51.0))
GRID = np.concatenate([-_STEPS[::-1], [0.0], _STEPS])

# A bound beyond this is too inexact to narrow anything.
_FAR = 1e15
_FEW_COLUMNS = 6


class Ranges:
    """The range of each column over one box, or over a batch of them.

    With `hull`, a random coefficient stands for anything between its extremes. Otherwise each
    sample gets its own ranges, and the bounds need a sample axis for the `random` atoms.
    """

    def __init__(
        self,
        program: Program,
        lower: Array,
        upper: Array,
        *,
        hull: bool = False,
        random: bool = True,
    ) -> None:
        self.program, self._hull = program, hull
        # In column order, for `_span`.
        self.low = np.full((*lower.shape[:-1], program.width), -np.inf, order="F")
        self.high = -self.low
        self.low[..., 0] = self.high[..., 0] = 1.0
        self.low[..., 1 : program.first_atom], self.high[..., 1 : program.first_atom] = lower, upper
        atoms = program.shared_atoms + (program.random_atoms if random else [])
        for column, atom in program.numbered() if hull else atoms:
            self.low[..., column], self.high[..., column] = self._image(atom)

    def _image(self, atom: Atom) -> Range:
        if self._hull or not atom.is_over_samples:
            return atom.operation.image(*self.of_args(atom))
        [ends] = self._of_each(atom.args, self.program.under(atom.args, random_only=True))
        low, high = (atom.operation.value(end).reshape(self.low.shape[:-1]) for end in ends)
        return np.fmax(low, -np.inf), np.fmin(high, np.inf)

    def _terms(self, form: Form) -> Range:
        low, high, values = self.low[..., form.columns], self.high[..., form.columns], form.values
        if self._hull and values.ndim == 2:
            return product((values.min(axis=0), values.max(axis=0)), (low, high))
        a, b = values * low, values * high
        if not values.all():
            a, b = np.where(values == 0, 0.0, a), np.where(values == 0, 0.0, b)
        return np.minimum(a, b), np.maximum(a, b)

    def of(self, form: Form) -> Range:
        if self.low.ndim > 1 and form.values.ndim == 1 and 1 < len(form.columns) <= _FEW_COLUMNS:
            return self._span(form, {})
        low, high = self._terms(form)
        return np.fmax(low.sum(axis=-1), -np.inf), np.fmin(high.sum(axis=-1), np.inf)

    def of_args(self, atom: Atom) -> list[Range]:
        return [self.of(arg) for arg in atom.args]

    def of_conditions(self) -> list[Range]:
        """Boxes by samples, for a batch made without `random`; far faster than full tables."""
        return self._of_each(self.program.conditions, [at for at, _ in self.program.random_atoms])

    def _of_each(self, forms: Sequence[Form], random_atoms: list[int]) -> list[Range]:
        private: dict[int, Range] = {}
        for column in random_atoms:
            atom = self.program.atom(column)
            private[column] = atom.operation.image(*(self._span(a, private) for a in atom.args))
        return [self._span(form, private) for form in forms]

    def _span(self, form: Form, private: dict[int, Range]) -> Range:
        """Column by column, which suits many boxes. `private` has the ranges of random atoms."""
        low = high = form.values[..., 0]
        for column, values in zip(form.columns[1:].tolist(), form.values.T[1:], strict=True):
            ends = private.get(column) or (self.low[..., column], self.high[..., column])
            smallest, largest = (values.min(), values.max()) if values.ndim else (values, values)
            if smallest > 0 or largest < 0:
                least, most = values * ends[int(largest < 0)], values * ends[int(largest > 0)]
            else:
                a, b = (times(values, end) for end in ends)
                least, most = np.minimum(a, b), np.maximum(a, b)
            low, high = low + least, high + most
        return np.fmax(low, -np.inf), np.fmin(high, np.inf)

    def require(self, form: Form, low: Any, high: Any) -> None:
        """Narrow the form's columns to what low ≤ form ≤ high leaves them."""
        least, most = self._terms(form)
        top = np.asarray(high)[..., None] - _others(least, -1.0)
        bottom = np.asarray(low)[..., None] - _others(most, 1.0)
        values = form.values
        ends = (
            np.where(values > 0, bottom, top) / values,
            np.where(values > 0, top, bottom) / values,
        )
        usable = (values != 0) & (form.columns > 0)
        self._narrow(form.columns, *(np.where(usable, end, np.nan) for end in ends))

    def _narrow(self, columns: Any, low: Any, high: Any) -> None:
        low = np.where(low < _FAR, low - ROUNDING * np.abs(low), np.nan)
        high = np.where(high > -_FAR, high + ROUNDING * np.abs(high), np.nan)
        self.low[..., columns] = np.fmax(self.low[..., columns], low)
        self.high[..., columns] = np.fmin(self.high[..., columns], high)

    def push_down(self, columns: list[int]) -> None:
        for column in reversed(columns):
            atom = self.program.atom(column)
            if atom.is_over_samples:
                continue
            low, high = self.low[..., column], self.high[..., column]
            needed = atom.operation.preimage((low, high), *self.of_args(atom))
            for arg, (low, high) in zip(atom.args, needed, strict=True):
                self.require(arg, low, high)

    def push_up(self, columns: list[int]) -> None:
        for column in columns:
            atom = self.program.atom(column)
            self._narrow(column, *self._image(atom))

    def enforce(self, cutoff: float = np.inf) -> None:
        """One round of narrowing by the constraints that do not depend on samples."""
        program = self.program
        for forms, least in ((program.inequalities, -np.inf), (program.equalities, 0.0)):
            for form in forms:
                # In a template, the coefficients that are means are still unknown.
                if not form.is_random:
                    self.require(form, least, 0.0)
        if cutoff < np.inf:
            self.require(program.objective, -np.inf, cutoff)
        shared = [column for column, _ in program.shared_atoms]
        self.push_down(shared)
        whole = 1 + program.integer.nonzero()[0]
        self.low[..., whole] = np.ceil(self.low[..., whole] - WHOLE)
        self.high[..., whole] = np.floor(self.high[..., whole] + WHOLE)
        self.push_up(shared)

    def per_sample(self) -> "Ranges":
        """A copy of one box for each sample, with the sample's own ranges for random atoms."""
        copy = object.__new__(Ranges)
        copy.program, copy._hull = self.program, False
        copy.low, copy.high = (np.tile(a, (self.program.count, 1)) for a in (self.low, self.high))
        copy.push_up([column for column, _ in self.program.random_atoms])
        return copy

    @property
    def box(self) -> tuple[Array, Array]:
        span = slice(1, self.program.first_atom)
        return self.low[..., span], self.high[..., span]


def _others(terms: Array, side: float) -> Array:
    """For each term, the sum of the other terms, rounded towards `side`."""
    endless = ~np.isfinite(terms)
    finite = np.where(endless, 0.0, terms)
    rest = finite.sum(axis=-1, keepdims=True) - finite
    rest += side * ROUNDING * (np.abs(finite).sum(axis=-1, keepdims=True)) * (rest != 0)
    lost = (finite != 0).sum(axis=-1, keepdims=True) > (finite != 0)
    rest += side * ROUNDING * np.abs(finite) * (lost & (rest == 0))
    return np.where(endless.sum(axis=-1, keepdims=True) > endless, side * np.inf, rest)
