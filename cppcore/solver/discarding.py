"""The steps of the `discard` encoding, one by one, for showing how it works."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cppcore.errors import InputError
from cppcore.model.expression import Array
from cppcore.model.problem import Problem
from cppcore.solver.clock import Clock, OutOfTime
from cppcore.solver.detect import why_not
from cppcore.solver.instantiate import instantiate
from cppcore.solver.lowering.program import Mask
from cppcore.solver.polish import polish
from cppcore.solver.presolve.outliers import level_outliers
from cppcore.solver.routes import discard
from cppcore.solver.sampled import Quota, SampledProblem


class DiscardStep(NamedTuple):
    """Samples are given by their rows, counted from 0."""

    x: Array  # the optimum on the kept samples
    cost: float
    kept: Mask  # samples by quotas
    dropped: tuple[int, ...]  # just before this solve: one for each quota at most, none at first
    active: tuple[int, ...]  # kept samples that hold the decision back, the dearest first


def discard_steps(
    problem: Problem, samples: Array, rank: int | Sequence[Quota], *, time_limit: float = 30.0
) -> tuple[DiscardStep, ...]:
    """From the solve on all samples to the last drop, or as far as the time limit allows.

    Raises `InputError` with the reason where discarding cannot start.
    """
    if reason := why_not(problem, "discard"):
        raise InputError(reason)
    sampled = SampledProblem.of(problem, samples, rank)
    steps: list[DiscardStep] = []
    with np.errstate(all="ignore"), suppress(OutOfTime):
        instance = instantiate(sampled, Clock(time_limit))
        if instance is None or instance.task.program.count < len(samples):
            raise InputError("Some samples leave the chance constraint undefined. Remove them.")
        task, frame = instance.scaled()
        task = replace(task, program=level_outliers(task.program))
        before = task.keep_all()
        for kept, found in discard.steps(task):
            if found.result == "infeasible" and not steps:
                raise InputError(discard.STARTED_INFEASIBLE)
            own = SampledProblem.of(problem, samples, _met_by(sampled, kept))
            x = polish(own, task.only(kept), frame, found.x) if found.is_solved else None
            if x is None:
                break
            dropped = tuple(np.flatnonzero((before & ~kept).any(axis=1)).tolist())
            active = tuple(dict.fromkeys(sample for sample, _ in found.support()))
            steps.append(DiscardStep(x, sampled.cost(x), before := kept, dropped, active))
    if not steps:
        raise InputError(
            "Discarding found no optimum on all the samples. Bound the variables, or raise the "
            "time limit."
        )
    return tuple(steps)


def _met_by(sampled: SampledProblem, kept: Mask) -> list[Quota]:
    counts = kept.sum(axis=0).tolist()
    return [Quota(quota.rows, count) for quota, count in zip(sampled.quotas, counts, strict=True)]
