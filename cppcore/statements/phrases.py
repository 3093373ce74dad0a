"""The parts that statements share."""

import functools
import math
from typing import Any

from cppcore.guarantees import Rule
from cppcore.results import FrozenDict
from cppcore.settings import Settings
from cppcore.statements.facts import Circumstances, Subject
from cppcore.statements.policies import LAGS, ON_AVERAGE, SEE_BACKTEST
from cppcore.wording import number, number_down, number_up, percent, shorten

DIVERGENCE_NAMES = {"kl": "KL", "tv": "total variation", "chi2": "χ²"}
INTERVALS = "Brackets and ± give 95 % intervals."
RESPLIT = (
    "Each experiment splits the same table afresh, so the experiments are not independent. "
    "Intervals allow for the table's size, and more runs cannot narrow that part."
)
TIES = (
    "Some scores tie, as they do with whole numbers and rounded data. Coverage is then at least "
    "what the laws give, so the bars may lie to the right of the curves."
)
APART = " The confidences are for each statement on its own."
AFFINE_RULES = "Adaptive variables follow affine rules. Free recourse may do better."
SHARED_ROWS = (
    "Nothing is certified: the solver saw some of the calibration rows, so they understate the "
    "risk. Calibrate on rows that it has not seen."
)

_least_samples = functools.lru_cache(maxsize=256)(Rule.least_samples)


def confidence(settings: Settings) -> str:
    return f"{percent(1 - settings.beta)} confidence"


def level(settings: Settings) -> str:
    return percent(1 - settings.delta)


def within_shift(settings: Settings, which: str = "every") -> str:
    """With a leading space, or empty where no shift is allowed for."""
    if not settings.allows_shift:
        return ""
    name = DIVERGENCE_NAMES[settings.divergence]
    return f" under {which} law within {name} divergence {settings.epsilon:g}"


def extent(settings: Settings, which: str = "every") -> str:
    """The laws and groups of a promise for the constraint itself; `which` is every or some."""
    shift, joint = within_shift(settings, which), "and" if which == "every" else "or"
    if not settings.certifies_groups:
        return shift
    if not shift:
        return f", overall {joint} within {which} group"
    return f"{shift}, {joint} within {which} group when that group's own law moves by at most ε"


def group_shift(settings: Settings) -> tuple[str, ...]:
    text = (
        "A shift of the whole law by ε can move a small group's own law by far more. The promise "
        "within a group does not cover that."
    )
    return (text,) * (settings.certifies_groups and settings.allows_shift)


def named(subject: Subject) -> str:
    """The constraint, as the subject of a sentence."""
    name = f" {shorten(subject.name, 40)}" if subject.name else ""
    if not subject.rows:
        return f"The constraint{name} f ≤ 0"
    if len(subject.rows) > 1:
        count = sum(math.prod(row.shape) for row in subject.rows)
        return f"The constraint{name} ({'both' if count == 2 else f'all {count:,}'} rows together)"
    row = subject.rows[0]
    together = " (all entries together)" * (math.prod(row.shape) > 1)
    return f"The constraint{name} “{shorten(row.text)}”{together}"


def within(subject: Subject, bound: float) -> str:
    """The event f ≤ bound, in the problem's own words and units. Rounding only widens it."""
    if not subject.rows:
        return f"f ≤ {number_up(bound)}"
    if bound == 0:
        return "the constraint is met"
    size = number_up(bound) if bound > 0 else number_down(-bound)
    if len(subject.rows) > 1:
        if bound > 0:
            return f"no row is exceeded by more than {size} of its own units"
        return f"every row has at least {size} of its own units to spare"
    row = subject.rows[0]
    left, right = shorten(row.left), shorten(row.right)
    everywhere = " in every entry" * (math.prod(row.shape) > 1)
    if bound > 0:
        verb = "exceeds" if row.sense == "<=" else "falls short of"
        return f"{left} {verb} {right} by at most {size}{everywhere}"
    side = "below" if row.sense == "<=" else "above"
    return f"{left} stays at least {size} {side} {right}{everywhere}"


