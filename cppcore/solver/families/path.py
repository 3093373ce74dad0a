"""A family's solved decisions from cautious to cheap, made from the optimisation samples alone."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cppcore.model.expression import Array
from cppcore.solver.backends.sequential.fitter import Fitter
from cppcore.solver.backends.sequential.surface import Iterate
from cppcore.solver.clock import Clock, OutOfTime
from cppcore.solver.families.anchors import (
    ABOVE,
    BELOW,
    BOTTOM,
    FAMILIES,
    MARGINS,
    MOMENTS,
    MOST_VIOLATION,
    PILOT,
    QUANTILE,
    TOP,
    Family,
    anchor,
    anchors,
    first_decision,
    is_idle,
)
from cppcore.solver.families.evidence import best_family, quantile_start
from cppcore.solver.families.lowering import Lowered, lowered
from cppcore.solver.families.pinned import pinned
from cppcore.solver.families.rounding import Rounding
from cppcore.solver.families.steps import FamilyStep, Stepper, between
from cppcore.solver.families.targets import STILL, LoweredTarget, Target
from cppcore.solver.lowering.sizes import typical_of
from cppcore.solver.sampled import SampledProblem

# Whole numbers cannot be interpolated, so more ratios are solved for. The first five give a
# coarse ladder, in case time runs out.
_WHOLE_RATIOS = (0.3, TOP, 0.63, 0.9, 0.1, 0.55, 0.8, 0.42, 0.71, 1.0, 1.15, 1.5)
# A further stretch has these multiples of the last ratio, and for whole numbers those.
_FURTHER, _FURTHER_WHOLE = (1.5, 2.25, 3.4), (1.2, 1.5, 1.8, 2.25, 2.8, 3.4)
_LEAST_MEMBERS = 5
_log = logging.getLogger(__name__)


class FamilyPath(NamedTuple):
    family: str
    steps: tuple[FamilyStep, ...]  # none if the family has no decision
    seconds: float
    is_whole: bool  # False if the time limit or a stop cut it short
    reach: float  # the greatest ratio that was asked for

    def can_go_on(self, targets: Sequence[Target]) -> bool:
        return self.reach * min(target.delta for target in targets) < MOST_VIOLATION


def family_path(
    sampled: SampledProblem, targets: Sequence[Target], family: str, time_limit: float
) -> FamilyPath:
    """From the safest decision to past δ; with `auto`, of the family that the samples favour."""
    return _PathBuilder(sampled, targets, time_limit).path(lambda it: it.solve(family), BOTTOM)


def safest_path(
    sampled: SampledProblem, targets: Sequence[Target], time_limit: float
) -> FamilyPath:
    """Only the cautious end."""
    return _PathBuilder(sampled, targets, time_limit).path(_PathBuilder.solve_top, TOP)


def further_path(
    sampled: SampledProblem,
    targets: Sequence[Target],
    path: FamilyPath,
    start: Array,
    time_limit: float,
) -> FamilyPath:
    """The stretch that follows a path, from its cheapest decision."""
    builder = _PathBuilder(sampled, targets, time_limit, FAMILIES[path.family])
    return builder.path(lambda it: it.go_on(start, path.reach), path.reach * _FURTHER[-1])


class _PathBuilder:
    """Keeps the anchors so far, in the user's units, for when time runs out."""

    def __init__(
        self,
        sampled: SampledProblem,
        targets: Sequence[Target],
        time_limit: float,
        family: Family = MOMENTS,
    ) -> None:
        self._sampled, self._written, self._clock = sampled, targets, Clock(time_limit)
        self._family = family
        self._anchors: dict[float, Array] = {}
        self._targets: list[LoweredTarget] = []
        self._stepper: Stepper | None = None

    def path(self, solve: Callable[["_PathBuilder"], None], reach: float) -> FamilyPath:
        steps: tuple[FamilyStep, ...] = ()
        with np.errstate(all="ignore"):
            # The decisions that are already made stand.
            with suppress(OutOfTime, MemoryError):
                if (found := lowered(self._sampled, self._clock)) and self._prepare(found):
                    del found  # frees the unscaled coefficients
                    solve(self)
            if stepper := self._stepper:
                made = (stepper.step(x, self._family.method) for x in self._anchors.values())
                steps = stepper.front(filter(None, made))
        _log.info("%s gives %d decisions", self._family.name, len(steps))
        clock = self._clock
        return FamilyPath(self._family.name, steps, clock.elapsed, clock.left > 0, reach)

    def _prepare(self, found: Lowered) -> bool:
        """False if no row can be steered, or undefined samples leave a group's rows unknown."""
        program, is_pinned = pinned(found.task.program)
        self._fitter = Fitter(replace(found.task, program=program), found.rows)
        self._frame, count = found.frame, self._fitter.surface.count
        self._whole = found.instance if found.instance.task.has_integers else None
        if self._whole is None:
            self._stepper = Stepper(self._sampled, self._written, (found.task, found.frame))
        quota_of = {quota.rows: at for at, quota in enumerate(self._sampled.quotas)}
        # No family can tighten a row that the decision does not change.
        moves = np.r_[False, program.lower < program.upper, np.ones(len(program.atoms), bool)]
        is_steered = ~is_pinned & np.array(
            [(typical_of(form)[moves[form.columns]] > STILL).any() for form in program.conditions]
        )
        for rows, delta, members in self._written:
            own = np.arange(count)
            if members is not None and members[: found.used].sum() >= _LEAST_MEMBERS:
                if count < found.used:
                    return False
                own = np.flatnonzero(members[:count])
            conditions = (is_steered & (program.quota == quota_of[rows])).nonzero()[0]
            if len(conditions):
                self._targets.append(LoweredTarget(conditions, own, delta))
        return bool(self._targets)

    def solve(self, name: str) -> None:
        if (first := first_decision(self._fitter, self._targets)) is None:
            return
        if self._whole is not None:
            relaxed: dict[float, Array] = {}
            self._follow(MOMENTS, first, relaxed)
            self._round(relaxed, _WHOLE_RATIOS)
            return
        if name in ("auto", MOMENTS.name):
            start = self._follow(MOMENTS, first, self._anchors)
        else:
            start = self._pilot(MOMENTS, first, {})
        if name == "auto":
            family, start = best_family(self._fitter, self._targets, start)
        elif (family := FAMILIES[name]) is QUANTILE:
            start = quantile_start(self._fitter, self._targets, start)
        if family is MOMENTS:
            return
        found: dict[float, Array] = {}
        if name != "auto":
            self._family, self._anchors = family, found
        self._follow(family, start, found)
        if min(found, default=PILOT) < PILOT:
            self._family, self._anchors = family, found

    def solve_top(self) -> None:
        if first := first_decision(self._fitter, self._targets):
            found: dict[float, Array] = {}
            self._add(MOMENTS, first, (TOP,), found)
            self._keep(found, (TOP,))

    def go_on(self, start: Array, reach: float) -> None:
        here = self._fitter.surface.at(self._frame.scaled(start))
        if is_idle(self._targets, here):
            here = first_decision(self._fitter, self._targets) or here
        found = self._anchors if self._whole is None else {reach: start}
        family = self._family if self._whole is None else MOMENTS
        self._add(family, here, [reach * each for each in _FURTHER], found)
        self._keep(found, [reach * each for each in _FURTHER_WHOLE])

    def _keep(self, found: dict[float, Array], whole_ratios: Sequence[float]) -> None:
        if self._whole is None:
            self._anchors = found
        else:
            self._round(found, whole_ratios)

    def _pilot(self, family: Family, here: Iterate, found: dict[float, Array]) -> Iterate:
        """Returns the decision to go on from: the pilot, unless that takes no risk."""
        if (fit := anchor(self._fitter, family, self._targets, here, PILOT)) is None:
            return here
        found[PILOT] = self._frame.real(fit.iterate.x)
        return here if is_idle(self._targets, fit.iterate) else fit.iterate

    def _follow(self, family: Family, here: Iterate, found: dict[float, Array]) -> Iterate:
        """Outwards from the pilot, first to the top, which a ladder cut short needs most."""
        start = self._pilot(family, here, found)
        for ratios in ((TOP,), ABOVE, BELOW) if found else ():
            self._add(family, start, ratios, found)
        return start

    def _add(
        self, family: Family, here: Iterate, ratios: Sequence[float], found: dict[float, Array]
    ) -> None:
        for ratio, there in anchors(self._fitter, family, self._targets, here, ratios):
            found[ratio] = self._frame.real(there.x)

    def _round(self, relaxed: dict[float, Array], ratios: Sequence[float]) -> None:
        if not relaxed or self._whole is None:
            return
        task, frame = self._whole.scaled(between(relaxed, PILOT), self._frame.unit)
        self._family, self._stepper = MARGINS, Stepper(self._sampled, self._written, (task, frame))
        if not task.has_integers:
            # Whole numbers this large are simply rounded.
            self._anchors = relaxed
            return
        rounding = Rounding(task, self._targets)
        for ratio in ratios:
            self._clock.check()
            near = relaxed[min(relaxed)] if ratio == TOP else between(relaxed, ratio)
            if (x := rounding.nearest(frame.scaled(near), ratio)) is not None:
                self._anchors[ratio] = frame.real(x)
