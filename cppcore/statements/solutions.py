"""What is said of a whole decision: its constraints together, its cost, and the true optimum."""

from collections.abc import Sequence

from cppcore.estimates import Estimate
from cppcore.results import Certificate, Solution, Statement
from cppcore.results.base import Verdict
from cppcore.settings import Settings
from cppcore.statements import phrases
from cppcore.statements.facts import Circumstances
from cppcore.statements.phrases import confidence, within_shift
from cppcore.wording import listing, number, number_down, number_up, percent, risk, shorten

_WORST_FIRST: tuple[Verdict, ...] = ("void", "fails", "open", "qualified", "holds")
_MOST_SPELT_OUT = 3


def of_several(made: Sequence[Certificate], settings: Settings, facts: Circumstances) -> Statement:
    """All the certificates of one decision."""
    worst = min(made, key=lambda each: _WORST_FIRST.index(each.wording.verdict)).wording
    if len(made) == 1 or worst.verdict == "void":
        return worst
    shift = within_shift(settings)
    if not settings.promise.has_bound:
        # A bad decision has a constraint that truly fails, and that one test guards against it.
        every = "Both" if len(made) == 2 else f"All {len(made):,}"
        at = "each at its own δ" if facts.budget is None else f"at δ = {risk(settings.delta)}"
        answer = (
            f"{every} constraints hold, {at}{phrases.extent(settings)}, with "
            f"{confidence(settings)} for all together."
        )
        details = [*phrases.group_shift(settings), phrases.of_choice(settings, facts, True)]
        return worst._replace(answer=phrases.scoped(facts, answer), details=tuple(details))
    answer = (
        f"Certified at their own δ{shift}: {sum(each.holds for each in made):,} of {len(made):,} "
        f"constraints, each with {confidence(settings)} on its own."
    )
    for label, verdict in (("Failing too often", "fails"), ("Not certified", "open")):
        if names := [shorten(each.name, 30) for each in made if each.wording.verdict == verdict]:
            answer += f" {label}: {listing(names)}."
    strictest = min(made, key=lambda each: each.delta)
    if least := phrases.samples_lacking(settings.replace(delta=strictest.delta), strictest.samples):
        answer += f" Certifying δ = {percent(strictest.delta)} takes at least {least:,} samples."
        worst = worst._replace(**phrases.advice(settings, facts, least))
    if len(made) <= _MOST_SPELT_OUT:
        spelt = [" ".join([each.wording.answer, *each.wording.details]) for each in made]
        details = [*(text.removesuffix(phrases.APART) for text in spelt[:-1]), spelt[-1]]
    else:
        details = [
            phrases.promise(settings, several=True),
            f"{made[0].violation_caption}, is listed for each constraint on its own.",
        ]
    return worst._replace(answer=phrases.scoped(facts, answer), details=tuple(details))


def of_frontier(points: Sequence[Solution], settings: Settings, facts: Circumstances) -> Statement:
    certified = [each for each in points if each.x is not None]
    if not certified:
        return Statement("void", "No point of the frontier has a certified decision.")
    worst = min((each.wording for each in certified), key=lambda s: _WORST_FIRST.index(s.verdict))
    if worst.verdict == "void":
        return worst
    answer = (
        f"The points hold together: with {confidence(settings)}, none of their decisions fails "
        f"with probability above its δ{phrases.extent(settings, 'any')}. So you may choose after "
        "looking."
    )
    details = [
        *phrases.group_shift(settings),
        f"For that, each point was tested at β / {len(points)}. So it may cost a little more than "
        "a solve at that one δ, chosen beforehand." * (len(points) > 1),
    ]
    if lacking := next((each for each in reversed(points) if each.x is None), None):
        details.append(f"At δ = {risk(lacking.settings.delta)}: {lacking.message}")
    said = phrases.scoped(facts, answer)
    return Statement(worst.verdict, said, tuple(filter(None, details)), worst.caveats)


def of_samples(
    met: Sequence[tuple[str, float]], settings: Settings, facts: Circumstances, is_whole_law: bool
) -> Statement:
    """A decision without a certificate. `met` has each constraint's share of the samples."""
    shares = [(shorten(name, 30), percent(round(share, 6))) for name, share in met]
    _, lowest = min(met, key=lambda each: each[1])
    share = f"{'at least ' * (len(met) > 1)}{percent(round(lowest, 6))}"
    what = "each constraint" if len(met) > 1 else "the constraint"
    each = tuple([f"By constraint: {listing(map(' '.join, shares))}."] * (len(met) > 1))
    if is_whole_law:
        return Statement(
            "open",
            f"Over the given scenarios, the decision meets {what} with probability {share}. That "
            "is exact if they are the whole law; nothing is certified beyond them.",
            each,
        )
    return Statement(
        "open",
        f"The decision was fitted to {settings.K:,} samples, and meets {what} on {share} of them. "
        f"{phrases.promise(settings)} It will tend to fail more often there.",
        each,
        **phrases.advice(settings, facts),
    )


def of_fresh_cost(cost: Estimate, samples: int, settings: Settings, is_calibration: bool) -> str:
    which = "calibration" if is_calibration else "fresh"
    chose = ", which also chose the decision" * (is_calibration and settings.promise.walks_ladder)
    return (
        f"On {samples:,} {which} samples{chose}, the objective is {cost.as_number()} (95 % "
        "interval). On the K samples, to which the decision was fitted, it tends to look better."
    )


def of_saving(saving: float, maximize: bool) -> str:
    return (
        f"Judging by the rungs tested, ten times the calibration samples would "
        f"{'gain' if maximize else 'save'} roughly {number(float(f'{saving:.2g}'), 9)}. That is an "
        "estimate, and no promise."
    )


def with_optimum(
    said: Statement,
    bound: float,
    cost: float | None,
    maximize: bool,
    settings: Settings,
    facts: Circumstances,
) -> Statement:
    """`said` of a decision, with what a bound on the true optimum adds to it."""
    reach = f"more than {number_up(bound, 6)}" if maximize else f"less than {number_down(bound, 6)}"
    # The bound comes from the K samples, and from the rules that the solver may choose.
    which = "decision with affine rules" if facts.has_recourse else "decision"
    law = " on samples like the optimisation table's" * ("tables_differ" in facts.broken)
    proviso = " and if the rows are independent" * bool(facts.broken - {"tables_differ"})
    claim = (
        f"With {confidence(settings)}{proviso}, no {which} that truly meets the chance "
        f"constraints{law} has an objective of {reach}"
    )
    if cost is None:
        claim += "."
    elif (gain := bound - cost if maximize else cost - bound) >= 0:
        claim += f", so at most {number_up(gain)} could still be gained."
    elif said.verdict in ("holds", "qualified"):
        return contradicted(said, f"{claim}. Yet this one is certified, at {number(cost, 6)}.")
    else:
        claim += f". So this one, at {number(cost, 6)}, does not meet them."
    return said._replace(details=(*said.details, claim))


def contradicted(said: Statement, claim: str) -> Statement:
    """A certificate that holds, beside a claim from the K samples that it cannot."""
    caveat = (
        f"{claim} One of these two statements is wrong, as one made with confidence sometimes is, "
        "and it is not known which. Check the decision on fresh samples."
    )
    return said._replace(verdict="qualified", caveats=(*said.caveats, caveat))
