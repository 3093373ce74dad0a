"""One decision with its certificate, and what a picture of it needs."""

import functools
import logging
import math
from typing import Any, NamedTuple

import numpy as np

from cppcore import limits, progress, solver, statements
from cppcore.certification import Candidate, Choice, bound_of
from cppcore.decisions.choice import calibrate, choose
from cppcore.decisions.policies.policy import Policy
from cppcore.estimates import Estimate, mean_of
from cppcore.model.entry_names import entry_names
from cppcore.model.expression import Array
from cppcore.model.problem import Problem
from cppcore.results import Certificate, FrozenDict, Solution, Statement
from cppcore.samples.experiment import Experiment
from cppcore.samples.requirements import requirements
from cppcore.settings import Settings
from cppcore.solutions.certificate import make_certificate
from cppcore.solutions.circumstances import circumstances, subjects
from cppcore.solutions.costs import fresh_costs
from cppcore.solutions.days import Days, days_of
from cppcore.solutions.explanation import saving_at_ten_times
from cppcore.solutions.optimum import optimum_bound, why_no_bound
from cppcore.solutions.policies import Observed, observed
from cppcore.statements.solutions import contradicted, of_saving, with_optimum

logger = logging.getLogger(__name__)

_FRESH_SAMPLES = 10_000
_BATCHES = 50
_UNSPENT = (
    "The ladder ended before any rung failed, so part of the risk δ is unspent, and a cheaper "
    "decision may be certifiable. Try a larger K, or another family."
)
_DRAWN_SAMPLES = 1_000
_DRAWN_NUMBERS = 200_000
_DRAWN_SCORES = 5_000


class Detail(NamedTuple):
    """Small enough to cache and to draw, whatever K and L are. Scores are the first
    requirement's, and under the guarantee `none` there are no calibration scores.
    """

    x: Array
    train: Array  # the first optimisation samples
    train_scores: Array  # theirs
    kept: int  # of all K, those with f ≤ 0
    calibration_scores: Array  # evenly spaced order statistics, or all of them
    bounds: dict[str, float]  # marginal and conditional, on the same scores
    days: Days | None = None  # of a policy, whose `x` is for one of them alone


class Solved(NamedTuple):
    solution: Solution
    detail: Detail | None
    decision: Candidate | None = None


def solve_once(experiment: Experiment, settings: Settings, with_detail: bool = True) -> Solved:
    logger.info("Solving with %r", settings)
    choice = choose(experiment, settings)
    logger.info("%s by %s in %.3g s", choice.status, choice.method, choice.seconds)
    facts = circumstances(experiment.source, settings)
    return solved(experiment, settings, choice, facts, with_detail)


def solved(
    experiment: Experiment,
    settings: Settings,
    choice: Choice,
    facts: statements.Circumstances,
    with_detail: bool,
) -> Solved:
    """A choice, calibrated and put into words."""
    problem = experiment.problem
    decision, detail, certificates = choice.decision, None, {}
    wording = Statement("void", f"No decision ({choice.status}), so nothing is certified.")
    extras: dict[str, Any] = {}
    x = decision.x if decision else None
    seen = observed(experiment, settings, decision) if isinstance(decision, Policy) else Observed()
    if seen.is_dependent:
        facts = facts._replace(broken=facts.broken | {"time_order"})
    if decision and x is not None:
        detail = detail_of(experiment, settings, decision) if with_detail else None
        if settings.calibration_count:
            certificates = _certificates(experiment, settings, decision, facts)
            wording = statements.of_several(list(certificates.values()), settings, facts)
        else:
            wording = _without_certificate(experiment, settings, decision, facts)
        extras, words = _fresh_cost(experiment, settings, decision)
        words += seen.details
        words += [statements.AFFINE_RULES] * facts.has_recourse
        words += [] if facts.frontier else _saving(problem, settings, choice)
        wording = wording._replace(details=(*wording.details, *words))
    warnings = [_cut_short(settings)] if decision and choice.is_cut else []
    warnings += [_UNSPENT] if choice.leaves_gain else []
    warnings += [decision.message] if decision and decision.message else []
    warnings += seen.warnings
    if settings.optimum_bound:
        bound = extras["optimum_bound"] = optimum_bound(experiment, settings, choice.seconds)
        if bound is not None:
            cost = decision.cost if decision else None
            wording = with_optimum(wording, bound, cost, problem.maximize, settings, facts)
        else:
            reason, is_claim = why_no_bound(experiment, settings, choice.seconds)
            if is_claim and wording.verdict in ("holds", "qualified"):
                wording = contradicted(wording, f"{reason} Yet this one is certified.")
            else:
                warnings.append(
                    reason + " Raise δ, or loosen the bounds and constraints." * is_claim
                )
    solution = Solution(
        status=choice.status,
        x=None if x is None else FrozenDict(problem.unpack(x)),
        cost=decision.cost if decision else None,
        gap=decision.gap if decision else None,
        encoding=settings.encoding,
        method=choice.method,
        rank=None if problem.has_policy and choice.ladder else choice.rank,
        seconds=choice.seconds,
        certificate=next(iter(certificates.values()), None),
        ladder=choice.ladder,
        message="" if decision else choice.message,
        warnings=(*choice.warnings, *warnings),
        skipped=facts.skipped,
        settings=settings,
        certificates=FrozenDict(certificates),
        family=choice.family,
        evaluations=choice.evaluations,
        statement=wording.text,
        budget=facts.budget,
        frontier=facts.frontier,
        wording=wording,
        **extras,
    )
    return Solved(solution, detail, decision)


