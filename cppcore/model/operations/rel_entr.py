"""The relative entropy a · log(a / b), with 0 · log 0 = 0."""

from typing import Any

import numpy as np
from scipy import special

from cppcore.model.operations.base import Nonlinear, function
from cppcore.model.operations.ranges import CONVEX, FALLING, NEAR_ZERO, Range, from_zero, signs
from cppcore.model.operations.scales import Pooled


def _image(a: Range, b: Range) -> Range:
    (low, high), (least, most) = from_zero(a), from_zero(b)
    bottom = special.rel_entr(np.clip(most / np.e, low, high), most)
    top = np.maximum(special.rel_entr(low, least), special.rel_entr(high, least))
    return np.fmax(bottom, -np.inf), np.fmin(top, np.inf)


def _monotonicity(a: Range, b: Range) -> list[int]:
    """In a, it falls up to b / e and rises from there."""
    (low, high), (least, most) = from_zero(a), from_zero(b)
    return [signs(np.e * low - most, np.e * high - least), FALLING]


def _scip(scip: Any, a: Any, b: Any) -> list[Any]:
    return [a * scip.log(a + NEAR_ZERO), -a * scip.log(b + NEAR_ZERO)]


REL_ENTR = Nonlinear(
    name="rel_entr",
    arity=2,
    domain="nonnegative",
    value=lambda a, b: np.where((a >= 0) & (b >= 0), special.rel_entr(a, b), np.nan),
    derivative=lambda a, b: [np.log(a / b) + 1, -a / b],
    has_kinks=False,
    image=_image,
    preimage=lambda *_: [(0.0, np.inf)] * 2,
    monotonicity=_monotonicity,
    curvature=lambda *_: CONVEX,
    scale=Pooled(1),
    pieces=None,
    cvxpy=lambda cp, args, _: cp.rel_entr(args[:, 0], args[:, 1]),
    scip=_scip,
)
FUNCTION = function(REL_ENTR, r"\text{rel\_entr}\left(#\right)", "binary")
