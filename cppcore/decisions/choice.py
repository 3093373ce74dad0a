"""The one certification step, on an experiment's samples."""

from cppcore.certification import Calibration, Candidate, Candidates, Choice, Evidence
from cppcore.decisions.solved import SolverCandidates
from cppcore.samples.experiment import Experiment
from cppcore.samples.requirements import requirements
from cppcore.settings import Settings


def candidates(experiment: Experiment, settings: Settings) -> Candidates:
    """The one place that knows what kind of answer a problem has."""
    return SolverCandidates(experiment, settings)


def evidence(experiment: Experiment, settings: Settings) -> Evidence:
    return Evidence(
        {each.name: each.own(settings) for each in requirements(experiment.problem, settings)},
        experiment.groups(experiment.calibration(settings)) if settings.uses_groups else {},
        lambda made: experiment.scores(made, experiment.calibration(settings), settings),
    )


def choose(experiment: Experiment, settings: Settings) -> Choice:
    return settings.promise.choose(candidates(experiment, settings), evidence(experiment, settings))


def calibrate(experiment: Experiment, settings: Settings, chosen: Candidate) -> list[Calibration]:
    """One for each requirement."""
    constraints, groups, _ = evidence(experiment, settings)
    scores = experiment.calibration_scores(chosen, settings)
    return [
        settings.promise.calibrate(own, groups, terms)
        for own, terms in zip(scores.T, constraints.values(), strict=True)
    ]
