"""Which κ gives which violation, learnt on the K rows with forecasts that left each row out."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from cppcore.decisions.policies.decider import Decided, Decider
from cppcore.decisions.policies.forecast import Outlook
from cppcore.decisions.policies.policy import CAUTIONS, scored
from cppcore.model.expression import Array
from cppcore.model.groups import Mask
from cppcore.solver.clock import Clock

_STEP, _GROWTH, _MOST_KAPPA, _LEAST_KAPPA = 0.75, 0.2, 50.0, -3.0
_TRUSTED_TAIL = 3  # quantiles with fewer rows beyond them are extrapolated
_LEAST_TAIL_SLOPE = 1.0  # a normal tail's
_LEAST_SLOPE = 0.02  # so that more caution is never the same policy
_LEAST_MEMBERS = 20


class Trial(NamedTuple):
    """Some of the K rows with their outcomes. Deciding raises `OutOfTime` if the user stops it."""

    decider: Decider
    outlook: Outlook
    outcomes: Array

    def take(self, rows: Any) -> "Trial":
        return Trial(self.decider, self.outlook.take(rows), self.outcomes[rows])

    def run(self, kappas: Array | float) -> tuple[Decided, Array]:
        """With the scores, as rows × requirements."""
        starts = [own.start for own in self.decider.requirements]
        decided = self.decider(self.outlook, np.zeros(len(starts)) + kappas, Clock(math.inf))
        rows = scored(self.decider.problem, decided, self.outcomes)
        return decided, np.maximum.reduceat(rows, starts, axis=1)


class Tuned(NamedTuple):
    needs: Array  # rows × requirements: the least κ at which each is met; infinite if none
    plain: Decided  # at κ = 0


def tune(trial: Trial, deltas: Sequence[float]) -> Tuned:
    """κ rises for the rows that fail, until they are met. It falls only if few fail at 0."""
    plain, at_zero = trial.run(0.0)
    needs = np.where(at_zero <= 0, 0.0, np.inf)
    kappa, before, active = 0.0, at_zero.copy(), plain.has_decision.copy()
    while kappa < _MOST_KAPPA and (active := active & np.isinf(needs).any(axis=1)).any():
        higher = kappa + max(_STEP, _GROWTH * kappa)
        decided, scores = trial.take(active).run(higher)
        reached = np.maximum(higher * decided.shares, kappa)[:, np.newaxis]
        found = _crossing(kappa, before[active], reached, scores)
        needs[active] = np.where(np.isinf(needs[active]) & (scores <= 0), found, needs[active])
        kappa, before[active], active[active] = higher, scores, decided.shares == 1
    enough = np.minimum(3 * np.array(deltas), (1 + np.array(deltas)) / 2)
    kappa, before, is_met = 0.0, at_zero, at_zero <= 0
    while kappa > _LEAST_KAPPA and (1 - is_met.mean(axis=0) < enough).any():
        active, lower = np.asarray(is_met.any(axis=1)), kappa - _STEP
        scores = before.copy()
        scores[active] = trial.take(active).run(lower)[1]
        found = np.where(scores <= 0, lower, _crossing(lower, scores, kappa, before))
        needs = np.where(is_met, found, needs)
        kappa, before, is_met = lower, scores, is_met & (scores <= 0)
    return Tuned(needs, plain)


def _crossing(low: float, failed: Array, high: Array | float, met: Array) -> Array:
    """Where a line from a score above 0 at `low` to one of at most 0 at `high` passes 0."""
    with np.errstate(all="ignore"):
        return low + (high - low) * np.nan_to_num(failed / (failed - met), nan=1.0).clip(0, 1)


def scale_of(needs: Array, deltas: Sequence[float], groups: Sequence[Mask] = ()) -> Array:
    """Each requirement's κ at each of `CAUTIONS`: the largest that all rows, or a group, need."""
    count = len(needs)
    members = [np.ones(count, dtype=bool), *(own for own in groups if own.sum() >= _LEAST_MEMBERS)]
    return np.array(
        [
            np.max([_quantiles(each[own], CAUTIONS - ndtri(delta)) for own in members], axis=0)
            + _LEAST_SLOPE * CAUTIONS
            for each, delta in zip(needs.T, deltas, strict=True)
        ]
    )


def _quantiles(needs: Array, normal_scores: Array) -> Array:
    # A row that no κ helps counts as the hardest of the others.
    needs = np.minimum(needs, needs[np.isfinite(needs)].max(initial=0.0))
    end = -ndtri(min(_TRUSTED_TAIL / len(needs), 0.3))
    below, top = np.quantile(needs, ndtr([end - 1, end]))
    inside = normal_scores.clip(-end, end)
    slopes = np.where(normal_scores > 0, max(top - below, _LEAST_TAIL_SLOPE), _LEAST_TAIL_SLOPE)
    return np.asarray(np.quantile(needs, ndtr(inside)) + slopes * (normal_scores - inside))
