"""One decision with its certificates."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from cppcore.certification import Rung
from cppcore.files import PathLike
from cppcore.results.base import FOR_DISPLAY, Result, Section, Statement
from cppcore.results.certificate import MOST_LINES, OBSERVED, Certificate, row_table
from cppcore.settings import Settings
from cppcore.wording import counted, number_up, percent_up, proof, risk

if TYPE_CHECKING:
    import pandas as pd


class Keeper(Protocol):
    """The problem and the decision behind a solution's figures."""

    def save(self, solution: "Solution", path: PathLike) -> None: ...

    def report(self, solution: "Solution", path: PathLike) -> None: ...

    def decide(self, solution: "Solution", rows: Any, **options: Any) -> "pd.DataFrame": ...


@dataclass(frozen=True, repr=False)
class Solution(Result):
    """One decision with its certificates. Print it for the words.

    Attributes
    ----------
    status : str
        `optimal` (proved, on the K samples) or `feasible` (not proved) with a decision. Without
        one: `infeasible`, `unbounded`, `timeout`, `solver_error` (arithmetic failed),
        `uncertified` (no rung of the ladder passed) or `over_budget` (none was that cheap).
    statement : str
        What is certified, in words.
    x : dict or None
        The decision, by variable. For a policy, that for the table's last row; see `decide`.
    cost, gap : float or None
        The objective as written, and its relative distance to a proved bound. A policy's cost is
        its mean over the calibration rows.
    fresh_cost, fresh_cost_error : float or None
        For an objective with `expect`: its value on fresh samples, and the standard error.
    optimum_bound : float or None
        If asked for: with confidence 1 − β, the true optimum is no better than this.
    certificates : dict of Certificate
        By name, one for each chance constraint or individual row.
    certificate : Certificate or None
        The first of them. None without a decision, and under the guarantee `none`.
    encoding, method, seconds : str, str, float
        What was asked for, what ran, and for how long.
    evaluations : int or None
        For a function: how many pairs of a design and a sample were scored.
    rank : int or None
        How many of the K samples the first constraint had to meet; None with weights.
    ladder, family : tuple of Rung, str or None
        Under `feasible`: the rungs tried, and the kind of decisions that they were.
    budget, frontier : float or None, tuple of float
        The budget that picked the decision; the δ of the frontier that it is a point of.
    message : str
        Why there is no decision.
    skipped : int
        How many samples were left out for a gap.
    warnings : tuple of str
        Notes on the model, the data and the settings.
    settings : Settings
        The settings in force.
    """

    status: str
    x: Mapping[str, Any] | None
    cost: float | None
    gap: float | None
    encoding: str
    method: str
    rank: int | None
    seconds: float
    certificate: Certificate | None
    ladder: tuple[Rung, ...]
    message: str
    warnings: tuple[str, ...]
    skipped: int = field(default=0, kw_only=True)
    settings: Settings
    certificates: Mapping[str, Certificate]
    family: str | None
    statement: str
    optimum_bound: float | None = None
    fresh_cost: float | None = None
    fresh_cost_error: float | None = None
    evaluations: int | None = None
    budget: float | None = None
    frontier: tuple[float, ...] = ()
    wording: Statement = field(default_factory=Statement, metadata=FOR_DISPLAY)
    kept: Keeper | None = field(default=None, compare=False, metadata=FOR_DISPLAY)

    def save(self, path: PathLike) -> None:
        """Write a JSON file that stands alone, for `load_solution` and `check`.

        It holds the problem, the settings, the decision and its certificates, and no samples and
        no code. If writing fails, a file that was there stays as it was.
        """
        assert self.kept
        self.kept.save(self, path)

    def report(self, path: PathLike) -> None:
        """Write the dashboard's report: one HTML file that needs no network.

        A saved file holds no samples, so the report of a loaded solution has no charts.
        """
        assert self.kept
        self.kept.report(self, path)

    def decide(
        self,
        rows: Any,
        *,
        steer: bool = False,
        decimal: str | None = None,
        sheet: str | None = None,
        missing: str | None = None,
        missing_value: Any = None,
        workers: int = 0,
        scheduler: str | None = None,
        progress: Callable[[int, int], None] | None = None,
    ) -> "pd.DataFrame":
        """The decision for each row, from what is known before its outcome.

        Parameters
        ----------
        rows : path, DataFrame or dict
            They need no outcomes, except on the earlier rows that `lags` reads, and those that an
            affine rule adapts to. A dict may hold a single row.
        steer : bool
            Under `feasible`: go through the rows in time order, and adjust the caution after each
            one that has an outcome. No state is kept, so give all the rows since the solve.
        decimal, sheet, missing, missing_value, workers, scheduler
            As in `solve`. Whatever `missing` is, a row with a gap in its inputs gets a status.
        progress : callable
            Called with (finished, rows).

        Returns
        -------
        DataFrame
            A row for each row: a column for each number decided, `cost` and `status`. The usual
            status is `feasible`, and `attrs["warnings"]` explains any other.
        """
        assert self.kept
        reading = {
            "decimal": decimal,
            "sheet": sheet,
            "missing": missing,
            "missing_value": missing_value,
        }
        return self.kept.decide(
            self,
            rows,
            steer=steer,
            workers=workers,
            scheduler=scheduler,
            report=progress,
            **reading,
        )

    def __repr__(self) -> str:
        if self.cost is None:
            return f"Solution(status={self.status!r})"
        holds = f", holds={all(c.holds for c in self.certificates.values())}"
        shown = holds if self.certificates else ""
        return f"Solution(status={self.status!r}, cost={self.cost:.7g}{shown})"

    def failure(self) -> str:
        return self.message if self.x is None else ""

    def sections(self) -> list[Section]:
        facts = [("status", proof(self.status, self.gap)), ("method", self.method)]
        if self.ladder:
            passed = counted(sum(rung.passed for rung in self.ladder), "rung")
            facts += [("ladder", f"{passed} passed, of the family {self.family}")]
        if self.evaluations is not None:
            facts += [("evaluations", f"{self.evaluations:,}")]
        facts += [("seconds", f"{self.seconds:.3g}")]
        if self.x is None or self.cost is None:
            return [self.statement, facts]
        if self.rank is not None and len(self.certificates) < 2:
            facts += [("kept", f"at least {self.rank:,} of {self.settings.K:,} samples")]
        values = [f"{name} = {_shown(value)}" for name, value in self.x.items()]
        only = self.certificate if len(self.certificates) == 1 else None
        return [
            "\n".join(self.wording.paragraphs),
            self.wording.advice,
            [("objective", f"{self.cost:.8g}"), *facts],
            "\n".join(values),
            *(only.figures() if only else self._several()),
        ]

    def constraint_table(self) -> list[tuple[str, ...]]:
        """With its heading, a line for each certificate; those that do not hold come first."""
        made = sorted(self.certificates.values(), key=lambda each: each.holds)
        lines = [
            (
                each.label,
                risk(each.delta),
                "yes" if each.holds else "no",
                f"{each.samples - each.satisfied:,} of {each.samples:,}",
                percent_up(each.delta_clopper_pearson) if each.violation_caption else "—",
                number_up(each.bound),
            )
            for each in made[:MOST_LINES]
        ]
        more = [(f"and {len(made) - MOST_LINES:,} more", *[""] * 5)] * (len(made) > MOST_LINES)
        heading = ("constraint", "δ", "certified", "failed on", "fails at most", "bound C")
        return [heading, *lines, *more] if made else []

    def _several(self) -> list[Section]:
        made = self.certificates.values()
        rows = [row for each in made for row in each.rows]
        if not rows:
            return [self.constraint_table()]
        samples, with_bound = max(e.samples for e in made), any(len(e.rows) > 1 for e in made)
        table = row_table(rows, samples, with_bound)
        return [self.constraint_table(), OBSERVED * bool(table), table]


def _shown(value: Any) -> str:
    array = np.asarray(value)
    digits: Any = {"float_kind": lambda entry: f"{entry + 0.0:.8g}"}
    text = np.array2string(array, 100, separator=", ", threshold=1_000, formatter=digits)
    return text + ("  (in full with --json)" if array.size > 1_000 else "")
