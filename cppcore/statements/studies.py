"""A study in words: how often the constraint really failed, and then what was promised."""

import math
from collections.abc import Sequence

from cppcore.results import Statement
from cppcore.results.base import Verdict
from cppcore.settings import Settings
from cppcore.statements import phrases
from cppcore.statements.facts import Circumstances, GroupMeasures, Measures
from cppcore.wording import counted, percent, shorten

_MOST_SPELT_OUT = 3
_MOST_GROUPS = 12


def of_study(
    measured: Sequence[Measures],
    settings: Settings,
    facts: Circumstances,
    runs: int,
    solved: int,
    kept: int,
    tests: int,
) -> Statement:
    """`kept` of the `runs` kept the ladder's promise, each measured on `tests` samples."""
    if not solved:
        return Statement("void", "No run has given a decision.")
    is_shifted = facts.has_shift and settings.test_shift > 0
    uncovered = phrases.shift_not_covered(settings, facts.divergence) if is_shifted else ""
    caveats = [*filter(None, [uncovered]), *phrases.caveats(facts)]
    caveats += phrases.group_shift(settings)
    if is_shifted and not uncovered and facts.divergence is None:
        caveats.append(
            "The promise needs the shift to lie within ε, which cannot be computed here."
        )
    shown = sorted(measured, key=lambda each: each.delta - each.violation.value)[:_MOST_SPELT_OUT]
    answers = [_violation(each, solved, is_shifted) for each in shown]
    if len(shown) < len(measured):
        answers.append(f"Those are the worst {len(shown)} of {len(measured):,} constraints.")
    details = []
    if settings.promise.walks_ladder:
        where = ", overall or within some group" * settings.certifies_groups
        outcome = "stayed within δ" if uncovered else "kept the promise"
        details.append(
            f"{kept:,} of {counted(runs, 'run')} ({percent(kept / runs, 1)}) {outcome}; in "
            f"{runs - kept:,}, a decision was returned that failed on more than δ of its test "
            f"samples{where}."
        )
    elif settings.promise.has_bound:
        details += [_coverage(each, settings, solved, is_promised=not uncovered) for each in shown]
    if shown[0].groups and len(measured) > 1:
        details.append(f"By group, for the constraint {shorten(shown[0].subject.name, 30)}:")
    details += [_of_group(group, settings, solved) for group in shown[0].groups[:_MOST_GROUPS]]
    if not uncovered:
        details.append(_promised(measured, settings))
    if settings.is_confident:
        details.append(
            f"Runs are judged on {tests:,} test samples, so one near the line can fall either way."
        )
    verdict = _verdict(measured, settings, bool(uncovered), is_qualified=bool(facts.broken))
    return Statement(
        verdict,
        phrases.scoped(facts, " ".join(answers)),
        tuple(details),
        tuple(caveats),
        **({} if settings.promise.walks_ladder else phrases.advice(settings, facts)),
    )


def _promised(measured: Sequence[Measures], settings: Settings) -> str:
    if not settings.calibration_count:
        return phrases.promise(settings)
    text = phrases.promise(settings.replace(delta=measured[0].delta), len(measured) > 1)
    return f"The promise: {text[0].lower()}{text[1:]}"


def _verdict(
    measured: Sequence[Measures], settings: Settings, is_uncovered: bool, is_qualified: bool
) -> Verdict:
    if any(each.violation.low > each.delta for each in measured):
        return "fails"
    if is_uncovered:
        return "void"
    if not settings.promise.walks_ladder:
        return "open"
    return "qualified" if is_qualified else "holds"


def _violation(measured: Measures, solved: int, is_shifted: bool) -> str:
    verb = "more than the" if measured.violation.low > measured.delta else "against the"
    return (
        f"{phrases.named(measured.subject)} failed on {measured.violation.as_percent()} of "
        f"{'shifted ' * is_shifted}test samples on average, {verb} δ = {percent(measured.delta)} "
        f"allowed. Its violation was above δ for {measured.too_often:,} of "
        f"{counted(solved, 'decision')}."
    )


def _coverage(measured: Measures, settings: Settings, solved: int, is_promised: bool) -> str:
    name = measured.subject.name and f" of {shorten(measured.subject.name, 30)}"
    pooled = "pooled " * settings.promise.bounds_groups
    if measured.bound.value == math.inf:
        return (
            f"The {pooled}bound C{name} was infinite in some runs, as the constraint was undefined "
            "on too many samples, so its coverage says nothing."
        )
    text = (
        f"The {pooled}bound C{name}, which is how far the constraint may be exceeded, averaged "
        f"{measured.bound.as_number()}, and its coverage was {measured.coverage.as_percent()}."
    )
    if not settings.is_confident:
        return text
    kept = "kept the promise, with" if is_promised else "had"
    return (
        f"{text} {measured.covered:,} of {counted(solved, 'run')} "
        f"({percent(measured.covered / solved, 1)}) {kept} a coverage of at least "
        f"{percent(1 - measured.delta)}."
    )


def _of_group(group: GroupMeasures, settings: Settings, solved: int) -> str:
    if math.isnan(group.pooled_coverage.value):
        return f"No test sample fell in {shorten(group.name)}."
    text = f"In {shorten(group.name)}, the violation was {group.violation.as_percent()}"
    if not settings.promise.bounds_groups:
        return f"{text}."
    text += f", and the pooled bound covered {group.pooled_coverage.as_percent()}."
    covered = f"covered {group.coverage.as_percent()}"
    if settings.is_confident:
        covered += f", and at least 1 − δ in {group.covered:,} of {solved - group.infinite:,} runs"
    if not group.infinite:
        return f"{text} Its own bound {covered}."
    text += (
        f" Its own bound was infinite (∞) in {group.infinite:,} of {counted(solved, 'run')}, for "
        "want of samples, and then says nothing"
    )
    return f"{text}." if group.infinite == solved else f"{text}; in the rest it {covered}."
