"""Linear programs on any subset of the samples, solved by HiGHS from the basis before."""

import highspy
import numpy as np

from cppcore.model.expression import Array
from cppcore.solver.backends.conic import ConicModel, Optimum
from cppcore.solver.clock import Clock
from cppcore.solver.lowering.program import Form, Indices, Mask, Program
from cppcore.solver.tolerances import SMALLEST_ENTRY, VIOLATED

_OPTIONS: dict[str, float | str] = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_strategy": 0,  # primal after a row is dropped, dual after one is added
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
    "primal_feasibility_tolerance": VIOLATED,
    "dual_feasibility_tolerance": VIOLATED,
    "small_matrix_value": SMALLEST_ENTRY,
}


class LinearModel:
    """As `ConicModel`, which it asks for the proof whenever there is no optimum."""

    def __init__(self, program: Program, clock: Clock) -> None:
        self.program, self._clock = program, clock
        self._highs = highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            highs.setOptionValue(name, value)
        highs.addVars(len(program.lower), program.lower, program.upper)
        cost = program.objective
        highs.changeColsCost(len(cost.columns) - 1, cost.columns[1:] - 1, cost.values[1:])
        for forms, is_equal in ((program.equalities, True), (program.inequalities, False)):
            for form in forms:
                self._add(form, form.values[np.newaxis], is_equal)
        self._first = highs.getNumRow()
        self._loaded = np.zeros((program.count, len(program.conditions)), dtype=bool)
        # Of each loaded row: its place in the flat table of conditions, and its right side.
        self._pairs: Indices = np.zeros(0, dtype=np.intp)
        self._sides = np.zeros(0)
        self._enforced = np.zeros(0, dtype=bool)

    def _add(self, form: Form, values: Array, is_equal: bool = False) -> Array:
        count, width = len(values), len(form.columns) - 1
        upper = -values[:, 0]
        lower = upper if is_equal else np.full(count, -np.inf)
        starts, columns = np.arange(count) * width, np.tile(form.columns[1:] - 1, count)
        entries = values[:, 1:].ravel()
        self._highs.addRows(count, lower, upper, len(entries), starts, columns, entries)
        return upper

    def _load(self, pairs: Indices) -> None:
        pairs = pairs[np.argsort(pairs % len(self.program.conditions), kind="stable")]
        samples, conditions = np.divmod(pairs, len(self.program.conditions))
        indices, starts = np.unique(conditions, return_index=True)
        sides = [self._sides]
        for index, own in zip(indices.tolist(), np.split(samples, starts[1:]), strict=True):
            form = self.program.conditions[index]
            sides.append(self._add(form, form.of(own) * np.ones((len(own), 1))))
        self._sides, self._pairs = np.concatenate(sides), np.append(self._pairs, pairs)
        self._enforced = np.append(self._enforced, np.ones(len(pairs), dtype=bool))
        self._loaded.ravel()[pairs] = True

    def solve(self, working: Mask, kept: Mask) -> Optimum:
        self._clock.check()
        highs = self._highs
        if len(new := np.flatnonzero(working & ~self._loaded)):
            self._load(new)
        wanted = kept.ravel()[self._pairs]
        for row in (wanted != self._enforced).nonzero()[0].tolist():
            side = self._sides[row] if wanted[row] else np.inf
            highs.changeRowBounds(self._first + row, -np.inf, side)
        self._enforced = wanted
        highs.setOptionValue("time_limit", highs.getRunTime() + self._clock.left)
        highs.run()
        is_whole = highs.getNumRow() == self._first + len(self._pairs)
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal or not is_whole:
            return ConicModel(self.program, self._clock).solve(self._loaded & kept, kept)
        found = highs.getSolution()
        duals = np.zeros(working.size)
        duals[self._pairs] = np.abs(found.row_dual[self._first :])
        cost = highs.getObjectiveValue() + float(self.program.objective.values[0])
        return Optimum("solved", np.array(found.col_value), cost, duals.reshape(working.shape))
