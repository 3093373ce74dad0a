"""One sheet of an xlsx workbook as a grid of cells."""

import io
import json
import re
import subprocess
import sys
import zipfile
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cppcore import limits
from cppcore.errors import InputError
from cppcore.tables import workbook_process
from cppcore.tables.grid import STORED_NUMBER, Grid, check_size, containing
from cppcore.tables.layout import head_of, names_found
from cppcore.tables.numerals import is_number
from cppcore.tables.wording import listed, quoted
from cppcore.tables.workbook_process import CELL_END, ROW_END, SHEET_END, TOO_LARGE, TOTAL

MOST_UNPACKED_BYTES = 2 * limits.TABLE_BYTES
MOST_MEMORY_BYTES = 10 * limits.TABLE_BYTES
MOST_SECONDS = 120
_LONGEST_SHEET_NAME = 255
_NO_SHEET = "[]"  # no sheet may have these signs in its name


def read_workbook(
    raw: bytes, name: str, sheet: str | None, wanted: Sequence[str]
) -> tuple[Grid, list[str]]:
    _check_archive(raw, name)
    contents, *texts = _converted(raw, name, sheet or "").split(SHEET_END)
    names = json.loads(contents)
    if not names["chosen"]:
        missing = f"sheet {quoted(sheet)}" if sheet else "visible sheet"
        raise InputError(f"{name} has no {missing}. {_choose_among(names['all'])}")
    grids = {title: _grid(text, name) for title, text in zip(names["chosen"], texts, strict=False)}
    chosen = _likeliest(grids, name, wanted)
    others = [quoted(title) for title in names["all"] if title != chosen]
    notes = [f"Read the sheet {quoted(chosen)}, not {listed(others)}."] if others else []
    return grids[chosen], notes


def sheet_names(raw: bytes, name: str) -> list[str]:
    """Empty for a file that is no sound workbook."""
    try:
        _check_archive(raw, name)
        return list(json.loads(_converted(raw, name, _NO_SHEET).split(SHEET_END)[0])["all"])
    except InputError:
        return []


def _check_archive(raw: bytes, name: str) -> None:
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise _damaged(name) from None
    if sum(member.file_size for member in members) > MOST_UNPACKED_BYTES:
        raise InputError(
            f"{name} unpacks to more than {MOST_UNPACKED_BYTES // 10**6} MB. "
            "Save the columns you need as CSV."
        )
    if not any(member.filename.lower().endswith("workbook.xml") for member in members):
        raise InputError(f"{name} is not an xlsx workbook. Save the table as xlsx or CSV.")


def _converted(raw: bytes, name: str, sheet: str) -> str:
    settings = [sheet[:_LONGEST_SHEET_NAME], STORED_NUMBER, limits.TABLE_BYTES, MOST_MEMORY_BYTES]
    command = [sys.executable, "-P", workbook_process.__file__, json.dumps(settings)]
    too_large = InputError(
        f"{name} is too large to read, or has cells very far apart. "
        "Copy the table into a new workbook, or save it as CSV."
    )
    try:
        done = subprocess.run(command, input=raw, capture_output=True, timeout=MOST_SECONDS)
    except subprocess.TimeoutExpired:
        raise too_large from None
    if done.returncode == TOO_LARGE or re.search(b"memory allocation|limit exceeded", done.stderr):
        raise too_large
    if done.returncode:
        raise _damaged(name)
    return done.stdout.decode()


def _damaged(name: str) -> InputError:
    return InputError(f"{name} is damaged or incomplete. Save it again as xlsx or CSV.")


def _grid(text: str, name: str) -> Grid:
    rows = text.count(ROW_END)
    check_size(name, rows=rows - 1, cells=rows + text.count(CELL_END))
    lines = pc.split_pattern(pa.array([text], pa.string()), ROW_END).flatten()
    if totals := np.flatnonzero(containing(lines, TOTAL)).tolist():
        lines = pc.replace_substring(lines, TOTAL, "")
    grid = Grid.of(pc.split_pattern(lines, CELL_END), None)
    check_size(name, columns=grid.extents.max())
    return replace(grid, totals=tuple(totals))


def _likeliest(grids: dict[str, Grid], name: str, wanted: Sequence[str]) -> str:
    """The one sheet with the expected names, or else the one with a table of numbers."""

    def promise(grid: Grid) -> tuple[int, int, bool]:
        rows = head_of(grid).values()
        numeric_rows = sum(any(map(is_number, row)) for row in rows)
        found = max((names_found(row, wanted) for row in rows), default=0)
        return found, min(numeric_rows, 3), bool(rows)

    promises = {title: promise(grid) for title, grid in grids.items()}
    most = max(promises.values())
    best = [title for title in grids if promises[title] == most]
    if len(best) > 1 and any(most):
        raise InputError(f"{name} has several sheets that could be meant. {_choose_among(best)}")
    return best[0]


def _choose_among(titles: Sequence[str]) -> str:
    return f"Choose one with --sheet NAME, from {listed([quoted(t) for t in titles], most=30)}."
