"""Rows of text cells, before anyone knows which of them is the header."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cppcore import limits
from cppcore.errors import InputError

MOST_CELLS = limits.TABLE_BYTES // 4
HEAD_ROWS = 200
# The text of a number that a workbook stores as a number starts with this.
STORED_NUMBER = "\x01"


@dataclass(frozen=True)
class Grid:
    """Trimmed cells in one array; row i has the `widths[i]` cells from `starts[i]` on."""

    cells: pa.Array
    stored: np.ndarray  # per cell: whether it is a number that no decimal mark can change
    starts: np.ndarray
    widths: np.ndarray
    extents: np.ndarray  # per row: its width without empty cells at the end
    delimiter: str | None  # "" for a single column, None for a workbook
    totals: tuple[int, ...] = ()  # rows in which a formula sums up its own column

    @classmethod
    def of(cls, rows: pa.ListArray, delimiter: str | None) -> "Grid":
        offsets = rows.offsets.to_numpy().astype(np.int64)
        cells, starts, widths = rows.flatten(), offsets[:-1], np.diff(offsets)
        stored = np.zeros(len(cells), bool)
        if delimiter is None:
            stored = flags(pc.starts_with(cells, STORED_NUMBER))
            cells = pc.utf8_ltrim(cells, STORED_NUMBER)
        cells = pc.utf8_trim_whitespace(cells)
        after_filled = np.arange(len(cells) + 1, dtype=np.int32)
        after_filled[1:] *= flags(pc.not_equal(cells, ""))
        np.maximum.accumulate(after_filled, out=after_filled)
        extents = np.maximum(after_filled[offsets[1:]] - starts, 0)
        return cls(cells, stored, starts, widths, extents, delimiter)

    def row(self, index: int) -> list[str]:
        return self.cells.slice(self.starts[index], self.extents[index]).to_pylist()

    def column(self, position: int, rows: np.ndarray) -> tuple[pa.Array, np.ndarray]:
        """The cells at one position of these rows, and which of them are stored numbers."""
        absent = self.extents[rows] <= position
        where = np.where(absent, 0, self.starts[rows] + position)
        cells = self.cells.take(pa.array(where, mask=absent)).fill_null("")
        return cells, self.stored[where] & ~absent


def flags(booleans: pa.Array) -> np.ndarray:
    return booleans.to_numpy(zero_copy_only=False)


def containing(cells: pa.Array, text: str) -> np.ndarray:
    return flags(pc.match_substring(cells, text))


def check_size(name: str, rows: int = 0, columns: int = 0, cells: int = 0) -> None:
    for size, most, unit in (
        (rows, limits.TABLE_ROWS, "rows"),
        (columns, limits.TABLE_COLUMNS, "columns"),
        (cells, MOST_CELLS, "cells"),
    ):
        if size > most:
            raise InputError(f"{name} has more than {most:,} {unit}. Keep only those you need.")
