"""A decision certified at f ≤ 0, by fixed-sequence testing.

The rungs are fixed by the optimisation samples alone. They are tested in order, and none after
the first failure, so the chance of returning a bad one is at most β however many there are
(Angelopoulos et al., "Learn then Test"). A rung must pass every test, each at β: a bad rung breaks
one of the promises, and passes that one's test with probability at most β.
"""

from typing import NamedTuple

import numpy as np

from cppcore import progress
from cppcore.certification.calibration import cached_rank
from cppcore.certification.candidates import Candidate, Candidates, Choice, Rung, Settled
from cppcore.certification.terms import Evidence, Terms
from cppcore.guarantees import clopper_pearson
from cppcore.wording import counted, listing, percent, percent_up, shorten

_NONE = "No rung was certified: the most cautious decision"
_WAYS_OUT = (
    "A larger K makes decisions safer, a larger L tightens the test, and a larger δ or β asks for "
    "less."
)


class _Test(NamedTuple):
    """One constraint, on all the calibration samples or on those of one group."""

    name: str
    terms: Terms
    group: str | None
    samples: int
    needed: int | None  # None if there are too few samples for any count to pass


class _Examiner:
    def __init__(self, evidence: Evidence) -> None:
        self._evidence = evidence
        for terms in evidence.constraints.values():
            if cached_rank(terms.exact_rule, terms.L) is None:
                terms.exact_rule.require(terms.L, "L")
        counts = {None: terms.L} | {name: int(own.sum()) for name, own in evidence.groups.items()}
        self._tests = [
            _Test(name, terms, group, count, cached_rank(terms.exact_rule, count))
            for group, count in counts.items()
            for name, terms in evidence.constraints.items()
        ]
        self._needed = np.array([test.needed or test.samples + 1 for test in self._tests])

    def tightest(self, candidate: Candidate) -> tuple[_Test, int]:
        """The test that it comes nearest to failing, or fails worst, and its count."""
        met, groups = self._evidence.score(candidate) <= 0, self._evidence.groups.values()
        counts = np.concatenate([met.sum(axis=0), *(met[own].sum(axis=0) for own in groups)])
        at = int((counts - self._needed).argmin())
        return self._tests[at], int(counts[at])

    def why_failed(self, test: _Test, violation: float) -> str:
        small: dict[str | None, tuple[int, int]] = {}
        for each in self._tests:
            if each.needed is None:
                least = each.terms.exact_rule.least_samples() or 0
                small[each.group] = each.samples, max(least, small.get(each.group, (0, 0))[1])
        if small:
            parts = [
                f"the group '{shorten(name)}' has {counted(count, 'calibration sample')} and "
                f"needs {least:,}"
                for name, (count, least) in small.items()
            ]
            return (
                f"No rung can be certified: {listing(parts)}. Raise L, join small groups, or "
                "raise δ or β."
            )
        where = f" of '{shorten(test.name)}'" * (len(self._evidence.constraints) > 1)
        where += f" in the group '{shorten(test.group)}'" * (test.group is not None)
        limit = f"δ = {percent(test.terms.delta)}"
        if test.terms.allows_shift:
            allowed = percent(float(test.terms.exact_rule.working_delta))
            limit = f"the {allowed} that {limit} leaves after the allowance for shift"
        return (
            f"{_NONE}'s bound on violation{where} is {percent_up(violation)}, above {limit}. "
            f"{_WAYS_OUT}"
        )


def walk(candidates: Candidates, evidence: Evidence) -> Choice:
    """The cheapest rung that passes before the first failure, or before the ladder ends."""
    examiner, ladder = _Examiner(evidence), candidates.ladder()
    sign = -1 if candidates.maximize else 1
    tried: list[Rung] = []
    best, least, failure = None, (np.inf, 0), ""
    for made in ladder:
        rank = made.rank or 0
        if made.cost is None:
            tried.append(Rung(rank, made.margin, made.status, None, None, None, False))
            if made.status == "unbounded":
                break  # so is every lower rung
            continue
        try:
            test, satisfied = examiner.tightest(made.under_test())
        except Settled as early:
            if early.is_lost:
                tried.append(Rung(rank, made.margin, made.status, made.cost, None, None, False))
                failure = "" if best else f"{_NONE} failed on too many samples. {_WAYS_OUT}"
            break
        passed = test.needed is not None and satisfied >= test.needed
        beta = test.terms.beta
        violation = clopper_pearson(satisfied, test.samples, beta) if test.samples else 1.0
        made = candidates.priced(made)
        assert made.cost is not None
        tried.append(Rung(rank, made.margin, made.status, made.cost, satisfied, violation, passed))
        if not passed:
            failure = "" if best else examiner.why_failed(test, violation)
            break
        if best is None or (sign * made.cost, rank) < least:
            best, least = made, (sign * made.cost, rank)
        progress.report(cost=best.cost, rung=len(tried))
    last = best or made
    return Choice(
        "uncertified" if failure else last.status,
        best,
        last.method,
        ladder.seconds,
        failure or last.message,
        best.rank if best else None,
        tuple(tried),
        ladder.family,
        ladder.is_cut,
        tried[-1].passed and not ladder.is_cut and ladder.leaves_gain,
    )
