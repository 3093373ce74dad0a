"""Which family is cheapest out of sample, judged by cross-validation on the K samples.

Moments estimate the fewest numbers and so overfit least. They stay unless another family is
cheaper on held-out samples, in enough resamplings of those.
"""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cppcore.model.expression import Array
from cppcore.solver.backends.sequential.fitter import Fitter
from cppcore.solver.backends.sequential.surface import Iterate
from cppcore.solver.families.anchors import CVAR, MOMENTS, PILOT, QUANTILE, Family, violation_at
from cppcore.solver.families.targets import LoweredTarget, Spread, upper_value

_FOLDS, _RESAMPLINGS = 4, 100
# The share of resamplings that a family must win. The quantile is a local search, and more erratic.
_CHALLENGERS = ((CVAR, 0.5), (QUANTILE, 0.95))
_WORTH = 0.01  # a smaller gain, in deviations of the rows, does not pay for the solves
_LEAST_TAIL = 3  # violated samples; with fewer there is no evidence
_MOST_WORK = 600_000  # entries of cone programs, for up to 2,000 samples
_log = logging.getLogger(__name__)


class _HeldOut(NamedTuple):
    """A family fitted without each fold in turn."""

    decisions: list[Iterate]
    cost: float  # the mean over folds, had each met the ratio on its own samples
    prices: Array  # of each target
    scores: list[Array]  # of each target's samples, from the fold that left them out


def best_family(fitter: Fitter, targets: Sequence[LoweredTarget], pilot: Iterate) -> Family:
    """`pilot` is the moments' decision near the ratio at which a walk stops."""
    spreads = [Spread(target, pilot) for target in targets]
    if all(map(_is_one_normal_row, spreads)) or any(
        len(target.samples) * target.delta < _LEAST_TAIL for target in targets
    ):
        return MOMENTS
    most = fitter.sub.solver.work + _MOST_WORK * max(1.0, len(pilot.values) / 2000)
    best, holder = MOMENTS, _held_out(fitter, MOMENTS, targets, [pilot] * _FOLDS, most)
    last = holder
    for family, needed in _CHALLENGERS:
        if holder is None or last is None:
            break
        if family is QUANTILE and best is MOMENTS and not any(map(_is_heavy, spreads)):
            break
        if last := _held_out(fitter, family, targets, last.decisions, most):
            gains = _resampled(holder, targets) - _resampled(last, targets)
            wins = float(np.mean(gains > _WORTH * holder.prices.sum()))
            _log.info("%s beats %s in %.0f%% of resamplings", family.name, best.name, 100 * wins)
            if wins > needed:
                best, holder = family, last
    return best


def _shape(spread: Spread) -> tuple[Array, Array]:
    """The skewness and excess kurtosis of each row that is ever violated, or the nearest."""
    rows = spread.rows[:, spread.is_random]
    worst = rows.max(axis=0)
    rows = rows[:, worst >= min(0.0, worst.max(initial=-np.inf))]
    centred = rows - rows.mean(axis=0)
    return (centred**3).mean(axis=0), (centred**4).mean(axis=0) - 3


def _is_one_normal_row(spread: Spread) -> bool:
    skewness, kurtosis = _shape(spread)
    error = np.sqrt(6 / len(spread.scores))
    is_normal = (np.abs(skewness) < 0.1 + 3 * error) & (kurtosis < 0.3 + 6 * error)
    return len(skewness) <= 1 and bool(is_normal.all())


def _is_heavy(spread: Spread) -> bool:
    return bool((_shape(spread)[1] > 3).any())


def _held_out(
    fitter: Fitter,
    family: Family,
    targets: Sequence[LoweredTarget],
    starts: list[Iterate],
    most_work: float,
) -> _HeldOut | None:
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
            if (
                fitter.sub.solver.work > most_work
                or (fit := fitter.fit(limits, here, rounds=4)) is None
            ):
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
        near = drawn[:, ::-1][:, int(0.75 * spare) : int(1.25 * spare) + 1]
        costs += price * near.mean(axis=1)
    return costs