def _cut_short(settings: Settings) -> str:
    if progress.should_stop():
        return "The search was cut short, so a better decision may exist."
    return (
        f"The time limit of {settings.time_limit:g} s cut the search short, so the result may not "
        "repeat, and a better decision may exist. Raise the time limit."
    )


def _saving(problem: Problem, settings: Settings, choice: Choice) -> list[str]:
    """Rungs count the tightest test's samples, so all tests must be alike."""
    deltas = {each.delta for each in requirements(problem, settings)}
    if len(deltas) > 1 or settings.uses_groups or not choice.ladder:
        return []
    saving = saving_at_ten_times(choice.ladder, settings.replace(delta=deltas.pop()))
    return [of_saving(saving, problem.maximize)] if saving else []


def _certificates(
    experiment: Experiment, settings: Settings, decision: Candidate, facts: statements.Circumstances
) -> dict[str, Certificate]:
    problem, rows = experiment.problem, decision.rows(experiment.calibration(settings))
    required, calibrations = (
        requirements(problem, settings),
        calibrate(experiment, settings, decision),
    )
    separable = (
        settings.promise.has_bound
        and not (settings.uses_groups or settings.rank)
        and not facts.broken & {"shared_rows", "tables_differ"}
        and len(required) == required[0].parts == 1
        and not problem.has_policy
        and _is_separable(problem)
    )
    named = subjects(problem, settings, entry_names(problem, experiment.source.columns))
    return {
        each.name: make_certificate(
            own, each.own(settings), facts, subject, rows, each.name, separable
        )
        for each, own, subject in zip(required, calibrations, named, strict=True)
    }


@functools.lru_cache(maxsize=16)
def _is_separable(problem: Problem) -> bool:
    return solver.structure(problem).separable


def _without_certificate(
    experiment: Experiment, settings: Settings, decision: Candidate, facts: statements.Circumstances
) -> Statement:
    given = experiment.scenarios(settings)
    met = experiment.scores(decision, experiment.train(settings), settings) <= 0
    shares = np.average(met, axis=0, weights=given.weights if given else None).tolist()
    names = (each.name for each in requirements(experiment.problem, settings))
    is_whole_law = given is not None and not experiment.source.drawn
    return statements.of_samples(
        list(zip(names, shares, strict=True)), settings, facts, is_whole_law
    )


def _fresh_cost(
    experiment: Experiment, settings: Settings, decision: Candidate
) -> tuple[dict[str, Any], list[str]]:
    """The objective on samples that the solver never saw; from a table, the calibration rows."""
    problem, is_table = experiment.problem, experiment.source.rows > 0
    if not problem.objective.has_expectation or experiment.scenarios(settings):
        return {}, []
    count = min(_FRESH_SAMPLES, limits.NUMBERS_PER_DRAW // (10 * problem.sample_width))
    unshifted = settings.replace(V=count, shift=0)
    # A policy decides each row anew, so the rows that it has decided already serve.
    is_table |= problem.has_policy
    if is_table and settings.calibration_count < 2:
        return {}, []
    drawn = experiment.calibration(settings) if is_table else experiment.test(unshifted)
    cost, costs = fresh_costs(problem, decision, drawn, _BATCHES)
    samples, spread = drawn.values, mean_of(costs)
    estimate = Estimate(cost, *(cost + end - spread.value for end in spread[1:]))
    error = (
        float(np.std(costs, ddof=1) / math.sqrt(len(costs))) if math.isfinite(cost) else math.nan
    )
    said = statements.of_fresh_cost(estimate, len(samples), settings, is_table)
    return {"fresh_cost": cost, "fresh_cost_error": error}, [said]


def detail_of(experiment: Experiment, settings: Settings, decision: Candidate) -> Detail:
    assert decision.x is not None
    train = experiment.train(settings)
    train_scores = experiment.scores(decision, train, settings)[:, 0]
    scores, bounds = experiment.calibration_scores(decision, settings)[:, 0], {}
    if len(scores):
        own = requirements(experiment.problem, settings)[0].own(settings)
        bounds = {kind: bound_of(scores, own.rule(kind)) for kind in ("marginal", "conditional")}
    shown = min(_DRAWN_SAMPLES, _DRAWN_NUMBERS // experiment.problem.sample_width)
    spaced = np.linspace(0, len(scores) - 1, min(len(scores), _DRAWN_SCORES)).round().astype(int)
    return Detail(
        decision.x,
        train.values[:shown].copy(),
        train_scores[:shown].copy(),
        int((train_scores <= 0).sum()),
        np.sort(scores)[spaced],
        bounds,
        days_of(experiment, settings, decision) if isinstance(decision, Policy) else None,
    )
