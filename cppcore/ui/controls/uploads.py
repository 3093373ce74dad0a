"""Widgets that take a visitor's files."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import streamlit as st
from streamlit.runtime.uploaded_file_manager import UploadedFile

from cppcore.errors import InputError
from cppcore.tables import Table
from cppcore.tables.entries import TIME_OF_DAY
from cppcore.tables.options import MISSING
from cppcore.ui.session import state
from cppcore.ui.session.workspace import Upload
from cppcore.ui.terms import GAP_MARKS, SKIP_GAPS
from cppcore.ui.text import escape

TABLE_TYPES = ("csv", "tsv", "txt", "xlsx")
_MARKS = {"": "Detect", ".": "Point: 1.5", ",": "Comma: 1,5"}
_NOT_LONG = ""
After = Callable[[str], None]  # called with the name of the option that changed


def take_file(
    label: str, key: str, types: Sequence[str], most_bytes: int, use: Callable[[str, bytes], None]
) -> None:
    """An uploader that hands a file's name and content to `use` once, then empties itself."""
    error_key = f"{key}.error"

    def receive(file: Any) -> None:
        try:
            if isinstance(file, UploadedFile):
                use(file.name, file.getvalue())
        except InputError as error:
            # The upload counts as a change, and the message stays until the next one.
            st.session_state[error_key] = state.visit().revision + 1, str(error)

    keywords = state.bound(key, None, receive)
    st.file_uploader(label, types, max_upload_size=most_bytes // 10**6, **keywords)
    revision, error = st.session_state.get(error_key, (None, ""))
    if revision == state.visit().revision:
        st.error(escape(error), icon=":material/error:")


def _bound(upload: Upload, option: str, place: str, value: Any, after: After, read: Any) -> Any:
    """The keywords that tie a widget to an option of the upload. `read` converts its value."""

    def record(new: Any) -> None:
        setattr(upload, option, read(new))
        after(option)

    return state.bound(f"{option}.{place}", value, record, among=id(upload))


def reading_options(upload: Upload, place: str = "", after: After = lambda option: None) -> None:
    """What settles a file that can be read in two ways. It may be shown in several places."""
    mark, sheet, sheets = upload.decimal or "", upload.sheet, upload.sheets
    with st.container(horizontal=True):
        if len(sheets) > 1:
            bound = _bound(upload, "sheet", place, sheet, after, lambda new: new)
            at = sheets.index(sheet) if sheet in sheets else None
            st.selectbox("Sheet", sheets, at, placeholder="Detect", **bound)
        bound = _bound(upload, "decimal", place, mark, after, lambda new: new or None)
        st.selectbox("Decimal mark", _MARKS, list(_MARKS).index(mark), _MARKS.__getitem__, **bound)


def gap_options(upload: Upload, place: str = "", after: After = lambda option: None) -> None:
    skips, marks = upload.missing == "skip", "; ".join(upload.missing_value)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        st.text_input(
            GAP_MARKS,
            marks,
            placeholder="Such as -99.99; M",
            help="Numbers or words that stand for a missing value, with semicolons between them. "
            "Empty cells and words such as NA always do.",
            **_bound(upload, "missing_value", place, marks, after, _split),
        )
        st.toggle(
            SKIP_GAPS,
            skips,
            help="They are counted, and the result is then for complete rows.",
            **_bound(upload, "missing", place, skips, after, lambda on: MISSING[on]),
        )


def _split(marks: str) -> tuple[str, ...]:
    return tuple(filter(None, map(str.strip, re.split(";|, ", marks))))


def by_menu(label: str, table: Table, chosen: str | None, **keywords: Any) -> None:
    """Which column tells apart the entries of a long table."""
    options = [*dict.fromkeys([_NOT_LONG, *table.columns, TIME_OF_DAY, chosen or _NOT_LONG])]
    names = {_NOT_LONG: "Each row is a sample", TIME_OF_DAY: "A row for each time of day"}
    st.selectbox(
        label,
        options,
        options.index(chosen or _NOT_LONG),
        lambda name: names.get(name, f"A row for each date and {name}"),
        help="In a long table, such as one with a row for each date and shop, the rows of a date "
        "make one sample.",
        **keywords,
    )


def show_preview(table: Table) -> None:
    st.caption(escape(f"{table.name}: {len(table):,} rows. {' '.join(table.notes)}"))
    st.dataframe(table.preview(), height=180)
