"""p-norms and geometric means of numbers from 0 up. As one operation, their curvature shows.

Formulas write them with powers, `exp` and `log`, and the solver recognises them.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from cppcore.model.operations.base import Nonlinear
from cppcore.model.operations.ranges import CONCAVE, CONVEX, NEAR_ZERO, RISING, from_zero
from cppcore.model.operations.scales import Pooled


def _mean(value: Callable[..., Any], curvature: int, **fields: Any) -> Nonlinear:
    def image(*args: Any) -> Any:
        low, high = (value(*ends) for ends in zip(*map(from_zero, args), strict=True))
        return np.fmax(low, 0.0), np.fmin(high, np.inf)

    return Nonlinear(
        domain="nonnegative",
        value=lambda *args: value(*(np.where(a >= 0, np.abs(a), np.nan) for a in args)),
        has_kinks=False,
        image=image,
        preimage=lambda _, *args: [(0.0, np.inf)] * len(args),
        monotonicity=lambda *args: [RISING] * len(args),
        curvature=lambda *_: curvature,
        scale=Pooled(1),
        pieces=None,
        **fields,
    )


@lru_cache(maxsize=256)
def p_norm(p: float) -> Nonlinear:
    """(Σ aᵖ)^(1/p)."""

    def value(*args: Any) -> Any:
        return np.power(sum(np.power(a, p) for a in args), 1 / p)

    def derivative(*args: Any) -> list[Any]:
        norm = value(*args)
        return [np.power(a / norm, p - 1) for a in args]

    def in_scip(scip: Any, *args: Any) -> list[Any]:
        bases = (scip.scip.buildGenExprObj(a + NEAR_ZERO * (p < 0)) for a in args)
        return [scip.quicksum(base**p for base in bases) ** (1 / p)]

    is_simple = float(Fraction(p).limit_denominator(16)) == p
    return _mean(
        value,
        CONVEX if p > 1 else CONCAVE,
        name="p_norm",
        arity=None,
        derivative=derivative,
        cvxpy=lambda cp, args, _: cp.hstack([cp.pnorm(row, p, approx=is_simple) for row in args]),
        scip=in_scip,
    )


@lru_cache(maxsize=256)
def geometric_mean(share: float) -> Nonlinear:
    """a^share · b^(1 − share). A mean of more numbers is a chain of these."""
    shares = share, 1 - share
    is_simple = math.isclose(Fraction(share).limit_denominator(16), share, rel_tol=1e-14)

    def value(a: Any, b: Any) -> Any:
        return np.power(a, share) * np.power(b, 1 - share)

    return _mean(
        value,
        CONCAVE,
        name="geometric_mean",
        arity=2,
        derivative=lambda a, b: [share * (b / a) ** (1 - share), (1 - share) * (a / b) ** share],
        cvxpy=lambda cp, args, _: cp.geo_mean(args, list(shares), axis=1, approx=is_simple),
        scip=lambda _, a, b: [a**share * b ** (1 - share)],
    )
