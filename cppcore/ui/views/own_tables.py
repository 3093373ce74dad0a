"""The tables of a visitor's problem: one of samples, and any that its constants name."""

import functools
from collections.abc import Callable, Mapping, Sequence
from pathlib import PurePosixPath
from typing import Any

import streamlit as st

from cppcore import limits
from cppcore.errors import InputError
from cppcore.formats.problem_file.constants import Reference, files_needed
from cppcore.formats.problem_file.editing import with_columns, with_keys
from cppcore.model.problem import Problem, RandomBlock
from cppcore.settings import SETTINGS
from cppcore.tables import Table
from cppcore.tables.entries import Long
from cppcore.ui.controls.downloads import download
from cppcore.ui.controls.uploads import (
    TABLE_TYPES,
    by_menu,
    gap_options,
    reading_options,
    show_preview,
    take_file,
)
from cppcore.ui.controls.widgets import bound_to
from cppcore.ui.exports.spreadsheet import as_csv
from cppcore.ui.session import state
from cppcore.ui.session.options import OWN_CASE
from cppcore.ui.session.workspace import Upload, Work, workspace
from cppcore.ui.text import escape
from cppcore.ui.views import from_table
from cppcore.wording import listing, shorten

_MOST_ENTRIES = 20


def _set_data(upload: Upload | None) -> None:
    own = workspace()
    own.replace(own.work._replace(data=upload))
    state.choose({"case": OWN_CASE, "weight_column": None})
    from_table.write_again("sheet")


def _edit(edit: Callable[..., str], *arguments: Any) -> None:
    own = workspace()
    try:
        own.change(text=edit(own.work.text, *arguments))
    except InputError as error:
        st.toast(escape(error))
    state.choose({"case": OWN_CASE})


def _choose_columns(block: RandomBlock, picked: Any) -> None:
    columns = picked if isinstance(picked, list) else [picked] * (picked is not None)
    if len(columns) in (0, block.size):
        _edit(with_columns, block, columns)


def _choose_by(block: RandomBlock, table: Table, by: str) -> None:
    if not by:
        _edit(with_columns, block, block.columns)
        return
    named = [block.long.column] if block.long else [c for c in block.columns if table.has(c)]
    numeric = (column for column in table.columns[::-1] if table.is_numeric(column))
    column = next((column for column in (*named, *numeric) if column != by), by)
    _edit(with_keys, [(block, {"columns": None, "entries": None, "column": column, "by": by})])


def _long_menus(block: RandomBlock, long: Long, table: Table) -> None:
    def menu(label: str, key: str, chosen: str | None, options: Sequence[str]) -> None:
        options = [*dict.fromkeys([*options, chosen or ""])]
        record = lambda new: _edit(with_keys, [(block, {key: new or None})])  # noqa: E731
        bound = state.bound(f"{key}.{block.name}", chosen or "", record, among=options)
        at = options.index(chosen or "")
        st.selectbox(escape(label), options, at, lambda name: name or "Date", **bound)

    with st.container(horizontal=True):
        menu(f"The column of {block.name}", "column", long.column, table.columns)
        menu("One sample for each", "per", long.per, ["", *table.columns])


def _column_menu(problem: Problem, block: RandomBlock, table: Table) -> None:
    by_folded = {column.casefold(): column for column in table.columns}
    declared = [
        by_folded[c] for name in block.columns if (c := name.strip().casefold()) in by_folded
    ]
    key = f"columns.{block.name}.{problem.identity}.{id(table)}"
    declared = list(dict.fromkeys(declared))
    first = declared if block.shape else next(iter(declared), None)
    control = state.reporting(key, functools.partial(_choose_columns, block), first)
    common: dict[str, Any] = {"key": control.key, "on_change": state.listen}
    if block.shape:
        label = escape(f"The {block.size} columns of {block.name}, in order")
        st.multiselect(label, table.columns, declared, max_selections=block.size, **common)
    else:
        index = table.columns.index(declared[0]) if declared else None
        st.selectbox(escape(f"The column of {block.name}"), table.columns, index, **common)


