"""Ranges and sets of signs, in which operations state what they know."""

from functools import reduce
from typing import Any, TypeAlias

import numpy as np

Range: TypeAlias = tuple[Any, Any]  # the least and the greatest value, as numbers or arrays
LINE: Range = (-np.inf, np.inf)

# Sets of signs as bits: of a first derivative, and of a second that may be relied on.
RISING, FALLING, BOTH = 1, 2, 3
UNKNOWN, CONVEX, CONCAVE, AFFINE = 0, RISING, FALLING, BOTH

# Bounds are moved outwards by this share, for the rounding in computing them.
ROUNDING = 1e-12
# SCIP takes logarithms and negative powers only from 1e-9 up, so 0 is moved just above that.
NEAR_ZERO = 2e-9


def signs(low: float, high: float) -> int:
    return RISING * int(high > 0) + FALLING * int(low < 0)


def sign_product(a: int, b: int) -> int:
    if not (a and b):
        return 0
    return BOTH if BOTH in (a, b) else RISING if a == b else FALLING


def times(a: Any, b: Any) -> Any:
    """With 0 × ∞ = 0."""
    found = a * b
    return np.where(np.isnan(found), 0.0, found)


def product(a: Range, b: Range) -> Range:
    corners = [times(left, right) for left in a for right in b]
    return reduce(np.minimum, corners), reduce(np.maximum, corners)


def from_zero(a: Range) -> Range:
    return np.maximum(a[0], 0.0), np.maximum(a[1], 0.0)


def magnitude(low: Any, high: Any) -> Range:
    return np.maximum(np.maximum(low, -high), 0.0), np.maximum(-low, high)
