"""Sentences that compare bounds, methods, families and groups, or that plan a sample size."""

from collections.abc import Mapping

from cppcore.estimates import Estimate
from cppcore.settings import Settings
from cppcore.statements.facts import GroupMeasures
from cppcore.statements.phrases import DIVERGENCE_NAMES, confidence, level
from cppcore.wording import counted, listing, number, percent, percent_down, percent_up, shorten

THREE_BOUNDS = (
    "δ* and Chernoff differ by S/(L(L + 1)) for a count S, so they merge as L grows. "
    "Clopper–Pearson uses the exact binomial law, and is never looser. Each holds for one L that "
    "is fixed in advance, not for the whole curve or for its lowest point."
)
FIXED_SEQUENCE = (
    "The rungs come from the K samples alone and are tested in a fixed order, so trying many "
    "costs no confidence. That is fixed-sequence testing, from Angelopoulos et al., “Learn then "
    "Test”."
)
CHOOSING_SPENDS = (
    "Each certificate holds on its own. Picking the best after seeing them spends the calibration "
    "samples: with real data, certify the final choice on samples that took no part in it."
)
LEAST_SIZES = (
    "Mean coverage is of the bound C, without shift or ties; it says nothing of how often the "
    "constraint itself fails. At its least L, a ladder passes only a decision that fails on no "
    "calibration sample. With several constraints, plan for the smallest δ."
)
SAA_OPTIMALITY_NEEDS = (
    "SAA's bound on the cost is for one chance constraint and an objective without an expected "
    "value, so it is left out."
)


def of_violation(violation: Estimate, delta: float, name: str = "") -> str:
    verb = "more than" if violation.low > delta else "against"
    return (
        f"The constraint{name and ' ' + shorten(name, 30)} fails on {violation.as_percent()}, "
        f"{verb} the δ = {percent(delta)} allowed."
    )


def of_three_bounds(bounds: Mapping[str, float | None], settings: Settings) -> str:
    """Of the first run's decision."""
    each = (f"{percent_up(at, 2)} by {name}" for name, at in bounds.items() if at is not None)
    return (
        f"With {confidence(settings)}, run 1's {settings.guarantee} decision fails on at most "
        f"{listing(each, 'or')}."
    )


def of_retest(violation: Estimate, sets: int, size: int, spare_rows: int) -> str:
    where = f"drawn again and again from {spare_rows:,} spare rows" if spare_rows else "fresh"
    return (
        f"Measured on {counted(sets, 'set')} of {size:,} samples ({where}), its violation is "
        f"{violation.as_percent()}."
    )


def of_separability(is_separable: bool) -> str:
    if not is_separable:
        return "This constraint is not found to be separable, so CPP needs its calibration."
    return (
        "This constraint is separable, h(Y) ≤ g(x), so for independent samples of one law, the "
        "rank alone limits the chance that a run returns a decision which then fails."
    )


def of_a_priori(settings: Settings, omega: float) -> str:
    return (
        f"Sample average approximation (SAA) lets a share ω = {percent(omega)} of the K samples "
        f"fail. With enough samples, its bounds give {confidence(settings)} that its decision "
        f"fails with probability at most δ = {percent(settings.delta)}, with no calibration."
    )


def of_saa_optimality(probability: float, samples: int) -> str:
    return (
        f"With K = {samples:,}, SAA's proved optimum is at least as good as the true one with "
        f"probability at least {percent_down(probability)}. That needs ω above δ to approach "
        "100 %, and the bounds on violation need ω below δ."
    )


def of_runs_not_decisions(settings: Settings, tests: int) -> str:
    return (
        "The promise is about runs. A run without a decision keeps it, so among the decisions "
        f"returned, more than {percent(settings.beta)} may be bad. Each is judged on {tests:,} "
        "test samples, so one near the line can fall either way."
    )


def of_comparison(settings: Settings, runs: int) -> str:
    return (
        f"Means over {counted(runs, 'run')}, with 95 % intervals. In each run, a method's bound on "
        f"P(f > 0) has {confidence(settings)} on its own: from the support set for the scenario "
        "approach, δ itself for the ladder, and by Clopper–Pearson on the L samples for the others."
    )


def of_growing_size(settings: Settings) -> str:
    return (
        f"At every size, CPP's bound C is exceeded with probability at most "
        f"{percent(settings.delta)}, on average over calibration sets. That is no promise for the "
        "constraint itself: C and the real violation both grow with the size."
    )


def of_divergence(settings: Settings, seen: float | None, whole: float | None) -> str:
    name, epsilon = DIVERGENCE_NAMES[settings.divergence], f"ε = {settings.epsilon:g}"
    if seen is None or whole is None:
        return f"The true {name} divergence cannot be computed here, so {epsilon} is your estimate."
    size = f"The true {name} divergence is {number(seen)}"
    if seen < 0.999 * whole:
        size += f" in what the constraint sees ({number(whole)} over all the noise)"
    if seen <= settings.epsilon:
        return f"{size}, so {epsilon} covers it."
    return f"{size}. {epsilon} does not cover it: what the charts show is observed, not promised."


def of_mondrian(group: GroupMeasures, settings: Settings, solved: int) -> str:
    """About the group in which the constraint fails most."""
    own = f"its own bound covers {group.coverage.as_percent()}"
    if group.infinite == solved:
        own = "its own bound is ∞ in every run, and says nothing"
    elif group.infinite:
        own += f" where it is finite, but is ∞ in {group.infinite:,} of {counted(solved, 'run')}"
    return (
        f"In {shorten(group.name)}, the worst group, the bound for all covers "
        f"{group.pooled_coverage.as_percent()} of test samples, and {own}. But Mondrian only "
        "widens or narrows a bound. The decision is the same, and there the constraint fails on "
        f"{group.violation.as_percent()} of them, against δ = {percent(settings.delta)}."
    )


def of_band(low: float, high: float, chance: float) -> str:
    return (
        f"Without ties, the marginal bound's true coverage lies in {percent(low)} to "
        f"{percent(high)} with probability at least {percent(chance)}"
    )


def of_robust_cost(settings: Settings, working_delta: float, least: int | None) -> str:
    shift = f"every law within {DIVERGENCE_NAMES[settings.divergence]} divergence"
    opening = f"To keep {level(settings)} with {confidence(settings)} under {shift}"
    if least is None:
        return f"{opening} {settings.epsilon:g}, no number of samples is enough: lower ε."
    return (
        f"{opening} {settings.epsilon:g}, the exact bound certifies at δ′ ≈ "
        f"{percent(working_delta, 2)}, and needs {least:,} samples."
    )


def of_group_size(settings: Settings, needed: int, share: float, total: int) -> str:
    return (
        "A group needs the least L by itself, and its count is random: one that holds "
        f"{percent(share)} of the samples reaches {needed:,} with probability "
        f"{percent(1 - settings.beta)} from L = {total:,}."
    )
