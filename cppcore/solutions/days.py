"""A policy's rows for a picture: those that tested it, and the table's last row."""

from typing import NamedTuple

import numpy as np

from cppcore.decisions.policies.decider import Decided
from cppcore.decisions.policies.policy import Policy
from cppcore.model.expression import Array
from cppcore.samples.experiment import Experiment
from cppcore.samples.inputs import PLACE
from cppcore.samples.timeline import Timeline
from cppcore.settings import Settings

_MOST_ROWS, _MOST_NUMBERS = 1_000, 100_000


class Days(NamedTuple):
    """In time order, where there is one."""

    names: list[str]  # dates, or else numbers of rows
    has_dates: bool
    decided: Decided
    outcomes: Array  # NaN on a closing row
    centres: Array  # of the forecast
    spreads: Array
    scores: Array  # rows × requirements; NaN on a closing row
    train_scores: Array  # of the first optimisation samples, likewise
    at: int  # the one that is shown

    @property
    def name(self) -> str:
        return self.names[self.at]


def days_of(experiment: Experiment, settings: Settings, policy: Policy) -> Days:
    """They were all decided for the solve, so this solves nothing."""
    problem, whole, train = experiment.problem, experiment.source.whole, experiment.train(settings)
    parts = [experiment.calibration(settings) if settings.calibration_count else train]
    parts += filter(None, [experiment.last_row()])
    outcomes, outlooks = np.vstack([p.values for p in parts]), [policy.outlook(p) for p in parts]
    places = np.arange(len(outcomes))
    if whole:
        places = np.concatenate([each.labels[PLACE] for each in parts])
    most = min(_MOST_ROWS, max(2, _MOST_NUMBERS // max(problem.sample_width, problem.dimension)))
    places, rows = (each[-most:] for each in np.unique(places, return_index=True))
    dates = whole and Timeline(whole, 0, 0).dates_at(np.argsort(whole.labels[PLACE])[places])
    has_dates = bool(dates and dates[0]) and len(set(dates or ())) == len(rows)
    names = dates if dates and has_dates else [f"row {place + 1}" for place in places]
    decided = Decided.joined([*map(policy.decided, parts)]).take(rows)
    scores = np.vstack([experiment.scores(policy, each, settings) for each in parts])
    scores[np.isnan(outcomes).any(axis=1)] = np.nan
    centres = np.vstack([each.centres for each in outlooks])[rows]
    spreads = np.vstack([each.spreads for each in outlooks])[rows]
    last = int(np.flatnonzero(decided.has_decision).max(initial=0))
    trained = experiment.scores(policy, train, settings)[:_MOST_ROWS]
    found = (outcomes[rows], centres, spreads, scores[rows], trained, last)
    return Days(list(map(str, names)), has_dates, decided, *found)
