"""log Σ exp, which does not overflow as the formula of that name would."""

from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from cppcore.model.operations.base import Nonlinear, function
from cppcore.model.operations.ranges import CONVEX, RISING
from cppcore.model.operations.scales import Unscaled


def _value(*args: Any) -> Any:
    return reduce(np.logaddexp, args)


def _derivative(*args: Any) -> list[Any]:
    value = _value(*args)
    return [np.exp(arg - value) for arg in args]


def _scip(scip: Any, *args: Any) -> list[Any]:
    return [lambda value: scip.quicksum(scip.exp(arg - value) for arg in args) - 1]


LOG_SUM_EXP = Nonlinear(
    name="log_sum_exp",
    arity=None,
    domain="all",
    value=_value,
    derivative=_derivative,
    has_kinks=False,
    image=lambda *args: (_value(*(a[0] for a in args)), _value(*(a[1] for a in args))),
    preimage=lambda value, *args: [(-np.inf, value[1])] * len(args),
    monotonicity=lambda *args: [RISING] * len(args),
    curvature=lambda *_: CONVEX,
    scale=Unscaled(1),
    pieces=None,
    cvxpy=lambda cp, args, _: cp.log_sum_exp(args, axis=1),
    scip=_scip,
)
FUNCTION = replace(
    function(LOG_SUM_EXP, r"\log\sum\exp\left(#\right)"),
    layout="reduction",
    evaluate=lambda _, a: np.logaddexp.reduce(a, axis=-1),
)
