"""Entries with `by`, which a long table holds. The table says how many numbers they have."""

import contextlib
import itertools
import math
import re
from collections.abc import Collection, Iterator
from typing import Any

from cppcore import limits
from cppcore.errors import InputError
from cppcore.formats.problem_file.declarations import numbers_in
from cppcore.formats.problem_file.document import Document, as_text
from cppcore.formats.problem_file.parser import Parser
from cppcore.tables.entries import TIME_OF_DAY, Long

_KEYS = ("by", "per", "entries")
_MOST_SIZES, _MOST_TRIED = 12, 40


def long_of(entry: Any) -> Long | None:
    if not isinstance(entry, dict) or not entry.keys() & set(_KEYS):
        return None
    if not ("by" in entry and "column" in entry) or "columns" in entry:
        raise InputError(
            'A long table needs one column and by, as in { column = "sales", by = "store" }.'
        )
    if isinstance(entry["by"], list):
        raise InputError("by names one column. To go by several, join them into one.")
    entries = entry.get("entries", [])
    if not isinstance(entries, list) or any(
        type(each) not in (str, int, float) for each in entries
    ):
        raise InputError('entries lists values of by, as in entries = ["north", "south"].')
    if len(entries) > limits.TABLE_COLUMNS:
        raise InputError(f"entries may list {limits.TABLE_COLUMNS:,} values. List fewer.")
    per, forecast = entry.get("per"), entry.get("forecast")
    if isinstance(forecast, list) and len(forecast) == 1:
        forecast = forecast[0]
    return Long(
        as_text(entry["column"]),
        as_text(entry["by"]),
        None if per is None else as_text(per),
        tuple(str(each).strip() for each in entries),
        None if forecast is None else as_text(forecast),
    )


def widened(entry: dict[str, Any], long: Long, parser: Parser, sizes: dict[str, int]) -> Any:
    """The entry as it reads from the pivoted table. `sizes` has a size for each open `by`."""
    size = len(long.entries) or sizes[long.by]
    if "size" in entry:
        axes = entry["size"] if isinstance(entry["size"], list) else [entry["size"]]
        stated = math.prod(float(numbers_in(axis, parser).prod()) for axis in axes)
        if long.entries and stated != size:
            raise InputError(f"size is {stated:g}, but there are {size:,} entries.")
        size = int(min(max(stated, 1), limits.RANDOM_NUMBERS + 1))
    if not long.entries:
        long = long._replace(entries=tuple(map(str, range(size))))
    wide = {key: value for key, value in entry.items() if key not in (*_KEYS, "column")}
    names = zip(("columns", "forecast"), long.parts, strict=False)
    return wide | {key: list(part.columns) for key, part in names}


def open_axes(document: Document) -> list[str]:
    """Each `by` whose number of values the text leaves to the table."""
    entries = [*document.section("known").values(), *document.section("random").values()]
    unsized = (e for e in entries if isinstance(e, dict) and not e.get("entries"))
    return [*dict.fromkeys(e["by"] for e in unsized if isinstance(e.get("by"), str))]


def sizes_to_try(
    document: Document, parser: Parser, arrays: Collection[str]
) -> Iterator[dict[str, int]]:
    """Sizes for the open axes, likeliest first. Any that the formulas take will do for now.

    `parser` knows the constants.
    """
    sizes: list[Any] = []
    for section in ("variables", "known", "random"):
        for entry in document.section(section).values():
            size = entry.get("size", []) if isinstance(entry, dict) else []
            for axis in size if isinstance(size, list) else [size]:
                with contextlib.suppress(InputError):
                    sizes += numbers_in(axis, parser).ravel()[:2].tolist()
    for name in (*arrays, *document.section("constants"), *document.section("parameters")):
        with contextlib.suppress(InputError):
            value = numbers_in(name, parser)
            sizes += value.shape or [value.item()]
    axes = open_axes(document)
    sizes += [24, 48, 96] * (TIME_OF_DAY in axes)
    formulas = str([document.root.get(key) for key in ("define", "states", "problem", "chance")])
    sizes += [each.count(",") + 1 for each in re.findall(r"\[([-+\d.,eE ]+)\]", formulas)]
    sizes += sorted({int(each) + 1 for each in re.findall(r"\b\d{1,4}\b", formulas)}, reverse=True)
    whole = [int(size) for size in sizes if 1 <= size <= limits.TABLE_COLUMNS and not size % 1]
    likely = [*dict.fromkeys([*whole[:1], 2, *whole, 1])][:_MOST_SIZES]
    alike = [(size,) * len(axes) for size in likely]
    mixed = itertools.islice(itertools.product(likely[:4], repeat=len(axes)), _MOST_TRIED)
    return (dict(zip(axes, each, strict=True)) for each in dict.fromkeys([*alike, *mixed]))
