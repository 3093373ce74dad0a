"""A choice between two formulas, which each sample makes for itself."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from cppcore.model.operations.base import Nonlinear, Operation
from cppcore.model.operations.linear import IDENTITY
from cppcore.model.operations.ranges import BOTH, UNKNOWN

COMPARISONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}


@cache
def _indicator(sign: str, outcome: bool) -> Nonlinear:
    """1 where a comparison with 0 has this outcome, else 0. It is never applied to a decision."""
    return replace(
        IDENTITY,
        name="indicator",
        value=lambda gap: 1.0 * (COMPARISONS[sign](gap, 0) == outcome),
        derivative=lambda gap: [np.zeros_like(gap)],
        image=lambda _: (0.0, 1.0),
        preimage=lambda _, gap: [gap],
        monotonicity=lambda _: [BOTH],
        curvature=lambda _: UNKNOWN,
        pieces=None,
        cvxpy=None,
    )


def _expand(algebra: Any, node: Any, args: Any) -> Any:
    gap, *branches = args
    switches = (algebra.apply(_indicator(node.data, outcome), [gap]) for outcome in (True, False))
    return algebra.choose(*switches, *branches)


# The arguments are a gap and the two branches. The node's data is the sign that compares the gap
# with 0.
WHERE = Operation(
    name="where",
    layout="binary",
    evaluate=lambda node, gap, a, b: np.where(COMPARISONS[node.data](gap, 0), a, b),
    expand=_expand,
    linear_in="none",
    latex=None,
)
