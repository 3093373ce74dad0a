"""A number that is defined only from 0 up, which gives any formula of it that domain."""

from dataclasses import replace

import numpy as np

from cppcore.model.operations.base import function
from cppcore.model.operations.linear import IDENTITY
from cppcore.model.operations.ranges import from_zero

NONNEG = replace(
    IDENTITY,
    name="nonneg",
    domain="nonnegative",
    value=lambda a: np.where(a >= 0, np.abs(a), np.nan),  # abs, since 1 / −0 is −∞
    image=from_zero,
    preimage=lambda value, _: [from_zero(value)],
    pieces=None,
    scip=lambda _, a: [a],
)
FUNCTION = function(NONNEG, r"\text{nonneg}\left(#\right)")
