"""The decision that a guarantee leads to."""

from typing import NamedTuple

from cppcore.decisions.ladder import descend
from cppcore.results import Rung
from cppcore.samples.experiment import Experiment
from cppcore.settings import Settings
from cppcore.solver.decision import Decision


class Choice(NamedTuple):
    """The decision that a guarantee leads to, or the reason that there is none."""

    status: str
    decision: Decision | None
    method: str
    seconds: float
    message: str
    rank: int | None = None  # of a ladder's decision
    ladder: tuple[Rung, ...] = ()
    family: str | None = None
    is_cut: bool = False  # the ladder ended early


def choose(experiment: Experiment, settings: Settings) -> Choice:
    if not settings.promise.walks_ladder:
        made = experiment.decide(settings)
        found = None if made.x is None else made
        return Choice(made.status, found, made.method, made.seconds, made.message)
    descent = descend(experiment, settings)
    made = descent.decision or descent.last
    return Choice(
        "uncertified" if descent.message else made.status,
        descent.decision,
        made.method,
        descent.seconds,
        descent.message or made.message,
        descent.rank,
        descent.rungs,
        descent.family,
        descent.is_cut,
    )
