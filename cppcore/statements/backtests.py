"""A backtest in words: what happened on later rows, and whether chance explains it."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from cppcore.decisions.policies.steering import Course
from cppcore.estimates import Estimate
from cppcore.guarantees.tracking import Tracked
from cppcore.results.base import FrozenDict, Statement
from cppcore.settings import Settings
from cppcore.statements import phrases
from cppcore.statements.facts import Subject
from cppcore.statements.steering import NOT_PROMISED, of_course
from cppcore.wording import counted, number, number_up, percent, percent_up, shorten

_MOST_SPELT_OUT = 3
CHANCE_BAND = (
    "On exchangeable rows, the coverage of a bound that is not tracked lies in the band about "
    "95 % of the time, so brief exits are to be expected."
)


class Performance(NamedTuple):
    """One constraint over the tested rows. The three flags mean: beyond what chance explains."""

    subject: Subject
    delta: float
    rows: int
    violation: float
    coverage: float
    worst: float  # coverage of a whole window
    worst_start: str
    short_last: tuple[float, int] | None  # coverage and rows of a last window that is worse still
    fails_too_often: bool
    covers_too_little: bool
    has_bad_window: bool
    mean_bound: float  # of the windows' own bounds, where finite
    infinite_bounds: int  # rows
    untracked_coverage: float
    tracked: Tracked | None
    course: Course | None = None  # of the caution, where it was steered
    can_steer: bool = False

    @property
    def has_failed(self) -> bool:
        return self.fails_too_often or self.covers_too_little or self.has_bad_window


def of_backtest(
    seen: Sequence[Performance], settings: Settings, statuses: Mapping[str, int], windows: int
) -> Statement:
    """`statuses` counts those of the `windows` that gave no decision."""
    caveats = []
    if failed := sum(statuses.values()):
        kinds = ", ".join(f"{count:,} {status}" for status, count in statuses.items())
        caveats.append(
            f"{failed:,} of {counted(windows, 'window')} gave no decision ({kinds}). Their rows "
            "were not tested, and they may be the hardest ones."
        )
    if not seen:
        return Statement("void", "No window has given a decision.", caveats=tuple(caveats))
    shown = sorted(seen, key=lambda each: not each.has_failed)[:_MOST_SPELT_OUT]
    answers = [_answer(each, settings) for each in shown]
    bad = sum(each.has_failed for each in seen)
    if len(seen) > len(shown):
        answers.append(f"Of all {len(seen):,} constraints, {bad:,} did worse than chance allows.")
    details = [text for each in shown for text in _details(each, settings)]
    if settings.steers:
        details.append(NOT_PROMISED)
    elif not bad:
        details.append("A backtest describes these rows. It promises nothing for later ones.")
    made = Statement("fails" if bad else "open", " ".join(answers), (*details,), (*caveats,))
    return _advised(made, seen, settings)


def _advised(made: Statement, seen: Sequence[Performance], settings: Settings) -> Statement:
    """Steering mends the decision, and tracking only the bound."""
    advice, has_bound = [], settings.promise.has_bound
    remedy: dict[str, Any] = {}
    is_short = any(each.covers_too_little or each.has_bad_window for each in seen)
    fails = any(each.fails_too_often for each in seen) or (is_short and not has_bound)
    if fails and seen[0].can_steer and not settings.steers:
        flags = "--steer" if settings.applies("steer") else "--guarantee feasible --steer"
        advice.append(f"To keep the failures near δ, let the decision follow them: use {flags}.")
        remedy = {"guarantee": "feasible", "steer": True}
    can_track = settings.applies("adaptive") and not settings.adaptive
    if is_short and can_track and (has_bound or not remedy):
        advice.append(
            "For a bound that keeps its long-run coverage on bounded scores, use --adaptive. "
            "It lags behind scores that keep growing."
        )
        remedy = remedy or {"adaptive": True}
    return made._replace(advice=" ".join(advice), remedy=FrozenDict(remedy))


def _answer(seen: Performance, settings: Settings) -> str:
    verb = "more than the" if seen.fails_too_often else "against the"
    text = (
        f"{phrases.named(seen.subject)} failed on {percent(seen.violation, 1)} of "
        f"{counted(seen.rows, 'later sample')}, {verb} δ = {percent(seen.delta)} allowed."
    )
    has_bound = settings.promise.has_bound
    level, coverage = percent(1 - seen.delta), percent(seen.coverage, 1)
    whole = "whole " * (seen.rows > settings.window and seen.rows % settings.window > 0)
    worst = f"{percent(seen.worst, 1)} in its worst {whole}window, from {seen.worst_start}"
    if seen.covers_too_little:
        verdict = f"Overall, that is further below {level} than chance explains."
    elif seen.has_bad_window:
        verdict = f"That {whole}window is further below {level} than chance explains."
    else:
        which = "Neither the total nor that whole window" if seen.short_last else "Neither"
        verdict = f"{which} is further below {level} than chance explains."
    subject = "The bound covered" if has_bound else "It was met on"
    subject = "The tracked bound covered" if seen.tracked else subject
    if seen.short_last:
        share, rows = seen.short_last
        coverage += (
            f" in all: {percent(share, 1)} in its short last window, of {counted(rows, 'row')}"
        )
    text = f"Steered, {text[0].lower()}{text[1:]}" if seen.course else text
    return f"{text} {subject} {coverage}, and {worst}. {verdict}"


def _details(seen: Performance, settings: Settings) -> list[str]:
    name = seen.subject.name and f" of {shorten(seen.subject.name, 30)}"
    if seen.course:
        return [of_course(seen.course, name)]
    if seen.tracked:
        return [_cost(seen, seen.tracked, name), _promise(seen, seen.tracked)]
    if not settings.promise.has_bound:
        return []
    text = f"The bound C{name}, which is how far the constraint may be exceeded, "
    if not seen.infinite_bounds:
        return [f"{text}averaged {number(seen.mean_bound)}."]
    text += (
        f"was infinite (∞) on {seen.infinite_bounds:,} of {counted(seen.rows, 'row')}. Those "
        "count as covered, but such a bound says nothing; a larger L makes it rarer."
    )
    rest = f" Elsewhere it averaged {number(seen.mean_bound)}."
    return [text + rest * (seen.infinite_bounds < seen.rows)]


def _cost(seen: Performance, tracked: Tracked, name: str) -> str:
    without = f"averaged {number(seen.mean_bound)}"
    if seen.infinite_bounds:
        without = f"was infinite on {counted(seen.infinite_bounds, 'row')}"
    return (
        f"The tracked bound{name}, which is how far the constraint may be exceeded, averaged "
        f"{number(float(tracked.bounds.mean()))}. Without tracking, it {without} and covered "
        f"{percent(seen.untracked_coverage, 1)}. Tracking moves the bound, not the decision."
    )


def _promise(seen: Performance, tracked: Tracked) -> str:
    formula, sizes = "(B + η)/(ηT)", [f"B = {number_up(tracked.width)}"]
    if tracked.tracks > 1:
        formula = "m(B + η)/(ηT)"
        sizes.append(f"the groups have m = {tracked.tracks} bounds")
    if tracked.infinite:
        formula += " + k/T"
        sizes.append(f"k = {tracked.infinite:,} infinite scores lie outside B")
    size = percent_up(tracked.allowance).replace("%", "percentage points")
    outcome = f"is {size}" if tracked.allowance < 1 else "exceeds 1, and says nothing yet"
    return (
        "Tracking promises a long-run share on bounded scores, whatever their order: the "
        f"share of misses in T rows is within {formula} of δ, where η is the step and B the "
        f"range of the scores and the first bound. Here T = {seen.rows:,}, "
        f"η = {number(tracked.step)}, {', '.join(sizes)}, so that {outcome}. It promises nothing "
        "for a single row, and little where B grows with T."
    )


def of_random_split(seen: Performance, split: Estimate) -> str:
    """The coverage of a study on the same rows, beside the backtest's."""
    return (
        f"Split at random, the same rows show a coverage of {split.as_percent()}. In time order "
        f"it is {percent(seen.untracked_coverage, 1)}"
        f"{' without tracking' if seen.tracked else ''}. A random split mixes past and future, "
        "so it cannot show a change over time."
    )
