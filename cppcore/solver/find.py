"""The way in: check the input, lower the problem on its samples, and run the chain."""

import dataclasses
import logging
from collections.abc import Sequence

import numpy as np

from cppcore.errors import InputError
from cppcore.model.expression import Array
from cppcore.model.problem import Problem
from cppcore.solver.chain import solve_instance
from cppcore.solver.clock import Clock, OutOfTime
from cppcore.solver.decision import Decision
from cppcore.solver.detect import why_not
from cppcore.solver.instantiate import instantiate
from cppcore.solver.sampled import Quota, SampledProblem
from cppcore.solver.task import Effort
from cppcore.solver.verifier import Evidence, undefined, verify

_log = logging.getLogger(__name__)


def find_decision(
    problem: Problem,
    samples: Array,
    rank: float | Sequence[Quota],
    *,
    encoding: str = "auto",
    margin: float | Array = 0.0,
    weights: Array | None = None,
    time_limit: float | Clock = 30.0,
    prove: bool = False,
    quick: bool = False,
) -> Decision:
    """The cheapest decision for which enough samples have f + margin ≤ 0.

    A number for `rank` is for all rows together. With `weights`, ranks are totals of weight.
    `auto` stops when more search will not pay, unless `prove`; `quick` stops after the heuristics.
    """
    clock = time_limit if isinstance(time_limit, Clock) else Clock(time_limit)
    sampled = SampledProblem.of(problem, samples, rank, margin, weights)
    effort: Effort = "quick" if quick else "prove" if prove or encoding != "auto" else "usual"
    try:
        with np.errstate(all="ignore"):
            instance = instantiate(sampled, clock, effort)
            if encoding not in ("auto", "mip", "kkt") and (reason := why_not(problem, encoding)):
                raise InputError(reason)
            if instance is None:
                return undefined(clock)
            found = solve_instance(sampled, instance, encoding)
    except OutOfTime:
        found = verify(Evidence(sampled, clock, encoding))
    except MemoryError:
        raise InputError("The problem does not fit in memory. Use a smaller K.") from None
    _log.info("verified: %s, cost %s, bound %s", found.status, found.cost, found.bound)
    return dataclasses.replace(found, is_cut=found.status == "feasible" and clock.left <= 0)
