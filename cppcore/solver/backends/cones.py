"""The cone form of each operation, as CVXPY writes it.

A formula is put together from these pieces in NumPy, which costs microseconds where a whole
CVXPY problem for every subset of the samples would cost milliseconds.
"""

import threading
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from cppcore.problem.expression import Array
from cppcore.solver.lowering.program import Indices

_lock = threading.Lock()


@dataclass(frozen=True)
class Piece:
    """Entries of G, for h − G·(arguments, value, helpers) in the cones."""

    rows: Indices
    columns: Indices
    values: Array
    h: Array
    cones: list[Any]
    helpers: int


def _expression(op: str, exponent: float, negative: bool, args: Any) -> Any:
    import cvxpy as cp

    if op == "norm":
        return cp.norm(args, 2) if args.size > 1 else cp.abs(args[0])
    if op != "pow":
        whole = {"max": cp.max, "squares": cp.sum_squares}
        return whole[op](args) if op in whole else getattr(cp, op)(args[0])
    # CVXPY's powers take their argument to be positive, which NumPy's do not.
    base = cp.abs(args[0]) if exponent > 0 and exponent % 2 == 0 else (1 - 2 * negative) * args[0]
    is_simple = float(Fraction(exponent).limit_denominator(16)) == exponent
    power = cp.power(base, exponent, approx=is_simple)
    return -power if negative and exponent % 2 == 1 else power


@lru_cache(maxsize=512)
def piece(op: str, arity: int, exponent: float, negative: bool) -> Piece:
    """The epigraph of a convex operation, or the hypograph of a concave one.

    `negative` picks the branch of a power on which its argument is at most zero.
    """
    with _lock:
        import cvxpy as cp
        from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import dims_to_solver_cones

        joined = cp.Variable(arity + 1)
        expression = _expression(op, exponent, negative, joined[:arity])
        gap = expression - joined[arity]
        problem = cp.Problem(cp.Minimize(0), [gap <= 0 if expression.is_convex() else gap >= 0])
        data = problem.get_problem_data(cp.CLARABEL)[0]
        matrix = data["A"].tocoo()
        start = data["param_prob"].var_id_to_col[joined.id]
        columns = matrix.col.astype(np.intp)
        own = (columns >= start) & (columns <= start + arity)
        columns = np.where(own, columns - start, columns + (columns < start) * (arity + 1))
        cones = dims_to_solver_cones(data["dims"])
        helpers = matrix.shape[1] - arity - 1
        return Piece(matrix.row.astype(np.intp), columns, matrix.data, data["b"], cones, helpers)
