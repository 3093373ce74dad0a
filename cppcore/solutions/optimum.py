"""A bound on the true optimum, from the optimisation samples (Luedtke and Ahmed, 2008).

The best decision that truly meets a constraint breaks a binomial number of the K samples. With
that many to spare, the sample problem admits it, so the sample problem's bound is one on it too.
"""

from scipy import stats

from cppcore import solver
from cppcore.samples.experiment import Experiment
from cppcore.samples.requirements import requirements
from cppcore.samples.source import Source
from cppcore.settings import Settings
from cppcore.solver.decision import Decision
from cppcore.wording import percent


def _obstacle(source: Source, settings: Settings) -> str | None:
    if source.problem.has_policy:
        return "The true optimum has no bound for a policy, as a better forecast may always exist."
    if not source.problem.has_formulas:
        return "The true optimum has no bound, because nothing can be proved of a Python function."
    if source.problem.has_expectation:
        return "The true optimum has no bound, because the samples only estimate an expected value."
    if source.scenario_count and not settings.calibration_count:
        return "The true optimum needs no bound from samples: the scenarios given are the law."
    return None


def optimum_bound(experiment: Experiment, settings: Settings, spent: float = 0.0) -> float | None:
    """With confidence 1 − β, no decision that truly meets the constraints is better than this.

    `spent` is the part of the time limit that the call has used already.
    """
    relaxed = _relaxed(experiment, settings, spent)
    return None if relaxed is None else relaxed.bound


def why_no_bound(
    experiment: Experiment, settings: Settings, spent: float = 0.0
) -> tuple[str, bool]:
    """Why `optimum_bound` returns None, and whether that claims that no decision is feasible."""
    if obstacle := _obstacle(experiment.source, settings):
        return obstacle, False
    relaxed = _relaxed(experiment, settings, spent)
    if relaxed and relaxed.status == "infeasible":
        return (
            f"There is no true optimum to bound: with {percent(1 - settings.beta)} confidence, no "
            "decision meets the constraints."
        ), True
    return (
        "The true optimum has no bound, because none was proved for the sample problem. Bound the "
        "variables, or raise K or the time limit."
    ), False


def _relaxed(experiment: Experiment, settings: Settings, spent: float) -> Decision | None:
    if _obstacle(experiment.source, settings):
        return None
    K, required = settings.K, requirements(experiment.problem, settings)
    # The optimum must fill all the quotas at once, so they share β.
    level = 1 - settings.beta / len(required)
    ranks = [K - int(stats.binom.ppf(level, K, each.delta)) for each in required]
    quotas = tuple(
        solver.Quota(each.rows, rank) for each, rank in zip(required, ranks, strict=True) if rank
    )
    if not quotas or spent >= settings.time_limit:
        return None
    return experiment.memo.get(
        ("optimum", K, quotas, settings.prove, settings.time_limit),
        lambda: solver.find_decision(
            experiment.problem,
            experiment.train(settings).values,
            quotas,
            time_limit=settings.time_limit - spent,
            prove=settings.prove,
        ),
    )
