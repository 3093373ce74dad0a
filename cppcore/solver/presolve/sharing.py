"""Rewrite a program so that what all samples have in common is one variable."""

from dataclasses import replace
from typing import Any

import numpy as np

from cppcore.model.operations.linear import IDENTITY
from cppcore.model.operations.norm import NORM, SQUARES
from cppcore.solver.lowering.program import Atom, Form, Program

# Squaring a smaller radius, or multiplying out a larger shift, would lose accuracy.
_LEAST_RADIUS, _LARGEST_SHIFT = 0.1, 30


class Sharing:
    """`lifted` names the common parts; `expanded` also multiplies out squared distances.

    Both have the same columns. Bounds propagate better through the first, while the second
    leaves a linear row a sample: |p + d|² = |p|² + 2 d·p + |d|², with one |p|² for all.
    """

    def __init__(self, program: Program) -> None:
        self._program = program
        self._atoms: list[Atom] = []
        self._moved = np.arange(program.width)
        self._common: dict[bytes, int] = {}
        self._lengths: dict[int, int] = {}
        for column, atom in program.numbered():
            self._moved[column] = self._add(replace(atom, args=tuple(map(self._lift, atom.args))))
        conditions = [self._square(self._lift(form)) for form in program.conditions]
        expanded = [self._expand(form) for form in conditions]
        self.lifted = replace(
            program,
            objective=self._lift(program.objective),
            inequalities=tuple(map(self._lift, program.inequalities)),
            equalities=tuple(map(self._lift, program.equalities)),
            conditions=tuple(conditions),
            atoms=tuple(self._atoms),
        )
        self.expanded = self.lifted.with_conditions(expanded)

    def _add(self, atom: Atom) -> int:
        self._atoms.append(atom)
        return self._program.first_atom + len(self._atoms) - 1

    def _atom(self, column: int) -> Atom:
        return self._atoms[column - self._program.first_atom]

    def _form(self, terms: dict[int, Any], quota: int) -> Form:
        values = np.stack(np.broadcast_arrays(*terms.values()), axis=-1)
        first = self._program.first_atom
        private = (at for at, c in enumerate(terms) if c >= first and self._atom(c).is_random)
        return Form(np.array(list(terms), dtype=np.intp), values, tuple(private), quota)

    def _lift(self, form: Form) -> Form:
        form = replace(form, columns=self._moved[form.columns])
        if not form.is_random:
            return form
        table = np.atleast_2d(form.values)
        is_common = (table == table[0]).all(axis=0)
        is_common[[0, *form.private]] = False
        if not is_common.any():
            return form
        centre = float(np.median(table[:, 0]))
        common = Form(np.append(0, form.columns[is_common]), np.append(centre, table[0, is_common]))
        name = common.columns.tobytes() + common.values.tobytes()
        if name not in self._common:
            self._common[name] = self._add(Atom(IDENTITY, (common,)))
        terms = dict(zip(form.columns[~is_common].tolist(), form.values.T[~is_common], strict=True))
        return self._form(terms | {0: terms[0] - centre, self._common[name]: 1.0}, form.quota)

    def _square(self, condition: Form) -> Form:
        """A bound on a norm, as a bound on its square."""
        if len(condition.columns) != 2 or not condition.private:
            return condition
        atom, (offset, weight) = self._atom(condition.columns[1]), condition.values.T
        if atom.operation is not NORM or np.min(weight) <= 0 or np.max(offset) > -_LEAST_RADIUS:
            return condition
        squares = self._add(replace(atom, operation=SQUARES))
        return self._form({0: -(offset**2), squares: weight**2}, condition.quota)

    def _expand(self, condition: Form) -> Form:
        terms = dict(zip(condition.columns.tolist(), condition.values.T, strict=True))
        for column in condition.columns[list(condition.private)].tolist():
            atom = self._atom(column)
            if atom.operation is not SQUARES or not all(map(_is_shift, atom.args)):
                continue
            largest = max(np.abs(arg.values).max() for arg in atom.args)
            if np.min(terms[column]) < 0 or largest > _LARGEST_SHIFT:
                continue
            if column not in self._lengths:
                moving = [arg for arg in atom.args if len(arg.columns) > 1]
                centres = tuple(Form(arg.columns, np.array([0.0, 1.0])) for arg in moving)
                self._lengths[column] = self._add(Atom(SQUARES, centres))
            weight = terms.pop(column)
            terms[self._lengths[column]] = weight
            for arg in atom.args:
                shift = arg.values[..., 0]
                terms[0] = terms[0] + weight * shift**2
                for moved in arg.columns[1:].tolist():
                    terms[moved] = terms.get(moved, 0.0) + 2 * weight * shift
        return self._form(terms, condition.quota) if condition.private else condition


def _is_shift(form: Form) -> bool:
    return len(form.columns) <= 2 and not form.private and bool((form.values[..., 1:] == 1).all())
