"""One run of a study, with the samples and scores that its trial leaves out."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cppcore.decisions.choice import choose
from cppcore.model.expression import Array
from cppcore.solutions.single import Solved, solve_once
from cppcore.studies.plans import ExperimentPlan
from cppcore.studies.trial import Trial, run_trial
from cppcore.workers import Memo

_DRAWN_SCORES = 5_000


class OneRun(NamedTuple):
    """The scores, the trial and the solution's detail are those of one requirement."""

    solved: Solved
    trial: Trial
    kept: int = 0  # of the K samples
    scores: Array = np.empty(0)  # of the L samples; past a limit, evenly spaced by rank


@dataclass(frozen=True, eq=False)
class OneRunPlan(ExperimentPlan):
    """Ask for `index + 1` experiments. The solve cache goes by index, so the others give None."""

    index: int
    at: int  # which requirement

    def distinctions(self) -> Any:
        return self.index, self.at

    def run(self, index: int, memo: Memo) -> OneRun | None:
        if index != self.index:
            return None
        experiment, settings = self.experiment(index, memo), self.settings
        solved, trial = solve_once(experiment, settings), run_trial(experiment, settings)
        decision, detail = choose(experiment, settings).decision, solved.detail
        if decision is None or detail is None:
            return OneRun(solved, trial)
        train = experiment.scores(decision, experiment.train(settings), settings)[:, self.at]
        every = experiment.calibration_scores(decision, settings)[:, self.at]
        ranks = np.linspace(0, len(every) - 1, min(len(every), _DRAWN_SCORES))
        scores = np.sort(every)[ranks.round().astype(int)]
        detail = detail._replace(train_scores=train[: len(detail.train)].copy())
        return OneRun(
            solved._replace(detail=detail),
            trial.others[self.at - 1] if self.at else trial,
            int((train <= 0).sum()),
            scores,
        )
