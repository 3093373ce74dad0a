"""A visitor's own problem, tables and reopened study. They belong to that visitor's tab alone."""

import copy
import dataclasses
import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import streamlit as st

from cppcore.errors import InputError
from cppcore.formats.catalogue import loads
from cppcore.formats.problem_file.constants import Reference, files_needed
from cppcore.formats.problem_file.document import read_document
from cppcore.model.expression import Array
from cppcore.model.problem import Problem
from cppcore.paths import ASSETS
from cppcore.results import Solution
from cppcore.samples.columns import wanted_columns
from cppcore.samples.data import make_source
from cppcore.samples.source import Source
from cppcore.studies.saved import SavedStudy
from cppcore.tables import Table, read_table
from cppcore.tables.options import Reading
from cppcore.tables.workbook import sheet_names
from cppcore.ui.session import cases, state
from cppcore.ui.session.cases import case_source
from cppcore.ui.session.options import OWN_CASE
from cppcore.ui.session.templates import Draft
from cppcore.wording import shorten

TEMPLATE = (ASSETS / "templates" / "small.toml").read_text(encoding="utf-8")
UNDOS = 5


@dataclass(eq=False)
class Upload:
    name: str
    raw: bytes
    decimal: str | None = None
    sheet: str | None = None
    missing: str = "refuse"
    missing_value: tuple[str, ...] = ()
    _read: tuple[Any, Table] | None = None

    @property
    def gaps(self) -> dict[str, Any]:
        """The keywords that say how gaps are treated, where they are not the default."""
        reading = Reading(missing=self.missing, missing_value=self.missing_value)
        return {name: getattr(reading, name) for name in reading.chosen}

    @functools.cached_property
    def sheets(self) -> list[str]:
        return sheet_names(self.raw, self.name)

    def table(self, wanted: list[str]) -> Table:
        key = (self.decimal, self.sheet, wanted)
        if self._read is None or self._read[0] != key:
            table = read_table(
                self.raw, self.name, decimal=self.decimal, sheet=self.sheet, wanted=wanted
            )
            self._read = key, table
        return self._read[1]

    def constants(self, wanted: list[str]) -> Table:
        table = self.table(wanted)
        if not wanted and self.decimal is None and table.columns == ("column_1",):
            self.decimal = "."  # in a matrix without a header, 1,2 is two entries
        return self.table(wanted)


@dataclass
class Scores:
    upload: Upload
    column: str | None = None
    group_column: str | None = None


@dataclass
class Opened:
    """A saved decision, and the rows to check it on."""

    name: str
    raw: bytes
    solution: Solution
    rows: Upload | None = None


class Carried(NamedTuple):
    """A constant's numbers that came with a case or a saved study, and the entry they stand for."""

    reference: Reference | None
    values: Array


class Work(NamedTuple):
    """A problem's text and its tables."""

    text: str = TEMPLATE
    data: Upload | Table | None = None
    files: Mapping[str, Upload] = {}  # tables of constants, by the name that the text gives them
    carried: Mapping[str, Carried] = {}
    draft: Draft | None = None  # what the text was last written from

    @classmethod
    def of(cls, problem: Problem, data: Table | None) -> "Work":
        references = files_needed(problem.text)
        carried = {n: Carried(references.get(n), v) for n, v in problem.tables.items()}
        return cls(problem.text, data, carried=carried)

    def is_carried(self, name: str, reference: Reference | None) -> bool:
        return name in self.carried and self.carried[name].reference == reference

    def constants(self) -> dict[str, Any]:
        """From uploads and carried numbers alone: a name in the text is never a path here."""
        references, found = files_needed(self.text), dict[str, Any]()
        for name, reference in references.items():
            if upload := self.files.get(reference.file):
                sharing = (each for each in references.values() if each.file == reference.file)
                found[name] = upload.constants(sorted({c for e in sharing for c in e.columns}))
            elif self.is_carried(name, reference):
                found[name] = self.carried[name].values
            else:
                with read_document(self.text).at("constants", name):
                    raise InputError(
                        f"This needs the table '{shorten(reference.file)}', and the dashboard "
                        "opens no file. Upload it in the tab Data of the page Your problem."
                    )
        given = (name for name in self.carried if self.is_carried(name, None) and name in self.text)
        return {name: self.carried[name].values for name in given} | found


class Replaced(NamedTuple):
    """All that Undo brings back."""

    work: Work
    choices: Mapping[str, Any]


def first_work() -> Work:
    served = cases.SERVED_CASE
    if not (cases.is_serving() and cases.problem(served).has_formulas):
        return Work()
    return Work.of(cases.problem(served), cases.table(served))


