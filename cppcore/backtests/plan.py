"""Solve and certify on the past, test on what came next, and roll on."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from cppcore.decisions.choice import calibrate, choose
from cppcore.decisions.policies.steering import Course
from cppcore.guarantees.tracking import first_step
from cppcore.model.expression import Array
from cppcore.samples.experiment import Experiment
from cppcore.samples.source import Samples, digest
from cppcore.samples.timeline import Timeline
from cppcore.settings import Settings
from cppcore.solutions.costs import fresh_costs
from cppcore.studies.plans import ExperimentPlan
from cppcore.workers import Memo


class WindowRecord(NamedTuple):
    """The last axis of each array runs over the requirements. All are empty without a decision."""

    status: str
    method: str = ""
    message: str = ""
    cost: float | None = None
    scores: Array = np.empty(0)  # of each row of the window
    bounds: Array = np.empty(0)  # one for each kind of row
    kinds: NDArray[np.intp] = np.empty(0, np.intp)  # of each row: its place in `bounds`
    tracks: NDArray[np.intp] | None = None  # each row's first group, where groups have bounds
    seeds: Array = np.empty(0)  # the first bound and the step, should tracking start here
    spent: tuple[float, int] = (0.0, 0)  # the objective's total over the rows decided; their count
    x: Array = np.empty(0)  # a decision for each row, or one for all
    courses: tuple[Course, ...] = ()  # of the caution, where it was steered


@dataclass(frozen=True, eq=False)
class BacktestPlan(ExperimentPlan):
    """Experiment i is the i-th window of a timeline's source."""

    @classmethod
    def of(cls, timeline: Timeline, settings: Settings) -> Self:
        # Tracking is done afterwards, on the records, so both modes share them.
        plain = settings.replace(adaptive=False).effective("backtest")
        return cls(dataclasses.replace(timeline.source, dates=None), (plain,))

    @cached_property
    def memo_key(self) -> str:
        # Window i solves on the K rows from i × window on, whatever L is.
        settings = self.settings
        return digest(type(self).__name__, self.source.key, settings.seed, settings.window)

    def _start(self, index: int) -> int:
        return index * self.settings.window + self.settings.K + self.settings.calibration_count

    def experiment(self, index: int, memo: Memo) -> Experiment:
        """It is given the past alone, so nothing in it can see a later row."""
        settings = self.settings
        past = self.source.take(slice(index * settings.window, self._start(index)))
        return Experiment(
            dataclasses.replace(past, train_rows=settings.K), settings.seed, index, memo
        )

    def window(self, index: int) -> Samples:
        later = self.source.take(slice(self._start(index), self._start(index + 1)))
        values = np.hstack([later.read[block.name] for block in later.problem.randoms])
        return Samples(values, later.labels)

    def run(self, index: int, memo: Memo) -> WindowRecord:
        settings, problem = self.settings, self.source.problem
        experiment = self.experiment(index, memo)
        choice = choose(experiment, settings)
        decision = choice.decision
        if decision is None or decision.x is None:
            return WindowRecord(choice.status, choice.method, choice.message)

        window = self.window(index)
        scores = experiment.scores(decision, window, settings)
        groups = list(experiment.groups(window).values()) if settings.promise.bounds_groups else []
        memberships = np.column_stack(groups) if groups else np.zeros((len(scores), 0), bool)
        patterns, kinds = _patterns(memberships)
        bounds, seeds = [], []
        for own, pooled, within in calibrate(experiment, settings, decision):
            by_group = np.array([each.bound for each in within.values()])
            # A row in several groups takes the largest of their bounds, which keeps each promise.
            bounds.append(
                [by_group[inside].max() if inside.any() else pooled for inside in patterns]
            )
            seeds.append((_finite(pooled, own), first_step(own)))
        tracks = (
            np.where(memberships.any(axis=1), memberships.argmax(axis=1), -1) if groups else None
        )
        found = (scores, np.array(bounds).T, kinds, tracks, np.array(seeds).T)
        mean, by_row = fresh_costs(problem, decision, window)
        count = len(by_row) if problem.has_policy else len(scores)
        spent = (mean * count if count else 0.0, count)
        x = decision.decide(window) if problem.has_policy else decision.x[np.newaxis]
        return WindowRecord(choice.status, choice.method, "", decision.cost, *found, spent, x)


def _patterns(memberships: NDArray[np.bool_]) -> tuple[Any, NDArray[np.intp]]:
    """The distinct rows, and which of them each row is."""
    if not memberships.shape[1]:
        return memberships[:1], np.zeros(len(memberships), np.intp)
    return np.unique(memberships, axis=0, return_inverse=True)


def _finite(bound: float, scores: Array) -> float:
    """The bound, or else the largest finite score, or else 0."""
    finite = scores[np.isfinite(scores)]
    return bound if math.isfinite(bound) else float(finite.max()) if len(finite) else 0.0


def finished_windows(
    records: Mapping[int, WindowRecord], failures: Mapping[int, str]
) -> list[WindowRecord]:
    """Up to the first that is still awaited, since tracking must pass through each in turn."""
    windows: list[WindowRecord] = []
    while (at := len(windows)) in records or at in failures:
        windows.append(records.get(at) or WindowRecord("failed", message=failures[at]))
    return windows
