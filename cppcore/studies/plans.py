"""Work for the engine. Each plan turns an index into a small record, the same on any worker."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cppcore.decisions.choice import choose
from cppcore.samples.experiment import Experiment
from cppcore.samples.requirements import quotas, requirements
from cppcore.samples.source import Source, digest
from cppcore.settings import Settings
from cppcore.solutions.pricing import default_deltas, frontier_of
from cppcore.solutions.single import Solved, solve_once
from cppcore.studies.trial import Trial, run_trial
from cppcore.workers import Memo

_GRACE_SECONDS = 30.0


@dataclass(frozen=True, eq=False)
class ExperimentPlan:
    """Experiments on one source, each run under several settings that share a seed."""

    source: Source
    variants: tuple[Settings, ...]

    @property
    def settings(self) -> Settings:
        return self.variants[0]

    def distinctions(self) -> Any:
        """What else sets this plan's records apart."""
        return None

    @cached_property
    def key(self) -> str:
        variants = [settings.record_key() for settings in self.variants]
        return digest(type(self).__name__, self.source.key, variants, self.distinctions())

    @cached_property
    def memo_key(self) -> str:
        return digest(self.source.optimisation_key, self.settings.seed)

    @cached_property
    def work_key(self) -> str:
        return digest(sorted({self._solves(settings) for settings in self.variants}))

    def _solves(self, settings: Settings) -> str:
        """Equal for settings that ask the solver for the same decisions."""
        # A ladder's rungs follow from all its settings, and from the groups.
        required = requirements(self.source.problem, settings)
        rest = (
            None
            if settings.promise.has_bound
            else (settings.effective("solve").record_key(), required)
        )
        groups = self.source.key if settings.certifies_groups else None
        return digest(settings.solver_key(), quotas(self.source.problem, settings), rest, groups)

    @property
    def patience(self) -> float:
        return 1.5 * max(settings.time_limit for settings in self.variants) + _GRACE_SECONDS

    def experiment(self, index: int, memo: Memo) -> Experiment:
        return Experiment(self.source, self.settings.seed, index, memo)


@dataclass(frozen=True, eq=False)
class TrialsPlan(ExperimentPlan):
    """A trial for each variant. Experiments in `skipped` are known already, and give None."""

    skipped: frozenset[int] = frozenset()

    @cached_property
    def key(self) -> str:
        variants = [settings.effective("study").record_key() for settings in self.variants]
        return digest(type(self).__name__, self.source.key, variants, sorted(self.skipped))

    def run(self, index: int, memo: Memo) -> tuple[Trial, ...] | None:
        if index in self.skipped:
            return None
        experiment = self.experiment(index, memo)
        return tuple(run_trial(experiment, settings) for settings in self.variants)


class SolvePlan(ExperimentPlan):
    def run(self, index: int, memo: Memo) -> Solved:
        return solve_once(self.experiment(index, memo), self.settings)


class FrontierPlan(SolvePlan):
    def run(self, index: int, memo: Memo) -> Any:
        experiment, settings = self.experiment(index, memo), self.settings
        return frontier_of(experiment, settings, default_deltas(settings), with_detail=True)


@dataclass(frozen=True, eq=False)
class RetestPlan(ExperimentPlan):
    """The paper's CEC_0: one decision's share of f ≤ 0 in each of Z sets of W samples."""

    at: int = 0  # which requirement

    def run(self, index: int, memo: Memo) -> tuple[float, ...]:
        experiment, settings = self.experiment(index, memo), self.settings
        decision = choose(experiment, settings).decision
        if decision is None:
            return ()
        tests = (experiment.retest(settings, repeat) for repeat in range(settings.Z))
        scores = (experiment.scores(decision, test, settings)[:, self.at] for test in tests)
        return tuple(float(np.mean(each <= 0)) for each in scores)

    @cached_property
    def key(self) -> str:
        settings = self.settings
        # L matters only where it picks the decision, or uses up rows of a table.
        spent = settings.calibration_count if self.source.rows else 0
        rows = requirements(self.source.problem, settings)[self.at].rows
        rest = (settings.Z, settings.W, rows, spent)
        return digest(type(self).__name__, self.memo_key, self.work_key, rest)

    @property
    def patience(self) -> float:
        numbers = self.settings.Z * self.settings.W * self.source.problem.sample_width
        return super().patience + numbers * 1e-6


@dataclass(frozen=True, eq=False)
class GrowthPlan(ExperimentPlan):
    """One decision, certified on ever more samples: (L, how many have f ≤ 0) as L grows."""

    at: int = 0  # which requirement

    def distinctions(self) -> Any:
        return self.at

    def run(self, index: int, memo: Memo) -> tuple[tuple[int, int], ...]:
        experiment, settings = self.experiment(index, memo), self.settings
        decision = choose(experiment, settings).decision
        if decision is None:
            return ()
        most = min(100_000, 500_000 // self.source.problem.sample_width)
        most = min(most, self.source.rows - settings.K) if self.source.rows else most
        samples = experiment.calibration(settings.replace(L=most))
        counts = np.cumsum(experiment.scores(decision, samples, settings)[:, self.at] <= 0)
        sizes = np.unique(np.geomspace(min(10, most), most, 60).round().astype(int))
        return tuple(zip(sizes.tolist(), counts[sizes - 1].tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class CallPlan:
    """One call that may be slow, kept off the page's process. `identity` stands for `args`."""

    function: Callable[..., Any]
    args: tuple[Any, ...]
    identity: Any
    patience: float = 2 * _GRACE_SECONDS

    @cached_property
    def key(self) -> str:
        return digest(self.function.__module__, self.function.__name__, self.identity)

    @property
    def memo_key(self) -> str:
        return self.key

    @property
    def work_key(self) -> str:
        return self.key

    def run(self, index: int, memo: Memo) -> Any:
        return self.function(*self.args)
