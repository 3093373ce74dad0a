"""A program whose random coefficients are still to be filled in."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from cppcore.errors import InputError
from cppcore.model.expression import Array
from cppcore.model.operations import Nonlinear
from cppcore.model.operations.expectation import MEAN
from cppcore.model.operations.linear import IDENTITY
from cppcore.solver.lowering.program import ALL_SAMPLES, Atom, Form, Indices, Program
from cppcore.solver.lowering.quadratic import mean_square

_MOST_WEIGHTS = 2_000_000
_NOTHING = Atom(IDENTITY, (Form(np.zeros(1, dtype=np.intp), np.zeros(1)),))


@dataclass(frozen=True)
class Template:
    """A program on two pretend samples, which hold each coefficient's least and greatest value."""

    program: Program
    factored: sparse.csr_array  # coefficients by features, some of which are long sums of others
    slots: dict[int, slice]  # rows of the coefficients, by the identity of a form's columns
    means: frozenset[int]  # such identities, of forms that depend on samples through means alone
    derived: tuple[tuple[Nonlinear, list[tuple[Indices, Array]]], ...]
    rows: tuple[tuple[int, ...], ...]  # of each condition: the chance rows that it stands for

    @property
    def is_domain(self) -> tuple[bool, ...]:
        """Of each condition: it only keeps a logarithm or root defined."""
        return tuple(not rows for rows in self.rows)

    @cached_property
    def weights(self) -> sparse.csr_array:
        """Coefficients by features, with the long sums multiplied out if there is room."""
        count = self.factored.shape[1]
        first = count - len(self.derived)
        sums = {at: args[0] for at, (op, args) in enumerate(self.derived, first) if op is IDENTITY}
        if not sums:
            return self.factored
        parts = [sums.get(at, ([at], [1.0])) for at in range(count)]
        starts = np.cumsum([0, *(len(features) for features, _ in parts)])
        if np.diff(starts)[self.factored.indices].sum() > _MOST_WEIGHTS:
            return self.factored
        features, weights = map(np.concatenate, zip(*parts, strict=True))
        product = self.factored @ sparse.csr_array((weights, features, starts), (count, count))
        product.sort_indices()
        return product

    def slot(self, form: Form) -> slice:
        return self.slots[id(form.columns)]

    def features(self, samples: Array, weights: Array | None = None) -> Array:
        """Features by samples."""
        features = np.empty((self.factored.shape[1], len(samples)))
        first = 1 + samples.shape[1]
        features[0], features[1:first] = 1.0, samples.T
        for index, (operation, args) in enumerate(self.derived, first):
            values = [by @ features[at] for at, by in args]
            is_mean = operation is MEAN
            features[index] = (
                np.average(values[0], weights=weights) if is_mean else operation.value(*values)
            )
        return features

    def table(self, features: Array) -> Array:
        """Coefficients by samples."""
        return self.factored @ features

    def fill(self, table: Array, weights: Array | None = None) -> Program:
        """The program for a table of coefficients. Expectations are over all of its samples."""

        def filled(form: Form) -> Form:
            if form.values.ndim == 1:
                return form
            values, is_mean = table[self.slot(form)].T, id(form.columns) in self.means
            if (is_mean or form.quota == ALL_SAMPLES) and not np.isfinite(values).all():
                raise InputError(
                    "A formula in expect(…) is undefined on some samples, whatever the decision. "
                    "Look for a logarithm or a root of a negative number, or a division by zero."
                )
            return form.with_values(values[0].copy() if is_mean else values)

        program = self.program.mapped(filled, count=table.shape[1])
        if not any(atom.is_over_samples for atom in program.atoms):
            return program
        return _with_means(program, np.ones(program.count) if weights is None else weights)


def _with_means(program: Program, weights: Array) -> Program:
    """With the weights in the argument of each mean, and means of squares worked out."""
    atoms = list(program.atoms)
    for at, atom in enumerate(program.atoms):
        if atom.is_over_samples:
            factors = weights / weights.mean() if atom.operation is MEAN else np.ones(len(weights))
            arg = atom.args[0].with_values(atom.args[0].values * factors[:, None])
            squares = mean_square(program, arg) if atom.operation is MEAN else None
            atoms[at] = squares or Atom(atom.operation, (arg,))
    program = replace(program, atoms=tuple(atoms))
    used = set(program.under(atom.args[0] for atom in atoms if atom.is_over_samples))
    kept = (a if at in used or not a.is_averaged else _NOTHING for at, a in program.numbered())
    return replace(program, atoms=tuple(kept))
