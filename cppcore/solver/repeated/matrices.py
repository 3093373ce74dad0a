"""A convex program's matrices, refilled from its flat coefficients, and their solvers."""

import threading
from dataclasses import replace
from typing import Any, NamedTuple

import clarabel
import highspy
import numpy as np
from scipy import sparse

from cppcore.model.expression import Array
from cppcore.model.operations.linear import IDENTITY
from cppcore.solver.backends.cone_cost import squares_in_cost
from cppcore.solver.backends.cone_solver import Result, Rows
from cppcore.solver.backends.cones import cones_of
from cppcore.solver.backends.conic import ConicModel
from cppcore.solver.clock import Clock
from cppcore.solver.lowering.program import Atom, Form, Indices, Program
from cppcore.solver.repeated.layout import Layout
from cppcore.solver.repeated.running_sums import running_sums
from cppcore.solver.tolerances import FEASIBLE, GAP, VIOLATED

_CONE_RESULTS: dict[str, Result] = {
    "Solved": "solved",
    "AlmostSolved": "solved",
    "PrimalInfeasible": "infeasible",
}
_FREE = Atom(IDENTITY, (Form(np.zeros(1, np.intp), np.zeros(1)),))  # without a cone, a free column
_MOST_NODES = 10_000  # a count, so that the answer does not depend on the machine's speed


class Numbers(NamedTuple):
    """Minimise ½ v·diag(curvatures)·v + q·v, with b − A·v in the cones."""

    curvatures: Array
    q: Array
    a: Array  # the entries of A, column by column
    b: Array


class Matrices:
    """Each number of the cone form is a constant plus a multiple of one coefficient.

    Which one is found by writing the form for coefficients that are all 0, all 1, and 1, 2, 3, ….
    """

    def __init__(self, layout: Layout, scaled: Program) -> None:
        self._layout, self._scaled = layout, scaled
        self.atom_cones = cones_of(scaled)
        self._squares = list(squares_in_cost(scaled))
        self._sums = running_sums(layout.fixed_rows(scaled), scaled.width)
        count = len(layout.columns)
        probes = (np.zeros(count), np.ones(count), np.arange(1.0, count + 1))
        written = [self._write(each) for each in probes]
        model, conic = written[0]
        self.cones, self.shape = model.cones, (model.height, model.width)
        order = np.lexsort((model.rows[0], model.columns[0]))
        self.indices = model.rows[0][order]
        self.starts = np.searchsorted(model.columns[0][order], np.arange(model.width + 1))
        self._constants, ones, numbered = (
            np.r_[c.linear, np.zeros(m.width - len(c.linear)), m.values[0][order], m.b[0]]
            for m, c in written
        )
        self._weights = ones - self._constants
        places = (numbered - self._constants) / np.where(self._weights, self._weights, np.inf)
        self._places = places.round().astype(np.intp) - 1
        counts = [len(scaled.atom(column).args) for column in self._squares]
        self._weighed: Indices = conic.place[self._squares].repeat(counts)
        self.curved: Indices = conic.place[scaled.width + len(self._sums.equations) :]

    def _write(self, coefficients: Array) -> tuple[Rows, ConicModel]:
        """Each squared term of the cost gets a column, so that its curvature is one number."""
        program = self._layout.program(coefficients)
        atoms = [*program.atoms, *[_FREE] * len(self._sums.equations)]
        equalities = [*program.equalities, *self._sums.equations]
        rows = enumerate((*program.inequalities, *program.conditions))
        cones = {at: cone for at, cone in self.atom_cones.items() if at not in self._squares}
        for column in self._squares:
            for arg in program.atom(column).args:
                own = program.first_atom + len(atoms)
                equalities.append(Form(np.append(arg.columns, own), np.append(arg.values, -1.0)))
                atoms.append(_FREE)
            atoms[column - program.first_atom] = _FREE
        program = replace(
            program,
            lower=self._scaled.lower,
            upper=self._scaled.upper,
            atoms=tuple(atoms),
            inequalities=tuple(self._sums.shortened(*each) for each in rows),
            equalities=tuple(equalities),
            conditions=(),
        )
        conic = ConicModel(program, Clock(), cones)
        return conic.assemble(np.zeros((1, 0), dtype=bool))[0].joined(), conic

    def numbers(self, coefficients: Array) -> Numbers:
        flat = self._constants + self._weights * coefficients[self._places]
        height, width = self.shape
        q, curvatures = flat[:width], 2 * flat[self._weighed]
        q[self._weighed] = 0.0
        return Numbers(curvatures, q, flat[width : len(flat) - height], flat[len(flat) - height :])

    @property
    def is_linear(self) -> bool:
        kinds = clarabel.ZeroConeT, clarabel.NonnegativeConeT
        return not self._squares and all(isinstance(cone, kinds) for cone in self.cones)


