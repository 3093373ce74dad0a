"""What must hold: one requirement for each certificate, with its own δ, ranks and scores."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cppcore.certification import cached_rank
from cppcore.guarantees import Rule
from cppcore.model.expression import Array
from cppcore.model.problem import Problem
from cppcore.settings import Settings
from cppcore.solver import Quota


class Requirement(NamedTuple):
    """Rows that must hold together with probability 1 − δ."""

    name: str
    rows: range  # among the rows of all chance constraints
    delta: float
    union: bool  # the solver meets each row on its own, at an equal share of δ

    @property
    def parts(self) -> int:
        return len(self.rows) if self.union else 1

    def own(self, settings: Settings) -> Settings:
        """The settings, with this requirement's δ."""
        return settings if settings.delta == self.delta else settings.replace(delta=self.delta)

    def rank(self, settings: Settings) -> int:
        """How many of the K samples to meet. For a ladder, this is its rank at δ."""
        if settings.rank is not None and settings.applies("rank"):
            return settings.rank
        return settings.promise.rank(self.own(settings), self.parts)

    def quotas(self, rank: float) -> tuple[Quota, ...]:
        if self.union:
            return tuple(Quota(range(row, row + 1), rank) for row in self.rows)
        return (Quota(self.rows, rank),)

    def scores(self, rows: Array) -> Array:
        """The score f of each sample, from `Problem.rows`."""
        own = rows[:, self.rows.start : self.rows.stop]
        return own[:, 0] if len(self.rows) == 1 else own.max(axis=1)

    def test(self, settings: Settings) -> Rule:
        """The exact test of the constraint itself, with any allowance for shift."""
        return self.own(settings).exact_rule

    def needed(self, settings: Settings, samples: int) -> int | None:
        """The least count with f ≤ 0 that passes the test; None if no count does."""
        return cached_rank(self.test(settings), samples)


def requirements(problem: Problem, settings: Settings) -> tuple[Requirement, ...]:
    return _requirements(problem, settings.delta, settings.joint)


@functools.lru_cache(maxsize=16)
def _requirements(
    problem: Problem, usual_delta: float, usual_joint: str
) -> tuple[Requirement, ...]:
    made = []
    for chance in problem.chances:
        delta = usual_delta if chance.delta is None else chance.delta
        joint = chance.joint or usual_joint
        rows = range(chance.span.start, chance.span.stop)
        if joint == "individual":
            made += [
                Requirement(f"{chance.name}[{at}]", rows[at : at + 1], delta, False)
                for at in range(len(rows))
            ]
        else:
            made.append(Requirement(chance.name, rows, delta, joint == "union" and len(rows) > 1))
    return tuple(made)


@functools.lru_cache(maxsize=16)
def quotas(problem: Problem, settings: Settings, rank: int | None = None) -> tuple[Quota, ...]:
    """What the solver must meet: each requirement at its own rank, or all at `rank`."""
    return tuple(
        quota
        for each in requirements(problem, settings)
        for quota in each.quotas(each.rank(settings) if rank is None else rank)
    )


def weighted_quotas(problem: Problem, settings: Settings) -> tuple[Quota, ...]:
    """For scenarios whose weights add up to 1: each requirement keeps a weight of 1 − δ."""
    required = requirements(problem, settings)
    return tuple(quota for each in required for quota in each.quotas(1 - each.delta / each.parts))


def all_scores(required: Sequence[Requirement], rows: Array) -> Array:
    """Samples × requirements, for all of a problem's requirements."""
    if len(required) == rows.shape[1]:
        return rows
    if len(required) == 1:
        return rows.max(axis=1, keepdims=True)
    return np.column_stack([each.scores(rows) for each in required])
