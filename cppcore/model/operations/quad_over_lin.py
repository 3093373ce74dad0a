"""a² / b for b ≥ 0, with 0² / 0 = 0. As one operation it is provably convex."""

from dataclasses import replace
from typing import Any

import numpy as np

from cppcore.model.operations.base import Nonlinear, function
from cppcore.model.operations.ranges import CONVEX, FALLING, RISING, Range, from_zero
from cppcore.model.operations.scales import SquareOverLinear


def _value(a: Any, b: Any) -> Any:
    return np.where(b >= 0, np.where(a == 0, 0.0, np.square(a) / np.abs(b)), np.nan)


def _image(a: Range, b: Range) -> Range:
    (low, high), (least, most) = from_zero(a), from_zero(b)
    return np.fmax(_value(low, most), 0.0), np.fmin(_value(high, least), np.inf)


# The first argument is a size, so that both have the same domain.
QUAD_OVER_LIN = Nonlinear(
    name="quad_over_lin",
    arity=2,
    domain="nonnegative",
    value=_value,
    derivative=lambda a, b: [2 * a / b, -np.square(a / b)],
    has_kinks=False,
    image=_image,
    preimage=lambda *_: [(0.0, np.inf)] * 2,
    monotonicity=lambda *_: [RISING, FALLING],
    curvature=lambda *_: CONVEX,
    scale=SquareOverLinear(),
    pieces=None,
    cvxpy=lambda cp, args, _: cp.hstack([cp.quad_over_lin(row[0], row[1]) for row in args]),
    scip=lambda _, a, b: [lambda value: a * a - value * b],
)
FUNCTION = replace(
    function(QUAD_OVER_LIN, r"\text{quad\_over\_lin}\left(#\right)", "binary"),
    expand=lambda algebra, _, args: algebra.apply(QUAD_OVER_LIN, [algebra.size(args[0]), args[1]]),
)
