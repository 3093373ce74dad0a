"""Turns sums into the forms of a template, numbering only the atoms that are used."""

from dataclasses import replace
from typing import TypeAlias

import numpy as np
from scipy import sparse

from cppcore.model.expression import Array
from cppcore.model.operations.expectation import LARGEST, MEAN
from cppcore.model.problem import Problem
from cppcore.solver.lowering.algebra import Algebra
from cppcore.solver.lowering.analysis import hull
from cppcore.solver.lowering.program import ALL_SAMPLES, Atom, Form, Indices, Program
from cppcore.solver.lowering.sums import FEATURE, Sum, as_arrays
from cppcore.solver.lowering.template import Template

# A formula that must be ≤ 0, and the chance rows that it stands for.
Condition: TypeAlias = tuple[Sum, tuple[int, ...]]


class Writer:
    def __init__(self, algebra: Algebra) -> None:
        self._algebra = algebra
        self._numbers: dict[int, int] = {}
        self._entries: list[tuple[Indices, Indices, Array]] = []
        self._slots: dict[int, slice] = {}
        self._means: set[int] = set()
        self._atoms: list[Atom] = []
        self._written: list[Form] = []  # kept alive, as slots go by identity
        self._used, self._quota = 0, ALL_SAMPLES
        self._derived = tuple(
            (operation, [as_arrays(arg)[::2] for arg in args])
            for operation, args in algebra.derived
        )
        self._signed = np.ones(algebra.first_derived + len(self._derived), dtype=bool)
        for at, (operation, args) in enumerate(self._derived, algebra.first_derived):
            is_positive = operation is MEAN and not self._signed[args[0][0]].any()
            self._signed[at] = not (is_positive or operation.is_never_negative)
        self._varies = np.zeros(len(self._signed), dtype=bool)
        self._varies[list(algebra.random_features)] = True

    def write(
        self,
        problem: Problem,
        objective: Sum,
        inequalities: list[Sum],
        equalities: list[Sum],
        quotas: list[list[Condition]],
    ) -> Template:
        rows = [row for quota in quotas for row, _ in quota]
        common = self._under([objective, *inequalities, *equalities], random_only=False)
        common |= self._under(rows, random_only=False) - self._algebra.random_atoms
        always = self._number(common)
        ordinary = [
            tuple(map(self._form, sums)) for sums in ([objective], inequalities, equalities)
        ]
        conditions: list[tuple[Form, tuple[int, ...]]] = []
        for self._quota, quota in enumerate(quotas):
            domains = self._number(self._under([row for row, _ in quota], random_only=True))
            conditions += [(self._form(row), origin) for row, origin in quota]
            conditions += [(form, ()) for form in domains]
        program = Program(
            np.where(problem.integer, np.ceil(problem.lower), problem.lower),
            np.where(problem.integer, np.floor(problem.upper), problem.upper),
            problem.integer,
            tuple(self._atoms),
            ordinary[0][0],
            ordinary[1],
            ordinary[2],
            (),
            count=2,
        )
        ranges = hull(program)
        conditions = [(form, of) for form, of in conditions if of or not ranges.of(form)[1] <= 0]
        always = [self._on_every_sample(form) for form in always if not ranges.of(form)[1] <= 0]
        program = replace(
            program,
            atoms=tuple(self._atoms),
            inequalities=(*program.inequalities, *always),
            conditions=tuple(form for form, _ in conditions),
        )
        origins = tuple(of for _, of in conditions)
        means = frozenset(self._means)
        return Template(program, self._weights(), self._slots, means, self._derived, origins)

    def _on_every_sample(self, form: Form) -> Form:
        if form.quota != ALL_SAMPLES:
            return form
        self._atoms.append(Atom(LARGEST, (form,)))
        column = self._algebra.first_atom + len(self._atoms) - 1
        return Form(np.array([0, column]), np.array([0.0, 1.0]))

    def _under(self, sums: list[Sum], *, random_only: bool) -> set[int]:
        found: set[int] = set()
        while sums and self._algebra.atoms:
            for column in {key % FEATURE for key in sums.pop()} - found:
                atom = self._algebra.atom_of(column)
                if atom and (column in self._algebra.random_atoms or not random_only):
                    found.add(column)
                    sums.extend(atom.args)
        return found

    def _number(self, columns: set[int]) -> list[Form]:
        """Write out these atoms. Returns the forms that keep them defined."""
        domains = []
        for column in sorted(columns):
            operation, args = self._algebra.atoms[column - self._algebra.first_atom]
            self._numbers[column] = self._algebra.first_atom + len(self._atoms)
            self._atoms.append(Atom(operation, tuple(map(self._form, args))))
            if operation.needs_positive:
                domains += [self._form({k: -weight for k, weight in a.items()}) for a in args]
        return domains

    def _form(self, value: Sum) -> Form:
        self._algebra.spend(0)
        features, old, weights = as_arrays(value)
        columns, positions = np.unique(np.append(old, 0), return_inverse=True)
        positions = positions[:-1]
        atoms = (columns >= self._algebra.first_atom).nonzero()[0].tolist()
        private = tuple(at for at in atoms if columns[at] in self._algebra.random_atoms)
        columns[atoms] = [self._numbers[column] for column in columns[atoms].tolist()]
        fixed = np.zeros(len(columns))
        fixed[positions[features == 0]] = weights[features == 0]
        varies = self._varies[features].any()
        quota = self._quota if varies or private else max(self._quota, 0)
        if not features.any():
            return Form(columns, fixed, private, quota)
        extremes = np.stack([fixed, fixed])
        for row, side in enumerate((-1, 1)):
            reaches = (features > 0) & (self._signed[features] | (side * weights > 0))
            extremes[row, positions[reaches]] = side * np.inf
        self._entries.append((self._used + positions, features, weights))
        self._slots[id(columns)] = slice(self._used, self._used + len(columns))
        self._means.update([] if varies else [id(columns)])
        self._used += len(columns)
        self._written.append(Form(columns, extremes, private, quota))
        return self._written[-1]

    def _weights(self) -> sparse.csr_array:
        shape = (self._used, len(self._signed))
        if not self._entries:
            return sparse.csr_array(shape)
        rows, features, weights = map(np.concatenate, zip(*self._entries, strict=True))
        return sparse.csr_array((weights, (rows, features)), shape=shape)
