"""What a solution keeps beside its figures, so that it can be saved, checked and applied."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cppcore.certification import Candidate
from cppcore.errors import InputError
from cppcore.files import PathLike, write_whole
from cppcore.model.problem import Problem
from cppcore.results import Solution
from cppcore.results.records import to_record
from cppcore.samples.marks import Marks
from cppcore.samples.source import Source
from cppcore.solutions.saved import dump_solution


class DataUsed(NamedTuple):
    """How the table was read, and how to know it again. It holds none of the rows."""

    columns: Mapping[str, tuple[str, ...]] = {}  # by random entry
    marks: Marks = Marks()

    @classmethod
    def of(cls, source: Source) -> "DataUsed":
        if not source.rows or not source.read:
            return cls(source.columns)
        table = np.hstack([source.read[name] for name in source.columns])
        order = np.argsort(source.dates.values, kind="stable") if source.dates else slice(None)
        return cls(source.columns, Marks.of(table[order]))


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
            decision = self.candidate.saved()
        else:
            raise InputError(f"There is no decision to save ({solution.status}).")
        return dump_solution(solution, self.problem, decision, to_record(self.data))

    def save(self, solution: Solution, path: PathLike) -> None:
        write_whole(path, self.text(solution))

    def report(self, solution: Solution, path: PathLike) -> None:
        assert self.write_report
        write_whole(path, self.write_report(solution))
