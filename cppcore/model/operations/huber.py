"""Huber's loss: a² up to 1, and 2|a| − 1 beyond."""

from typing import Any

import numpy as np

from cppcore.model.operations.base import Nonlinear, function
from cppcore.model.operations.ranges import CONVEX, Range, magnitude, signs
from cppcore.model.operations.scales import Unscaled


def _value(a: Any) -> Any:
    size = np.abs(a)
    return np.where(size <= 1, size * size, 2 * size - 1)


def _preimage(value: Range, _: Range) -> list[Range]:
    most = np.maximum(value[1], 0.0)
    reach = np.where(most <= 1, np.sqrt(most), (most + 1) / 2)
    return [(-reach, reach)]


def _scip(_: Any, a: Any) -> list[Any]:
    clipped = (abs(a + 1) - abs(a - 1)) / 2
    return [clipped**2, abs(a + 1) + abs(a - 1) - 2]


HUBER = Nonlinear(
    name="huber",
    arity=1,
    domain="all",
    value=_value,
    derivative=lambda a: [2 * np.clip(a, -1, 1)],
    has_kinks=False,
    image=lambda a: tuple(map(_value, magnitude(*a))),
    preimage=_preimage,
    monotonicity=lambda a: [signs(*a)],
    curvature=lambda _: CONVEX,
    scale=Unscaled(1),
    pieces=None,
    cvxpy=lambda cp, args, _: cp.huber(args[:, 0]),
    scip=_scip,
)
FUNCTION = function(HUBER, r"\text{huber}\left(#\right)")
