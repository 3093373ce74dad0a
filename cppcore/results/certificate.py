"""What fresh samples prove about one decision and one chance constraint."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from cppcore.results.base import FOR_DISPLAY, Result, Section, Statement
from cppcore.wording import number, number_up, percent_up, shorten

MOST_LINES = 20
_MOST_ROWS, _MOST_ENTRIES = 12, 5
OBSERVED = "Observed on the calibration samples, in each row's own units; this is no promise:"


@dataclass(frozen=True)
class EntryReport:
    """One entry of a row: its column's name or else its index, and how often it failed."""

    name: str
    violated: int


@dataclass(frozen=True)
class RowReport:
    """One row as written, on the calibration samples.

    Attributes
    ----------
    text : str
        The comparison.
    violated : int
        On how many of the L samples it failed.
    worst : float
        Its largest excess, in its own units, among the samples with f ≤ the bound. This is
        observed, not promised. Below 0, the row had that much to spare.
    mean_excess, largest_excess : float or None
        In its own units, over the samples on which it failed; None if there are none. A sample's
        excess is that of the row's worst entry.
    entries : tuple of EntryReport
    """

    text: str
    violated: int
    worst: float
    mean_excess: float | None = None
    largest_excess: float | None = None
    entries: tuple[EntryReport, ...] = ()


def row_table(rows: Sequence[RowReport], samples: int, with_bound: bool = False) -> list[list[str]]:
    """With its heading; what fails most often comes first. One row that never fails has none."""
    if len(rows) < 2 and not any(row.violated for row in rows):
        return []
    lines = [["row", "failed on", "mean excess", "largest excess", "largest within the bound"]]
    for row in sorted(rows, key=lambda row: -row.violated)[:_MOST_ROWS]:
        sizes = ["—" if v is None else number(v) for v in (row.mean_excess, row.largest_excess)]
        counts = f"{row.violated:,} of {samples:,}"
        lines.append([shorten(row.text), counts, *sizes, number_up(row.worst)])
        failing = sorted((e for e in row.entries if e.violated), key=lambda e: -e.violated)
        if len(row.entries) > 1:
            shown, rest = failing[:_MOST_ENTRIES], len(failing) - _MOST_ENTRIES
            lines += [[f"· {shorten(e.name)}", f"{e.violated:,} of {samples:,}"] for e in shown]
            lines += [[f"· and {rest:,} more"]] * (rest > 0)
    lines += [[f"and {len(rows) - _MOST_ROWS:,} more"]] * (len(rows) > _MOST_ROWS)
    return [[*line, *[""] * 4][: 4 + with_bound] for line in lines]


@dataclass(frozen=True)
class GroupCertificate:
    """One group's part of a certificate.

    Attributes
    ----------
    name : str
    samples, satisfied : int
        Calibration samples in the group, and how many of them have f ≤ 0.
    bound : float
        The group's own bound on f; infinite if the group is too small.
    rank : int or None
        The bound's rank among the group's scores.
    needed : int or None
        The least number of samples that gives a finite bound.
    """

    name: str
    samples: int
    bound: float
    rank: int | None
    needed: int | None
    satisfied: int


@dataclass(frozen=True, repr=False)
class Certificate(Result):
    """How often a constraint may fail, and a bound on its score f. Print it for the words.

    Attributes
    ----------
    holds : bool
        Whether P(f ≤ 0) ≥ 1 − δ is itself certified, with confidence 1 − β. Where a shift is
        allowed for, this must be so under every law within ε.
    statement : str
        What is certified, in words.
    name : str
        The constraint's name.
    delta : float
        Its δ.
    bound, rank, samples : float, int, int
        The bound C on f, and its rank among the L scores. Under `feasible`, the bound is 0 and
        the rank is the least `satisfied` that passes.
    satisfied : int
        How many of the L scores are at most 0.
    delta_clopper_pearson, delta_star, delta_chernoff : float or None
        Three bounds on P(f > 0) without shift, each with confidence 1 − β; None where void.
        Under `feasible` the samples chose the decision, so only δ is certified, and these are not.
    rows : tuple of RowReport
        Which rows fail, how often, and by how much.
    groups : tuple of GroupCertificate
        For `mondrian` and `every_group`. The certificate's own bound ignores groups.
    guarantee : str
    separable : bool
        Whether the rank alone limits the chance that a run returns a decision which then fails,
        provided that the optimisation samples follow the same law as fresh ones.
    skipped : int
        How many samples were left out for a gap.
    warnings : tuple of str
        From `certify`. A solution has its own.
    """

    bound: float
    rank: int
    samples: int
    satisfied: int
    delta_star: float | None
    delta_chernoff: float | None
    delta_clopper_pearson: float
    guarantee: str
    separable: bool
    groups: tuple[GroupCertificate, ...]
    statement: str
    holds: bool
    rows: tuple[RowReport, ...]
    name: str
    delta: float
    warnings: tuple[str, ...] = ()
    skipped: int = field(default=0, kw_only=True)
    wording: Statement = field(default_factory=Statement, metadata=FOR_DISPLAY)
    violation_caption: str = field(
        default="", metadata=FOR_DISPLAY
    )  # empty where the bounds on P(f > 0) are not valid

    def __repr__(self) -> str:
        return (
            f"Certificate(holds={self.holds}, satisfied={self.satisfied}, "
            f"samples={self.samples}, bound={self.bound:.6g})"
        )

    def sections(self) -> list[Section]:
        words = "\n".join(self.wording.paragraphs)
        return [words, self.wording.advice, *self.figures()]

    @property
    def label(self) -> str:
        """The name, and for one entry of a row, the column that it is about."""
        names = [entry.name for row in self.rows for entry in row.entries]
        is_named = len(names) == 1 and self.name.endswith("]") and not names[0].endswith("]")
        return shorten(self.name, 30) + (f" ({shorten(names[0], 30)})" if is_named else "")

    def figures(self) -> list[Section]:
        most = percent_up(self.delta_clopper_pearson, 2)
        violation = f"{self.violation_caption}: Clopper–Pearson {most}."
        bound = f"Bound C = {number_up(self.bound, 8)}: rank {self.rank:,} of {self.samples:,}."
        table = self.row_table()
        return [
            OBSERVED * bool(table),
            table,
            f"{bound}\n{violation}" * bool(self.violation_caption),
        ]

    def row_table(self) -> list[list[str]]:
        # With one row, the bound itself says what the last column would.
        return row_table(self.rows, self.samples, with_bound=len(self.rows) > 1)
