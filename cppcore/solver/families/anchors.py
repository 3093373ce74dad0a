"""The families, and the few decisions of one that are really solved for.

A decision's risk ratio, or `ratio`, is its violation on the optimisation samples divided by δ, for
the target where that is largest. An anchor is a family's cheapest decision at a wanted ratio.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from cppcore.model.expression import Array
from cppcore.solver.backends.sequential.fitter import Fit, Fitter, RiskLimit
from cppcore.solver.backends.sequential.pricing import PRICED_FROM
from cppcore.solver.backends.sequential.surface import Iterate, Surface
from cppcore.solver.families.moments import Moments, Safest, Unhedged, is_wide, slack_of
from cppcore.solver.families.tail import Tail
from cppcore.solver.families.targets import LoweredTarget, Spread
from cppcore.solver.task import Task

TOP, PILOT, BOTTOM = 1e-3, 0.8, 1.5
ABOVE, BELOW = (0.55, 0.3, 0.1), (1.1, BOTTOM)
MOST_VIOLATION = 0.95
# For normal scores, the mean of the worst 2.6 v is about the value that a share v exceeds.
_TAIL_WIDTH = 2.6
_NO_SLACK = 1e-2  # deviations
_BOLDER = (1.0, 0.5, 0.2, 0.0)  # values of κ
_BEYOND_REACH = 2.0  # deviations
_UNHEDGED_SHARES = (1.0, 0.5)  # of κ, until one is in reach
_TIGHTEST = 12  # rows that are examined for their width
_STARTS, _START_SAMPLES = 16, 150


class Family(NamedTuple):
    name: str
    method: str
    # From a target's spread, the deviations to tighten it by, and the wanted ratio.
    limit: Callable[[Spread, float, float], RiskLimit]
    least_solves: int = 1


def violation_at(ratio: float, target: LoweredTarget) -> float:
    return min(ratio * target.delta, max(MOST_VIOLATION, (1 + target.delta) / 2))


def _moments(spread: Spread, by: float, ratio: float, frozen: bool = False) -> Moments:
    if spread.is_random.any():
        return Moments(spread, slack_of(spread) + by, frozen)
    return _as_if_normal(spread, ratio)


def _as_if_normal(spread: Spread, ratio: float, frozen: bool = False) -> Moments:
    return Moments(spread, -float(special.ndtri(violation_at(ratio, spread.target))), frozen)


def _cvar(spread: Spread, by: float, ratio: float) -> Tail:
    return Tail(spread, by, min(_TAIL_WIDTH * max(ratio, 0.4) * spread.target.delta, 0.9))


def _quantile(spread: Spread, by: float, ratio: float) -> Tail:
    violation = violation_at(max(ratio, 0.3), spread.target)
    return Tail(spread, by, min(2 * violation, 0.9), violation / 2)


MOMENTS = Family("moments", "mean plus κ standard deviations", _moments)
CVAR = Family("cvar", "CVaR with a fitted margin", _cvar)
QUANTILE = Family("quantile", "smoothed quantile", _quantile, least_solves=2)
MARGINS = Family("margins", "tightened margins", partial(_moments, frozen=True))
FAMILIES = {family.name: family for family in (MOMENTS, CVAR, QUANTILE, MARGINS)}


def first_decision(fitter: Fitter, targets: Sequence[LoweredTarget]) -> Iterate | None:
    """A decision to calibrate from. Without convexity, the best from several starts."""
    task = fitter.task
    here = fitter.nearest(np.clip(0.0, task.program.lower, task.program.upper))
    if here is None:
        return None
    if not task.convex:
        here = fitter.surface.at(_best_start(task, targets, here.x))
    if fitter.is_exact and len(here.x) > PRICED_FROM:
        # A linear program shows cheaply which variables rest on their bounds.
        limits = [_as_if_normal(Spread(target, here), PILOT, frozen=True) for target in targets]
        here = fit.iterate if (fit := fitter.fit(limits, here)) else here
    if (fit := _rough_fit(fitter, targets, here)) is None:
        return None
    return _venture(fitter, targets, fit.iterate) if is_idle(targets, fit.iterate) else fit.iterate


def is_idle(targets: Sequence[LoweredTarget], here: Iterate) -> bool:
    return any(Spread(target, here).avoids_noise for target in targets)


def _venture(fitter: Fitter, targets: Sequence[LoweredTarget], here: Iterate) -> Iterate:
    """A decision that takes some risk. Under heavy tails, a normal law's κ allows none."""
    spreads = [Spread(target, here) for target in targets]
    for kappa in _BOLDER:
        limits = [
            Moments(each, kappa) if each.avoids_noise else _as_if_normal(each, PILOT / 2)
            for each in spreads
        ]
        if (fit := fitter.fit(limits, here)) and not is_idle(targets, fit.iterate):
            return fit.iterate
    return here


def _rough_fit(
    fitter: Fitter, targets: Sequence[LoweredTarget], here: Iterate, rounds: int = 60
) -> Fit | None:
    return fitter.fit(
        [_as_if_normal(Spread(target, here), PILOT / 2) for target in targets], here, rounds
    )


