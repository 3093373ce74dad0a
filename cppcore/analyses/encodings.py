"""The encodings at work on one set of samples: each one's solve, and discarding step by step."""

import functools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cppcore import solver
from cppcore.analyses.slices import Outlines, Slice, Window, windows_around
from cppcore.decisions.solved import asked, sample_optimum
from cppcore.errors import InputError
from cppcore.model.expression import Array
from cppcore.model.groups import Mask
from cppcore.samples.checks import uses_scenarios
from cppcore.samples.experiment import Experiment
from cppcore.samples.requirements import requirements
from cppcore.samples.source import digest
from cppcore.settings import Settings
from cppcore.solver import Decision, Quota
from cppcore.studies.plans import ExperimentPlan
from cppcore.workers import Memo

_MOST_STEPS = 40
_MOST_EXACT_STEPS = 10  # each is a search of its own
_LEAST_SECONDS = 10.0  # a walk is many solves, so a limit meant for one may not let it start
_WEIGHTED = "Scenarios with weights are given up by weight, and not one at a time."
_DRAWN_SAMPLES, _DRAWN_NUMBERS = 1_000, 100_000


class Encoded(NamedTuple):
    """A solve, and the samples of one quota at its decision."""

    decision: Decision
    quota: Quota
    weights: Array | None
    scores: Array  # empty without a decision
    samples: Array  # the first few

    @property
    def level(self) -> float:
        """The α of the KKT encoding. Half a sample less makes the quantile's minimiser unique."""
        if self.weights is None:
            return (self.quota.rank - 0.5) / len(self.scores)
        return self.quota.rank / float(self.weights.sum())


class Step(NamedTuple):
    x: Array
    cost: float
    given_up: int  # samples, for some quota
    outlines: Outlines


class Discarding(NamedTuple):
    reason: str  # why the steps are `auto`'s solves; empty where they are discards
    steps: tuple[Step, ...]
    missing: int  # steps without a decision
    window: Window


_Point = tuple[Array, float, Mask]  # a decision, its cost, and what it keeps: samples by quotas


@dataclass(frozen=True, eq=False)
class EncodedPlan(ExperimentPlan):
    """Under the union bound, the quota is that of the row which gives up most."""

    at: int = 0  # which requirement

    def distinctions(self) -> Any:
        return self.at

    def run(self, index: int, memo: Memo) -> Encoded:
        experiment, settings = self.experiment(index, memo), self.settings
        decision, train = sample_optimum(experiment, settings), experiment.train(settings)
        wanted, weights = asked(experiment, settings)
        shown = requirements(experiment.problem, settings)[self.at].rows
        own = [each for each in wanted if each.rows[0] in shown]
        drawn = min(_DRAWN_SAMPLES, _DRAWN_NUMBERS // experiment.problem.sample_width)
        made = Encoded(decision, own[0], weights, np.empty(0), train.values[:drawn].copy())
        if decision.x is None:
            return made
        rows = experiment.problem.rows(decision.x, train.values)
        quota = max(own, key=lambda each: (rows[:, each.rows] > 0).any(axis=1).sum())
        return made._replace(quota=quota, scores=rows[:, quota.rows].max(axis=1))


class DiscardingPlan(ExperimentPlan):
    """The solver's discarding. Where it does not apply, `auto`'s solves at ever lower ranks."""

    @property
    def work_key(self) -> str:
        return digest(super().work_key, type(self).__name__)

    def run(self, index: int, memo: Memo) -> Discarding:
        experiment, settings = self.experiment(index, memo), self.settings
        problem, samples = experiment.problem, experiment.train(settings).values
        wanted, weights = asked(experiment, settings)
        key = (
            "discards",
            settings.K,
            uses_scenarios(self.source, settings),
            wanted,
            settings.time_limit,
        )
        try:
            if weights is not None:
                raise InputError(_WEIGHTED)
            limit = max(settings.time_limit, _LEAST_SECONDS)
            made = memo.get(
                key, lambda: solver.discard_steps(problem, samples, wanted, time_limit=limit)
            )
            shown = np.linspace(0, len(made) - 1, min(len(made), _MOST_STEPS + 1)).round()
            points: list[_Point] = [made[int(at)][:3] for at in shown]
            reason, missing = "", 0
        except InputError as error:
            reason, (points, missing) = str(error), _exact_steps(experiment, settings, key)

        def step(window: Window, point: _Point) -> Step:
            x, cost, kept = point
            by_row = np.repeat(kept, [len(each.rows) for each in wanted], axis=1)
            outlines = Slice(problem, window, x, samples, weights).outlines(by_row)
            return Step(x, cost, int((~kept).any(axis=1).sum()), outlines)

        # A slice through a corner may meet the region in that corner alone.
        windows = list(windows_around(problem, np.array([x for x, *_ in points]), samples, weights))
        probes = points[0], points[len(points) // 2], points[-1]
        window, most = windows[0], 0
        for each in windows if len(windows) > 1 else ():
            room = sum(len(step(each, point).outlines.region) > 0 for point in probes)
            if room > most:
                window, most = each, room
            if most == len(probes):
                break
        steps = [step(window, point) for point in points]
        return Discarding(reason, tuple(steps), missing, window)


def _exact_steps(experiment: Experiment, settings: Settings, key: Any) -> tuple[list[_Point], int]:
    problem, samples = experiment.problem, experiment.train(settings).values
    wanted, weights = asked(experiment, settings)
    whole = len(samples) if weights is None else 1.0
    spare = math.ceil(whole - min(each.rank for each in wanted))
    count = min(spare if weights is None else len(samples), _MOST_EXACT_STEPS)
    points: list[_Point] = []
    missing = 0
    for step in range(count + 1):
        ranks = (whole - (whole - each.rank) * step / max(count, 1) for each in wanted)
        eased = tuple(
            Quota(each.rows, round(rank) if weights is None else rank)
            for each, rank in zip(wanted, ranks, strict=True)
        )
        limit = settings.time_limit / 4
        solve = functools.partial(
            solver.find_decision, problem, samples, eased, weights=weights, time_limit=limit
        )
        made = experiment.memo.get((key, step), solve)
        if made.x is None or made.cost is None:
            missing += 1
            continue
        rows = problem.rows(made.x, samples)
        kept = np.column_stack([(rows[:, each.rows] <= 0).all(axis=1) for each in wanted])
        if not points or (kept != points[-1][2]).any():
            points.append((made.x, made.cost, kept))
    if not points:
        raise InputError(f"No decision ({made.status}). {made.message}")
    return points, missing


def pinball(residuals: Array, level: float) -> Array:
    return np.maximum(level * residuals, (level - 1) * residuals)


def pinball_loss(
    scores: Array, weights: Array | None, level: float, at: Array
) -> tuple[Array, Array]:
    """The mean loss of each candidate quantile in `at`, and its slope just to the right."""
    residuals = scores - at[:, None]
    loss = np.average(pinball(residuals, level), axis=1, weights=weights)
    return loss, np.average(residuals <= 0, axis=1, weights=weights) - level


def pinball_minimiser(scores: Array, weights: Array | None, level: float) -> float:
    """The least score at which the slope is no longer negative."""
    order = np.argsort(scores)
    below = np.cumsum(np.ones(len(scores)) if weights is None else weights[order])
    return float(scores[order[np.searchsorted(below / below[-1], level - 1e-9)]])
