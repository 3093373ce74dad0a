"""Rescale a program so that its terms are near one, whatever units the problem is written in.

All factors are powers of two, except under `exp`, so scaling itself rounds nothing.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cppcore.model.expression import Array
from cppcore.model.operations.scales import Exponential, Units, power_of_two
from cppcore.solver.lowering.point import Point
from cppcore.solver.lowering.program import Atom, Form, Mask, Program
from cppcore.solver.lowering.sizes import NARROW, Sizes, typical_of
from cppcore.solver.tolerances import LARGEST_LINEAR_INTEGER, LARGEST_VALUE, ORIGIN

# A whole unit of an integer variable must stay well above the solvers' tolerances.
_INTEGER_STEPS = 1024.0
_HIDDEN = 1e4


@dataclass(frozen=True)
class Frame:
    """real x = centre + unit × scaled x, and real cost = cost_unit × scaled cost + cost_offset."""

    centre: Array
    unit: Array
    largest: Array  # scaled values beyond which a solver's word does not count
    is_relaxed: Mask  # integers that were too large
    cost_unit: float
    cost_offset: float
    inequality_units: Array
    equality_units: Array
    condition_units: Array
    # Larger units, if these leave some variable too small to count in a sum that it is part of.
    larger_unit: Array | None
    atom_units: tuple[Units, ...]

    def is_like(self, other: "Frame") -> bool:
        is_close = np.array_equal(self.unit, other.unit) and self.cost_unit == other.cost_unit
        return is_close and np.array_equal(self.is_relaxed, other.is_relaxed)

    def real(self, x: Array) -> Array:
        return self.centre + self.unit * x

    def scaled(self, x: Array) -> Array:
        return (x - self.centre) / self.unit


def _largest_values(program: Program) -> Array:
    largest = np.full(program.width, LARGEST_VALUE)
    if program.integer.any():
        largest[1 + program.integer.nonzero()[0]] = LARGEST_LINEAR_INTEGER
        for arg in (arg for atom in program.atoms for arg in atom.args):
            largest[arg.columns] = LARGEST_VALUE
    return largest[1 : program.first_atom]


def _centre(program: Program) -> Array:
    """An origin that cancels the offsets that are far larger than their spread."""
    is_narrow = program.integer & (program.upper - program.lower < NARROW * np.abs(program.lower))
    centre = np.where(is_narrow, program.lower, 0.0)
    rows: list[Array] = []
    offsets = []
    for form in (*program.conditions, *(a for _, atom in program.random_atoms for a in atom.args)):
        is_plain = form.values.ndim == 2 and form.columns[-1] < program.first_atom
        if is_plain and program.count > 1 and len(rows) < 200:
            least, most = form.values[:, 0].min(), form.values[:, 0].max()
            if 0 < most - least < NARROW * abs(most) and not np.ptp(form.values[:, 1:], 0).any():
                rows.append(np.zeros(program.first_atom))
                rows[-1][form.columns] = form.values[0]
                offsets.append(-form.values[0, 0])
    if not rows:
        return centre
    centre = np.linalg.lstsq(np.array(rows)[:, 1:], np.array(offsets), rcond=ORIGIN)[0]
    centre = np.clip(centre, program.lower, program.upper)
    return np.where(program.integer, centre.round(), centre)


def rescale(
    program: Program, near: Array | None = None, unit: Array | None = None
) -> tuple[Program, Frame]:
    """The scaled program. Sizes are guessed, or are the larger of `unit` and of `near`.

    Integers cannot be scaled, so those too large for the solvers are relaxed.
    """
    centre, known = _centre(program), unit
    if near is not None and unit is not None:
        known = np.maximum(np.abs(near - centre), np.maximum(unit, ORIGIN * np.abs(centre)))
        known[program.integer] = np.maximum(known[program.integer], 1.0)
    sizes = Sizes(program, centre, known)
    largest = sizes.largest() if unit is None else sizes.variables
    is_hidden = (largest > _HIDDEN * sizes.variables) & (largest < 1e100)
    larger_unit = np.where(is_hidden, largest, sizes.variables) if is_hidden.any() else None
    limits = _largest_values(program)
    if (too_large := program.integer & (sizes.variables > limits)).any():
        program = replace(program, integer=program.integer & ~too_large)
    first = program.first_atom
    origin, units = np.zeros(program.width), np.ones(program.width)
    origin[1:first] = centre
    units[1:first] = np.where(program.integer, 1.0, np.exp2(np.log2(sizes.variables).round()))
    whole = np.zeros(program.width, dtype=bool)
    whole[1:first] = program.integer
    has_integers, is_moved = whole.any(), bool(centre.any())
    point = None if near is None else Point(program, near)

    def convert(form: Form, unit: float, shift: float = 0.0) -> Form:
        values = form.values * (units[form.columns] / unit)
        if shift or is_moved:
            values[..., 0] += (form.values @ origin[form.columns] - shift) / unit
        return form.with_values(values)

    def unit_of(form: Form, skip: int = 0) -> float:
        terms = sizes.terms(form)
        size = terms[skip:].max(initial=0.0)
        if has_integers and (integers := whole[form.columns] & (terms > 0)).any():
            steps, counts = typical_of(form), integers & (terms > size / _INTEGER_STEPS)
            step = steps[counts].min() if counts.any() else steps[integers].max()
            size = min(size, _INTEGER_STEPS * step)
        return power_of_two(size)

    ceilings = _ceilings(program, sizes)
    atoms, atom_units = [], []
    for column, atom in program.numbered():
        arg_sizes = [power_of_two(sizes.size(arg)) for arg in atom.args]
        usual = partial(_usual_value, point, atom.args[0])
        own = atom.operation.scale.units(arg_sizes, ceilings.get(column, 0.0), usual)
        sizes.columns[column] = units[column] = own.unit
        origin[column], is_moved = own.origin, is_moved or bool(own.origin)
        args = (convert(a, unit, own.shift) for a, unit in zip(atom.args, own.args, strict=True))
        atoms.append(Atom(atom.operation, tuple(args)))
        atom_units.append(own)

    def convert_all(forms: tuple[Form, ...]) -> tuple[tuple[Form, ...], Array]:
        found = [unit_of(form) for form in forms]
        return tuple(map(convert, forms, found)), np.array(found)

    inequalities, inequality_units = convert_all(program.inequalities)
    equalities, equality_units = convert_all(program.equalities)
    conditions, condition_units = convert_all(program.conditions)
    cost_unit = unit_of(program.objective, skip=1)
    if has_integers and (steps := sizes.variables[program.integer].max()) > _INTEGER_STEPS:
        # An integer may also reach the cost through an atom or another variable.
        size = sizes.terms(program.objective)[1:].max(initial=0.0)
        cost_unit = min(cost_unit, power_of_two(size * _INTEGER_STEPS / steps))
    objective = convert(program.objective, cost_unit)
    cost_offset = float(objective.values[0]) * cost_unit
    objective.values[0] = 0.0
    frame = Frame(
        centre,
        units[1:first],
        np.where(too_large, LARGEST_VALUE, limits),
        too_large,
        cost_unit,
        cost_offset,
        inequality_units,
        equality_units,
        condition_units,
        larger_unit,
        tuple(atom_units),
    )
    scaled = replace(
        program,
        lower=frame.scaled(program.lower),
        upper=frame.scaled(program.upper),
        atoms=tuple(atoms),
        objective=objective,
        inequalities=inequalities,
        equalities=equalities,
        conditions=conditions,
    )
    return scaled, frame


def _usual_value(point: Point | None, form: Form) -> float:
    return 0.0 if point is None else float(np.median(point.value(form)))


def _ceilings(program: Program, sizes: Sizes) -> dict[int, float]:
    """How large a constraint lets an atom be, which is less than its terms if they cancel."""
    ceilings: dict[int, float] = {}
    for form in (*program.conditions, *program.inequalities):
        if atoms := program.atoms_in(form):
            room = sizes.terms(form)[form.columns < program.first_atom].max()
            all_rise = (form.values[..., [position for position, _ in atoms]] >= 0).all()
            typical = typical_of(form)
            for position, column in atoms:
                is_steep = isinstance(program.atom(column).operation.scale, Exponential)
                if typical[position] and (all_rise or is_steep):
                    ceilings[column] = max(ceilings.get(column, 0.0), room / typical[position])
    return ceilings
