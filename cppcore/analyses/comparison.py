"""CPP beside the scenario approach, SAA, CVaR and the ladder, on the same samples."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from cppcore import guarantees, solver
from cppcore.certification import Candidate, bound_of
from cppcore.decisions.choice import choose
from cppcore.decisions.solved import sample_optimum
from cppcore.errors import InputError
from cppcore.model.expression import Array
from cppcore.model.problem import Problem
from cppcore.samples.experiment import Experiment
from cppcore.samples.requirements import requirements
from cppcore.samples.source import Samples, digest
from cppcore.settings import Settings
from cppcore.solver.decision import Decision
from cppcore.studies.plans import ExperimentPlan
from cppcore.workers import Memo

METHODS = {
    "cpp": "CPP",
    "scenario": "Scenario, K samples",
    "scenario_all": "Scenario, K + L samples",
    "saa": "SAA",
    "cvar": "CVaR",
    "ladder": "The ladder",
}
BOUNDS = {
    "ladder": "Fixed-sequence test on L fresh samples",
    "clopper_pearson": "Clopper–Pearson on L fresh samples",
    "delta_star": "Quantile shift δ* on L fresh samples",
    "convex": "Convex, a priori (Campi, Garatti 2008)",
    "discarding": "Convex, with discarding (Campi, Garatti 2011)",
    "support": "Support set (Campi, Garatti, Ramponi 2018)",
    "nonconvex": "Support set (Garatti, Campi 2024)",
}


class MethodResult(NamedTuple):
    """One method in one experiment. Without a decision, only the status is set."""

    status: str
    cost: float | None = None
    violation: float = math.nan  # measured on the test samples
    bounds: tuple[tuple[str, float], ...] = ()  # on violation; the first is the method's own
    solve_seconds: float = 0.0
    certify_seconds: float = 0.0
    support: int | None = None
    above_bound: float = math.nan  # measured share with f above the calibrated bound C


def saa_rank(samples: int, omega: float) -> int:
    """At most a share ω of the samples may be violated."""
    if not 0 <= omega < 1:
        raise InputError(f"ω = {omega:g} is out of range: use a number from 0 to below 1.")
    return samples - math.floor(Fraction(repr(omega)) * samples)


def why_not_compared(problem: Problem, settings: Settings) -> str | None:
    if (count := len(requirements(problem, settings))) == 1:
        return None
    return (
        f"The other methods and their bounds are for one joint chance constraint, and this problem "
        f"has {count:,} with a level each. Join them into one to compare the methods."
    )


def left_out(problem: Problem, settings: Settings) -> dict[str, str]:
    """The methods that do not apply, each with the reason."""
    reasons = {}
    if not solver.structure(problem).convex:
        reasons["cvar"] = "CVaR needs a convex problem without integer variables."
    if problem.has_expectation:
        reasons["scenario"] = reasons["scenario_all"] = (
            "The scenario approach's bounds do not hold when the samples also enter an expected "
            "value."
        )
    test = requirements(problem, settings)[0].test(_for_ladder(settings))
    if test.rank(settings.L) is None:
        reasons["ladder"] = f"The ladder needs L of at least {test.least_samples():,}."
    return reasons


def _for_ladder(settings: Settings) -> Settings:
    return settings.replace(guarantee="feasible", every_group=False, robust=False)


@dataclass(frozen=True, eq=False)
class ComparisonPlan(ExperimentPlan):
    methods: tuple[str, ...] = tuple(METHODS)
    omega: float = 0.05

    def distinctions(self) -> Any:
        return self.methods, self.omega

    @property
    def work_key(self) -> str:
        return digest(super().work_key, self.methods, self.omega, self.settings.L)

    def run(self, index: int, memo: Memo) -> dict[str, MethodResult]:
        if reason := why_not_compared(self.source.problem, self.settings):
            raise InputError(reason)
        (required,) = requirements(self.source.problem, self.settings)
        comparison = _Methods(self.experiment(index, memo), required.own(self.settings))
        runners: dict[str, Callable[[], MethodResult]] = {
            "cpp": lambda: comparison.ranked(required.rank(self.settings)),
            "scenario": lambda: comparison.scenario(with_all=False),
            "scenario_all": lambda: comparison.scenario(with_all=True),
            "saa": lambda: comparison.ranked(saa_rank(self.settings.K, self.omega)),
            "cvar": comparison.cvar,
            "ladder": comparison.ladder,
        }
        skipped = left_out(self.source.problem, self.settings)
        return {name: runners[name]() for name in self.methods if name not in skipped}


class _Methods:
    def __init__(self, experiment: Experiment, settings: Settings) -> None:
        self.experiment, self.settings, self.problem = experiment, settings, experiment.problem
        # The bounds that count variables hold for continuous convex programs with a fixed cost.
        is_convex = solver.structure(self.problem).convex
        self.counts_variables = is_convex and not self.problem.has_expectation

    def ranked(self, rank: int) -> MethodResult:
        decision = sample_optimum(self.experiment, self.settings, rank)
        outcome = self._calibrated(decision)
        if decision.status != "optimal" or not self.counts_variables:
            return outcome
        K, n = self.settings.K, self.problem.dimension
        scores = self._scores(decision, self.experiment.train(self.settings))
        violated = int((scores > 0).sum())
        if violated + n > K:
            return outcome
        bound = guarantees.scenario_discarding(n, violated, K, self.settings.beta)
        return outcome._replace(bounds=(*outcome.bounds, ("discarding", bound)))

    def cvar(self) -> MethodResult:
        s = self.settings
        decision = self.experiment.memo.get(
            ("cvar", s.K, s.delta, s.time_limit),
            lambda: solver.cvar_decision(
                self.problem, self.experiment.train(s).values, s.delta, time_limit=s.time_limit
            ),
        )
        return self._calibrated(decision)

    def ladder(self) -> MethodResult:
        """Its bound is δ: that of the rung at which it stopped is flattered by the stopping."""
        choice = choose(self.experiment, _for_ladder(self.settings))
        if choice.decision is None:
            return MethodResult(choice.status)
        outcome = self._outcome(choice.decision, [("ladder", self.settings.delta)], 0.0)
        return outcome._replace(solve_seconds=choice.seconds, above_bound=outcome.violation)

    def scenario(self, with_all: bool) -> MethodResult:
        """With all samples there is no calibration: the L samples become optimisation samples."""
        s, experiment = self.settings, self.experiment
        count = s.K + s.L * with_all

        def samples() -> Array:
            parts = [experiment.train(s), *([experiment.calibration(s)] if with_all else [])]
            return np.vstack([part.values for part in parts])

        key = (s.K, count, s.time_limit)
        decision = experiment.memo.get(
            ("scenario", *key),
            lambda: solver.find_decision(self.problem, samples(), count, time_limit=s.time_limit),
        )
        if decision.x is None:
            return MethodResult(decision.status)
        support, seconds = experiment.memo.get(
            ("support", *key), lambda: self._timed_support(samples(), decision)
        )
        started = time.perf_counter()
        bounds = [
            ("nonconvex", guarantees.scenario_nonconvex(support, count, s.beta)),
            ("support", guarantees.scenario_support(support, count, s.beta)),
        ]
        if self.counts_variables and self.problem.dimension <= count:
            bounds += [
                ("convex", guarantees.scenario_convex(self.problem.dimension, count, s.beta))
            ]
        seconds += time.perf_counter() - started
        return self._outcome(decision, bounds, seconds)._replace(support=support)

    def _timed_support(self, samples: Array, decision: Decision) -> tuple[int, float]:
        started = time.perf_counter()
        limit = self.settings.time_limit
        support = solver.support_samples(self.problem, samples, decision, time_limit=limit)
        return len(support), time.perf_counter() - started

    def _calibrated(self, decision: Decision) -> MethodResult:
        if decision.x is None:
            return MethodResult(decision.status)
        s = self.settings
        samples = self.experiment.calibration(s)
        started = time.perf_counter()
        scores = self._scores(decision, samples)
        satisfied = int((scores <= 0).sum())
        bounds = [
            ("clopper_pearson", guarantees.clopper_pearson(satisfied, s.L, s.beta)),
            ("delta_star", guarantees.delta_star(satisfied, s.L, s.beta) or 1.0),
        ]
        outcome = self._outcome(decision, bounds, time.perf_counter() - started)
        bound = bound_of(scores, s.rule("marginal"))
        tests = self._scores(decision, self.experiment.test(s))
        return outcome._replace(above_bound=float(np.mean(tests > bound)))

    def _scores(self, decision: Decision | Candidate, samples: Samples) -> Array:
        assert decision.x is not None
        return self.problem.scores(decision.x, samples.values)

    def _outcome(
        self, decision: Decision | Candidate, bounds: list[tuple[str, float]], seconds: float
    ) -> MethodResult:
        tests = self._scores(decision, self.experiment.test(self.settings))
        violation = float(np.mean(tests > 0))
        return MethodResult(
            decision.status, decision.cost, violation, tuple(bounds), decision.seconds, seconds
        )
