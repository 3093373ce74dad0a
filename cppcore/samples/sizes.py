"""Whether K and L are enough for a guarantee, and if not, a way out that can be followed."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from cppcore.errors import InputError, TooFewSamples
from cppcore.model.problem import Problem
from cppcore.samples.requirements import Requirement, requirements
from cppcore.settings import SETTINGS, Settings
from cppcore.wording import listing, percent, shorten

_ROUND_RISKS = (0.0001, 0.0002, 0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5)


class Supply(NamedTuple):
    """The most samples that there can be."""

    K: int
    L: int
    together: int
    is_table: bool


def described(changes: Mapping[str, Any]) -> str:
    """Such as "the exact bound, K = 22 and δ = 0.2"."""
    return listing(
        f"the {value} {name}"
        if isinstance(value, str)
        else f"{SETTINGS[name].label.partition(',')[0]} = {value:,}"
        for name, value in changes.items()
    )


def _distinct(problem: Problem, settings: Settings) -> list[Requirement]:
    required = reversed(requirements(problem, settings))
    return list({(each.delta, each.parts): each for each in required}.values())


def _require(requirement: Requirement, settings: Settings) -> None:
    if (rank := requirement.rank(settings)) > settings.K:
        message = f"The rank {rank:,} is above K = {settings.K:,}. Lower it, or raise K."
        raise TooFewSamples(message, "K", rank)
    if settings.calibration_count:
        requirement.own(settings).calibration_rule.require(settings.L, "L")


def _least(problem: Problem, settings: Settings, supply: Supply) -> Settings | None:
    """With the least K and L that serve. None where there cannot be so many."""
    least = settings.replace(K=1, L=1)
    for requirement in _distinct(problem, settings):
        while True:
            try:
                _require(requirement, least)
                break
            except TooFewSamples as error:
                if error.needed is None or error.needed > getattr(supply, error.symbol):
                    return None
                least = least.replace(**{error.symbol: error.needed})
    return least if least.K + least.calibration_count <= supply.together else None


def _concessions(settings: Settings) -> Iterator[dict[str, Any]]:
    """What to give up besides samples, the least first."""
    yield {}
    exact = {"bound": "exact"} if settings.applies("bound") and settings.bound != "exact" else {}
    if exact:
        yield exact
    yield from (exact | {"delta": delta} for delta in _ROUND_RISKS if delta > settings.delta)


def remedy(problem: Problem, settings: Settings, supply: Supply) -> dict[str, Any]:
    """Changes after which every requirement has its ranks; empty if none is needed or known."""
    for changes in _concessions(settings):
        if (least := _least(problem, settings.replace(**changes), supply)) is None:
            continue
        K = min(max(settings.K, least.K), supply.together - least.calibration_count)
        L = min(max(settings.L, least.L), supply.together - K) if least.calibration_count else None
        sizes = {"K": K, "L": L or settings.L}
        return changes | {name: n for name, n in sizes.items() if n != getattr(settings, name)}
    return {}


def check_sizes(problem: Problem, settings: Settings, supply: Supply) -> None:
    for requirement in _distinct(problem, settings):
        try:
            _require(requirement, settings)
        except TooFewSamples as error:
            way_out = remedy(problem, settings, supply)
            refusal = _refusal(problem, requirement, settings)
            raise InputError(f"{refusal} {_reason(error, settings, supply, way_out)}").mended_by(
                way_out
            ) from None


def _refusal(problem: Problem, requirement: Requirement, settings: Settings) -> str:
    is_only = len(requirements(problem, settings)) == 1 and requirement.delta == settings.delta
    delta = f"δ = {percent(requirement.delta)}"
    whose = "" if is_only else f" The constraint '{shorten(requirement.name)}' has {delta}."
    union = f" The union bound gives each of {requirement.parts} rows a share of δ."
    missing = f"{settings.guarantee} guarantee" if settings.calibration_count else "decision"
    return f"No {missing}{f' at {delta}' * is_only}.{whose}{union * (requirement.parts > 1)}"


def _reason(
    error: TooFewSamples, settings: Settings, supply: Supply, way_out: Mapping[str, Any]
) -> str:
    if error.needed is None or (way_out and way_out.keys() <= {"K", "L"}):
        return str(error)
    other = f"use {described(way_out)}" if way_out else "raise δ"
    if supply.is_table:
        return f"{error} The table has too few rows for that: add rows, or {other}."
    count, most = getattr(settings, error.symbol), getattr(supply, error.symbol)
    if error.needed <= most:
        return f"{error} Other sizes cannot be raised far enough, so {other}."
    return f"{error.symbol} = {count:,} is too small, and so is its limit of {most:,}: {other}."
