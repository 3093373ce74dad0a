"""All of a program's coefficients as one flat vector, so that a change of numbers is one step."""

from dataclasses import replace

import numpy as np

from cppcore.model.expression import Array
from cppcore.model.operations.expectation import LARGEST
from cppcore.model.operations.linear import IDENTITY
from cppcore.solver.lowering.program import Atom, Form, Program
from cppcore.solver.lowering.template import Template
from cppcore.solver.presolve.scaling import Frame


class Layout:
    """In order: atoms' arguments, objective, inequalities, equalities, conditions.

    A condition that no decision changes is left out.
    """

    def __init__(self, template: Template) -> None:
        self._template = template
        kept = (form for form in template.program.conditions if len(form.columns) > 1)
        self.pattern = program = template.program.with_conditions(kept)
        self._forms = [arg for atom in program.atoms for arg in atom.args]
        self._forms += [program.objective, *program.inequalities, *program.equalities]
        self._forms += program.conditions
        self._lengths = np.array([len(form.columns) for form in self._forms])
        self.offsets = self._lengths.cumsum() - self._lengths  # where each form starts
        self.columns = np.concatenate([form.columns for form in self._forms])
        self._fixed = np.concatenate([form.of(0) for form in self._forms])
        self._varies = np.repeat([form.values.ndim == 2 for form in self._forms], self._lengths)
        slots = [template.slot(form) for form in self._forms if form.values.ndim == 2]
        self._slots = np.array([at for slot in slots for at in range(slot.start, slot.stop)], int)

    def coefficients(self, known: Array) -> Array:
        table = self._template.table(self._template.features(known[np.newaxis]))
        values = self._fixed.copy()
        values[self._varies] = table[self._slots, 0]
        return values

    def program(self, coefficients: Array) -> Program:
        parts = np.split(coefficients, self.offsets[1:])
        made = {old: Form(old.columns, new) for old, new in zip(self._forms, parts, strict=True)}
        program = self.pattern.mapped(made.__getitem__, count=1)
        # On one row of numbers, the largest over the samples is the value itself.
        atoms = (Atom(IDENTITY, a.args) if a.operation is LARGEST else a for a in program.atoms)
        return replace(program, atoms=tuple(atoms))

    def fixed_rows(self, program: Program) -> dict[int, Form]:
        """Of the inequalities and then the conditions, those whose slopes never change."""
        patterns = (*self.pattern.inequalities, *self.pattern.conditions)
        forms = (*program.inequalities, *program.conditions)
        return {at: form for at, form in enumerate(forms) if _has_fixed_slopes(patterns[at])}

    def in_frame(self, frame: Frame) -> "Scaling":
        atoms = frame.atom_units
        units = np.r_[1.0, frame.unit, [each.unit for each in atoms]]
        origins = np.r_[0.0, frame.centre, [each.origin for each in atoms]]
        form_units = np.r_[
            [unit for each in atoms for unit in each.args],
            frame.cost_unit,
            frame.inequality_units,
            frame.equality_units,
            frame.condition_units,
        ]
        shifts = [each.shift for each in atoms for _ in each.args]
        return Scaling(
            self,
            units[self.columns] / form_units.repeat(self._lengths),
            origins[self.columns] / form_units.repeat(self._lengths),
            np.pad(shifts, (0, len(form_units) - len(shifts))) / form_units,
        )


def _has_fixed_slopes(pattern: Form) -> bool:
    return bool(np.isfinite(pattern.values[..., 1:]).all())  # a known number has no ends


class Scaling:
    """What `rescale` did to one program, done to any other numbers."""

    def __init__(self, layout: Layout, factors: Array, origins: Array, shifts: Array) -> None:
        self._offsets = layout.offsets
        self._factors, self._origins, self._shifts = factors, origins, shifts

    def __call__(self, coefficients: Array) -> Array:
        scaled = coefficients * self._factors
        moved = np.add.reduceat(coefficients * self._origins, self._offsets)
        scaled[self._offsets] += moved - self._shifts
        return scaled
