"""Convex and mixed-integer linear programs are refilled; any other goes through the chain."""

import numpy as np

from cppcore import progress
from cppcore.errors import InputError
from cppcore.model.expression import Array
from cppcore.model.problem import Problem
from cppcore.solver.backends.cones import cones_of
from cppcore.solver.chain import solve_program
from cppcore.solver.clock import Clock
from cppcore.solver.lowering.analysis import hull, is_convex
from cppcore.solver.lowering.flatten import flatten
from cppcore.solver.lowering.program import Program
from cppcore.solver.presolve.scaling import rescale
from cppcore.solver.repeated.layout import Layout
from cppcore.solver.repeated.matrices import ConeSolver, IntegerSolver, Matrices
from cppcore.solver.tolerances import SNAPS, TIGHTENINGS


class RepeatedProgram:
    """The problem's sample holds known numbers alone, and all of its chance rows must hold.

    Units come from the `usual` numbers, so an answer never depends on what was solved before.
    """

    def __init__(self, problem: Problem, usual: Array, time_limit: float) -> None:
        self._problem, self._time_limit = problem, time_limit
        with np.errstate(all="ignore"):
            template = flatten(problem, (range(problem.row_count),), Clock(), False)
            self._layout = layout = Layout(template)
            coefficients = np.nan_to_num(layout.coefficients(usual), posinf=1.0, neginf=-1.0)
            program = layout.program(coefficients)
            if not program.conditions:
                raise InputError("No decision changes the chance constraint. Correct its formula.")
            self._scaled, self._frame = rescale(program)
            self._scaling = layout.in_frame(self._frame)
            self._inside = self._room_inside(program)
            self._is_always_convex = is_convex(hull(layout.pattern))
            self._solver: ConeSolver | IntegerSolver | None = None
            if is_convex(hull(program)) and not self._frame.is_relaxed.any():
                self._matrices = matrices = Matrices(layout, self._scaled)
                if not program.integer.any():
                    first = matrices.numbers(self._scaling(coefficients))
                    self._solver = ConeSolver(matrices, first)
                elif matrices.is_linear:
                    self._solver = IntegerSolver(matrices, self._scaled)
        self.method = self._solver.method if self._solver else "the general solver"

    def _room_inside(self, program: Program) -> Array:
        """Offsets that keep a solver's tolerance from breaking a condition on its boundary."""
        whole = np.r_[True, program.integer, np.zeros(len(program.atoms), dtype=bool)]
        is_exact = np.array([whole[form.columns].all() for form in program.conditions])
        inside = np.zeros(len(self._layout.columns))
        room = TIGHTENINGS[0] * self._frame.condition_units * ~is_exact
        inside[self._layout.offsets[-len(room) :]] = room
        return inside

    def solve(self, known: Array) -> tuple[str, Array | None]:
        """`feasible` and the decision, or the status of a solve that has none."""
        with np.errstate(all="ignore"):
            coefficients = self._layout.coefficients(known)
            if not np.isfinite(coefficients).all():
                return "infeasible", None
            if self._solver and self._is_convex(coefficients):
                for inside in (self._inside, 0.0):
                    numbers = self._matrices.numbers(self._scaling(coefficients + inside))
                    result, v = self._solver.solve(numbers, self._time_limit)
                    x = v[: self._problem.dimension]
                    if result == "solved" and (np.abs(x) <= self._frame.largest).all():
                        return "feasible", self._real(x)
                if result == "infeasible":
                    return result, None
            return self._by_chain(coefficients)

    def _is_convex(self, coefficients: Array) -> bool:
        if self._is_always_convex:
            return True
        program = self._layout.program(coefficients)
        return is_convex(hull(program)) and cones_of(program) == self._matrices.atom_cones

    def _real(self, scaled: Array) -> Array:
        problem, x = self._problem, self._frame.real(scaled)
        near = SNAPS[0] * self._frame.unit
        x = np.where(x < problem.lower + near, problem.lower, x)
        x = np.where(x > problem.upper - near, problem.upper, x)
        return np.where(problem.integer, x.round(), x) + 0.0

    def _by_chain(self, coefficients: Array) -> tuple[str, Array | None]:
        # A stop must not change a row's answer, and a row's cost is no progress of the caller's.
        with progress.monitored(progress.Monitor()):
            for inside in (self._inside, 0.0):
                program = self._layout.program(coefficients + inside)
                found = solve_program(program, self._problem.maximize, Clock(self._time_limit))
                if found.status not in ("infeasible", "solver_error"):
                    break
        return (found.status, None) if found.x is None else ("feasible", found.x)
