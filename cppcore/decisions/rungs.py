"""The ladder's decisions, from cautious to cheap. Nothing here sees a calibration sample."""

import math
import time
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from cppcore.decisions.fixed import Fixed
from cppcore.decisions.ranks import RANKS, Ranks
from cppcore.errors import InputError
from cppcore.model.expression import Array
from cppcore.model.problem import Problem
from cppcore.samples.experiment import Experiment
from cppcore.samples.requirements import requirements
from cppcore.samples.source import digest
from cppcore.settings import Settings
from cppcore.solver import families
from cppcore.solver.clock import Clock
from cppcore.solver.families import FamilyPath, FamilyStep, Resolution, Spacing, Stepper, Target
from cppcore.solver.lowering.program import Indices

_PATH_SHARE = 0.8  # of the time left, for a family's solves
_WIDEST = 3  # a wide ladder's family is chosen at no less than δ over this
_TOO_SLOW = (
    "No rung was found within the time limit of {:g} s, which is for the whole ladder. Raise the "
    "limit, lower K, or bound the variables."
)


def why_not_family(problem: Problem, family: str) -> str | None:
    if not problem.integer.any() or family in ("auto", RANKS, "margins"):
        return None
    return (
        f"The family '{family}' needs continuous variables, and this problem has integer ones. "
        "Use auto, margins or ranks."
    )


