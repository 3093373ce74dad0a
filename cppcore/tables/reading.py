"""From the bytes of a file to a table."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cppcore import limits
from cppcore.errors import InputError
from cppcore.tables import numerals
from cppcore.tables.column import Column, TableContext
from cppcore.tables.delimited import read_delimited
from cppcore.tables.grid import Grid, check_size, containing
from cppcore.tables.layout import Layout, find_layout
from cppcore.tables.table import Table
from cppcore.tables.wording import listed, quoted, rows_named
from cppcore.tables.workbook import read_workbook

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF-": "a PDF document",
    b"PAR1\x15": "a Parquet file",
}
_SAMPLED_CELLS = 1_000


def read_table(
    raw: bytes,
    name: str,
    *,
    decimal: str | None = None,
    sheet: str | None = None,
    wanted: Sequence[str] = (),
) -> Table:
    """Read CSV, TSV or xlsx. The contents decide which; `name` only appears in messages.

    `decimal` is "." or ",", or None to detect it. `sheet` picks a sheet of a workbook. `wanted`
    lists expected column names, which help to find the header, the sheet and the code page.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark must be '.' or ',', not {quoted(str(decimal))}.")
    if len(raw) > limits.TABLE_BYTES:
        raise InputError(
            f"{name} is larger than {limits.TABLE_BYTES // 10**6} MB. "
            "Keep only the rows and columns you need."
        )
    for start, kind in _OTHER_FORMATS.items():
        if raw.startswith(start):
            raise InputError(f"{name} is {kind}. Save the table as plain CSV or xlsx.")
    if raw.startswith(b"PK\x03\x04"):
        grid, notes = read_workbook(raw, name, sheet, wanted)
    else:
        grid, notes = read_delimited(raw, name, decimal, wanted)
        if sheet:
            notes.append(f"The sheet {quoted(sheet)} was not used: this file has no sheets.")
    layout = find_layout(grid, name, wanted)
    check_size(name, rows=len(layout.rows))
    notes += layout.notes + _ragged_rows(grid, layout, name)

    named = _named_cells(grid, layout, name)
    context = TableContext(name, layout.rows + 1, decimal, grid.delimiter)
    columns = [Column(*parts, context) for parts in named]
    samples = [_marked_sample(column.usual, column.stored) for column in columns]
    context.marks_seen.update(
        mark
        for sample in samples
        for mark in ".,"
        if len(sample) and numerals.readings(sample).proving(mark).any()
    )
    notes += [note for column in columns for note in column.spelling_notes()]
    return Table(name, columns, notes + _mark_notes(columns, samples))


def _ragged_rows(grid: Grid, layout: Layout, name: str) -> list[str]:
    """Refuse rows with cells to spare, since their values may sit under the wrong names."""
    if grid.delimiter is None:
        return []
    widths, extents = grid.widths[layout.rows], grid.extents[layout.rows]
    usual = int(np.bincount(widths).argmax())
    expected = layout.named_width or usual
    if (long := extents > expected).any():
        first = int(long.argmax())
        others = "other rows have" if layout.header is None else "the header has"
        delimiter = "a tab" if grid.delimiter == "\t" else quoted(grid.delimiter)
        raise InputError(
            f"{name}, row {layout.rows[first] + 1} has {extents[first]} cells, but {others} "
            f"{expected}. Give every column a name, and put quotation marks around any cell "
            f"that contains {delimiter}."
        )
    short = layout.rows[widths < (len(layout.header) if layout.header else usual)]
    if len(short):
        return [f"Cells are missing in {rows_named(short + 1)}; they count as empty, at the end."]
    return []


def _named_cells(grid: Grid, layout: Layout, name: str) -> list[tuple[str, pa.Array, np.ndarray]]:
    header = layout.header or []
    width = max(len(header), int(grid.extents[layout.rows].max()))
    check_size(name, cells=width * len(layout.rows))
    named: list[tuple[str, pa.Array, np.ndarray]] = []
    for position in range(width):
        label = header[position] if position < len(header) else ""
        cells, stored = grid.column(position, layout.rows)
        if label or pc.any(pc.not_equal(cells, "")).as_py():
            named.append((label or f"column_{len(named) + 1}", cells, stored))
    if not named:
        raise InputError(f"{name} is empty. It needs one row for each sample.")
    return named


def _marked_sample(cells: pa.Array, stored: np.ndarray) -> pa.Array:
    """The first written cells that have a comma, and the first that have a point."""
    written = cells.filter(~stored) if stored.any() else cells
    marked = (written.filter(containing(written, mark)) for mark in ",.")
    return pa.concat_arrays([each[:_SAMPLED_CELLS] for each in marked])


def _mark_notes(columns: Sequence[Column], samples: Sequence[pa.Array]) -> list[str]:
    """Say how a number was read wherever it is not the plain reading with a decimal point."""
    found: dict[str, list[str]] = {}
    for column, sample in zip(columns, samples, strict=True):
        if convention := column.convention(sample):
            found.setdefault(convention, []).append(quoted(column.name))
    return [f"Read {what} in {listed(names)}." for what, names in found.items()]
