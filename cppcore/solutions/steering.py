"""A solution steered through new rows. Nothing is kept between two calls."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from cppcore.certification import Candidate
from cppcore.decisions.policies.candidates import SAFEST, PolicyCandidates
from cppcore.decisions.policies.decider import Decided
from cppcore.decisions.policies.forecast import finite
from cppcore.decisions.policies.policy import Policy
from cppcore.decisions.policies.steering import steer
from cppcore.errors import InputError
from cppcore.model.expression import Array
from cppcore.model.problem import Problem
from cppcore.results import Solution
from cppcore.samples.experiment import Experiment
from cppcore.samples.inputs import PLACE
from cppcore.samples.requirements import requirements
from cppcore.samples.source import Samples, Source
from cppcore.settings import Settings
from cppcore.solutions.deciding import Report, decide_rows
from cppcore.solutions.saved import DAMAGED
from cppcore.statements import steering as words
from cppcore.workers import Memo

_DIRECTIONS, _DRAWN, _BOLDEST_START = 8, 500, -1.0


class Moments(NamedTuple):
    """What one decision keeps of its K samples, so that it can be steered without them."""

    mean: Array
    factors: Array  # the main directions of the covariance
    rest: Array  # each number's deviation beside them

    @classmethod
    def of(cls, source: Source, settings: Settings) -> Self:
        values = Experiment(source, settings.seed, 0, Memo()).train(settings).values
        with np.errstate(all="ignore"):
            mean, deviations = np.nan_to_num([values.mean(axis=0), values.std(axis=0)])
            scaled = np.nan_to_num((values - mean) / deviations, posinf=0, neginf=0)
        _, sizes, directions = np.linalg.svd(scaled / np.sqrt(len(values)), full_matrices=False)
        factors = (sizes[:, np.newaxis] * directions)[:_DIRECTIONS]
        rest = np.sqrt((1 - (factors**2).sum(axis=0)).clip(0))
        return cls(mean, factors * deviations, rest * deviations)

    @classmethod
    def restored(cls, problem: Problem, saved: Mapping[str, Any]) -> Self:
        width = problem.sample_width
        try:
            shapes = zip(cls._fields, ((width,), (-1, width), (width,)), strict=True)
            return cls(*(finite(saved["moments"][name], *shape) for name, shape in shapes))
        except (KeyError, TypeError, ValueError):
            raise InputError(DAMAGED.format("it lacks the moments that steering needs")) from None

    def source(self, problem: Problem) -> Source:
        """Normal samples with these moments."""
        rng = np.random.default_rng(0)
        values = self.mean + rng.normal(size=(_DRAWN, len(self.factors))) @ self.factors
        values += rng.normal(size=values.shape) * self.rest
        return Source(problem, {block.name: values[:, block.span] for block in problem.randoms})


def can_steer(problem: Problem, settings: Settings) -> bool:
    return problem.has_formulas and settings.promise.walks_ladder


def steer_rows(
    problem: Problem,
    solution: Solution,
    candidate: Candidate,
    moments: Moments | None,
    samples: Samples,
    report: Report | None = None,
) -> tuple[Decided, list[str]]:
    """The decisions in the rows' own order, and what to say of them."""
    if not can_steer(problem, solution.settings):
        raise InputError(words.NEEDS_FEASIBLE if problem.has_formulas else words.NEEDS_FORMULAS)
    order = np.argsort(samples.labels[PLACE])
    timed = Samples(samples.values[order], {k: v[order] for k, v in samples.labels.items()})
    deltas = [each.delta for each in solution.certificates.values()]
    if isinstance(candidate, Policy):
        policy, cautions, opening = candidate, np.full(len(deltas), candidate.caution), None
    else:
        assert moments
        policy, cautions = _around(problem, solution.settings, candidate, moments)
        opening = decide_rows(problem, candidate, Samples(timed.values[:1], {}))
    decided, _, courses = steer(policy, timed, deltas, cautions, opening, report)
    said = words.of_replay(dict(zip(solution.certificates, courses, strict=True)))
    return decided.take(samples.labels[PLACE]), said


def _around(
    problem: Problem, settings: Settings, fixed: Candidate, moments: Moments
) -> tuple[Policy, Array]:
    """A policy without a forecast, and the cautions at which it is as safe as the one decision."""
    settings = settings.replace(K=_DRAWN, robust=False, every_group=False)
    experiment = Experiment(moments.source(problem), 0, 0, Memo())
    policy = PolicyCandidates(experiment, settings).at_caution(0.0)
    if not isinstance(policy, Policy):
        raise InputError(f"This decision cannot be steered ({policy.status}). {policy.message}")
    failures = (experiment.scores(fixed, experiment.train(settings), settings) > 0).mean(axis=0)
    deltas = [each.delta for each in requirements(problem, settings)]
    return policy, (ndtri(deltas) - ndtri(failures)).clip(_BOLDEST_START, SAFEST)
