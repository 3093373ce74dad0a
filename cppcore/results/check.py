"""The result of `check`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from cppcore.results.base import FOR_DISPLAY, Result, Section, Statement
from cppcore.results.certificate import MOST_LINES, RowReport, row_table
from cppcore.wording import percent, risk, shorten

WORST_FIRST = ("fails", "undecided", "holds")


@dataclass(frozen=True)
class ConstraintCheck:
    """One chance constraint or individual row.

    Attributes
    ----------
    delta, failures, violation, verdict
        As in `Check`.
    new_failures : int
        Those outside the `used_rows`. The verdict rests on these.
    rows : tuple of RowReport
        Which rows of the constraint failed, and by how much, as in `Certificate`.
    """

    delta: float
    failures: int
    violation: float
    verdict: str
    new_failures: int
    rows: tuple[RowReport, ...]


class Course(NamedTuple):
    """The new rows, oldest first, for the constraint that comes nearest to failing."""

    name: str
    failed: Any  # a flag for each
    dates: Any  # or None
    beta: float  # this constraint's share, in the test for `fails`


@dataclass(frozen=True, repr=False)
class Check(Result):
    """A decision on new rows. It stays valid when repeated on a growing table.

    Attributes
    ----------
    verdict : str
        `fails` if some constraint's violation is shown to be above its δ, `holds` if each one's is
        shown to be below, and otherwise `undecided`. Each has confidence 1 − β.
    rows, failures, violation : int, int, float
        The table's rows, those on which the first constraint failed, and their share.
    used_rows : int
        Rows that were recognised as those of the decision's own table. The verdict ignores them.
    skipped : int
        Rows left out for a gap.
    delta, beta : float
        The first constraint's δ, and β.
    constraints : dict of ConstraintCheck
        By name.
    statement, warnings
        As in `Solution`.
    """

    verdict: str
    rows: int
    failures: int
    violation: float
    used_rows: int
    skipped: int
    delta: float
    beta: float
    constraints: Mapping[str, ConstraintCheck]
    statement: str
    warnings: tuple[str, ...]
    wording: Statement = field(metadata=FOR_DISPLAY)
    course: Course = field(compare=False, metadata=FOR_DISPLAY)

    def __repr__(self) -> str:
        return f"Check(verdict={self.verdict!r}, failures={self.failures}, rows={self.rows})"

    def sections(self) -> list[Section]:
        share = percent(self.violation, 1)
        facts = [("verdict", self.verdict), ("rows", f"{self.rows:,}")]
        facts += [("failures", f"{self.failures:,} ({share})")] * (len(self.constraints) == 1)
        facts += [("new rows", f"{self.rows - self.used_rows:,}")] * bool(self.used_rows)
        words = "\n".join(self.wording.paragraphs)
        return [words, self.wording.advice, facts, self.constraint_table(), self.row_table()]

    def constraint_table(self) -> list[list[str]]:
        """With its heading, the worst first. One constraint needs no table."""
        made = sorted(self.constraints.items(), key=lambda e: WORST_FIRST.index(e[1].verdict))
        lines = [
            [shorten(name, 30), risk(e.delta), f"{e.failures:,} of {self.rows:,}", e.verdict]
            for name, e in made[:MOST_LINES]
        ]
        more = [[f"and {len(made) - MOST_LINES:,} more", "", "", ""]] * (len(made) > MOST_LINES)
        return [["constraint", "δ", "failed on", "verdict"], *lines, *more] * (len(made) > 1)

    def row_table(self) -> list[list[str]]:
        return row_table([r for each in self.constraints.values() for r in each.rows], self.rows)
