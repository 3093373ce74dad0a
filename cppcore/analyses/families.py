"""The ladder's families side by side, and how much the sample optimum overfits."""

from typing import NamedTuple

import numpy as np

from cppcore import solver
from cppcore.certification import Candidate
from cppcore.decisions.choice import choose
from cppcore.decisions.rungs import why_not_family
from cppcore.model.expression import Array
from cppcore.model.problem import Problem
from cppcore.results import Rung
from cppcore.samples.experiment import Experiment
from cppcore.samples.requirements import all_scores, requirements
from cppcore.samples.source import digest
from cppcore.settings import SETTINGS, Settings
from cppcore.solver import Decision
from cppcore.studies.plans import ExperimentPlan
from cppcore.workers import Memo


class FamilyWalk(NamedTuple):
    family: str  # what was walked: for `auto` its choice, and `ranks` for one that found nothing
    cost: float | None  # None without a certified decision
    violation: float | None  # on the test samples, of the requirement that is worst beside its δ
    seconds: float
    rungs: tuple[Rung, ...]


class Overfit(NamedTuple):
    """One decision's violation on the samples that made it, and on fresh ones."""

    cost: float
    seen: float
    fresh: float


def family_variants(problem: Problem, settings: Settings) -> tuple[Settings, ...]:
    """The settings under `auto`, and under each family that applies."""
    names = [name for name in SETTINGS["family"].choices if not why_not_family(problem, name)]
    return tuple(settings.replace(guarantee="feasible", family=name) for name in names)


class FamiliesPlan(ExperimentPlan):
    """The walk of each variant's family, on the same samples."""

    def run(self, index: int, memo: Memo) -> dict[str, FamilyWalk]:
        experiment, walks = self.experiment(index, memo), {}
        for settings in self.variants:
            found = choose(experiment, settings)
            made, tests = found.decision, experiment.test(settings).values
            violation = _violation(experiment, settings, made, tests) if made else None
            cost = made.cost if made else None
            walks[settings.family] = FamilyWalk(
                found.family or settings.family, cost, violation, found.seconds, found.ladder
            )
        return walks


class OverfitPlan(ExperimentPlan):
    """The sample optimum, as far as a quick search finds it, and the ladder's decision."""

    @property
    def work_key(self) -> str:
        return digest(super().work_key, type(self).__name__)

    def run(self, index: int, memo: Memo) -> dict[str, Overfit]:
        experiment = self.experiment(index, memo)
        settings = self.settings.replace(guarantee="feasible", family="auto")
        problem, train = experiment.problem, experiment.train(settings).values
        quotas = tuple(
            solver.Quota(each.rows, each.rank(settings)) for each in requirements(problem, settings)
        )
        optimum = memo.get(
            ("quick", settings.K, quotas, settings.time_limit),
            lambda: solver.find_decision(
                problem, train, quotas, time_limit=settings.time_limit, quick=True
            ),
        )
        made = {"optimum": optimum, "ladder": choose(experiment, settings).decision}
        both = train, experiment.test(settings).values
        return {
            name: Overfit(each.cost, *(_violation(experiment, settings, each, s) for s in both))
            for name, each in made.items()
            if each and each.cost is not None
        }


def _violation(
    experiment: Experiment, settings: Settings, decision: Decision | Candidate, samples: Array
) -> float:
    assert decision.x is not None
    required = requirements(experiment.problem, settings)
    shares = np.mean(all_scores(required, experiment.problem.rows(decision.x, samples)) > 0, axis=0)
    return float(shares[np.argmax(shares / [each.delta for each in required])])
