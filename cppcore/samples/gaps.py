"""Rows with a gap in a used column: refused, or skipped and counted."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from cppcore.errors import InputError
from cppcore.model.groups import Mask
from cppcore.samples.source import Source
from cppcore.tables.options import GapError, Reading
from cppcore.tables.wording import listed, quoted
from cppcore.wording import counted

if TYPE_CHECKING:
    from cppcore.tables import Table

_MOST_NAMED = 5


def without_gaps(source: Source, table: "Table | None") -> Source:
    """`source` has every row of the table, or of the user's arrays."""
    columns = {**source.labels, **source.series}
    if source.weight_column and source.weights is not None:
        columns[source.weight_column] = source.weights
    kept, notes = complete_rows(columns, source.reading, table)
    if kept.all():
        return source
    skipped, notes = source.skipped + int((~kept).sum()), [*source.notes, *notes]
    return dataclasses.replace(source.take(np.flatnonzero(kept)), notes=(*notes,), skipped=skipped)


def complete_rows(
    columns: Mapping[str, Any], reading: Reading, table: "Table | None"
) -> tuple[Mask, list[str]]:
    """The rows in which no column is NaN or empty, and a note on the others."""
    found = {
        name: np.isnan(values) if values.dtype.kind == "f" else values == ""
        for name, values in columns.items()
    }
    skipped = np.logical_or.reduce([*found.values()])
    gaps = {name: mask for name, mask in found.items() if mask.any()}
    if not gaps:
        return ~skipped, []
    is_pivoted = table is not None and table.context.keys is not None
    worst_first = sorted(gaps, key=lambda name: -gaps[name].sum())
    if not reading.skips:
        # One misspelt shop leaves a gap in every other sample, so it is the one to name.
        name = worst_first[0] if is_pivoted else min(gaps, key=lambda name: gaps[name].argmax())
        raise _refusal(name, gaps[name], table)
    names = [*map(quoted, worst_first)]
    if skipped.all():
        way_out = "Leave out the columns with many gaps, or fill them in."
        if is_pivoted:
            way_out = "If that entry is misspelt, correct it. Or list the others in entries."
        raise InputError(f"No sample is left: each has a gap, most often in {names[0]}. {way_out}")
    count, first = int(skipped.sum()), np.flatnonzero(skipped)[:_MOST_NAMED]
    places = [table.context.place(row) if table else f"index {row}" for row in first]
    noun = "row" if table and not is_pivoted else "sample"
    return ~skipped, [
        f"Skipped {count:,} of {counted(len(skipped), noun)} for a gap in {listed(names, most=3)}: "
        f"{listed(places, count)}. The result is for complete {noun}s, which may differ from the "
        "others."
    ]


def _refusal(name: str, gaps: Mask, table: "Table | None") -> GapError:
    if table and table.has(name):
        return table.column(name).gap_error(gaps)
    return GapError(
        f"{quoted(name)} is missing at index {gaps.argmax()}. Fill it in, or leave out the "
        "samples with a gap (--missing skip)."
    )
