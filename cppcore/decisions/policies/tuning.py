"""Which κ gives which violation, learnt on the K rows with forecasts that left each row out."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from cppcore.decisions.policies.decider import Decided, Decider
from cppcore.decisions.policies.forecast import Outlook
from cppcore.decisions.policies.policy import CAUTIONS, scored
from cppcore.decisions.policies.row_problem import finite_moments
from cppcore.model.expression import Array
from cppcore.model.groups import Mask
from cppcore.solver.clock import Clock

_MOST_SLACK, _MOST_EXCESS = 8.0, 30.0  # in deviations
_TRUSTED_TAIL = 3  # quantiles with fewer rows beyond them are extrapolated
_LEAST_TAIL_SLOPE = 1.0  # a normal tail's
_LEAST_SLOPE = 0.02  # so that more caution is never the same policy
_LEAST_MEMBERS = 20


class Trial(NamedTuple):
    """Some of the K rows, decided at one κ for each requirement."""

    kappas: Array
    decided: Decided
    met: Mask  # rows × requirements
    # The κ that each would need, were it to move by one deviation for each unit. Infinite if none.
    needs: Array


def run_trial(decider: Decider, outlook: Outlook, outcomes: Array, kappas: Array) -> Trial:
    """It raises `OutOfTime` when the user stops it."""
    problem, decided = decider.problem, decider(outlook, kappas, Clock(math.inf))
    rows = scored(problem, decided, outcomes)
    deviations = np.zeros_like(rows)
    for at in np.flatnonzero(decided.has_decision):
        possible = outlook.centres[at] + outlook.spreads[at] * decider.errors
        deviations[at] = finite_moments(problem.rows(decided.x[at], possible))[1]
    is_steered = np.zeros(problem.row_count, dtype=bool)
    is_steered[decider.row_problem.origins[decider.program.steered_rows]] = True
    with np.errstate(all="ignore"):
        excess = np.nan_to_num(rows / deviations, nan=-np.inf).clip(-_MOST_SLACK, _MOST_EXCESS)
    can_move = is_steered & np.isfinite(rows) & (decided.shares == 1)[:, np.newaxis]
    excess = np.where(rows > 0, np.where(can_move, excess, np.inf), excess)
    excess[:, ~is_steered] = np.where(rows > 0, np.inf, -_MOST_SLACK)[:, ~is_steered]
    starts = [own.start for own in decider.requirements]
    used = np.minimum(kappas, np.nan_to_num(decided.shares)[:, np.newaxis] * kappas)
    needs = used + np.maximum.reduceat(excess, starts, axis=1)
    return Trial(kappas, decided, np.maximum.reduceat(rows, starts, axis=1) <= 0, needs)


def reachable(needs: Array) -> Array:
    """Sorted. A row that no κ helps counts as the hardest of the others."""
    return np.sort(np.minimum(needs, needs[np.isfinite(needs)].max(initial=0.0)))


def scale_of(trial: Trial, deltas: Sequence[float], groups: Sequence[Mask] = ()) -> Array:
    """Each requirement's κ at each of `CAUTIONS`: the largest that all rows, or a group, need."""
    count = len(trial.needs)
    members = [np.ones(count, dtype=bool), *(own for own in groups if own.sum() >= _LEAST_MEMBERS)]
    return np.array(
        [
            np.max([_quantiles(needs[own], CAUTIONS - ndtri(delta)) for own in members], axis=0)
            + _LEAST_SLOPE * CAUTIONS
            for needs, delta in zip(trial.needs.T, deltas, strict=True)
        ]
    )


def _quantiles(needs: Array, normal_scores: Array) -> Array:
    needs = reachable(needs)
    end = -ndtri(min(_TRUSTED_TAIL / len(needs), 0.3))
    below, top = np.quantile(needs, ndtr([end - 1, end]))
    inside = normal_scores.clip(-end, end)
    slopes = np.where(normal_scores > 0, max(top - below, _LEAST_TAIL_SLOPE), _LEAST_TAIL_SLOPE)
    return np.asarray(np.quantile(needs, ndtr(inside)) + slopes * (normal_scores - inside))