def _column_menus(problem: Problem, table: Table) -> None:
    for block in problem.randoms[:_MOST_ENTRIES]:
        by = block.long.by if block.long else ""
        record = functools.partial(_choose_by, block, table)
        bound = state.bound(f"by.{block.name}", by, record, among=table.columns)
        by_menu(escape(f"The rows that hold {block.name}"), table, by, **bound)
        if block.long:
            _long_menus(block, block.long, table)
        else:
            _column_menu(problem, block, table)


def _weight_menu(table: Table) -> None:
    setting, chosen = SETTINGS["weight_column"], state.chosen().get("weight_column")
    columns = list(dict.fromkeys([*table.columns, *filter(None, [chosen])]))
    st.selectbox(
        setting.label,
        columns,
        columns.index(chosen) if chosen else None,
        help=setting.help,
        placeholder="None: all rows count equally",
        **bound_to("weight_column", chosen, case=OWN_CASE),
    )
    if chosen:
        st.button("Count all rows equally", on_click=state.choose, args=({"weight_column": None},))


def _samples() -> None:
    own = workspace()
    label = "A table with one sample in each row. It takes the place of the distributions."
    take_file(
        label, "table", TABLE_TYPES, limits.TABLE_BYTES, lambda n, raw: _set_data(Upload(n, raw))
    )
    if own.work.data is None:
        return
    if isinstance(own.work.data, Upload):
        reading_options(own.work.data, "data", from_table.write_again)
        gap_options(own.work.data, "data", from_table.write_again)
    try:
        problem = own.problem()
    except InputError:
        problem = None  # the page reports it
    try:
        table = own.table(problem)
    except InputError:
        table = None  # and this
    if table is not None:
        show_preview(table)
        if problem:
            _column_menus(problem, table)
        _weight_menu(table)
    st.button("Remove the table", on_click=_set_data, args=(None,))


def _set_file(file: str, name: str, raw: bytes) -> None:
    own = workspace()
    own.replace(own.work._replace(files={**own.work.files, file: Upload(name, raw)}))
    state.choose({"case": OWN_CASE})


def carried_table(work: Work, references: Mapping[str, Reference]) -> bytes:
    """The columns of one file that the constants use, so that the problem can run elsewhere."""
    columns: dict[str, list[float]] = {}
    for name, reference in references.items():
        values = work.carried[name].values
        matrix = values.reshape(len(values) if values.shape else 1, -1)
        names = reference.columns or [f"{name}_{at}" for at in range(matrix.shape[1])]
        columns |= zip(names, matrix.T.tolist(), strict=False)
    rows = zip(*columns.values(), strict=False)
    return as_csv([dict(zip(columns, row, strict=True)) for row in rows])


def _constants() -> None:
    work, by_file = workspace().work, dict[str, dict[str, Reference]]()
    try:
        for name, reference in files_needed(work.text).items():
            by_file.setdefault(reference.file, {})[name] = reference
    except InputError:
        return  # the page reports it

    def is_carried(file: str) -> bool:
        return all(work.is_carried(*entry) for entry in by_file[file].items())

    # Missing files are offered in turn, however many there are.
    missing = [file for file in by_file if file not in work.files and not is_carried(file)]
    for file in list(dict.fromkeys([*missing, *by_file]))[:_MOST_ENTRIES]:
        upload = work.files.get(file)
        status = "came with the problem" if upload is None else f"read from {upload.name}"
        label = f"{shorten(file)}, for {listing(by_file[file])}: "
        label += "missing" if file in missing else status
        with st.expander(escape(label), expanded=file in missing):
            use = functools.partial(_set_file, file)
            take_file(escape(shorten(file)), f"file.{file}", TABLE_TYPES, limits.TABLE_BYTES, use)
            if upload:
                reading_options(upload, f"file.{file}")
            elif file not in missing:
                content = functools.partial(carried_table, work, by_file[file])
                name = f"{PurePosixPath(file).stem}.csv"
                download(escape(f"Download the used columns of {file}"), name, content)


def show() -> None:
    with st.container():
        _constants()
    _samples()
