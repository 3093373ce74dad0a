"""The one certification step, on an experiment's samples."""

from cppcore import progress
from cppcore.certification import Calibration, Candidate, Candidates, Choice, Evidence
from cppcore.decisions.designs.candidates import DesignCandidates
from cppcore.decisions.policies.candidates import PolicyCandidates
from cppcore.decisions.solved import SolverCandidates
from cppcore.samples.experiment import Experiment
from cppcore.samples.requirements import requirements
from cppcore.settings import Settings


def candidates(experiment: Experiment, settings: Settings) -> Candidates:
    """The one place that knows what kind of answer a problem has."""
    if experiment.problem.has_policy:
        return PolicyCandidates(experiment, settings)
    if not experiment.problem.has_formulas:
        return DesignCandidates(experiment, settings)
    return SolverCandidates(experiment, settings)


def evidence(experiment: Experiment, settings: Settings) -> Evidence:
    return Evidence(
        {each.name: each.own(settings) for each in requirements(experiment.problem, settings)},
        experiment.groups(experiment.calibration(settings)) if settings.uses_groups else {},
        lambda made: experiment.scores(made, experiment.calibration(settings), settings),
    )


def choose(experiment: Experiment, settings: Settings) -> Choice:
    offered = candidates(experiment, settings)
    choice = settings.promise.choose(offered, evidence(experiment, settings))
    return naming_the_cut(offered.reported(choice), settings)


def naming_the_cut(choice: Choice, settings: Settings) -> Choice:
    """The method says so too, since that is what studies and backtests count."""
    if not choice.is_cut or progress.should_stop():
        return choice
    if choice.status == "uncertified":
        return choice._replace(
            message=f"The time limit of {settings.time_limit:g} s ended the ladder before any rung "
            "passed, so the result may not repeat. Raise the time limit."
        )
    return choice._replace(method=f"{choice.method}, until the time limit")


def calibrate(experiment: Experiment, settings: Settings, chosen: Candidate) -> list[Calibration]:
    """One for each requirement."""
    constraints, groups, _ = evidence(experiment, settings)
    scores = experiment.calibration_scores(chosen, settings)
    return [
        settings.promise.calibrate(own, groups, terms)
        for own, terms in zip(scores.T, constraints.values(), strict=True)
    ]
