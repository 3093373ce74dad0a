"""Gaps: cells without a value, the marks that stand for them, and codes that nobody named."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cppcore.tables import numerals
from cppcore.tables.grid import flags
from cppcore.tables.wording import listed, quoted
from cppcore.wording import counted

# A dash is not among them: in accounts it means 0.
_GAP_WORDS = ["", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "-nan", "nat", "null", "none"]
_GAP_WORDS += ["missing", ".", "..", "...", "?"]
_USUAL_CODE = re.compile(r"-?(99+(\.9+)?|9\.99+|999+\.25|888+8|777+7|3276[78]|65535|.*e\+[23]\d)")
_LEAST_VALUES = 10
_MOST_CODES = 3  # at each end of a column


def written_gaps(cells: pa.Array, marks: Sequence[str], is_numeric: bool) -> np.ndarray:
    """Per cell of text. Only among numbers is a word such as NA a gap without being named."""
    words = [*(_GAP_WORDS if is_numeric else [""]), *(mark.lower() for mark in marks)]
    return flags(pc.is_in(pc.utf8_lower(cells), pa.array(words, cells.type)))


def marked_values(values: np.ndarray, marks: Sequence[str]) -> np.ndarray:
    """Which values equal a mark that is a number, also after storage in 32 bits."""
    codes = []
    for mark in marks:
        cell = numerals.respelled(pa.array([mark]))[0]
        if valid := [each for each in ".," if numerals.readings(cell).valid[each][0]]:
            codes.append(numerals.to_floats(cell, valid[0])[0])
        elif mark.lower().lstrip("+-") == "inf":
            codes.append(float(mark))
    with np.errstate(over="ignore"):
        narrow = np.array(codes, np.float32)
    return np.isin(values, [*codes, *narrow[np.isfinite(narrow)].tolist()])


def code_warnings(columns: Mapping[str, np.ndarray]) -> list[str]:
    """A warning on each value, such as −99.99, that looks like a code for a gap."""
    found: dict[float, dict[str, int]] = {}
    for name, values in columns.items():
        for code, count in _codes(values[np.isfinite(values)]):
            found.setdefault(code, {})[name] = count
    return [
        f"The value {code:.10g} occurs {counted(sum(counts.values()), 'time')} in "
        f"{listed([quoted(name) for name in counts], most=3)}, far from all others, and was read "
        f"as a number. If it marks a gap, say so (--missing-value {code:.10g} --missing skip)."
        for code, counts in list(found.items())[: 2 * _MOST_CODES]
    ]


def _codes(values: np.ndarray) -> list[tuple[float, int]]:
    """The most values at the two ends that all look like codes beside the rest."""
    if len(values) < _LEAST_VALUES:
        return []
    distinct, counts = np.unique(values, return_counts=True)
    size = len(distinct)

    def most_suspects(inwards: range) -> int:
        plain = (
            n for n, at in enumerate(inwards) if counts[at] < 3 and not _is_usual(distinct[at])
        )
        return next(plain, len(inwards))

    lows = most_suspects(range(min(_MOST_CODES, size)))
    highs = most_suspects(range(size - 1, max(size - 1 - _MOST_CODES, -1), -1))
    cuts = [(low, high) for low in range(lows + 1) for high in range(highs + 1)]
    for low, high in sorted(cuts, key=sum, reverse=True):
        rest, ends = distinct[low : size - high], [*range(low), *range(size - high, size)]
        if len(rest) > 1 and all(_stands_apart(distinct[at], rest) for at in ends):
            return [(float(f"{distinct[at]:.7g}"), int(counts[at])) for at in ends]
    return []


def _is_usual(value: float) -> bool:
    return bool(_USUAL_CODE.fullmatch(f"{value:.7g}"))


def _stands_apart(value: float, rest: np.ndarray) -> bool:
    low, high = float(rest[0]), float(rest[-1])
    distance = max(low - float(value), float(value) - high)
    if _is_usual(value):
        return distance > (high - low) / 2 or value < -10 < 0 <= low
    # Days on which nothing happens are data.
    return value != 0 and len(rest) >= _LEAST_VALUES and distance > 3 * (high - low)
