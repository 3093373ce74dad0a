"""Convex programs on any subset of the samples, written and solved as CVXPY problems."""

import functools
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cppcore.model.expression import Array
from cppcore.model.operations.expectation import MEAN
from cppcore.solver.backends.cone_solver import LARGEST_ENTRY, Result, options
from cppcore.solver.backends.cones import Cone, cones_of, encloses, quiet_cvxpy
from cppcore.solver.backends.conic import FAR, Optimum, bound_rows
from cppcore.solver.clock import Clock
from cppcore.solver.lowering.program import Form, Indices, Mask, Program
from cppcore.solver.tolerances import CONE_TRIES

_RESULTS: dict[str, Result] = {
    "optimal": "solved",
    "optimal_inaccurate": "solved",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
}
# With more, compiling for any values takes longer than compiling for each set of them.
_MOST_PARAMETERS = 1000
_COST, _EQUAL, _AT_MOST, _CONDITION = "cost", "equal", "at most", "condition"


class _Pattern(NamedTuple):
    """A problem without its numbers. Rows are affine in (1, v), and come in blocks of one kind."""

    width: int
    blocks: tuple[tuple[str | Cone, int], ...]  # each kind, and its number of rows
    rows: bytes
    columns: bytes


class _Written(NamedTuple):
    problem: Any
    v: Any
    entries: Any
    conditions: Any


def _write(pattern: _Pattern, numbers: Array | None = None) -> _Written:
    """Without `numbers`, the entries of the rows are a parameter."""
    import cvxpy as cp

    rows, columns = (np.frombuffer(each, np.intp) for each in (pattern.rows, pattern.columns))
    v, height = cp.Variable(pattern.width - 1), sum(count for _, count in pattern.blocks)
    extended, entries = cp.hstack([np.ones(1), v]), cp.Parameter(len(rows))
    terms: Any
    if numbers is None:
        sums = sparse.csr_array((np.ones(len(rows)), (rows, range(len(rows)))), (height, len(rows)))
        terms = cp.multiply(entries, extended[columns])
    else:
        sums = sparse.csr_array((numbers, (rows, columns)), (height, pattern.width))
        terms = extended
    constraints: dict[str | Cone, Any] = {}
    top = 0
    for kind, count in pattern.blocks:
        block, top = sums[top : top + count] @ terms, top + count
        if isinstance(kind, Cone):
            table = cp.reshape(block, (-1, kind.arity + 1), order="C")
            constraints[kind] = encloses(kind, table[:, :-1], table[:, -1])
        elif kind == _COST:
            cost = cp.Minimize(block[0])
        else:
            constraints[kind] = block == 0 if kind == _EQUAL else block <= 0
    problem = cp.Problem(cost, list(constraints.values()))
    return _Written(problem, v, entries, constraints[_CONDITION])


_parametrised = functools.lru_cache(maxsize=64)(_write)


class _Table:
    """Affine rows, gathered by kind. Each call of `add` gives rows of equal length."""

    def __init__(self) -> None:
        self._kinds: dict[str | Cone, list[tuple[Indices, Array]]] = defaultdict(list)

    def add(self, kind: str | Cone, columns: Indices, values: Array) -> None:
        self._kinds[kind].append((np.atleast_2d(columns), np.atleast_2d(values)))

    def split(self, width: int) -> tuple[_Pattern, Array]:
        parts = [part for each in self._kinds.values() for part in each]
        lengths = np.concatenate([np.full(len(columns), columns.shape[1]) for columns, _ in parts])
        blocks = tuple((kind, sum(len(c) for c, _ in each)) for kind, each in self._kinds.items())
        rows = np.repeat(np.arange(len(lengths)), lengths)
        columns, numbers = (np.concatenate([p[side].ravel() for p in parts]) for side in (0, 1))
        return _Pattern(width, blocks, rows.tobytes(), columns.tobytes()), numbers.astype(float)


