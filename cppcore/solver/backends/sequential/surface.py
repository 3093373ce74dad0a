"""The chance rows on the samples, as values and slopes at one decision."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from cppcore.model.expression import Array
from cppcore.solver.backends.sequential.covariance import Root, covariance_root
from cppcore.solver.backends.sequential.factored import FactoredRows
from cppcore.solver.lowering.point import Point
from cppcore.solver.lowering.program import Form, Indices, Program

_HUGE, _STEEPEST = 1e30, 1e9
_MOST_FORWARD = 10_000_000  # numbers


class Tangent:
    """A form to first order. Column 0 is the number one, as in a `Form`.

    A table that is given as a function is made anew for each use, to save memory.
    """

    def __init__(
        self, columns: Indices, table: Array | Callable[[], Array], may_shrink: bool = False
    ) -> None:
        self.columns, self._table, self._may_shrink = columns, table, may_shrink
        table = self.table
        self.varies = np.flatnonzero((table != table[0]).any(axis=0))  # positions of columns
        self._mean: tuple[Indices, Array] | None = None
        self._root: tuple[Indices, Root] | None = None

    @property
    def table(self) -> Array:
        """Samples by columns; one row if the form is not random."""
        return self._table() if callable(self._table) else self._table

    @property
    def shifts_only(self) -> bool:
        """The samples change the offset and nothing else."""
        return not self.varies.any()

    def on(self, samples: Indices) -> Array:
        table = self.table
        return table[samples] if len(table) > len(samples) else table

    def mean(self, samples: Indices) -> Array:
        if self._mean is None or self._mean[0] is not samples:
            self._mean = samples, self.on(samples).mean(axis=0)
        return self._mean[1]

    def root(self, samples: Indices) -> Root:
        """Of the coefficients' covariance."""
        if self._root is None or self._root[0] is not samples:
            self._root = samples, covariance_root(self.on(samples), self.varies, self._may_shrink)
        return self._root[1]


@dataclass(frozen=True, eq=False)
class Iterate:
    x: Array
    point: Point
    program: Program
    rows: FactoredRows | None

    @cached_property
    def jacobians(self) -> list[Array]:
        return self.point.jacobians(self.program.conditions)

    @cached_property
    def values(self) -> Array:
        """Samples by conditions."""
        values = self.rows.values(self.point.shared) if self.rows else self.point.conditions
        return values.clip(-_HUGE, _HUGE)

    @cached_property
    def cost(self) -> float:
        return float(np.nan_to_num(self.point.cost, nan=_HUGE))


class Surface:
    """With `keeps_atoms`, atoms that no sample changes stay columns, and are not linearised.

    With `rows`, the conditions are those, on all their samples, and the program has only a few.
    """

    def __init__(
        self, program: Program, keeps_atoms: bool, rows: FactoredRows | None = None
    ) -> None:
        self.program, self._keeps_atoms, self.rows = program, keeps_atoms, rows
        self.count = rows.count if rows else program.count
        self.shrinks = False  # whether the covariances of linear rows may be shrunk
        self._exact: dict[Form, Tangent] = {}
        self._places = {form: at for at, form in enumerate(program.conditions)}
        # Rows that share a long chain of atoms get their slopes from one pass forwards.
        size = len(program.lower)
        is_small = size * program.width * program.count <= _MOST_FORWARD
        self._goes_forwards = is_small and size <= len(program.atoms) / 4

    def at(self, x: Array) -> Iterate:
        return Iterate(x, Point(self.program, x), self.program, self.rows)

    def is_linear(self, form: Form) -> bool:
        return not (form.private if self._keeps_atoms else self.program.atoms_in(form))

    def tangent(self, form: Form, here: Iterate) -> Tangent:
        if self.is_linear(form):
            if form not in self._exact:
                self._exact[form] = Tangent(form.columns, self._table(form), self.shrinks)
            return self._exact[form]
        if self._keeps_atoms:
            columns, table = self._slopes(form, here.point)
        elif self._goes_forwards and form in self._places:
            columns = np.arange(self.program.first_atom)
            table = np.insert(here.jacobians[self._places[form]], 0, 0.0, axis=1)
        else:
            variables, slopes = here.point.gradients(form)
            columns, table = np.r_[0, 1 + variables], np.insert(slopes, 0, 0.0, axis=1)
        table = np.where(np.isnan(table), 0.0, table).clip(-_STEEPEST, _STEEPEST)
        value = np.nan_to_num(here.point.value(form)).clip(-_HUGE, _HUGE)
        table[:, 0] = value - table[:, 1:] @ here.point.shared[columns[1:]]
        return Tangent(columns, table)

    def _table(self, form: Form) -> Array | Callable[[], Array]:
        if self.rows and form.is_random and form in self._places:
            return partial(self.rows.table, self._places[form])
        return np.atleast_2d(form.values)

    def _slopes(self, form: Form, point: Point) -> tuple[Indices, Array]:
        """The chain rule from the form down to the shared columns, for all samples at once."""
        under = self.program.under([form], random_only=True)
        atoms = [self.program.atom(column) for column in under]
        forms = [form, *(arg for atom in atoms for arg in atom.args)]
        columns = np.unique(np.concatenate([each.columns for each in forms]))
        adjoint = np.zeros((len(columns), self.program.count))
        adjoint[np.searchsorted(columns, form.columns)] = np.atleast_2d(form.values).T
        places = np.searchsorted(columns, under)
        for place, column, atom in zip(places[::-1], under[::-1], atoms[::-1], strict=True):
            for arg, slope in zip(atom.args, point.partials(column), strict=True):
                change = np.atleast_2d(arg.values).T * (adjoint[place] * slope)
                adjoint[np.searchsorted(columns, arg.columns)] += change
        return np.delete(columns, places), np.delete(adjoint, places, axis=0).T
