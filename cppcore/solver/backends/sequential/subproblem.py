"""One cone program: the problem's cost and ordinary constraints, plus a family's rows."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cppcore.model.expression import Array
from cppcore.solver.backends.cone_solver import Rows
from cppcore.solver.backends.conic import ConicModel
from cppcore.solver.backends.sequential.pricing import PricingSolver
from cppcore.solver.backends.sequential.surface import Tangent
from cppcore.solver.lowering.analysis import hull, is_convex
from cppcore.solver.lowering.program import Atom, Form, Indices, Program
from cppcore.solver.task import Task
from cppcore.solver.tolerances import REACH


class Answer(NamedTuple):
    x: Array
    columns: Array  # the value of every column of the model
    duals: Array
    is_far: bool  # it rests on the box that stands in for missing bounds


class Subproblem:
    def __init__(self, task: Task) -> None:
        self.program, self.solver = task.program, PricingSolver(task.clock)
        exact = self.program if task.convex else ordinary_part(self.program)
        self.is_exact = task.convex or is_convex(hull(exact))
        if not self.is_exact:
            exact = _linear_part(self.program)
        self._conic = ConicModel(exact, task.clock)
        self._none = np.zeros((exact.count, len(exact.conditions)), dtype=bool)
        ends = np.full(len(exact.lower), np.inf)
        self._conic.set_bounds(-ends, ends)

    def model(self) -> Rows:
        return self._conic.assemble(self._none)[0]

    def places(self, columns: Indices) -> Indices:
        """The model's columns for the program's."""
        return self._conic.place[columns]

    def put(self, model: Rows, columns: Indices, table: Array) -> None:
        """Rows whose slopes are the table without its first column, the offsets."""
        rows, at = table[:, 1:].nonzero()
        model.put(rows, self.places(columns[1 + at]), table[rows, 1 + at])

    def minimise(
        self,
        model: Rows,
        near: Array,
        prices: dict[int, float],
        pull: float = 0.0,
        cost: Tangent | None = None,
    ) -> Answer | None:
        """The cost gains `prices` on some columns, and ½ pull ‖x − near‖²."""
        count, width = len(near), model.width
        linear = np.zeros(width)
        linear[: len(self._conic.linear)] = self._conic.linear
        linear[list(prices)] = list(prices.values())
        linear[:count] -= pull * near
        if cost is not None:
            linear[self.places(cost.columns[1:])] += cost.table[0, 1:]
        rows, columns, values = self._conic.quadratic
        upper = sparse.csc_array((values, (rows, columns)), shape=(width, width))
        if pull:
            upper += sparse.diags_array(pull * (np.arange(width) < count), format="csc")
        reach = REACH * max(1.0, np.median(np.abs(near)))
        program = self.program
        ends = np.maximum(program.lower, near - reach), np.minimum(program.upper, near + reach)
        found = self.solver.solve(model, linear, upper, ends, near)
        if found is None:
            return None
        x = np.clip(found[0][:count], *ends)
        return Answer(x, *found, bool(np.abs(x - near).max() > 0.99 * reach))


def ordinary_part(program: Program) -> Program:
    """Without the conditions, and without the atoms that only they use."""
    used = program.under([program.objective, *program.inequalities, *program.equalities])
    numbers = np.arange(program.width)
    numbers[used] = program.first_atom + np.arange(len(used))
    atoms: tuple[Atom, ...] = tuple(program.atom(column) for column in used)
    return replace(program, atoms=atoms, conditions=()).mapped(
        lambda form: replace(form, columns=numbers[form.columns])
    )


def _linear_part(program: Program) -> Program:
    return replace(
        program,
        atoms=(),
        objective=Form(np.zeros(1, dtype=np.intp), np.zeros(1)),
        inequalities=tuple(form for form in program.inequalities if not program.atoms_in(form)),
        equalities=tuple(form for form in program.equalities if not program.atoms_in(form)),
        conditions=(),
    )
