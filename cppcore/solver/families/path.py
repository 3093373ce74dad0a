"""A family's decisions from cautious to cheap, made from the optimisation samples alone."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cppcore.model.expression import Array
from cppcore.model.problem import Problem
from cppcore.solver.backends.sequential.fitter import Fitter
from cppcore.solver.backends.sequential.surface import Iterate
from cppcore.solver.clock import Clock, OutOfTime
from cppcore.solver.families.anchors import (
    FAMILIES,
    MARGINS,
    MOMENTS,
    PILOT,
    TOP,
    Family,
    anchor,
    anchors,
    first_decision,
)
from cppcore.solver.families.evidence import best_family
from cppcore.solver.families.rounding import Rounding
from cppcore.solver.families.steps import FamilyStep, Stepper, between
from cppcore.solver.families.targets import LoweredTarget, Target
from cppcore.solver.instantiate import instantiate
from cppcore.solver.presolve.instance import Instance
from cppcore.solver.sampled import Quota, SampledProblem

# Whole numbers cannot be interpolated, so more ratios are solved for. The first five give a
# coarse ladder, in case time runs out.
_WHOLE_RATIOS = (0.3, TOP, 0.63, 0.9, 0.1, 0.55, 0.8, 0.42, 0.71, 1.0, 1.15, 1.5)
# Past this many coefficients, only the first samples shape the decisions.
_MOST_NUMBERS = 24_000_000
_LEAST_MEMBERS = 5
_log = logging.getLogger(__name__)


class FamilyPath(NamedTuple):
    family: str
    steps: tuple[FamilyStep, ...]  # none if the family has no decision
    seconds: float
    is_whole: bool  # False if the time limit or a stop cut it short


def family_path(
    problem: Problem, samples: Array, targets: Sequence[Target], family: str, time_limit: float
) -> FamilyPath:
    """The steps of a family, or with `auto` of the one that the samples favour."""
    clock = Clock(time_limit)
    quotas = [Quota(rows, 1) for rows in dict.fromkeys(target.rows for target in targets)]
    builder = _PathBuilder(SampledProblem.of(problem, samples, quotas), targets, clock)
    with np.errstate(all="ignore"):
        with suppress(OutOfTime):
            builder.solve(family)
        steps = builder.steps()
    _log.info("%s gives %d rungs", builder.family.name, len(steps))
    return FamilyPath(builder.family.name, steps, clock.elapsed, clock.left > 0)


class _PathBuilder:
    """Keeps the anchors so far, in the user's units, for when time runs out."""

    def __init__(self, sampled: SampledProblem, targets: Sequence[Target], clock: Clock) -> None:
        self._sampled, self._written, self._clock = sampled, targets, clock
        self.family = MOMENTS
        self._anchors: dict[float, Array] = {}
        self._targets: list[LoweredTarget] = []
        self._stepper: Stepper | None = None

    def steps(self) -> tuple[FamilyStep, ...]:
        return self._stepper.steps(self._anchors, self.family.method) if self._stepper else ()

    def solve(self, name: str) -> None:
        if (instance := self._instance()) is None:
            return
        task, self._frame = replace(instance, task=instance.task.relaxed()).scaled()
        if not instance.task.has_integers:
            instance = None  # frees the unscaled coefficients
        self._fitter = Fitter(task)
        here = first_decision(self._fitter, self._targets)
        if not (here and (pilot := anchor(self._fitter, MOMENTS, self._targets, here, PILOT))):
            return
        if instance is not None:
            self._round(instance, pilot.iterate)
            return
        self._stepper = Stepper(self._sampled, self._written, task, self._frame)
        if name in ("auto", MOMENTS.name):
            self._follow(MOMENTS, pilot.iterate, self._anchors)
        family = FAMILIES.get(name) or best_family(self._fitter, self._targets, pilot.iterate)
        if family is MOMENTS:
            return
        found: dict[float, Array] = {}
        if name != "auto":
            self.family, self._anchors = family, found
        if own := anchor(self._fitter, family, self._targets, pilot.iterate, PILOT):
            self._follow(family, own.iterate, found)
        if min(found, default=PILOT) < PILOT:
            self.family, self._anchors = family, found

    def _instance(self) -> Instance | None:
        """None where undefined samples leave the rows or the groups without common samples."""
        sampled, source = self._sampled, self._sampled.source(self._clock)
        most = max(100, _MOST_NUMBERS // (sum(source.template.weights.shape) + len(source.keys)))
        samples = sampled.samples if sampled.problem.has_expectation else sampled.samples[:most]
        instance = instantiate(replace(sampled, samples=samples), self._clock)
        if instance is None or instance.task.weights is not None:
            return None
        program, row_sets = instance.task.program, [quota.rows for quota in sampled.quotas]
        # No family can tighten a row that the decision does not change.
        moves = np.r_[False, program.lower < program.upper, np.ones(len(program.atoms), bool)]
        is_steered = np.array([moves[form.columns].any() for form in program.conditions])
        for rows, delta, members in self._written:
            own = np.arange(program.count)
            if members is not None and members[: len(samples)].sum() >= _LEAST_MEMBERS:
                if program.count < len(samples):
                    return None
                own = own[members[: len(samples)]]
            conditions = (is_steered & (program.quota == row_sets.index(rows))).nonzero()[0]
            if len(conditions):
                self._targets.append(LoweredTarget(conditions, own, delta))
        return instance if self._targets else None

    def _follow(self, family: Family, pilot: Iterate, found: dict[float, Array]) -> None:
        for ratio, x in anchors(self._fitter, family, self._targets, pilot):
            found[ratio] = self._frame.real(x)

    def _round(self, instance: Instance, pilot: Iterate) -> None:
        relaxed: dict[float, Array] = {}
        self._follow(MOMENTS, pilot, relaxed)
        task, frame = instance.scaled(relaxed[PILOT], self._frame.unit)
        self.family, self._stepper = MARGINS, Stepper(self._sampled, self._written, task, frame)
        if not task.has_integers:
            # Whole numbers this large are simply rounded.
            self._anchors = relaxed
            return
        rounding = Rounding(task, self._targets)
        for ratio in _WHOLE_RATIOS:
            self._clock.check()
            if (x := rounding.nearest(frame.scaled(between(relaxed, ratio)), ratio)) is not None:
                self._anchors[ratio] = frame.real(x)
