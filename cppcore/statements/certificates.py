"""One certificate in words. The settings carry the constraint's own δ."""

import math

from cppcore.guarantees import clopper_pearson
from cppcore.results import Certificate, GroupCertificate, Statement
from cppcore.results.base import Verdict
from cppcore.settings import Settings
from cppcore.statements import phrases
from cppcore.statements.facts import Circumstances, Subject
from cppcore.statements.phrases import confidence, level, within, within_shift
from cppcore.wording import percent, percent_down, percent_up, risk, shorten

_MOST_GROUPS = 24
_DOUBT_OF_FAILING = 0.025  # a large β does not make it easier to be told that a decision fails


def of_certificate(
    made: Certificate, settings: Settings, subject: Subject, facts: Circumstances
) -> Statement:
    if "shared_rows" in facts.broken:
        return Statement("void", phrases.SHARED_ROWS)
    shift = phrases.shift_not_covered(settings, facts.divergence) if settings.allows_shift else ""
    verdict = _verdict(
        made,
        settings.beta,
        is_qualified=bool(facts.broken or shift or settings.promise.bounds_groups),
    )
    least = None if made.holds else phrases.samples_lacking(settings, made.samples)
    if not settings.promise.has_bound:
        answer, details = _of_ladder(made, settings, subject, facts)
    else:
        answer = _answer(made, settings, subject, verdict)
        details = _of_bounds(made, settings, subject)
        if least and verdict == "open":
            answer += f" So few samples cannot certify this δ: that takes at least {least:,}."
        if made.separable and facts.origin != "given" and not facts.broken:
            details.append(_before_calibration(settings))
    is_settled = made.holds and not settings.promise.bounds_groups
    way_on = {} if is_settled or not subject.rows else phrases.advice(settings, facts, least)
    if way_on:
        new = "another --seed" if facts.origin == "drawn" else "rows that you have not tested on"
        way_on["advice"] += f" Having seen this result, certify on new samples ({new})."
    return Statement(
        verdict,
        phrases.scoped(facts, answer),
        tuple(details),
        (*filter(None, [shift]), *phrases.caveats(facts)),
        **way_on,
    )


def violation_caption(settings: Settings, facts: Circumstances) -> str:
    """What the printed bound on P(f > 0) means; empty where it means nothing."""
    if not settings.promise.has_bound or "shared_rows" in facts.broken:
        return ""
    shift = ", without shift only" * settings.allows_shift
    return f"Bound on the probability of failure, with {confidence(settings)}{shift}"


def of_bound(bound: float, rank: int, samples: int, settings: Settings, subject: Subject) -> str:
    """What one calibrated bound promises. An average belongs to the method, not to one bound."""
    if bound == math.inf:
        return "There is no finite bound: the constraint is undefined on too many samples."
    event, shift = within(subject, bound), within_shift(settings)
    if settings.is_confident:
        return (
            f"With {confidence(settings)}, {event} with probability at least "
            f"{level(settings)}{shift}."
        )
    covered = percent_down(1 - clopper_pearson(rank, samples, settings.beta))
    return (
        f"With {confidence(settings)}{' and without shift' * settings.allows_shift}, {event} "
        f"with probability at least {covered}. On average over calibration sets, a bound made "
        f"this way covers at least {level(settings)}{shift}."
    )


def _verdict(made: Certificate, beta: float, is_qualified: bool) -> Verdict:
    if made.holds:
        return "qualified" if is_qualified else "holds"
    failures = made.samples - made.satisfied
    least = 1 - clopper_pearson(failures, made.samples, min(beta, _DOUBT_OF_FAILING))
    return "fails" if least > made.delta else "open"


def _failures(made: Certificate | GroupCertificate) -> str:
    return f"{made.samples - made.satisfied:,} of {made.samples:,}"