def promise(settings: Settings, several: bool = False) -> str:
    """What a guarantee promises before any sample is drawn, for one constraint or `several`."""
    if not settings.calibration_count:
        return "Without calibration, nothing is promised for fresh samples."
    if not settings.promise.has_bound:
        which = "in which any constraint" if several else "that"
        return (
            f"At most β = {percent(settings.beta)} of runs return a decision {which} fails with "
            f"probability above {'its ' * several}δ{extent(settings, 'some')}."
        )
    by_group = settings.promise.bounds_groups
    whose = "each group's" if by_group else "each constraint's" if several else "the"
    covers = (
        f"{whose} bound covers at least {'1 − δ' if several else level(settings)} of "
        f"{'its group' if by_group else 'fresh samples'}{within_shift(settings)}"
    )
    if not settings.is_confident:
        return f"On average over calibration sets, {covers}."
    alone = "; that is for each on its own, not for all together" * (by_group or several)
    return f"In at least {percent(1 - settings.beta)} of runs, {covers}{alone}."


def of_choice(settings: Settings, facts: Circumstances, several: bool = False) -> str:
    """Why a certificate of the constraint itself is valid, given how its decision was chosen."""
    if facts.budget is not None:
        return (
            f"Of the decisions found on the {settings.K:,} optimisation samples, this is the "
            f"safest within the budget of {number(facts.budget, 10)}. The calibration samples had "
            "no say in that, and gave δ. Trying several budgets spends the confidence; a frontier "
            "does not."
        )
    if len(facts.frontier) > 1:
        return (
            f"It is one of a frontier's {len(facts.frontier)} points, which hold together with "
            f"{confidence(settings)}, so it may be chosen after looking at them all."
        )
    return promise(settings, several)


def shift_not_covered(settings: Settings, divergence: float | None) -> str:
    """Why nothing is promised under a shift of this divergence; else empty."""
    if divergence == 0:
        return ""
    if not settings.allows_shift:
        return "This guarantee allows for no shift, so nothing is promised under this one."
    if divergence is None or divergence <= settings.epsilon:
        return ""
    return (
        f"ε = {settings.epsilon:g} is below the true divergence of the shift, "
        f"{number(divergence)}, so nothing is promised under it."
    )


def scope(facts: Circumstances) -> str:
    """What an answer is about, where that is not simply a fresh sample."""
    complete = "complete " * bool(facts.skipped)
    if "time_order" in facts.broken and facts.origin != "split":
        only = "For complete rows, and only" if complete else "Only"
        return f"{only} if the rows are independent, which they do not look: "
    if "tables_differ" in facts.broken:
        return f"For {complete}samples like the calibration table's: "
    if facts.origin == "split":
        return f"For a random {complete}row like those of the table: "
    return "For complete rows: " if complete else ""


def scoped(facts: Circumstances, answer: str) -> str:
    answer += f" {ON_AVERAGE}" * facts.has_policy
    opening = scope(facts)
    return opening + answer[0].lower() + answer[1:] if opening else answer


def caveats(facts: Circumstances) -> tuple[str, ...]:
    is_ordered = "time_order" in facts.broken
    texts = {
        "The rows look ordered or dependent, so nothing is promised for the next row in time. "
        "A backtest (cppcore backtest) shows what happens there.": is_ordered,
        "The two tables differ, so nothing is promised for samples like the optimisation "
        "table's.": "tables_differ" in facts.broken,
        "Constraints on an expected value are met on the K samples; the certificate does not "
        "cover them.": facts.constrains_expectation,
        LAGS if is_ordered else f"{LAGS} {SEE_BACKTEST}": facts.has_lags,
    }
    return tuple(text for text, applies in texts.items() if applies)


def samples_lacking(settings: Settings, samples: int) -> int | None:
    """The least L that can certify the constraint itself, if there are fewer `samples`."""
    least = _least_samples(settings.exact_rule)
    return least if least and least > samples else None


def advice(settings: Settings, facts: Circumstances, least: int | None = None) -> dict[str, Any]:
    """The fields of a statement that lead to a decision which is itself certified.

    `least` is the L that this needs, where the present one is too small.
    """
    by_group = settings.uses_groups and facts.has_groups
    switches = {"robust": settings.allows_shift, "every_group": by_group}
    chosen = [name for name, is_on in switches.items() if is_on]
    flags = "".join(f" --{name.replace('_', '-')}" for name in chosen)
    where = " in every group" * by_group
    more = f", with at least {least:,} calibration samples" if least else ""
    larger = {"L": least} if least and facts.origin == "drawn" else {}
    return {
        "advice": f"For a decision certified to meet the constraint itself{where}, use "
        f"--guarantee feasible{flags}{more}.",
        "remedy": FrozenDict(guarantee="feasible", **dict.fromkeys(chosen, True), **larger),
    }