class ConeSolver:
    """Clarabel keeps the factorisation's pattern and the first numbers' scaling, and no iterate."""

    method = "a cone program"

    def __init__(self, matrices: Matrices, first: Numbers) -> None:
        settings = clarabel.DefaultSettings()
        settings.verbose = settings.presolve_enable = False
        settings.max_threads = 1
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = VIOLATED
        settings.reduced_tol_feas = settings.reduced_tol_gap_abs = FEASIBLE
        settings.reduced_tol_gap_rel = FEASIBLE
        curved, width = matrices.curved, matrices.shape[1]
        starts = np.searchsorted(curved, np.arange(width + 1))
        hessian = sparse.csc_matrix((first.curvatures, curved, starts), (width, width))
        a = sparse.csc_matrix((first.a, matrices.indices, matrices.starts), matrices.shape)
        self._solver = clarabel.DefaultSolver(
            hessian, first.q, a, first.b, matrices.cones, settings
        )
        self._lock = threading.Lock()

    def solve(self, numbers: Numbers, _: float) -> tuple[Result, Array]:
        news = {key: part.tolist() for key, part in zip("PqAb", numbers, strict=True) if len(part)}
        with self._lock:
            self._solver.update(**news)
            found = self._solver.solve()
        return _CONE_RESULTS.get(str(found.status), "failed"), np.array(found.x)


class IntegerSolver:
    method = "a mixed-integer linear program"

    def __init__(self, matrices: Matrices, scaled: Program) -> None:
        self._matrices = matrices
        extra = (0, matrices.shape[1] - len(scaled.lower))
        self._integer = np.pad(scaled.integer, extra).astype(np.int32)
        kinds = [isinstance(cone, clarabel.ZeroConeT) for cone in matrices.cones]
        self._is_equation = np.repeat(kinds, [cone.dim for cone in matrices.cones])

    def solve(self, numbers: Numbers, seconds: float) -> tuple[Result, Array]:
        matrices, highs = self._matrices, highspy.Highs()
        options: dict[str, Any] = {
            "output_flag": False,
            "time_limit": seconds,
            "mip_max_nodes": _MOST_NODES,
            "mip_rel_gap": GAP,
            "mip_feasibility_tolerance": VIOLATED,
            "mip_heuristic_run_feasibility_jump": False,  # it takes longer than a small solve
        }
        for name, value in options.items():
            highs.setOptionValue(name, value)
        (height, width), free = matrices.shape, np.full(matrices.shape[1], np.inf)
        highs.passModel(
            width,
            height,
            len(numbers.a),
            int(highspy.MatrixFormat.kColwise),
            int(highspy.ObjSense.kMinimize),
            0.0,
            numbers.q,
            -free,
            free,
            np.where(self._is_equation, numbers.b, -np.inf),
            numbers.b,
            matrices.starts.astype(np.int32),
            matrices.indices.astype(np.int32),
            numbers.a,
            self._integer,
        )
        highs.run()
        found = highs.getSolution()
        if found.value_valid:
            return "solved", np.array(found.col_value)
        is_infeasible = highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible
        return "infeasible" if is_infeasible else "failed", free
