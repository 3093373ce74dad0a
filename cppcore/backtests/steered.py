"""A steered backtest: each window's policy is fitted on its own, and one pass runs through all."""

import functools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from cppcore import progress
from cppcore.backtests.plan import BacktestPlan, WindowRecord
from cppcore.certification import Candidate
from cppcore.decisions.choice import evidence
from cppcore.decisions.policies.candidates import SAFEST, PolicyCandidates
from cppcore.decisions.policies.policy import Policy
from cppcore.decisions.policies.steering import steer
from cppcore.errors import InputError
from cppcore.samples.requirements import requirements
from cppcore.solutions.costs import realised_costs
from cppcore.statements.steering import NEEDS_FORMULAS
from cppcore.workers import Memo


@dataclass(frozen=True, eq=False)
class PoliciesPlan(BacktestPlan):
    """Each window's policy, at the caution that steering would start from; or why there is none."""

    def __post_init__(self) -> None:
        if not self.source.problem.has_formulas:
            raise InputError(NEEDS_FORMULAS)

    def run(self, index: int, memo: Memo) -> Candidate:  # type: ignore[override]
        experiment, settings = self.experiment(index, memo), self.settings
        offered = PolicyCandidates(experiment, settings)
        # Later windows take over the caution, so only the first one's needs a test.
        tested = None if index else settings.promise.choose(offered, evidence(experiment, settings))
        return (tested and tested.decision) or offered.at_caution(SAFEST)

    def steered(self, policies: Iterable[Candidate | WindowRecord]) -> Iterator[WindowRecord]:
        """The windows in order. One that a stop cut short is left out."""
        problem, cautions = self.source.problem, None
        deltas = [each.delta for each in requirements(problem, self.settings)]
        for index, policy in enumerate(policies):
            if not isinstance(policy, Policy):
                yield WindowRecord(policy.status, policy.method, policy.message)
                continue
            if cautions is None:
                cautions = np.full(len(deltas), policy.caution)
            window = self.window(index)
            decided, scores, courses = steer(policy, window, deltas, cautions)
            if progress.should_stop():
                return
            cautions = np.array([each.cautions[-1] for each in courses])
            costs = realised_costs(problem, decided.x, window.values)[decided.has_decision]
            yield WindowRecord(
                policy.status,
                f"{policy.method}, steered" + ", until the time limit" * policy.is_cut,
                cost=policy.cost if decided.mean_cost is None else decided.mean_cost,
                scores=scores,
                bounds=np.zeros((1, len(deltas))),
                kinds=np.zeros(len(scores), np.intp),
                spent=(float(costs.sum()), len(costs)),
                x=decided.x,
                courses=courses,
            )


@dataclass(frozen=True, eq=False)
class SteeredPlan(BacktestPlan):
    """Both steps as one experiment, for a page, whose own process solves nothing."""

    count: int = 0  # of windows

    @property
    def patience(self) -> float:
        return super().patience + self.settings.window * self.settings.time_limit

    def run(self, index: int, memo: Memo) -> list[WindowRecord]:  # type: ignore[override]
        plan = PoliciesPlan(self.source, self.variants)
        policies = (
            memo.get((plan.key, at), functools.partial(plan.run, at, Memo()))
            for at in range(self.count)
        )
        return list(plan.steered(policies))
