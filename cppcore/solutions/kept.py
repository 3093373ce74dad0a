"""What a solution keeps beside its figures, so that it can be saved, checked and applied."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cppcore.certification import Candidate
from cppcore.decisions.policies.policy import Policy
from cppcore.errors import InputError
from cppcore.files import PathLike, write_whole
from cppcore.model.expression import Array
from cppcore.model.groups import Mask
from cppcore.model.problem import Problem
from cppcore.results import Solution
from cppcore.results.records import to_record
from cppcore.samples.marks import Marks
from cppcore.samples.new_rows import NewRows, read_new_rows
from cppcore.samples.source import Source
from cppcore.samples.timeline import oldest_first
from cppcore.settings import checked
from cppcore.solutions.deciding import Report, as_frame, decide_rows
from cppcore.solutions.saved import dump_solution
from cppcore.solutions.steering import Moments, can_steer, steer_rows
from cppcore.tables.options import Reading
from cppcore.workers.sharing import shared_engine, sharing

if TYPE_CHECKING:
    import pandas as pd


class DataUsed(NamedTuple):
    """How the table was read, and how to know it again. It holds none of the rows."""

    columns: Mapping[str, tuple[str, ...]] = {}  # by random entry
    marks: Marks = Marks()
    missing_value: tuple[str, ...] = ()
    missing: str = "refuse"
    entries: tuple[str, ...] = ()  # all random entries' names, which a problem file may respell

    @classmethod
    def of(cls, source: Source) -> "DataUsed":
        has_rows, reading = source.rows and source.columns, source.reading
        marks = Marks.of(_numbers(oldest_first(source), source.columns)) if has_rows else Marks()
        entries = tuple(block.name for block in source.problem.randoms)
        return cls(source.columns, marks, reading.missing_value, reading.missing, entries)

    def found_in(self, source: Source) -> Mask:
        """Which rows of a table, oldest first, are known again."""
        if not self.marks.rows or not self.columns.keys() <= source.read.keys():
            return np.zeros(source.rows, bool)
        return self.marks.found_in(_numbers(source, self.columns))


def _numbers(source: Source, entries: Iterable[str]) -> Array:
    return np.hstack([source.read[name] for name in entries])


@dataclass(frozen=True, eq=False)
class Kept:
    """A loaded solution has no source, and no problem or candidate if its problem is code."""

    problem: Problem | None
    candidate: Candidate | None
    source: Source | None = None
    stored: tuple[Mapping[str, Any], DataUsed] | None = None  # the file's decision and data
    write_report: Callable[[Solution], str] | None = None  # the public functions supply it

    @cached_property
    def data(self) -> DataUsed:
        if self.stored:
            return self.stored[1]
        return DataUsed.of(self.source) if self.source else DataUsed()

    @property
    def columns(self) -> Mapping[str, tuple[str, ...]]:
        return self.source.columns if self.source else self.data.columns

    def text(self, solution: Solution) -> str:
        """The saved file."""
        if self.stored:
            decision = self.stored[0]
        elif self.candidate:
            moments = self._moments(solution)
            decision = self.candidate.saved() | ({"moments": moments} if moments else {})
        else:
            raise InputError(f"There is no decision to save ({solution.status}).")
        return dump_solution(solution, self.problem, decision, to_record(self.data))

    def _moments(self, solution: Solution) -> Moments | None:
        """Only one decision that can be steered has them."""
        problem = self.problem
        if not problem or problem.has_policy or not can_steer(problem, solution.settings):
            return None
        if self.stored:
            return Moments.restored(problem, self.stored[0])
        return Moments.of(self.source, solution.settings) if self.source else None

    def save(self, solution: Solution, path: PathLike) -> None:
        write_whole(path, self.text(solution))

    def new_rows(self, solution: Solution, rows: Any, **reading: Any) -> NewRows:
        if not (self.problem and self.candidate):
            raise InputError(f"There is no decision to apply ({solution.status}).")
        chosen = Reading.of(**reading)._replace(missing="skip")
        before = self.source.reading.missing_value if self.source else self.data.missing_value
        chosen = chosen._replace(missing_value=(*before, *chosen.missing_value))
        calendar = self.candidate.calendar if isinstance(self.candidate, Policy) else None
        return read_new_rows(self.problem, rows, chosen, self.columns, calendar)

    def decide(
        self,
        solution: Solution,
        rows: Any,
        steer: bool = False,
        workers: int = 0,
        scheduler: str | None = None,
        report: Report | None = None,
        **reading: Any,
    ) -> "pd.DataFrame":
        read = self.new_rows(solution, rows, **reading)
        assert self.problem and self.candidate
        if checked("steer", steer):
            steered = (self.candidate, self._moments(solution), read.samples, report)
            decided, said = steer_rows(self.problem, solution, *steered)
            return as_frame(self.problem, decided, read._replace(notes=(*read.notes, *said)))
        with sharing(shared_engine(workers, scheduler)):
            decided = decide_rows(self.problem, self.candidate, read.samples, report)
        return as_frame(self.problem, decided, read)

    def report(self, solution: Solution, path: PathLike) -> None:
        assert self.write_report
        write_whole(path, self.write_report(solution))
