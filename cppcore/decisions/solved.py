"""The solver's candidates: optima on the K samples, and ladders."""

from cppcore import solver
from cppcore.certification import Candidate, Candidates
from cppcore.decisions.blending import blend
from cppcore.decisions.fixed import Fixed
from cppcore.decisions.rungs import Ladder
from cppcore.errors import InputError
from cppcore.model.expression import Array
from cppcore.samples.experiment import Experiment
from cppcore.samples.requirements import quotas, requirements, weighted_quotas
from cppcore.settings import Settings
from cppcore.solver.clock import Clock
from cppcore.solver.families import with_a_family
from cppcore.solver.sampled import SampledProblem


class SolverCandidates(Candidates):
    def __init__(self, experiment: Experiment, settings: Settings) -> None:
        self._experiment, self._settings = experiment, settings
        self.maximize = experiment.problem.maximize

    def at_rank(self) -> Fixed:
        problem, settings = self._experiment.problem, self._settings
        is_weighed = asked(self._experiment, settings)[1] is not None
        rank = None if is_weighed else requirements(problem, settings)[0].rank(settings)
        return Fixed.of(problem, sample_optimum(self._experiment, settings), rank)

    def ladder(self, least: float | None = None) -> Ladder:
        return Ladder(self._experiment, self._settings, Clock(self._settings.time_limit), least)

    def between(self, safer: Candidate, cheaper: Candidate, cost: float) -> Fixed | None:
        assert isinstance(safer, Fixed) and isinstance(cheaper, Fixed)
        return blend(safer, cheaper, cost, self._experiment.train(self._settings).values)


def asked(
    experiment: Experiment, settings: Settings, rank: int | None = None
) -> tuple[tuple[solver.Quota, ...], Array | None]:
    """The quotas, and the weights where scenarios are met by their weight.

    Without `rank`, each requirement has the guarantee's.
    """
    problem, given = experiment.problem, experiment.scenarios(settings)
    if given and given.weights is not None:
        if rank is None and settings.rank is None:
            return weighted_quotas(problem, settings), given.weights
        if problem.has_expectation:
            raise InputError(
                "A rank counts scenarios as equals, but the expected value weighs them. "
                "Leave out the rank, and set δ."
            )
    return quotas(problem, settings, rank), None


def sample_optimum(
    experiment: Experiment, settings: Settings, rank: int | None = None
) -> solver.Decision:
    """Solved once for all who ask."""
    wanted, weights = asked(experiment, settings, rank)
    is_given = experiment.scenarios(settings) is not None

    def solve() -> solver.Decision:
        problem, samples = experiment.problem, experiment.train(settings).values

        def exact(clock: Clock) -> solver.Decision:
            return solver.find_decision(
                problem,
                samples,
                wanted,
                encoding=settings.encoding,
                weights=weights,
                time_limit=clock,
                prove=settings.prove,
            )

        clock = Clock(settings.time_limit)
        if settings.encoding != "auto":
            return exact(clock)
        sampled = SampledProblem.of(problem, samples, wanted, weights=weights)
        return with_a_family(sampled, exact, clock)

    return experiment.memo.get(
        (settings.solver_key(), wanted, is_given, weights is not None), solve
    )