class Ladder:
    """Iterate for the rungs, which are made only as far as they are asked for.

    They go on until the cost has nothing left to gain, or nearly all K samples fail. They are
    finest near δ, or with `least` at every level from that to δ.
    """

    def __init__(
        self, experiment: Experiment, settings: Settings, clock: Clock, least: float | None = None
    ) -> None:
        if reason := why_not_family(experiment.problem, settings.family):
            raise InputError(reason)
        self._experiment, self._settings, self._clock = experiment, settings, clock
        lowest = min(1.0, least / settings.delta) if least else 1.0
        self._middle = max(math.sqrt(lowest), 1 / _WIDEST)  # the share of δ that targets aim at
        self._resolution = Resolution(settings.L, (lowest / self._middle, 1 / self._middle))
        self._ranks = Ranks(experiment, settings, clock, is_wide=lowest < 1)
        self.seconds, self._has_failed = 0.0, False
        self._last: FamilyStep | None = None
        self._path: FamilyPath | None = None
        if settings.family != RANKS and not (settings.family == "auto" and self._ranks.suit_auto()):
            self._path = self._family_path()
        self.family = self._path.family if self._path else RANKS
        self._is_coarse = self._path is not None and not self._path.is_whole

    @property
    def is_cut(self) -> bool:
        return self._is_coarse or self._clock.left <= 0

    @property
    def leaves_gain(self) -> bool:
        if self._last is None or (cost := self._last.decision.cost) is None:
            return False
        key = ("gain", self._settings.K, cost)
        return self._experiment.memo.get(key, lambda: self._stepper.leaves_gain(cost, self._left))

    def __iter__(self) -> Iterator[Fixed]:
        self._last = None
        for step in self._refined(self._of_family(self._path) if self._path else self._of_ranks()):
            made = step.decision
            if made.status == "timeout" and not self._clock.is_stopped:
                made = replace(made, message=_TOO_SLOW.format(self._settings.time_limit))
            yield Fixed.of(self._experiment.problem, made, step.rank, step.margin)
            # The few rungs of a ladder that was itself cut short are all worth their tests.
            if made.x is not None and self._clock.left <= 0 and not self._is_coarse:
                return

    def _refined(self, solved: Iterator[FamilyStep]) -> Iterator[FamilyStep]:
        """The solved decisions, and the rungs on the lines between them."""
        has_lines = self._path is not None or self._ranks.are_coarse
        for step in solved:
            last, is_decision = self._last, step.decision.x is not None
            if is_decision and last and has_lines and not self.is_cut:
                started = time.perf_counter()
                with np.errstate(all="ignore"):
                    steps = self._spacing.between(last, step, at_least=self._path is not None)
                self.seconds += time.perf_counter() - started
                yield from steps
            self._last = step if is_decision else last
            yield step

    def _family_path(self) -> FamilyPath | None:
        """None where `ranks` must take over."""
        family = self._settings.family
        path = self._remembered(family, families.family_path, family)
        if path.steps and (path.steps[0].risk_ratio <= self._top_ratio or not path.is_whole):
            return path
        # Only exact solves can tell an infeasible or unbounded problem from a failed family.
        easiest = self._ranks.solve(self._ranks.at_delta, self._ranks.no_margin)
        self._has_failed = easiest.x is None and easiest.status != "unbounded"
        return path if self._has_failed and path.steps and self._may_pass(path.steps[0]) else None

    def _of_family(self, path: FamilyPath) -> Iterator[FamilyStep]:
        yield from path.steps
        while self._last and not self.is_cut and path.can_go_on(self._targets) and self.leaves_gain:
            start = self._last.x
            name = (path.family, path.reach, start.tobytes())
            path = self._remembered(name, families.further_path, path, start)
            self._is_coarse = not path.is_whole
            yield from (each for each in path.steps if self._stepper.is_cheaper(each, self._last))

    def _of_ranks(self) -> Iterator[FamilyStep]:
        ranks = self._ranks
        if self._has_failed:
            yield self._exact(ranks.at_delta, ranks.no_margin)
            return
        is_blocked = False  # a more cautious rung was infeasible
        for each, margin in ranks.down_to_delta():
            step = self._exact(each, margin)
            is_due = step.decision.x is not None or (each == ranks.at_delta).all()
            if is_blocked and is_due and self._last is None and not margin.any():
                yield from self._safest(step)
            is_blocked |= step.decision.status == "infeasible"
            yield step
        by = stride = ranks.stride
        while self._last and self._clock.left > 0:
            each = ranks.past_delta(by)
            step = self._exact(each, ranks.no_margin)
            if step.decision.x is not None and self._stepper.is_cheaper(step, self._last):
                yield step
            elif step.decision.status == "unbounded" or not self.leaves_gain:
                return
            else:
                stride *= 2
            if (each == 1).all():
                return
            by += stride

    def _safest(self, first: FamilyStep) -> Iterator[FamilyStep]:
        """Between the highest feasible rank and the next, there is room that no rank asks for."""
        for step in self._remembered("safest", families.safest_path).steps[:1]:
            if first.decision.x is None:
                is_worth_a_test = self._may_pass(step)
            else:
                is_safer = step.risk_ratio <= self._stepper.measured(first.decision).risk_ratio
                is_worth_a_test = is_safer and self._stepper.is_cheaper(first, step)
            if is_worth_a_test:
                yield step

    def _may_pass(self, step: FamilyStep) -> bool:
        """Its violation on the K samples is above δ by no more than chance, and L could tell."""
        delta = min(target.delta for target in self._targets) * self._top_ratio
        doubt = (delta * self._settings.K) ** -0.5 - (delta * self._settings.L) ** -0.5
        return step.risk_ratio <= self._top_ratio * (1 + 2 * max(0.0, doubt))

    def _exact(self, ranks: Indices, margin: Array) -> FamilyStep:
        """Its rank is the samples that it meets; for `ranks` by name, the one rank solved for."""
        made = self._ranks.solve(ranks, margin)
        self.seconds += made.seconds
        rank, ratio = int(ranks.min()), math.nan  # only lines between rungs need the ratio
        if made.x is not None and self._ranks.are_coarse:
            ratio = self._stepper.measured(made).risk_ratio
        if made.x is not None and not (self._settings.family == RANKS and len(ranks) == 1):
            samples = self._experiment.train(self._settings).values
            rank = int((self._experiment.problem.scores(made.x, samples) <= 0).sum())
        return FamilyStep(made, rank, float(margin.max()), ratio)

    def _remembered(
        self, name: Hashable, solve: Callable[..., FamilyPath], *arguments: object
    ) -> FamilyPath:
        settings, targets = self._settings, self._targets
        aimed = digest(*(part for target in targets for part in target))
        path = self._experiment.memo.get(
            ("family", settings.K, name, aimed, settings.time_limit),
            lambda: solve(self._stepper.sampled, targets, *arguments, self._left),
        )
        self.seconds += path.seconds
        return path

    @cached_property
    def _targets(self) -> list[Target]:
        experiment, settings = self._experiment, self._settings
        groups = experiment.groups(experiment.train(settings)) if settings.certifies_groups else {}
        return [
            Target(each.rows, self._middle * float(each.test(settings).working_delta), members)
            for each in requirements(experiment.problem, settings)
            for members in (None, *groups.values())
        ]

    @cached_property
    def _stepper(self) -> Stepper:
        problem, samples = self._experiment.problem, self._experiment.train(self._settings).values
        return Stepper(families.posed(problem, samples, self._targets), self._targets)

    @cached_property
    def _spacing(self) -> Spacing:
        return Spacing(self._stepper, self._resolution)

    @property
    def _top_ratio(self) -> float:
        """The risk ratio of a violation of δ."""
        return self._resolution.span[1]

    @property
    def _left(self) -> float:
        return _PATH_SHARE * max(self._clock.left, 0.0)
