"""A policy's decisions for rows that the visitor uploads."""

from hashlib import sha256
from typing import Any

import pandas as pd
import streamlit as st

from cppcore import limits
from cppcore.errors import InputError
from cppcore.results import Solution
from cppcore.samples.columns import wanted_columns
from cppcore.samples.inputs import labelled_inputs
from cppcore.solutions.kept import Kept
from cppcore.solutions.single import Solved
from cppcore.studies.plans import CallPlan
from cppcore.tables import Table
from cppcore.ui.controls import downloads, shell, widgets
from cppcore.ui.controls.live import Job, only
from cppcore.ui.controls.uploads import TABLE_TYPES, reading_options, take_file
from cppcore.ui.exports.spreadsheet import as_csv
from cppcore.ui.session.workspace import Upload, workspace
from cppcore.ui.text import escape, verbatim
from cppcore.wording import counted, listing
from cppcore.workers import Progress

_PATIENCE, _MOST_SHOWN = 600.0, 200


def _take(name: str, raw: bytes) -> None:
    workspace().new_rows = Upload(name, raw)


def ask(view: shell.View) -> None:
    st.subheader("Decide new rows", anchor=False)
    inputs = labelled_inputs(view.problem)
    names = dict.fromkeys(each.name for each in inputs if each.is_column)
    names |= dict.fromkeys(c for b in view.problem.randoms if b.is_known for c in b.columns)
    label = f"Rows with {listing(names)}" if names else "Rows to decide"
    if lags := max((each.lag for each in inputs), default=0):
        label += f". Each needs the {counted(lags, 'row')} before it, with the outcome"
    take_file(escape(label), "rows_to_decide", TABLE_TYPES, limits.TABLE_BYTES, _take)
    if rows := workspace().new_rows:
        st.caption(verbatim(f"In use: {rows.name}"))
        reading_options(rows, "decide")
        if view.settings.applies("steer"):
            widgets.widget("steer", widgets.option_value("steer"))


def job(view: shell.View, solve: Job, solved: Solved | None) -> Job | None:
    """None until there are both rows and a policy."""
    if not (solved and solved.decision and (rows := workspace().new_rows)):
        return None
    steer = view.settings.applies("steer") and widgets.option_value("steer")
    table, kept = (
        rows.table(wanted_columns(view.problem)),
        Kept(view.problem, solved.decision, view.source),
    )
    identity = (solve[0].key, sha256(rows.raw).hexdigest(), rows.decimal, rows.sheet, steer)
    return CallPlan(_decided, (solved.solution, kept, table, steer), identity, _PATIENCE), 1


def _decided(solution: Solution, kept: Kept, table: Table, steer: bool) -> Any:
    """A mistake in these rows is returned, so that it does not take the place of the solution."""
    try:
        frame = kept.decide(solution, table, steer=steer)
    except InputError as error:
        return str(error)
    if frame.index.name:
        frame.insert(0, frame.index.name, frame.index.astype(str), allow_duplicates=True)
    elif table.dates and table.dates.column not in frame:
        frame.insert(0, table.dates.column, pd.DatetimeIndex(table.dates.values).astype(str))
    return frame


def show(progress: Progress) -> None:
    frame = only(progress)
    if frame is None:
        st.caption("Stopped." if progress.stopped else "Deciding…")
        return
    if isinstance(frame, str):
        st.error(escape(frame), icon=":material/error:")
        return
    for text in frame.attrs["warnings"]:
        st.caption(escape(text))
    if len(frame) > _MOST_SHOWN:
        st.caption(f"These are the last {_MOST_SHOWN} of {len(frame):,} rows.")
    st.dataframe(frame[-_MOST_SHOWN:], hide_index=True, height="content" if len(frame) < 8 else 250)
    rows = lambda: frame.astype(object).where(frame.notna(), None).to_dict("records")  # noqa: E731
    downloads.download("Decisions (CSV)", "decisions.csv", lambda: as_csv(rows()))
