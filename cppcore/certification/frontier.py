"""A decision for each of several δ, from one ladder, all certified together.

Each δ has its own walk. Its point is wrong only if the first rung that is bad at that δ passes,
and different δ have different such rungs. So the chances add up, and the walks must share β.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from cppcore.certification.calibration import cached_rank
from cppcore.certification.candidates import Candidate, Candidates, Choice, Ladder, Rung
from cppcore.certification.terms import Evidence
from cppcore.certification.walk import walk
from cppcore.errors import InputError


class _Resumed(Candidates):
    """One ladder for several walks. Each starts where the one before it ended."""

    def __init__(self, candidates: Candidates, ladder: Ladder) -> None:
        self.maximize, self._candidates = candidates.maximize, candidates
        self._ladder, self._rest = ladder, iter(ladder)
        self.again: list[Candidate] = []
        self.last: Candidate | None = None

    def at_rank(self) -> Candidate:
        return self._candidates.at_rank()

    def priced(self, candidate: Candidate) -> Candidate:
        return self._candidates.priced(candidate)

    def ladder(self, least: float | None = None) -> Any:
        return self

    def __getattr__(self, name: str) -> Any:
        return getattr(self._ladder, name)

    def __iter__(self) -> Iterator[Candidate]:
        yield from self.again
        for self.last in self._rest:  # noqa: B020
            yield self.last


def walk_together(
    candidates: Candidates, ladder: Ladder, tests: Sequence[Evidence]
) -> list[Choice]:
    """`tests` go by rising δ, each with its share of β. What passes one passes all later ones."""
    resumed, choices = _Resumed(candidates, ladder), []
    passed: tuple[Rung, ...] = ()
    for evidence in tests:
        if reason := _too_few(evidence):
            choices.append(Choice("uncertified", None, "", 0.0, reason, family=ladder.family))
            continue
        choice = walk(resumed, evidence)
        rungs = (*passed, *choice.ladder[bool(passed) :])
        choices.append(choice._replace(ladder=rungs))
        is_open = not choice.ladder[-1].passed
        resumed.again = [*filter(None, [choice.decision, resumed.last if is_open else None])]
        passed = rungs[: len(rungs) - is_open] if choice.decision else ()
    return choices


def _too_few(evidence: Evidence) -> str:
    try:
        for terms in evidence.constraints.values():
            if cached_rank(terms.exact_rule, terms.L) is None:
                terms.exact_rule.require(terms.L, "L")
    except InputError as error:
        return str(error)
    return ""
