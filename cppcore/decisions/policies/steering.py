"""Caution that follows the failures: after each row, λ ← λ + η (1{failed} − δ).

Lekeufack et al., "Conformal Decision Theory" (arXiv:2310.05921). λ is a policy's caution, so it
means the same after a refit. Each requirement has its own.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cppcore import progress
from cppcore.decisions.policies.decider import Decided
from cppcore.decisions.policies.policy import Policy, scored
from cppcore.model.expression import Array, in_order
from cppcore.model.groups import Mask
from cppcore.model.problem import Problem
from cppcore.samples.source import Samples

STEP = 0.3  # η
# The K rows were not tuned on much below this caution, so κ gets a slope of its own there.
_BOLD, _BOLD_SLOPE = -1.0, 0.5


class Course(NamedTuple):
    """One requirement, over the rows that moved its caution."""

    delta: float
    cautions: Array  # before each row, and after the last
    failed: Mask
    at_limit: Mask  # no more cautious decision was to be had

    @property
    def allowance(self) -> float:
        """The share of failures is at most δ plus this, as the steps add up to λ's movement."""
        return float(self.cautions[-1] - self.cautions[0]) / (STEP * len(self.failed))

    @property
    def longest_at_limit(self) -> int:
        edges = np.flatnonzero(np.diff(self.at_limit, prepend=False, append=False))
        return int((edges[1::2] - edges[::2]).max(initial=0))

    @classmethod
    def joined(cls, parts: Sequence["Course"]) -> "Course":
        cautions = np.concatenate(
            [*(each.cautions[:-1] for each in parts), parts[-1].cautions[-1:]]
        )
        failed, at_limit = (np.concatenate([each[at] for each in parts]) for at in (2, 3))
        return cls(parts[0].delta, cautions, failed, at_limit)


class Steered(NamedTuple):
    decided: Decided
    scores: Array  # rows × requirements; NaN on a row that did not move the caution
    courses: tuple[Course, ...]  # by requirement


def steer(
    policy: Policy,
    samples: Samples,
    deltas: Sequence[float],
    cautions: Array,
    opening: Decided | None = None,
    report: Callable[[int, int], None] | None = None,
) -> Steered:
    """Rows in time order. `opening` is the decision until the first outcome is known.

    A row moves the caution if it has its inputs and its outcome. After a stop, the remaining rows
    have the status `stopped`.
    """
    problem, count, outlook = policy.problem, len(samples.values), policy.outlook(samples)
    starts = [own.start for own in policy.decider.requirements]
    counts = _has_outcome(problem, samples) & ~outlook.is_missing
    decided = Decided.nothing(problem, count, "stopped")
    scores, path = np.full((count, len(starts)), np.nan), [cautions]

    def decide(at: int, levels: Array) -> Decided:
        kappas = policy.kappas_at(levels) + _BOLD_SLOPE * np.minimum(levels - _BOLD, 0)
        return policy.decider(outlook.take([at]), kappas)

    for at in range(count):
        if progress.should_stop():
            counts[at:] = False
            break
        made = opening if opening and len(path) == 1 else decide(at, path[-1])
        for whole, own in zip(decided, made, strict=True):
            whole[at] = own[0]
        if counts[at]:
            scores[at] = np.maximum.reduceat(scored(problem, made, samples.values[[at]])[0], starts)
            steps = STEP * ((scores[at] > 0) - np.array(deltas))
            # Where boldness changes nothing, λ would sink without end and then be slow to return.
            is_sinking = (path[-1] < 2 * _BOLD) & (steps < 0)
            if is_sinking.any() and np.allclose(decide(at, path[-1] + is_sinking).x, made.x):
                steps[is_sinking] = 0.0
            path.append(path[-1] + steps)
        if report:
            report(at + 1, count)
    at_limit = ~(decided.shares[counts] == 1)
    by_requirement = zip(deltas, np.transpose(path), scores[counts].T > 0, strict=True)
    return Steered(decided, scores, tuple(Course(*each, at_limit) for each in by_requirement))


def _has_outcome(problem: Problem, samples: Samples) -> Mask:
    """An entry that only the objective reads may be missing."""
    is_read = np.zeros(problem.sample_width, dtype=bool)
    for each in in_order([problem.chance]):
        if each.op == "random":
            is_read[each.data : each.data + each.size] = True
    return np.asarray(np.isfinite(samples.values[:, is_read]).all(axis=1))