def _answer(made: Certificate, settings: Settings, subject: Subject, verdict: Verdict) -> str:
    delta = f"δ = {percent(settings.delta)}"
    overall = " overall (not within each group)" * settings.promise.bounds_groups
    if made.holds:
        finding = f"holds at {delta}{overall}{within_shift(settings)}, with {confidence(settings)}"
    elif verdict == "fails":
        finding = f"fails more often than {delta} allows"
    else:
        finding = f"is not certified at {delta}{' under shift' * settings.allows_shift}"
    share = percent(1 - made.satisfied / made.samples, 1)
    at_most = (
        f"; with {confidence(settings)}{' and without shift' * settings.allows_shift}, it fails "
        f"with probability at most {percent_up(made.delta_clopper_pearson)}"
    )
    return (
        f"{phrases.named(subject)} {finding}. It failed on {_failures(made)} calibration samples "
        f"({share}){at_most * (made.satisfied > 0)}."
    )


def _of_ladder(
    made: Certificate, settings: Settings, subject: Subject, facts: Circumstances
) -> tuple[str, list[str]]:
    named, is_tested = phrases.named(subject), facts.budget is None
    most = f"fails with probability at most δ = {risk(settings.delta)}{phrases.extent(settings)}"
    answer = (
        f"{named} holds: with {confidence(settings)}, it {most}."
        if is_tested
        else f"{named} {most}, with {confidence(settings)}."
    )
    groups = [f"{_failures(each)} in {shorten(each.name)}" for each in made.groups]
    by_group = f" ({_joined(groups, ', ')})" if groups else ""
    observed = f"It failed on {_failures(made)} calibration samples{by_group}."
    observed += " They also chose the decision, so only δ is certified." * is_tested
    return answer, [*phrases.group_shift(settings), observed, phrases.of_choice(settings, facts)]


def _of_bounds(made: Certificate, settings: Settings, subject: Subject) -> list[str]:
    if not settings.promise.bounds_groups:
        bound = of_bound(made.bound, made.rank, made.samples, settings, subject)
        return [bound + phrases.APART * (made.bound < math.inf)]
    parts = [
        f"in {shorten(group.name)}, {within(subject, group.bound)}"
        if group.bound < math.inf
        else f"no finite bound in {shorten(group.name)} ({group.samples:,} samples; "
        + (f"it needs {group.needed})" if group.rank is None else "too many are undefined)")
        for group in made.groups
    ]
    finite = any(group.bound < math.inf for group in made.groups)
    promise = (
        f"Each finite bound covers at least {level(settings)} of its group, with "
        f"{confidence(settings)} for each on its own, not for all together."
        if settings.is_confident
        else f"On average over calibration sets, each finite bound made this way covers at least "
        f"{level(settings)} of its group."
    )
    details = [f"By group: {_joined(parts, '; ')}. {promise if finite else 'Nothing is promised.'}"]
    if seen := [group for group in made.groups if group.samples]:
        worst = min(seen, key=lambda group: group.satisfied / group.samples)
        way_out = " The option --every-group changes the decision."
        details.append(
            "The Mondrian step only widens or narrows a bound, and leaves the decision as it is: "
            f"in {shorten(worst.name)}, the constraint failed on {_failures(worst)} calibration "
            f"samples.{way_out * bool(subject.rows)}"
        )
    return details


def _before_calibration(settings: Settings) -> str:
    """The lemma for scores h(Y) − g(x). It is about runs, as one may return no decision."""
    shift = within_shift(settings, "some" if settings.is_confident else "any one")
    opening = "The constraint is separable, so even before calibration"
    if settings.is_confident:
        return (
            f"{opening}, at most {percent(settings.beta)} of runs return a decision that fails "
            f"with probability above δ{shift}."
        )
    return (
        f"{opening}, the chance that a run returns a decision and a fresh sample then violates it "
        f"is at most {percent(settings.delta)}{shift}; that is an average over runs, and no "
        "promise for this decision."
    )


def _joined(parts: list[str], separator: str) -> str:
    more = [f"and {len(parts) - _MOST_GROUPS} more groups"] * (len(parts) > _MOST_GROUPS)
    return separator.join([*parts[:_MOST_GROUPS], *more])