def _best_start(task: Task, targets: Sequence[LoweredTarget], x: Array) -> Array:
    few = np.arange(min(task.program.count, _START_SAMPLES))
    fitter = Fitter(task.restricted(np.tile(few[:, None], task.program.quota_count)))
    targets = [target._replace(samples=few) for target in targets]
    random, found = np.random.default_rng(0), []
    # Each atom costs about as much as a small cone program.
    starts = int(np.clip(60 * _STARTS / (1 + len(task.program.atoms)), 2, _STARTS))
    for index in range(starts):
        size = max(np.sqrt(np.mean(x**2)), 0.5)
        moved = x + index / starts * size * random.standard_normal(len(x))
        here = fitter.nearest(np.clip(moved, task.program.lower, task.program.upper), pull=1e3)
        if here and (fit := _rough_fit(fitter, targets, here, rounds=12)):
            found.append((round(fit.slack, 1), fit.iterate.cost, fit.iterate.x))
        if found and fitter.sub.solver.work > 1.2e6:
            break
    return min(found, key=lambda each: each[:2])[2] if found else x


def anchor(
    fitter: Fitter, family: Family, targets: Sequence[LoweredTarget], here: Iterate, ratio: float
) -> Fit | None:
    """The family's decision at this ratio, or with a slack the most cautious one that it has."""
    fit = None
    for solves in range(family.least_solves + 2):
        spreads = [Spread(target, here) for target in targets]
        steps = [each.excess(violation_at(ratio, each.target)) for each in spreads]
        if fit and solves >= family.least_solves and _is_near(spreads, steps, fit, ratio):
            break
        if fit and any(each.avoids_noise for each in spreads):
            break
        if (found := _tightened(fitter, family, spreads, steps, here, ratio)) is None:
            break
        if found.slack > _NO_SLACK:
            # The limit cannot be met. Loosen it past the slack, so that the cost counts again,
            # and no row without noise gives way on every sample.
            slack = found.slack
            for _ in range(3):
                steps = [step - 1.05 * found.slack - _NO_SLACK for step in steps]
                found = _tightened(fitter, family, spreads, steps, here, ratio) or found
                if found.slack <= _NO_SLACK / 10:
                    break
            return found._replace(slack=slack)
        fit, here = found, found.iterate
    return fit


def _tightened(
    fitter: Fitter,
    family: Family,
    spreads: list[Spread],
    steps: list[float],
    here: Iterate,
    ratio: float,
) -> Fit | None:
    pairs = zip(spreads, steps, strict=True)
    return fitter.fit([family.limit(spread, step, ratio) for spread, step in pairs], here)


def _is_near(spreads: list[Spread], steps: list[float], fit: Fit, ratio: float) -> bool:
    for spread, step, price in zip(spreads, steps, fit.prices, strict=True):
        wanted = violation_at(ratio, spread.target) * len(spread.scores)
        over, allowed = np.count_nonzero(spread.scores > 0) - wanted, max(1.0, 0.2 * wanted)
        is_free = step < 0 and price <= 1e-6 * fit.prices.max() + 1e-9
        is_close = abs(step) < (0.5 if ratio == TOP else 0.2) and over < allowed
        if not (is_free or abs(step) < 1e-4 or (is_close and (over > -allowed or ratio <= 0.1))):
            return False
    return True


def anchors(
    fitter: Fitter,
    family: Family,
    targets: Sequence[LoweredTarget],
    here: Iterate,
    ratios: Sequence[float],
) -> Iterator[tuple[float, Iterate]]:
    """(wanted ratio, decision), each found from the last one that took a risk."""
    for ratio in ratios:
        if ratio == TOP and (unhedged := _unhedged(fitter, targets, here)):
            yield TOP / 2, unhedged.iterate
        if (fit := anchor(fitter, family, targets, here, ratio)) is None:
            continue
        yield ratio, fit.iterate
        if not is_idle(targets, fit.iterate):
            here = fit.iterate
        if ratio < PILOT and fit.slack > _NO_SLACK:
            if ratio == TOP and (safest := _safest(fitter, targets, fit.iterate)):
                yield 0.0, safest.iterate
            return  # no more cautious ratio is in reach either


def _unhedged(fitter: Fitter, targets: Sequence[LoweredTarget], here: Iterate) -> Fit | None:
    """On wide rows, a decision far beyond the worst of the K samples may fail most fresh ones."""
    if not fitter.is_exact:
        return None
    spreads, surface = [Spread(target, here) for target in targets], fitter.surface
    overfits = [_overfit(surface, each, here) for each in spreads]
    kappas = [
        overfit - special.ndtri(TOP * each.delta)
        for overfit, each in zip(overfits, targets, strict=True)
    ]
    for share in _UNHEDGED_SHARES if any(overfits) else ():
        limits = [
            Unhedged(each, share * kappa) for each, kappa in zip(spreads, kappas, strict=True)
        ]
        if (fit := fitter.fit(limits, here)) and fit.slack <= _NO_SLACK:
            return fit
    return None


def _overfit(surface: Surface, spread: Spread, here: Iterate) -> float:
    """The deviations that a decision can gain from the errors in a wide row's mean; else 0."""
    samples = spread.target.samples
    for at in np.argsort(-spread.rows.mean(axis=0), kind="stable")[:_TIGHTEST]:
        tangent = surface.tangent(surface.program.conditions[spread.target.conditions[at]], here)
        if is_wide(tangent, samples):
            return (len(tangent.varies) / len(samples)) ** 0.5
    return 0.0


def _safest(fitter: Fitter, targets: Sequence[LoweredTarget], here: Iterate) -> Fit | None:
    spreads = [Spread(target, here) for target in targets]
    if not any((each.scores > _NO_SLACK).any() for each in spreads):
        return None
    kappas = (slack_of(each) + _BEYOND_REACH if each.is_random.any() else 0.0 for each in spreads)
    return fitter.fit(list(map(Safest, spreads, kappas)), here)