@dataclass(eq=False)
class Workspace:
    work: Work = field(default_factory=first_work)
    is_edited: bool = False
    scores: Scores | None = None
    reopened: SavedStudy | None = None
    decision: Opened | None = None
    new_rows: Upload | None = None  # for its policy to decide
    replaced: tuple[Replaced, ...] = ()
    _source: tuple[Any, Source] | None = None

    def change(self, **parts: Any) -> None:
        self.work, self.is_edited = self.work._replace(**parts), True

    def replace(self, work: Work) -> None:
        """Start from something else. Undo keeps what was here, and the choices as they are now."""
        self.replaced = (*self.replaced, Replaced(self.work, state.chosen()))[-UNDOS:]
        self.work, self.is_edited = work, True

    def undo(self) -> None:
        if self.replaced:
            state.replace_choices(self.replaced[-1].choices)
            self.work, self.replaced = self.replaced[-1].work, self.replaced[:-1]

    def copy(self) -> "Workspace":
        """For another visit, whose changes must not reach this one."""
        copy_of = functools.cache(copy.copy)  # works that share an upload go on sharing it

        def copied(work: Work) -> Work:
            data = copy_of(work.data) if isinstance(work.data, Upload) else work.data
            return work._replace(data=data, files={k: copy_of(v) for k, v in work.files.items()})

        scores = self.scores and dataclasses.replace(
            self.scores, upload=copy_of(self.scores.upload)
        )
        replaced = tuple(each._replace(work=copied(each.work)) for each in self.replaced)
        opened = self.decision and dataclasses.replace(
            self.decision, rows=copy_of(self.decision.rows)
        )
        parts: dict[str, Any] = {"scores": scores, "decision": opened, "replaced": replaced}
        new_rows = copy_of(self.new_rows)
        return dataclasses.replace(self, work=copied(self.work), new_rows=new_rows, **parts)

    @property
    def size(self) -> int:
        """About how many bytes its files have."""
        works = (self.work, *(each.work for each in self.replaced))
        parts = {part for work in works for part in (work.data, *work.files.values())}
        parts.add(self.scores.upload if self.scores else None)
        parts |= {self.decision.rows if self.decision else None, self.new_rows}
        return (
            sum(len(each.raw) for each in parts if isinstance(each, Upload))
            + sum(8 * len(each) * len(each.columns) for each in parts if isinstance(each, Table))
            + sum(len(work.text) for work in works)
            + sum(each.values.nbytes for work in works for each in work.carried.values())
            + 3 * len(self.decision.raw if self.decision else ())
            + 500 * len(self.reopened.trials if self.reopened else ())
        )

    def problem(self) -> Problem:
        text, constants = self.work.text, self.work.constants()
        problem = loads(text, **constants)
        known = {each.name for each in problem.parameters}
        chosen = {name: value for name, value in state.parameters().items() if name in known}
        return loads(text, **constants, **chosen) if chosen else problem

    def table(self, problem: Problem | None) -> Table | None:
        data = self.work.data
        if isinstance(data, Upload):
            # A draft's columns were picked from the table as it reads without hints.
            is_hinted = problem is not None and not self.is_drafted
            return data.table(wanted_columns(problem) if problem and is_hinted else [])
        return data

    @property
    def is_drafted(self) -> bool:
        """Whether the text is still as its template wrote it."""
        return self.work.draft is not None and self.work.draft.text() == self.work.text

    def source(self) -> Source:
        problem = self.problem()
        table = self.table(problem)
        weights = None if table is None else state.chosen().get("weight_column")
        gaps = self.work.data.gaps if isinstance(self.work.data, Upload) else {}
        options = {"weight_column": weights, **gaps, **cases.options_for(table)}
        key = (problem.identity, problem.notes, table, options)
        if self._source is None or self._source[0] != key:
            self._source = key, make_source(problem, table, **options)
        return self._source[1]


class NotKnownYet(Exception):
    """The browser tab may hold a problem from before a reload, and has not answered yet."""


def is_known() -> bool:
    """Whether the tab has told of its problem, or that it has none."""
    return "workspace" in st.session_state


def opened() -> Workspace | None:
    own: Workspace | None = st.session_state.get("workspace")
    return own


def workspace() -> Workspace:
    """The only way to the visitor's problem, so that no page can show another in its place."""
    if not is_known():
        raise NotKnownYet
    if (own := opened()) is None:
        st.session_state.workspace = Workspace()
        st.rerun()  # the tab gets its ticket before there is anything to lose
    return own


def data_of(case: str) -> Upload | Table | None:
    return workspace().work.data if case == OWN_CASE else cases.table(case)


def source_of(case: str) -> Source:
    return workspace().source() if case == OWN_CASE else case_source(case, **state.parameters())
