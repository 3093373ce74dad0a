"""Numbers as people write them: a decimal point or comma, with or without thousands marks."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cppcore.tables.grid import containing, flags

_SPACERS = " \u00a0\u2009\u202f'’"
_MINUS_SIGNS = "−–"
OTHER_MARK = {".": ",", ",": "."}


def _pattern(mark: str) -> str:
    thousands = f"[{OTHER_MARK[mark]}]"
    whole = "|".join(
        [
            "[0-9]+",
            f"[1-9][0-9]{{0,2}}(?:(?:{thousands}[0-9]{{3}})+|(?:[{_SPACERS}][0-9]{{3}})+)",
            *(["[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"] if mark == "." else []),  # lakhs and crores
        ]
    )
    digits = f"(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+"
    sign = f"[-+{_MINUS_SIGNS}]?"
    return f"^{sign}(?:{digits})(?:[eE]{sign}[0-9]+)?$"


# Both Python's `re` and Arrow's RE2 read these.
PATTERNS = {mark: _pattern(mark) for mark in OTHER_MARK}
_COMPILED = {mark: re.compile(pattern) for mark, pattern in PATTERNS.items()}
_FAILED_NUMBER = re.compile(
    r"[-+]?(nan|inf|infinity|∞)|n/?a|n\.a\.|null|none|missing|[-–—?.]+|#[A-Z/0]+[!?]?"
    r"|[-+(<>~$€£ ]*[0-9]+([.,][0-9.,]+.{0,3}| ?[-%$€£)])|[-+(<>~]*[$€£] ?[0-9]+"
    r"|[a-z.]+ -?[0-9]+[.,][0-9]+",
    re.IGNORECASE,
)


# Cells that may be numbers in another spelling: in brackets, with the sign last, or in wide or
# other scripts' digits. Only Arrow reads this pattern.
_OTHER_SPELLING = rf"^\(.*\d.*\)$|\d\.? ?[-{_MINUS_SIGNS}]$|[^\P{{Nd}}0-9]|[\x{{FF08}}-\x{{FF0E}}]"
_NEGATIVE = re.compile(rf"\( *(.+?) *\)|(.+?) ?[-{_MINUS_SIGNS}]")
_WIDE_TO_ASCII = {code + 0xFEE0: code for code in range(0x21, 0x7F)} | {0x66B: ".", 0x66C: ","}


class Readings(NamedTuple):
    """Per cell: whether it is a number under each mark, and whether the mark changes its value."""

    valid: dict[str, np.ndarray]
    ambiguous: np.ndarray

    def proving(self, mark: str) -> np.ndarray:
        return self.valid[mark] & ~self.valid[OTHER_MARK[mark]]


def is_number(cell: str, marks: str = ".,") -> bool:
    if len(cell) >= 400:
        return False
    cell = _respelled(cell)
    return any(_COMPILED[mark].match(cell) for mark in marks)


def _respelled(cell: str) -> str:
    if not cell.isascii():
        # Not NFKC, which would read 10² as 102.
        cell = "".join(str(unicodedata.decimal(c, c)) for c in cell.translate(_WIDE_TO_ASCII))
    negative = _NEGATIVE.fullmatch(cell)
    return f"-{negative[1] or negative[2]}" if negative else cell


def respelled(cells: pa.Array) -> tuple[pa.Array, int | None]:
    """The cells with numbers such as (2.5) spelled as usual, and the index of the first such."""
    # The pattern is slow, and can match only these cells.
    unusual = ~flags(pc.string_is_ascii(cells))
    unusual |= containing(cells, ")") | flags(pc.ends_with(cells, "-"))
    unusual[unusual] = flags(pc.match_substring_regex(cells.filter(unusual), _OTHER_SPELLING))
    if not unusual.any():
        return cells, None
    distinct = cells.filter(unusual).dictionary_encode()
    texts = distinct.dictionary.to_pylist()
    usual = pa.array([_respelled(text) if is_number(text) else text for text in texts], cells.type)
    replaced = pc.replace_with_mask(cells, unusual, usual.take(distinct.indices))
    changed = flags(pc.not_equal(replaced, cells))
    return replaced, int(changed.argmax()) if changed.any() else None


def is_value(cell: str) -> bool:
    """Whether a cell stands where a number would: it is one, or a missing or mistyped one."""
    if len(cell) < 40:
        cell = unicodedata.normalize("NFKC", cell)
        if _FAILED_NUMBER.fullmatch(cell):
            return True
    return is_number(cell)


def readings(cells: pa.Array) -> Readings:
    valid = {mark: flags(pc.match_substring_regex(cells, PATTERNS[mark])) for mark in PATTERNS}
    marked = containing(cells, ".") | containing(cells, ",")
    return Readings(valid, valid["."] & valid[","] & marked)


def to_floats(cells: pa.Array, mark: str) -> np.ndarray:
    """The correctly rounded values of cells that are all numbers under this mark."""
    cells = pc.replace_substring(cells, OTHER_MARK[mark], "")
    if mark == ",":
        cells = pc.replace_substring(cells, ",", ".")
    values = plain_floats(cells)
    if values is not None:
        return values
    cells = pc.replace_substring_regex(cells, f"[{_SPACERS}]", "")
    cells = pc.replace_substring_regex(cells, f"[{_MINUS_SIGNS}]", "-")
    return pc.cast(cells, pa.float64()).to_numpy()


def plain_floats(cells: pa.Array) -> np.ndarray | None:
    """The values, if every cell is written as a program would write it."""
    try:
        # A failing cast is slow, so let a few cells fail first.
        pc.cast(cells[:100], pa.float64())
        return pc.cast(cells, pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
