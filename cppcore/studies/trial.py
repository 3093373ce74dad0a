"""Solve, certify and test: one experiment under one guarantee."""

from typing import NamedTuple

import numpy as np

from cppcore.certification import Calibration
from cppcore.decisions.choice import calibrate, choose
from cppcore.model.expression import Array
from cppcore.model.groups import Mask
from cppcore.samples.experiment import Experiment
from cppcore.settings import Settings
from cppcore.solutions.costs import fresh_costs


class GroupTrial(NamedTuple):
    samples: int
    bound: float
    tests: int
    covered: int
    covered_pooled: int
    safe: int | None = None  # None in studies saved before it was counted


class Trial(NamedTuple):
    """From `bound` to `groups`, the fields describe the first requirement."""

    status: str
    method: str = ""
    message: str = ""
    seconds: float = 0.0
    cost: float | None = None  # None marks a failure; the rest is then unset
    gap: float | None = None
    bound: float = 0.0
    satisfied: int = 0  # calibration samples with f ≤ 0
    tests: int = 0
    covered: int = 0  # test samples with f ≤ bound
    safe: int = 0  # test samples with f ≤ 0
    first_covered: bool = False  # the one test sample of the paper's EC
    tied: bool = False  # another calibration score equals the bound
    groups: tuple[GroupTrial, ...] = ()
    fresh_cost: float | None = None  # an objective with expectations, on the test samples
    others: tuple["Trial", ...] = ()  # the same run, as each further requirement sees it


def run_trial(experiment: Experiment, settings: Settings) -> Trial:
    choice, problem = choose(experiment, settings), experiment.problem
    decision = choice.decision
    if decision is None or decision.x is None:
        return Trial(choice.status, choice.method, choice.message, choice.seconds)
    tests = experiment.test_scores(decision, settings)
    groups = experiment.groups(experiment.test(settings)) if settings.uses_groups else {}
    run = Trial(choice.status, choice.method, "", choice.seconds, decision.cost, decision.gap)
    if problem.objective.has_expectation:
        run = run._replace(fresh_cost=fresh_costs(problem, decision, experiment.test(settings))[0])
    first, *others = (
        _measured(run, own, tests[:, at], groups)
        for at, own in enumerate(calibrate(experiment, settings, decision))
    )
    return first._replace(others=tuple(others)) if others else first


def _measured(run: Trial, calibration: Calibration, tests: Array, groups: dict[str, Mask]) -> Trial:
    (scores, bound, _), by_group = calibration, []
    for name, own in calibration.groups.items():
        tested = tests[groups[name]]
        counts = (_count(tested, limit) for limit in (own.bound, bound, 0))
        by_group.append(GroupTrial(own.samples, own.bound, len(tested), *counts))
    return Trial(
        run.status,
        run.method,
        seconds=run.seconds,
        cost=run.cost,
        gap=run.gap,
        fresh_cost=run.fresh_cost,
        bound=bound,
        satisfied=calibration.satisfied,
        tests=len(tests),
        covered=_count(tests, bound),
        safe=_count(tests, 0),
        first_covered=bool(tests[0] <= bound),
        tied=bool(np.count_nonzero(scores == bound) > 1),
        groups=tuple(by_group),
    )


def _count(scores: Array, at_most: float) -> int:
    return int(np.count_nonzero(scores <= at_most))
