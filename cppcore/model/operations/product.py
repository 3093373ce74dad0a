"""Products and quotients."""

from dataclasses import replace
from typing import Any

import numpy as np

from cppcore.model.operations.base import Nonlinear, Operation
from cppcore.model.operations.ranges import UNKNOWN, Range, product, signs
from cppcore.model.operations.scales import Bilinear


def _quotient(value: Range, by: Range) -> Range:
    low, high = product(value, (1 / by[1], 1 / by[0]))
    clear = (by[0] > 0) | (by[1] < 0)
    return np.where(clear, low, -np.inf), np.where(clear, high, np.inf)


def _matmul(_: Any, left: Any, right: Any) -> Any:
    if len(right) == 1:
        return left @ right[0]
    if len(left) == 1 and right.ndim == 2:
        return right @ left[0].T
    rows, columns = "i" * (left.ndim - 2), "k" * (right.ndim - 2)
    return np.einsum(f"...{rows}j,...j{columns}->...{rows}{columns}", left, right)


PRODUCT = Nonlinear(
    name="product",
    arity=2,
    domain="all",
    value=np.multiply,
    derivative=lambda a, b: [b, a],
    has_kinks=False,
    image=product,
    preimage=lambda value, a, b: [_quotient(value, b), _quotient(value, a)],
    monotonicity=lambda a, b: [signs(*b), signs(*a)],
    curvature=lambda *_: UNKNOWN,
    scale=Bilinear(),
    pieces=None,
    cvxpy=None,
    scip=lambda _, a, b: [a * b],
)
# A product that is 0 where its first factor is, even if the second is undefined.
GATE = replace(PRODUCT, name="gate", value=lambda a, b: np.where(a == 0, 0.0, a * b))
MUL = Operation(
    name="mul",
    layout="binary",
    evaluate=lambda _, a, b: a * b,
    expand=lambda algebra, _, args: algebra.multiply(*args),
    linear_in="each",
    latex=None,
)
DIV = Operation(
    name="div",
    layout="binary",
    evaluate=lambda _, a, b: a / b,
    expand=lambda algebra, _, args: algebra.multiply(args[0], algebra.power(args[1], -1.0)),
    linear_in="first",
    latex=None,
)
MATMUL = Operation(
    name="matmul",
    layout="array",
    evaluate=_matmul,
    expand=lambda algebra, node: algebra.matmul(*node.args),
    linear_in="each",
    latex=None,
)
