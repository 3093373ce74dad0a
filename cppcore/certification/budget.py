"""The safest decision within a budget. No calibration sample has a say in it."""

from cppcore import progress
from cppcore.certification.candidates import Candidates, Choice, Ladder
from cppcore.wording import number


def within_budget(candidates: Candidates, ladder: Ladder, budget: float) -> Choice:
    """The first rung that is affordable, or a decision between it and the one before."""
    sign = -1 if candidates.maximize else 1
    cheapest = None
    for count, made in enumerate(ladder, 1):
        progress.report(rung=count)
        if made.cost is None:
            continue
        if sign * made.cost <= sign * budget:
            found = made
            facts = (found.method, ladder.seconds, "", found.rank, (), ladder.family)
            # A proof that a rung is the cheapest for its rank does not make it the safest.
            return Choice("feasible", found, *facts, is_cut=ladder.is_cut)
        cheapest = made.cost if cheapest is None else sign * min(sign * cheapest, sign * made.cost)
    status, message = made.status, made.message
    if cheapest is not None:
        status, best = (
            "over_budget",
            "best one reaches" if candidates.maximize else "cheapest costs",
        )
        way_out = "Raise the time limit, which ended the search, or ask" if ladder.is_cut else "Ask"
        message = (
            f"No decision was found within the budget of {number(budget, 10)}: the {best} "
            f"{number(cheapest, 8)}. {way_out} for that or {'less' if sign < 0 else 'more'}."
        )
    return Choice(status, None, made.method, ladder.seconds, message, family=ladder.family)
