"""Guess the size of each variable and atom from the data and the constants.

Terms that are added together are taken to be of one size, which carries sizes across a formula.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from cppcore.model.expression import Array
from cppcore.model.operations.linear import IDENTITY
from cppcore.solver.lowering.point import Point
from cppcore.solver.lowering.program import Atom, Form, Indices, Program

# Data whose spread is under this share of its size moves the origin as well.
NARROW = 1e-3
# A state is sized at no more than this many times its second largest measured value.
_SPREAD = 1e3
# A wide bound often stands for no bound, so past this it says nothing about size.
_WIDE = 1e3
_ROUNDING = 1e-12  # of a variable's largest coefficient


def typical_of(form: Form) -> Array:
    sizes = np.abs(form.values)
    if sizes.ndim == 1 or len(sizes) == 1:
        return sizes.ravel()
    # A high quantile of a few samples, which outliers do not move.
    few = np.sort(sizes[:: 1 + len(sizes) // 32], axis=0)
    typical = few[2 * len(few) // 3]
    return typical if typical.all() else np.where(typical > 0, typical, sizes.max(axis=0))


class Sizes:
    """The size of each column; zero while unknown."""

    def __init__(self, program: Program, centre: Array, known: Array | None) -> None:
        self._program = program
        self._typical: dict[Form, Array] = {}
        self._measured: dict[Form, Array] = {}
        self._centre = np.concatenate([[0.0], centre, np.zeros(len(program.atoms))])
        self._moved, self._is_guess = bool(centre.any()), known is None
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
            bounds = np.maximum(np.minimum(bounds, _WIDE), self._least)
            self.variables[:] = np.where(self.variables > 0, self.variables, bounds)
            self._infer()
            self.variables[self.variables == 0] = 1.0
        self._measure_states(np.maximum(lower, -self.variables), np.minimum(upper, self.variables))
        self._size_atoms()

    def terms(self, form: Form) -> Array:
        if form in self._measured:
            return self._measured[form]
        return self._coefficients(form) * self.columns[form.columns]

    def size(self, form: Form) -> float:
        """Its largest term."""
        return self.terms(form).max()

    def _measure_states(self, low: Array, high: Array) -> None:
        """Guesses drift along a recursion, so its states are sized by values at a few decisions."""
        program = self._program
        states = [at for at, atom in program.numbered() if atom.operation is IDENTITY]
        if not states:
            return
        samples = np.arange(program.count)[:: 1 + program.count // 8]
        few = program.take(np.tile(samples[:, None], program.quota_count))
        centre = self._centre[1 : program.first_atom]
        points = [Point(few, centre + x) for x in np.linspace(low, high, 5)[1:]]
        for column in states:
            sizes = np.sort([np.abs(point.of_atom(column)[0]).max() for point in points])
            # A recursion may explode at one of the decisions.
            size = min(sizes[-1], _SPREAD * sizes[-2])
            if 0 < size < np.inf:
                [arg] = program.atom(column).args
                self._measured[arg] = np.full(len(arg.columns), size)

    def _coefficients(self, form: Form) -> Array:
        if form not in self._typical:
            shift = form.values @ self._centre[form.columns] if self._moved else 0.0
            typical = typical_of(form.plus(shift) if self._moved else form)
            if self._moved and self._is_guess and form in self._program.conditions:
                # A linear row may well be met far from the origin that suits its samples.
                typical[0] = max(typical[0], NARROW * np.abs(shift).max())
            self._typical[form] = typical
        return self._typical[form]

    def _size_atoms(self) -> None:
        for column, atom in self._program.numbered():
            self.columns[column] = atom.operation.scale.value_size([*map(self.size, atom.args)])

    def _infer(self) -> None:
        program, span = self._program, slice(1, self._program.first_atom)
        constraints = [*program.conditions, *program.equalities, *program.inequalities]
        in_cost = [
            a
            for _, column in program.atoms_in(program.objective)
            for a in program.atom(column).args
        ]
        for _ in range(6):
            if self.variables.all():
                return
            self._size_atoms()
            for forms in (constraints, in_cost):
                logs, votes = np.zeros(program.width), np.zeros(program.width)
                for columns, sizes in self._balances(forms, self._rounding(forms)):
                    logs[columns] += np.log(np.where(sizes > 0, sizes, 1.0))
                    votes[columns] += sizes > 0
                if (new := (votes[span] > 0) & (self.variables == 0) & (self._most > 0)).any():
                    break
            else:
                return
            guess = np.minimum(np.exp(logs / votes)[span], self._most)
            self.variables[new] = np.maximum(guess, self._least)[new]

    def largest(self) -> Array:
        """The size that each variable would need to count in every sum that it is part of."""
        program, found = self._program, self.columns.copy()
        forms = [program.objective.plus(-program.objective.values[0]), *program.conditions]
        for columns, sizes in self._balances([*forms, *program.equalities, *program.inequalities]):
            found[columns] = np.maximum(found[columns], sizes)
        return np.minimum(found[1 : program.first_atom], self._most)

    def _rounding(self, forms: Sequence[Form]) -> Array:
        """For each column, the coefficient that is rounding error, as a matrix inverse leaves."""
        largest = np.zeros(self._program.width)
        for form in forms:
            largest[form.columns] = np.maximum(largest[form.columns], self._coefficients(form))
        return _ROUNDING * largest

    def _balances(
        self, forms: Sequence[Form], least: Array | None = None
    ) -> Iterator[tuple[Indices, Array]]:
        """For each form on the way down, the sizes that make its columns match its largest term."""
        pending = [(form, 0.0) for form in forms]
        seen: dict[int, float] = {}
        while pending:
            form, wanted = pending.pop()
            coefficients = self._coefficients(form)
            sizes = max(self.size(form), wanted) / coefficients
            sizes[~(coefficients > (0 if least is None else least[form.columns]))] = 0.0
            yield form.columns, sizes
            for position, column in self._program.atoms_in(form):
                if sizes[position] > 16 * seen.get(column, -1.0):
                    seen[column] = sizes[position]
                    pending += self._wanted(self._program.atom(column), sizes[position])

    def _wanted(self, atom: Atom, size: float) -> list[tuple[Form, float]]:
        wanted = atom.operation.scale.argument_size(size, [*map(self.size, atom.args)])
        return [(arg, wanted) for arg in atom.args]
