"""Rescale a program so that its terms are near one, whatever units the problem is written in.

Terms that are added together are taken to be of one size, which carries sizes from the data and
the constants to the variables. All factors are powers of two, so scaling itself rounds nothing.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from cppcore.problem.expression import Array
from cppcore.solver.program import Atom, Form, Point, Program

# Data whose spread is under this share of its size moves the origin as well.
_NARROW = 1e-3
# A whole unit of an integer variable must stay well above the solvers' tolerances.
_INTEGER_STEPS = 1024.0


@dataclass(frozen=True)
class Frame:
    """real x = centre + unit × scaled x, and real cost = cost_unit × scaled cost + cost_offset."""

    centre: Array
    unit: Array
    cost_unit: float
    cost_offset: float
    inequality_units: Array
    equality_units: Array
    condition_units: Array

    def real(self, x: Array) -> Array:
        return self.centre + self.unit * x

    def scaled(self, x: Array) -> Array:
        return (x - self.centre) / self.unit


def _power_of_two(size: float) -> float:
    return 2.0 ** round(math.log2(size)) if 1e-200 < size < 1e200 else 1.0


def _typical(form: Form) -> Array:
    sizes = np.abs(form.values)
    if sizes.ndim == 1:
        return sizes
    # A high quantile of a few samples, which outliers do not move.
    few = np.sort(sizes[:: 1 + len(sizes) // 32], axis=0)
    typical = few[2 * len(few) // 3]
    return typical if typical.all() else np.where(typical > 0, typical, sizes.max(axis=0))


def _value_size(atom: Atom, sizes: list[float]) -> float:
    size = np.float64(max(sizes))
    if atom.op in ("exp", "log"):
        return 1.0
    if atom.op == "mul":
        return sizes[0] * sizes[1]
    value = float(size ** {"squares": 2, "pow": atom.exponent}.get(atom.op, 1))
    return value if value < math.inf else 0.0


def _argument_size(atom: Atom, size: float) -> float:
    if atom.op in ("exp", "log"):
        return float(atom.op == "exp")
    root = {"squares": 2, "mul": 2, "pow": atom.exponent}.get(atom.op, 1)
    value = float(np.float64(size) ** (1 / root))
    return value if value < math.inf else 0.0


class _Sizes:
    """The size of each column; zero while unknown."""

    def __init__(self, program: Program, centre: Array, known: Array | None) -> None:
        self._program = program
        self._typical: dict[Form, Array] = {}
        self._centre = np.concatenate([[0.0], centre, np.zeros(len(program.atoms))])
        self._moved = bool(centre.any())
        self.columns = np.zeros(program.width)
        self.columns[0] = 1.0
        self.variables = self.columns[1 : program.first_atom]
        lower, upper = program.lower - centre, program.upper - centre
        self._most = np.maximum(-lower, upper)
        self._least = np.maximum(lower, -upper)
        if known is not None:
            self.variables[:] = known
        self._infer()
        if not self.variables.all():
            ends = np.abs([lower, upper])
            bounds = np.where(np.isfinite(ends), ends, 0.0).max(axis=0)
            # A wide bound often stands for no bound, and then says nothing about size.
            bounds = np.maximum(np.minimum(bounds, 1e3), self._least)
            self.variables[:] = np.where(self.variables > 0, self.variables, bounds)
            self._infer()
            self.variables[self.variables == 0] = 1.0
        self._size_atoms()

    def terms(self, form: Form) -> Array:
        return self._coefficients(form) * self.columns[form.columns]

    def _coefficients(self, form: Form) -> Array:
        if form not in self._typical:
            shift = form.values @ self._centre[form.columns] if self._moved else 0.0
            typical = _typical(form.plus(shift) if self._moved else form)
            if self._moved and form in self._program.conditions:
                # A linear row may well be met far from the origin that suits its samples.
                typical[0] = max(typical[0], _NARROW * np.abs(shift).max())
            self._typical[form] = typical
        return self._typical[form]

    def _size_atoms(self) -> None:
        for column, atom in self._program.numbered():
            self.columns[column] = _value_size(atom, [self.terms(a).max() for a in atom.args])

    def _infer(self) -> None:
        program = self._program
        for _ in range(6):
            if self.variables.all():
                return
            self._size_atoms()
            logs, votes = np.zeros(program.width), np.zeros(program.width)
            forms = [*program.conditions, *program.equalities, *program.inequalities]
            pending = [(form, 0.0) for form in forms]
            seen: set[int] = set()
            for last_resort in (False, True):
                while pending:
                    form, wanted = pending.pop()
                    coefficients = self._coefficients(form)
                    size = self.terms(form).max()
                    size = max(size, wanted) if self._moved else size or wanted
                    sizes = np.where(coefficients > 0, size / coefficients, 0.0)
                    logs[form.columns] += np.log(np.where(sizes > 0, sizes, 1.0))
                    votes[form.columns] += sizes > 0
                    for position, column in program.atoms_in(form):
                        if column not in seen:
                            seen.add(column)
                            pending += self._wanted(program.atom(column), sizes[position])
                new = (votes[1 : program.first_atom] > 0) & (self.variables == 0)
                if new.any() or last_resort:
                    break
                for _position, column in program.atoms_in(program.objective):
                    pending += self._wanted(program.atom(column), 0.0)
            if not new.any():
                return
            guess = np.exp(logs / votes)[1 : program.first_atom]
            guess = np.maximum(
                np.minimum(guess, np.where(self._most, self._most, np.inf)), self._least
            )
            self.variables[new] = guess[new]

    def _wanted(self, atom: Atom, size: float) -> list[tuple[Form, float]]:
        sizes = [self.terms(arg).max() for arg in atom.args]
        if atom.op == "mul" and any(sizes):
            return [(arg, size / max(sizes)) for arg in atom.args]
        wanted = _argument_size(atom, size)
        if atom.op in ("max", "norm", "squares"):
            wanted = wanted or max(sizes)
        return [(arg, wanted) for arg in atom.args]


def _centre(program: Program) -> Array:
    """An origin that cancels the offsets that are far larger than their spread."""
    centre = np.zeros(len(program.lower))
    rows, offsets = [], []
    for form in (*program.conditions, *(a for _, atom in program.random_atoms for a in atom.args)):
        if form.values.ndim == 2 and form.columns[-1] < program.first_atom and len(rows) < 200:
            least, most = form.values[:, 0].min(), form.values[:, 0].max()
            if 0 < most - least < _NARROW * abs(most) and not np.ptp(form.values[:, 1:], 0).any():
                rows.append(np.zeros(program.first_atom))
                rows[-1][form.columns] = form.values[0]
                offsets.append(-form.values[0, 0])
    if not rows:
        return centre
    centre = np.linalg.lstsq(np.array(rows)[:, 1:], np.array(offsets), rcond=1e-9)[0]
    centre = np.clip(centre, program.lower, program.upper)
    return np.where(program.integer, centre.round(), centre)


def rescale(
    program: Program, near: Array | None = None, unit: Array | None = None
) -> tuple[Program, Frame]:
    """The scaled program. Sizes may be read off a decision `near`, found in the units `unit`."""
    centre, known = _centre(program), None
    if near is not None and unit is not None:
        # An entry near zero may be zero with noise, so its unit shrinks a step at a time.
        known = np.maximum(np.abs(near - centre), np.maximum(_NARROW * unit, 1e-9 * np.abs(centre)))
        known[program.integer] = np.maximum(known[program.integer], 1.0)
    sizes = _Sizes(program, centre, known)
    first = program.first_atom
    origin, units = np.zeros(program.width), np.ones(program.width)
    origin[1:first] = centre
    units[1:first] = np.where(program.integer, 1.0, np.exp2(np.log2(sizes.variables).round()))
    whole = np.zeros(program.width, dtype=bool)
    whole[1:first] = program.integer
    point = None if near is None else Point(program, near)

    def convert(form: Form, unit: float, shift: float = 0.0) -> Form:
        values = form.values * (units[form.columns] / unit)
        values[..., 0] += (form.values @ origin[form.columns] - shift) / unit
        return form.with_values(values)

    def unit_of(form: Form, skip: int = 0) -> float:
        terms = sizes.terms(form)
        size = terms[skip:].max(initial=0.0)
        if (integers := whole[form.columns] & (terms > 0)).any():
            size = min(size, _INTEGER_STEPS * _typical(form)[integers].max())
        return _power_of_two(size)

    ceilings = _ceilings(program, sizes)
    atoms = []
    for column, atom in program.numbered():
        arg_units = [_power_of_two(sizes.terms(arg).max()) for arg in atom.args]
        shift = 0.0
        if atom.op in ("max", "norm", "squares"):
            ceiling = _argument_size(atom, ceilings.get(column, 0.0)) or math.inf
            arg_units = [_power_of_two(min(max(arg_units), ceiling))] * len(arg_units)
        units[column] = _value_size(atom, arg_units) or 1.0
        if atom.op == "log":
            origin[column] = math.log(arg_units[0])
        elif atom.op == "exp":
            arg_units = [1.0]
            if ceilings.get(column):
                shift = math.log(ceilings[column])
            elif point is not None:
                shift = float(np.median(point.value(atom.args[0])))
            shift = float(np.clip(shift, -200, 200)) if abs(shift) > 3 else 0.0
            units[column] = math.exp(shift)
        elif atom.op == "pow" and not 1e-100 < units[column] < 1e100:
            arg_units, units[column] = [1.0], 1.0
        sizes.columns[column] = units[column]
        args = (convert(arg, unit, shift) for arg, unit in zip(atom.args, arg_units, strict=True))
        atoms.append(Atom(atom.op, tuple(args), atom.exponent))

    def convert_all(forms: tuple[Form, ...]) -> tuple[tuple[Form, ...], Array]:
        found = [unit_of(form) for form in forms]
        return tuple(map(convert, forms, found)), np.array(found)

    inequalities, inequality_units = convert_all(program.inequalities)
    equalities, equality_units = convert_all(program.equalities)
    conditions, condition_units = convert_all(program.conditions)
    cost_unit = unit_of(program.objective, skip=1)
    objective = convert(program.objective, cost_unit)
    cost_offset = float(objective.values[0]) * cost_unit
    objective.values[0] = 0.0
    frame = Frame(
        centre,
        units[1:first],
        cost_unit,
        cost_offset,
        inequality_units,
        equality_units,
        condition_units,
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


def _ceilings(program: Program, sizes: _Sizes) -> dict[int, float]:
    """How large a constraint lets an atom be, which is less than its terms if they cancel."""
    ceilings: dict[int, float] = {}
    for form in (*program.conditions, *program.inequalities):
        if atoms := program.atoms_in(form):
            room = sizes.terms(form)[form.columns < program.first_atom].max()
            all_rise = (form.values[..., [position for position, _ in atoms]] >= 0).all()
            typical = _typical(form)
            for position, column in atoms:
                if typical[position] and (all_rise or program.atom(column).op == "exp"):
                    ceilings[column] = max(ceilings.get(column, 0.0), room / typical[position])
    return ceilings
