"""Which family is cheapest out of sample, judged by cross-validation on the K samples.

Moments estimate the fewest numbers and so overfit least. They stay unless another family is
cheaper on held-out samples, in enough resamplings of those.
"""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from cppcore.model.expression import Array
from cppcore.solver.backends.sequential.fitter import Fit, Fitter
from cppcore.solver.backends.sequential.surface import Iterate
from cppcore.solver.families.anchors import (
    CVAR,
    MOMENTS,
    PILOT,
    QUANTILE,
    Family,
    anchor,
    is_idle,
    violation_at,
)
from cppcore.solver.families.moments import Moments
from cppcore.solver.families.targets import LoweredTarget, Spread, upper_value

_FOLDS, _RESAMPLINGS = 4, 100
# Each with whether it starts boldly, and the share of resamplings that it must win. The quantile
# is a local search, and more erratic.
_CHALLENGERS = ((CVAR, False, 0.5), (QUANTILE, False, 0.95), (QUANTILE, True, 0.75))
_FAR_BELOW = 0.5  # deviations of the rows
_WORTH = 0.01  # a smaller gain, in deviations of the rows, does not pay for the solves
_LEAST_TAIL = 3  # violated samples; with fewer there is no evidence
_MOST_WORK = 300_000  # of one family on one fold, for up to 2,000 samples
_log = logging.getLogger(__name__)


class _HeldOut(NamedTuple):
    """A family fitted without each fold in turn."""

    decisions: list[Iterate]
    cost: float  # the mean over folds, had each met the ratio on its own samples
    prices: Array  # of each target
    scores: list[Array]  # of each target's samples, from the fold that left them out


def best_family(
    fitter: Fitter, targets: Sequence[LoweredTarget], start: Iterate
) -> tuple[Family, Iterate]:
    """With the decision to follow it from. `start` is the moments' near where a walk stops."""
    best = MOMENTS, start
    if any(len(target.samples) * target.delta < _LEAST_TAIL for target in targets):
        return best
    holder, starts = None, [start] * _FOLDS
    for family, is_bold, needed in _CHALLENGERS:
        origin = start
        if is_bold:
            assert holder is not None
            if (bold := _bold(fitter, targets, start, holder.cost, holder.prices)) is None:
                break
            origin, starts = bold, [bold] * _FOLDS
        if (last := _held_out(fitter, family, targets, starts)) is None:
            break
        if (holder := holder or _held_out(fitter, MOMENTS, targets, [start] * _FOLDS)) is None:
            break
        gains = _resampled(holder, targets) - _resampled(last, targets)
        wins = float(np.mean(gains > _WORTH * min(holder.prices.sum(), last.prices.sum())))
        _log.info("%s beats %s in %.0f%% of resamplings", family.name, best[0].name, 100 * wins)
        if wins > needed:
            best, holder = (family, origin), last
        pairs = zip(last.decisions, starts, strict=True)
        starts = [old if is_idle(targets, new) else new for new, old in pairs]
    return best


def quantile_start(fitter: Fitter, targets: Sequence[LoweredTarget], start: Iterate) -> Iterate:
    if not fitter.is_exact or (fit := anchor(fitter, QUANTILE, targets, start, PILOT)) is None:
        return start
    return _bold(fitter, targets, start, _cost_at_pilot(fit, targets), fit.prices) or start


def _bold(
    fitter: Fitter, targets: Sequence[LoweredTarget], start: Iterate, rival: float, prices: Array
) -> Iterate | None:
    """The quantile's decision from the optimum for the mean, if that is far below the rival cost.

    From a cautious start it never meets a loss that is large, but rare enough to be ignored.
    """
    if not fitter.is_exact:
        return None
    with _within(fitter):
        fit = fitter.fit([Moments(Spread(target, start), 0.0) for target in targets], start)
        if fit is None or is_idle(targets, fit.iterate):
            return None
        fit = anchor(fitter, QUANTILE, targets, fit.iterate, PILOT)
    if fit is None or _cost_at_pilot(fit, targets) > rival - _FAR_BELOW * prices.sum():
        return None
    return fit.iterate


def _cost_at_pilot(fit: Fit, targets: Sequence[LoweredTarget]) -> float:
    """Had it met that ratio exactly."""
    steps = [Spread(each, fit.iterate).excess(violation_at(PILOT, each)) for each in targets]
    return fit.iterate.cost + float(fit.prices @ steps)


@contextmanager
def _within(fitter: Fitter) -> Iterator[None]:
    solver = fitter.sub.solver
    solver.most_work = solver.work + _MOST_WORK * max(1.0, fitter.surface.count / 2000)
    try:
        yield
    finally:
        solver.most_work = np.inf


def _held_out(
    fitter: Fitter, family: Family, targets: Sequence[LoweredTarget], starts: list[Iterate]
) -> _HeldOut | None:
    """None if a fold has no decision, or would take too much work."""
    decisions, costs, prices = [], [], []
    scores = [np.zeros(len(target.samples)) for target in targets]
    for fold, here in enumerate(starts):
        outs = [np.arange(len(target.samples)) % _FOLDS == fold for target in targets]
        rest = [
            target._replace(samples=target.samples[~out])
            for target, out in zip(targets, outs, strict=True)
        ]
        for _ in range(family.least_solves):
            spreads = [Spread(target, here) for target in rest]
            limits = [
                family.limit(s, s.excess(violation_at(PILOT, s.target)), PILOT) for s in spreads
            ]
            with _within(fitter):
                fit = fitter.fit(limits, here, rounds=4)
            if fit is None:
                return None
            here, own_prices = fit.iterate, fit.prices
        cost = here.cost
        for target, out, spread, price, own in zip(
            targets, outs, spreads, own_prices, scores, strict=True
        ):
            values = spread.standardised(target.values(here)).max(axis=1)
            missed = upper_value(values[~out], int(violation_at(PILOT, target) * (~out).sum()))
            own[out] = values[out] - missed
            cost += price * missed
        decisions.append(here)
        costs.append(cost)
        prices.append(own_prices)
    return _HeldOut(decisions, float(np.mean(costs)), np.mean(prices, axis=0), scores)


def _resampled(held: _HeldOut, targets: Sequence[LoweredTarget]) -> Array:
    """The cost of meeting the ratio on held-out samples. Every family gets the same resamplings."""
    random, costs = np.random.default_rng(0), np.full(_RESAMPLINGS, held.cost)
    for target, price, scores in zip(targets, held.prices, held.scores, strict=True):
        drawn = np.sort(scores[random.integers(len(scores), size=(_RESAMPLINGS, len(scores)))])
        spare = violation_at(PILOT, target) * len(scores)
        # Averaged over nearby ranks, since the rung at which a walk stops is random.
        near = drawn[:, ::-1][:, int(0.5 * spare) : int(1.5 * spare) + 1]
        costs += price * near.mean(axis=1)
    return costs
