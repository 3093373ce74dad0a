"""A program's values and gradients at one decision."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from cppcore.model.expression import Array
from cppcore.solver.lowering.program import Atom, Form, Indices, Program

# The least argument of a root or logarithm: for its value, and for its derivative.
_TINY, _SMALL = 1e-300, 1e-14
_STEEPEST = 1e12


class Point:
    """Every column's value at one decision.

    Arguments are clipped into their operation's domain. The domain itself is a separate
    inequality or condition, so that each form is defined everywhere.
    """

    def __init__(self, program: Program, x: Array) -> None:
        self._program = program
        self.shared = np.zeros(program.width)
        self.shared[0], self.shared[1 : program.first_atom] = 1.0, x
        self._private: dict[int, Array] = {}
        self._args: dict[int, list[Any]] = {}
        private = program.private_columns
        for column, atom in program.numbered():
            (self._private if column in private else self.shared)[column] = self._operate(
                column, atom
            )

    def _operate(self, column: int, atom: Atom) -> Any:
        args = self._args[column] = [self.value(arg) for arg in atom.args]
        if atom.operation.needs_positive:
            args = [np.maximum(arg, _TINY) for arg in args]
        return atom.operation.value(*args)

    def value(self, form: Form) -> Any:
        """A number, or one for each sample."""
        total = form.values @ self.shared[form.columns]
        for position in form.private:
            total = total + form.values[..., position] * self._private[form.columns[position]]
        return total

    @property
    def cost(self) -> float:
        return float(self.value(self._program.objective))

    def size(self, form: Form) -> float:
        """The value of a form without samples, if none of its terms cancelled."""
        return float(np.abs(form.values * self.shared[form.columns]).sum())

    @property
    def cost_size(self) -> float:
        return self.size(self._program.objective)

    @cached_property
    def conditions(self) -> Array:
        """Samples by conditions; +∞ where undefined."""
        values = np.empty((self._program.count, len(self._program.conditions)))
        for index, form in enumerate(self._program.conditions):
            values[:, index] = self.value(form)
        values[np.isnan(values)] = np.inf
        return values

    def of_atom(self, column: int) -> tuple[Any, list[Any]]:
        """Its value, and those of its arguments."""
        return self._private.get(column, self.shared[column]), self._args[column]

    def partials(self, column: int, samples: Any = slice(None)) -> Sequence[Any]:
        """An atom's derivative in each of its arguments."""
        operation = self._program.atom(column).operation
        args = [arg[samples] if arg.ndim else arg for arg in self._args[column]]
        if operation.needs_positive:
            args = [np.maximum(arg, _SMALL) for arg in args]
        return operation.derivative(*args)

    def gradient(self, form: Form, sample: int = 0) -> Array:
        adjoint = self._adjoint(form, slice(sample, sample + 1), 1)
        return _finite(adjoint[1 : self._program.first_atom, 0])

    def gradients(self, form: Form) -> tuple[Indices, Array]:
        """The variables under a form, and its slopes in them: a row for each sample, or one."""
        program = self._program
        args = [arg for column in program.under([form]) for arg in program.atom(column).args]
        if not args:
            return form.columns[1:] - 1, np.atleast_2d(form.values)[:, 1:]
        columns = np.unique(np.concatenate([each.columns for each in (form, *args)]))
        columns = columns[(columns > 0) & (columns < program.first_atom)]
        adjoint = self._adjoint(form, slice(None), program.count if form.is_random else 1)
        return columns - 1, _finite(adjoint[columns].T)

    def jacobians(self, forms: Sequence[Form]) -> list[Array]:
        """Each form's slopes, as samples by variables.

        One pass forwards serves them all, which suits few variables and long chains of atoms.
        """
        program, size = self._program, len(self._program.lower)
        slopes = np.zeros((program.width, program.count, size))
        slopes[1 : 1 + size] = np.eye(size)[:, None]

        def of(form: Form) -> Array:
            return np.einsum("...c,c...n->...n", form.values, slopes[form.columns])

        for column, atom in program.numbered():
            if atom.is_over_samples:
                slopes[column] = self.gradient(Form(np.array([column]), np.ones(1)))
            elif not atom.is_averaged:
                for partial, arg in zip(self.partials(column), atom.args, strict=True):
                    slopes[column] += partial[..., None] * of(arg)
        return [_finite(of(form)) for form in forms]

    def _adjoint(self, form: Form, samples: slice, count: int) -> Array:
        """The form's derivative in each column, by samples."""
        adjoint = np.zeros((self._program.width, count))
        adjoint[form.columns] = np.atleast_2d(form.of(samples)).T
        under = self._program.under([form])
        self._push(adjoint, [at for at in under if not self._program.atom(at).is_averaged], samples)
        return adjoint

    def _push(self, adjoint: Array, columns: list[int], samples: slice) -> None:
        """The chain rule through these atoms, from the last to the first."""
        for column in reversed(columns):
            atom = self._program.atom(column)
            if atom.is_over_samples:
                inner = np.zeros((len(adjoint), len(atom.args[0].values)))
                inner[atom.args[0].columns] = atom.args[0].values.T * self.partials(column)[0]
                self._push(inner, self._program.under(atom.args, random_only=True), slice(None))
                adjoint += adjoint[column] * inner.sum(axis=1, keepdims=True)
                continue
            for arg, partial in zip(atom.args, self.partials(column, samples), strict=True):
                weights = arg.values[samples].T if arg.values.ndim == 2 else arg.values[:, None]
                adjoint[arg.columns] += adjoint[column] * partial * weights


def _finite(slopes: Array) -> Array:
    return np.where(np.isnan(slopes), 0.0, slopes).clip(-_STEEPEST, _STEEPEST)
