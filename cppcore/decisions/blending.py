"""A decision on the line between two others, which spends a budget that lies between theirs."""

import dataclasses

import numpy as np

from cppcore.decisions.fixed import Fixed
from cppcore.decisions.given import rule_excess
from cppcore.model.expression import Array

_HALVINGS = 40
_ROUNDING = 1e-9


def blend(safer: Fixed, cheaper: Fixed, budget: float, samples: Array) -> Fixed | None:
    """None unless it keeps to the problem as well as they do, and meets as many of the samples."""
    problem, sign = cheaper.problem, -1 if cheaper.problem.maximize else 1
    assert safer.x is not None and cheaper.x is not None
    x, beyond = cheaper.x, np.where(problem.integer, cheaper.x, safer.x)
    for _ in range(_HALVINGS):
        middle = (x + beyond) / 2
        if sign * problem.cost(middle, samples) <= sign * budget:
            x = middle
        else:
            beyond = middle
    allowed = max(rule_excess(problem, end, samples) for end in (safer.x, cheaper.x)) + _ROUNDING
    met, before = (int((problem.scores(each, samples) <= 0).sum()) for each in (x, cheaper.x))
    if np.array_equal(x, cheaper.x) or rule_excess(problem, x, samples) > allowed or met < before:
        return None
    method = f"{cheaper.method}, between two rungs"
    return dataclasses.replace(cheaper, x=x, cost=problem.cost(x, samples), rank=met, method=method)
