"""Scores from another tool, as an array or as a column of a table."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cppcore.errors import InputError
from cppcore.model.expression import Array
from cppcore.samples.arrays import as_numbers, joined_by_label
from cppcore.samples.gaps import complete_rows
from cppcore.tables.options import GapError, Reading

if TYPE_CHECKING:
    from cppcore.tables import Table

_TWO_VALUES = (
    "The scores are all True or False, or 1 or 0. True (1) was read as failed, and False (0) as "
    "met. If True means met, give the opposite: 1 − score, or ~scores in NumPy."
)
_FAILED = " If the decision failed there, give inf: leaving failures out understates the risk."


class Scores(NamedTuple):
    values: Array  # +∞ is a failure
    groups: Any  # a label for each, or None
    notes: tuple[str, ...]
    skipped: int


def table_scores(table: "Table", column: str, group_column: str | None, reading: Reading) -> Scores:
    table = table.marked(reading.missing_value)
    values = table.numbers(column, gaps=True, infinite=True)
    groups = table.labels(group_column, gaps=True) if group_column else None
    is_truth = "false" in {cell.lower() for cell in table.column(column).text()[:10].to_pylist()}
    return _complete(
        (column, group_column or ""), values, is_truth, groups, table.notes, reading, table
    )


def array_scores(scores: Any, groups: Any, reading: Reading) -> Scores:
    import pandas as pd

    notes: list[str] = []
    if groups is not None:
        joined, notes = joined_by_label({"scores": scores, "groups": groups}, reading.skips)
        scores, groups = joined.values()
    values = as_numbers(scores, "The scores", reading, infinite=True)
    if values.size != len(values):
        raise InputError(
            f"The scores have shape {values.shape}. Give one score for each sample; for a joint "
            "constraint, the largest of its rows."
        )
    if groups is not None:
        groups = np.asarray(groups, dtype=object)
        if groups.shape != (len(values),):
            raise InputError(f"groups needs one label for each of the {len(values):,} scores.")
        labels = np.array([str(label).strip() for label in groups], object)
        # Unless gaps are skipped, a label such as None or "" names a group.
        labels[pd.isna(groups) & reading.skips] = ""
        labels[(labels == "") & (not reading.skips)] = "(empty)"
        groups = np.where(np.isin(labels, reading.missing_value), "", labels)
    is_truth = isinstance(np.asarray(scores).flat[0], bool | np.bool_)
    return _complete(("score", "group"), values.ravel(), is_truth, groups, (*notes,), reading, None)


def _complete(
    names: tuple[str, str],
    values: Array,
    is_truth: bool,
    groups: Any,
    notes: tuple[str, ...],
    reading: Reading,
    table: "Table | None",
) -> Scores:
    from cppcore.tables.gaps import code_warnings

    has_gap = bool(np.isnan(values).any())
    try:
        labelled = {} if groups is None else {names[1]: groups}
        kept, skipped = complete_rows(labelled | {names[0]: values}, reading, table)
    except GapError as error:
        raise GapError(f"{error}{_FAILED * has_gap}") from None
    values = values[kept]
    notes += (*(note + _FAILED * has_gap for note in skipped), *code_warnings({names[0]: values}))
    if is_truth or (np.isin(values, (0, 1)).all() and values.any()):
        notes += (_TWO_VALUES,)
    return Scores(values, None if groups is None else groups[kept], notes, int((~kept).sum()))
