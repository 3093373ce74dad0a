"""The safest decision within a budget. No calibration sample has a say in it."""

from cppcore import progress
from cppcore.certification.candidates import Candidate, Candidates, Choice, Ladder
from cppcore.wording import counted, number, number_down, number_up


def within_budget(candidates: Candidates, ladder: Ladder, budget: float) -> Choice:
    """The first rung that is affordable, or a decision between it and the one before."""
    sign = -1 if candidates.maximize else 1
    dearer: Candidate | None = None
    cheapest, rank = None, None
    for count, made in enumerate(ladder, 1):
        progress.report(rung=count)
        if made.cost is None:
            continue
        if sign * made.cost <= sign * budget:
            found = (dearer and candidates.between(dearer, made, budget)) or made
            facts = (found.method, ladder.seconds, "", found.rank, (), ladder.family)
            # A proof that a rung is the cheapest for its rank does not make it the safest.
            return Choice("feasible", found, *facts, is_cut=ladder.is_cut)
        dearer = made
        if cheapest is None or sign * made.cost < sign * cheapest:
            cheapest, rank = made.cost, made.rank
    status, message = made.status, made.message
    if cheapest is not None:
        # Rounded so that a budget of the number shown is enough.
        best = (
            f"best reaches {number_down(cheapest, 7)}"
            if candidates.maximize
            else f"cheapest costs {number_up(cheapest, 7)}"
        )
        best += f", and meets {counted(rank or 0, 'optimisation sample')}" * (rank is not None)
        more_time = ", or raise the time limit, which ended the search" * ladder.is_cut
        status, message = (
            "over_budget",
            (
                f"No decision was found within the budget of {number(budget, 10)}. Of those found, "
                f"the {best}. Allow for that{more_time}."
            ),
        )
    return Choice(status, None, made.method, ladder.seconds, message, family=ladder.family)
