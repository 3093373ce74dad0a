"""The exponential and the logarithm."""

from dataclasses import replace

import numpy as np

from cppcore.model.operations.base import Nonlinear, function
from cppcore.model.operations.ranges import CONCAVE, CONVEX, RISING
from cppcore.model.operations.scales import Exponential, Logarithmic

EXP = Nonlinear(
    name="exp",
    arity=1,
    domain="all",
    value=np.exp,
    derivative=lambda a: [np.exp(a)],
    has_kinks=False,
    image=lambda a: (np.exp(a[0]), np.exp(a[1])),
    preimage=lambda v, _: [(np.log(np.maximum(v[0], 0.0)), np.log(np.maximum(v[1], 1e-300)))],
    monotonicity=lambda _: [RISING],
    curvature=lambda _: CONVEX,
    scale=Exponential(),
    pieces=None,
    cvxpy=lambda cp, args, _: cp.exp(args[:, 0]),
    scip=lambda scip, a: [scip.exp(a)],
)
LOG = Nonlinear(
    name="log",
    arity=1,
    domain="positive",
    value=np.log,
    derivative=lambda a: [1 / a],
    has_kinks=False,
    image=lambda a: (np.log(np.maximum(a[0], 0.0)), np.log(np.maximum(a[1], 0.0))),
    preimage=lambda v, _: [(np.exp(v[0]), np.exp(v[1]))],
    monotonicity=lambda _: [RISING],
    curvature=lambda _: CONCAVE,
    scale=Logarithmic(),
    pieces=None,
    cvxpy=lambda cp, args, _: cp.log(args[:, 0]),
    scip=lambda scip, a: [scip.log(a)],
)
FUNCTIONS = (
    replace(function(EXP, "e^{#}"), expand=lambda algebra, _, args: algebra.exp(args[0])),
    function(LOG, r"\log\left(#\right)"),
)
