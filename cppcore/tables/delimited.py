"""CSV, TSV and their relatives as a grid of cells."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc

from cppcore import limits
from cppcore.errors import InputError
from cppcore.tables.delimiter import find_delimiter
from cppcore.tables.grid import HEAD_ROWS, Grid, check_size
from cppcore.tables.text import decode

_DELIMITER_NAMES = {";": "semicolons", "|": "vertical bars", " ": "spaces"}
_DECLARED_DELIMITER = re.compile(r'"?sep=([,;|\t])"?[,;\t]*(?=\n)', re.IGNORECASE)
_OTHER_FORMAT = re.compile(r'\s*(<[?!a-zA-Z][^\n]*>\s*<|\[?\s*\{\s*")')
_LONGEST_SAMPLED_LINE = 100_000
_BATCH_ROWS = 2_000


def read_delimited(
    raw: bytes, name: str, decimal: str | None, wanted: Sequence[str]
) -> tuple[Grid, list[str]]:
    text, code_page = decode(raw, name, wanted)
    notes = []
    if code_page:
        notes.append(
            f"The file is not UTF-8; its encoding was guessed to be {code_page}. "
            "If letters look wrong, save it as UTF-8."
        )
    if _OTHER_FORMAT.match(text, 0, 500):
        raise InputError(f"{name} looks like HTML, XML or JSON. Save the table as CSV or xlsx.")
    # Lines above the header are allowed for; the rows of data are counted exactly later.
    check_size(name, rows=text.count("\n") - HEAD_ROWS)
    if declared := _DECLARED_DELIMITER.match(text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        head = islice(re.finditer(r"[^\n]+", text), HEAD_ROWS)
        lines = [line[0][:_LONGEST_SAMPLED_LINE] for line in head if line[0].strip()]
        delimiter, doubts = find_delimiter(lines, name, decimal, wanted)
        notes += doubts
    if delimiter in _DELIMITER_NAMES:
        notes.append(f"Columns are separated by {_DELIMITER_NAMES[delimiter]}.")
    grid = Grid.of(_rows(text, delimiter, name), delimiter)
    if not delimiter and '""' in text:
        # In a single column, "" is how a missing value differs from an empty row.
        grid = replace(grid, extents=grid.widths)
    return grid, notes


def _rows(text: str, delimiter: str, name: str) -> pa.ListArray:
    lines = pc.split_pattern(pa.array([text], pa.string()), "\n").flatten()
    if delimiter == " ":
        lines = pc.replace_substring_regex(pc.utf8_trim_whitespace(lines), r"\s+", " ")
    # Decoded text has no NUL, so with it as the delimiter a line stays one cell.
    delimiter = delimiter or "\0"
    counts = pc.count_substring(lines, delimiter).to_numpy() + 1
    has_quotes = '"' in text
    # Delimiters inside quotes make the count too high, so it only bounds the work there.
    widest = counts.max() // (limits.TABLE_COLUMNS if has_quotes else 1)
    check_size(name, columns=widest, cells=counts.sum())
    if not has_quotes:
        return pc.split_pattern(lines, delimiter)
    return _quoted_rows(lines, delimiter, name)


def _quoted_rows(lines: pa.Array, delimiter: str, name: str) -> pa.ListArray:
    # Strict, or a stray quotation mark would swallow the rows after it.
    reader = csv.reader(
        _without_padding(lines, delimiter), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    batches, done, kind = [], 0, pa.list_(pa.string())
    batch: list[list[str]] = []
    try:
        for row in reader:
            batch.append(row)
            done += 1
            if len(batch) == _BATCH_ROWS:
                batches.append(pa.array(batch, kind))
                batch = []
    except csv.Error:
        raise InputError(
            f"{name}, row {done + 1}: a quotation mark is not closed at the end of its cell, or "
            'the cell is too long. Close it, and write a quotation mark inside a cell as "".'
        ) from None
    rows = pa.concat_arrays([*batches, pa.array(batch, kind)])
    check_size(name, columns=pc.max(pc.list_value_length(rows)).as_py())
    return rows


def _without_padding(lines: pa.Array, delimiter: str) -> Iterator[str]:
    """The lines without spaces after a closing quotation mark, which a strict reader refuses."""
    end = rf"\x{{{ord(delimiter):x}}}"
    lines = pc.if_else(pc.utf8_is_space(lines), "", lines)
    if pc.any(pc.match_substring_regex(lines, f'" +({end}|$)')).as_py():
        lines = pc.replace_substring_regex(lines, f'("[^"]*") +({end}|$)', r"\1\2")
    for start in range(0, len(lines), _BATCH_ROWS):
        for line in lines[start : start + _BATCH_ROWS].to_pylist():
            yield line + "\n"
