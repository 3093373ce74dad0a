"""Powers with a constant exponent, as NumPy takes them: whole ones also of negative numbers."""

from fractions import Fraction
from functools import lru_cache, partial
from typing import Any

import numpy as np

from cppcore.model.operations import ranges
from cppcore.model.operations.base import Nonlinear, Operation
from cppcore.model.operations.ranges import BOTH, CONCAVE, CONVEX, FALLING, RISING, UNKNOWN, Range
from cppcore.model.operations.scales import Power


def _image(exponent: float, base: Range) -> Range:
    low, high = base
    if exponent % 2 == 1:
        if exponent > 0:
            return np.power(low, exponent), np.power(high, exponent)
        return (
            np.where((low < 0) & (high >= 0), -np.inf, np.power(high, exponent)),
            np.where((low <= 0) & (high > 0), np.inf, np.power(low, exponent)),
        )
    ends = [np.maximum(end, 0.0) for end in base] if exponent % 1 else ranges.magnitude(*base)
    low, high = np.power(ends[0], exponent), np.power(ends[1], exponent)
    return (low, high) if exponent > 0 else (high, low)


def _preimage(exponent: float, value: Range, base: Range) -> list[Range]:
    if exponent % 2 == 1 and exponent > 0:
        low, high = (np.sign(end) * np.abs(end) ** (1 / exponent) for end in value)
        return [(low, high)]
    ends = [np.maximum(end, 0.0) ** (1 / exponent) for end in value]
    near, far = ends if exponent > 0 else ends[::-1]
    positive = (base[0] >= 0) | (exponent % 1 != 0)
    reach = far if exponent % 2 == 0 else np.inf
    return [(np.where(positive, near, -reach), np.where(positive, far, reach))]


def _monotonicity(exponent: float, base: Range) -> list[int]:
    direction = RISING if exponent > 0 else FALLING
    if exponent % 2 == 0:
        return [ranges.sign_product(direction, ranges.signs(*base))]
    # At zero an odd negative power is +∞ in NumPy, so it is monotone from above only.
    crosses_pole = exponent % 2 == 1 and exponent < 0 and base[0] < 0 <= base[1]
    return [BOTH if crosses_pole else direction]


def _curvature(exponent: float, base: Range) -> int:
    signs = ranges.signs(*base)
    if exponent % 1:
        return CONCAVE if 0 < exponent < 1 else CONVEX
    if exponent % 2 == 0:
        return CONVEX if exponent > 0 or signs != BOTH else UNKNOWN
    return UNKNOWN if signs == BOTH else signs or CONVEX


def _scip(exponent: float, scip: Any, a: Any) -> list[Any]:
    base = scip.scip.buildGenExprObj(a)
    if exponent > 1 and exponent % 2 == 1 and a.getLbOriginal() < 0 < a.getUbOriginal():
        # SCIP 10 takes tangents to an odd power for valid everywhere, and cuts off optima.
        return [(a, base ** (exponent - 1))]
    return [base**exponent]


def _cvxpy(exponent: float, cp: Any, args: Any, is_negative: bool) -> Any:
    # CVXPY's powers take their argument to be positive.
    is_even = exponent > 0 and exponent % 2 == 0
    base = cp.abs(args[:, 0]) if is_even else (1 - 2 * is_negative) * args[:, 0]
    # A simple fraction is exact in second-order cones, which solve more accurately.
    is_simple = float(Fraction(exponent).limit_denominator(16)) == exponent
    raised = cp.power(base, exponent, approx=is_simple)
    return -raised if is_negative and exponent % 2 == 1 else raised


@lru_cache(maxsize=4096)
def power(exponent: float) -> Nonlinear:
    is_whole, has_pole = exponent % 1 == 0, exponent < 0
    return Nonlinear(
        name="pow",
        arity=1,
        domain=("nonzero" if has_pole else "all")
        if is_whole
        else ("positive" if has_pole else "nonnegative"),
        value=lambda a: np.power(a, exponent),
        derivative=lambda a: [exponent * np.power(a, exponent - 1)],
        has_kinks=False,
        image=partial(_image, exponent),
        preimage=partial(_preimage, exponent),
        monotonicity=partial(_monotonicity, exponent),
        curvature=partial(_curvature, exponent),
        scale=Power(exponent),
        pieces=None,
        cvxpy=partial(_cvxpy, exponent),
        scip=partial(_scip, exponent),
    )


POW = Operation(
    name="pow",
    layout="unary",
    evaluate=lambda node, a: a**node.data,
    expand=lambda algebra, node, args: algebra.power(args[0], float(node.data)),
    linear_in="none",
    latex=None,
)
SQRT = Operation(
    name="sqrt",
    layout="unary",
    evaluate=lambda _, a: np.sqrt(a),
    expand=lambda algebra, _, args: algebra.power(args[0], 0.5),
    linear_in="none",
    latex=r"\sqrt{#}",
)
