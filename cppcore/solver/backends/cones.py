"""The cone form of each operation, as CVXPY writes it.

A formula is put together from these pieces in NumPy, which costs microseconds where a whole
CVXPY problem for every subset of the samples would cost milliseconds.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from cppcore.model.expression import Array
from cppcore.model.operations import Nonlinear
from cppcore.model.operations.norm import SQUARES
from cppcore.solver.lowering.analysis import hull, uses
from cppcore.solver.lowering.program import Indices, Program

_lock = threading.Lock()


@dataclass(frozen=True)
class Piece:
    """Entries of G, for h − G·(arguments, helpers, value) in the cones."""

    on_arguments: list[tuple[int, int, float]]  # row, argument and weight
    rows: Indices
    columns: Indices  # the number of a helper, or −1 for the value
    values: Array
    h: Array
    cones: list[Any]
    helpers: int


class Cone(NamedTuple):
    operation: Nonlinear
    arity: int
    is_negative: bool  # picks the branch on which the argument is at most zero


def cones_of(program: Program) -> dict[int, Cone]:
    """Of each atom that the convex program depends on."""
    ranges, cones = hull(program), {}
    for column, use in uses(ranges).items():
        atom, is_negative = program.atom(column), False
        if use and not atom.operation.curvature_everywhere:
            below, above = (atom.operation.curvature(half) for half in ((-np.inf, 0), (0, np.inf)))
            is_negative = below == use and (above != use or bool(ranges.of(atom.args[0])[0] < 0))
        if use:
            cones[column] = Cone(atom.operation, len(atom.args), is_negative)
    return cones


@contextmanager
def quiet_cvxpy() -> Iterator[None]:
    """CVXPY is not safe for threads, and its warnings advise on models that users did not write."""
    with _lock, warnings.catch_warnings(action="ignore"):
        yield


def encloses(cone: Cone, args: Any, values: Any) -> Any:
    """The epigraph of a convex operation, or the hypograph of a concave one, row by row."""
    import cvxpy as cp

    assert cone.operation.cvxpy
    expression = cone.operation.cvxpy(cp, args, cone.is_negative)
    if expression.is_affine():
        return expression == values
    return expression <= values if expression.is_convex() else expression >= values


def warm_up() -> None:
    """Import CVXPY now, which otherwise happens in the first solve that needs it."""
    piece(Cone(SQUARES, 1, False))


@lru_cache(maxsize=512)
def piece(cone: Cone) -> Piece:
    """No row holds two arguments. Where CVXPY's would, copies of the arguments stand in."""
    plain = _piece(cone, with_copies=False)
    rows = [row for row, _, _ in plain.on_arguments]
    return plain if len(set(rows)) == len(rows) else _piece(cone, with_copies=True)


def _piece(cone: Cone, with_copies: bool) -> Piece:
    import cvxpy as cp
    from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import dims_to_solver_cones

    with quiet_cvxpy():
        arity = cone.arity
        joined = cp.Variable((1, arity + 1))
        args = cp.Variable((1, arity)) if with_copies else joined[:, :-1]
        ties = [args == joined[:, :-1]] * with_copies
        problem = cp.Problem(cp.Minimize(0), [encloses(cone, args, joined[:, -1]), *ties])
        data = problem.get_problem_data(cp.CLARABEL)[0]
        matrix = data["A"].tocoo()
        start = data["param_prob"].var_id_to_col[joined.id]
        columns = matrix.col.astype(np.intp)
        own = (columns >= start) & (columns <= start + arity)
        columns = np.where(own, columns - start, columns + (columns < start) * (arity + 1))
        cones = dims_to_solver_cones(data["dims"])
        helpers = matrix.shape[1] - arity - 1
        entries, is_given = (matrix.row.astype(np.intp), columns, matrix.data), columns < arity
        given = list(zip(*(each[is_given].tolist() for each in entries), strict=True))
        rows, columns, values = (each[~is_given] for each in entries)
        return Piece(given, rows, columns - arity - 1, values, data["b"], cones, helpers)