class CvxpyModel:
    """As `ConicModel`, without its proofs of infeasibility and unboundedness."""

    def __init__(self, program: Program, clock: Clock) -> None:
        self.program, self._clock = program, clock
        self._cones = cones_of(program)
        self._shared = [column for column, _ in program.shared_atoms]
        self._own = [program.under([form], random_only=True) for form in program.conditions]

    def _tabulate(self, chosen: Indices) -> tuple[_Pattern, Array]:
        """`chosen` has a column of samples for each condition."""
        program, table = self.program, _Table()
        place = np.arange(program.width)
        place[self._shared] = program.first_atom + np.arange(len(self._shared))
        width = program.first_atom + len(self._shared)

        def add_atoms(columns: list[int], sample: int = 0) -> None:
            for column in filter(self._cones.__contains__, columns):
                for form in (*program.atom(column).args, Form(np.array([column]), np.ones(1))):
                    table.add(self._cones[column], place[form.columns], form.of(sample))

        for kind, forms in (
            (_COST, [program.objective]),
            (_EQUAL, program.equalities),
            (_AT_MOST, program.inequalities),
        ):
            for form in forms:
                table.add(kind, place[form.columns], form.values)
        for is_equal, at, weights, sides in bound_rows(program.lower, program.upper):
            table.add(
                _EQUAL if is_equal else _AT_MOST, np.c_[0 * at, 1 + at], np.c_[-sides, weights]
            )
        for column in filter(self._cones.__contains__, self._shared):
            atom = program.atom(column)
            if not atom.is_over_samples:
                add_atoms([column])
                continue
            arg, own, copies = atom.args[0], program.under(atom.args, random_only=True), []
            for sample in range(len(arg.values)):
                place[own], width = width + np.arange(len(own)), width + len(own)
                copies.append(place[np.append(arg.columns, column)])
                add_atoms(own, sample)
            gaps = np.c_[arg.values, -np.ones(len(copies))]
            if atom.operation is MEAN:
                table.add(_EQUAL, np.ravel(copies), gaps.ravel() / len(copies))
            else:
                table.add(_AT_MOST, np.array(copies), gaps)
        for form, own, samples in zip(program.conditions, self._own, chosen.T, strict=True):
            self._clock.check()
            for sample in samples:
                place[own], width = width + np.arange(len(own)), width + len(own)
                table.add(_CONDITION, place[form.columns], form.of(sample))
                add_atoms(own, sample)
        return table.split(width)

    def solve(self, working: Mask, kept: Mask) -> Optimum:
        # Repeating samples, so that all conditions have as many, leaves few patterns to compile.
        most = working.sum(axis=0).max()
        chosen = np.transpose([np.resize(each.nonzero()[0], most) for each in working.T])
        pattern, numbers = self._tabulate(chosen)
        x, duals = np.zeros(len(self.program.lower)), np.zeros(working.shape)
        if not np.abs(numbers).max() < LARGEST_ENTRY:
            return Optimum("failed", x, np.inf, duals)
        with quiet_cvxpy():
            if len(numbers) <= _MOST_PARAMETERS:
                written = _parametrised(pattern)
                written.entries.value = numbers
            else:
                written = _write(pattern, numbers)
            if (result := self._run(written.problem)) != "solved":
                return Optimum(result, x, np.inf, duals)
            x, cost = written.v.value[: len(x)], float(written.problem.value)
            prices = np.reshape(written.conditions.dual_value, chosen.T.shape).T
        np.add.at(duals, (chosen, np.arange(working.shape[1])), prices)
        return Optimum("solved" if np.abs(x).max() < FAR else "failed", x, cost, duals)

    def _run(self, problem: Any) -> Result:
        import cvxpy as cp

        for tolerance, step in CONE_TRIES:
            self._clock.check()
            settings = options(tolerance, step, self._clock)
            try:
                # A warm start would make the answer depend on what was solved before.
                problem.solve(cp.CLARABEL, warm_start=False, **settings)
            except cp.SolverError:
                continue
            if result := _RESULTS.get(problem.status):
                return result
        self._clock.check()
        return "failed"
