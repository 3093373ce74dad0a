"""The problem on its samples, in a form whose size the families can afford."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cppcore.solver.backends.sequential.factored import FactoredRows
from cppcore.solver.clock import Clock
from cppcore.solver.instantiate import instantiate
from cppcore.solver.lowering.compiled import Compiled
from cppcore.solver.presolve.instance import Instance
from cppcore.solver.presolve.scaling import Frame
from cppcore.solver.sampled import SampledProblem
from cppcore.solver.task import Task

# Past this many coefficients, only the first samples are multiplied out. Linear rows are then
# kept factored, so they can afford a lower limit and lose no sample.
_MOST_NUMBERS, _MOST_IF_FACTORED = 24_000_000, 3_000_000
_LEAST_SAMPLES = 32


class Lowered(NamedTuple):
    instance: Instance  # in the user's units
    task: Task  # scaled, and with integers relaxed
    frame: Frame
    rows: FactoredRows | None
    used: int  # how many of the first samples shape the decisions


def first_samples(sampled: SampledProblem, clock: Clock, most: int = 0) -> Instance | None:
    """On as many samples as have `most` coefficients. An expectation needs them all."""
    count = len(sampled.samples) if sampled.problem.has_expectation else _count(sampled, most)
    with np.errstate(all="ignore"):
        return instantiate(replace(sampled, samples=sampled.samples[:count]), clock)


def coefficients(source: Compiled) -> int:
    """How many numbers one sample takes, multiplied out."""
    return sum(source.template.factored.shape) + len(source.keys)


def _count(sampled: SampledProblem, most: int) -> int:
    return max(_LEAST_SAMPLES, most // coefficients(sampled.source(Clock())))


def lowered(sampled: SampledProblem, clock: Clock) -> Lowered | None:
    """None where undefined samples leave the rows without common samples."""
    source, problem, features = sampled.source(clock), sampled.problem, None
    template, program = source.template, source.template.program
    is_linear = not any(
        form.private if source.proof.convex else program.atoms_in(form)
        for form in program.conditions
    )
    is_large = _count(sampled, _MOST_IF_FACTORED) < len(sampled.samples)
    if is_large and is_linear and not (problem.has_expectation or problem.integer.any()):
        features = template.features(sampled.samples)
        features = features if np.isfinite(features).all() else None
    most = _MOST_NUMBERS if features is None else _MOST_IF_FACTORED
    instance = first_samples(sampled, clock, most)
    if instance is None or instance.task.weights is not None:
        return None
    task, frame = replace(instance, task=instance.task.relaxed()).scaled()
    if features is None:
        count = min(len(sampled.samples), _count(sampled, most))
        return Lowered(instance, task, frame, None, count)
    rows = FactoredRows(template, features, frame)
    return Lowered(instance, task, frame, rows, rows.count)
