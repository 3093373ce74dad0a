"""One column's cells, read as numbers or as labels."""

import re
import unicodedata
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cppcore.errors import InputError
from cppcore.tables import numerals
from cppcore.tables.gaps import marked_values, written_gaps
from cppcore.tables.grid import flags
from cppcore.tables.options import GapError
from cppcore.tables.wording import quoted
from cppcore.tables.workbook_process import UNCALCULATED

_CHOOSE_MARK = "choose the decimal mark (--decimal . or --decimal ,)"
_MARK_NAMES = {".": "point", ",": "comma"}
_INFINITIES = r"^[-+−]?(inf|infinity|∞)$"
_DURATION = re.compile(r"-?\d+ days?\b.*|\d+:\d\d(:\d\d(\.\d+)?)?")


@dataclass(frozen=True)
class TableContext:
    """What the columns of one table share."""

    name: str
    row_numbers: np.ndarray
    decimal: str | None = None  # the user's choice
    delimiter: str | None = None
    marks_seen: set[str] = field(default_factory=set)  # decimal marks that some cell proves
    keys: np.ndarray | None = None  # of a pivoted table: each sample in words, as "date 2024-01-31"

    def take(self, rows: np.ndarray) -> "TableContext":
        keys = None if self.keys is None else self.keys[rows]
        return replace(self, row_numbers=self.row_numbers[rows], keys=keys)

    def place(self, row: int) -> str:
        return f"row {self.row_numbers[row]}" if self.keys is None else str(self.keys[row])


@dataclass(frozen=True)
class Column:
    name: str
    cells: pa.Array  # trimmed text, or numbers from a DataFrame
    stored: np.ndarray  # per cell: whether it is a number that no decimal mark can change
    context: TableContext
    marks: tuple[str, ...] = ()  # what the user named as marking a gap

    def take(self, rows: np.ndarray, context: TableContext | None = None) -> "Column":
        """These rows, where −1 gives an empty cell."""
        absent = rows < 0
        cells = self.cells.take(pa.array(rows, mask=absent))
        cells = cells.fill_null("") if self._is_text else cells
        context = context or self.context.take(rows)
        return replace(self, cells=cells, stored=self.stored[rows] & ~absent, context=context)

    @property
    def _is_text(self) -> bool:
        return bool(pa.types.is_string(self.cells.type))

    @cached_property
    def _respelling(self) -> tuple[pa.Array, int | None]:
        return numerals.respelled(self.cells) if self._is_text else (self.cells, None)

    @property
    def usual(self) -> pa.Array:
        """The cells with each number in the usual spelling."""
        return self._respelling[0]

    def spelling_notes(self) -> list[str]:
        usual, first = self._respelling
        if first is None:
            return []
        is_number = np.logical_or(*numerals.readings(usual).valid.values())
        if not (is_number | written_gaps(usual, (), True)).all():
            return []
        given, read = quoted(self.cells[first].as_py()), usual[first].as_py()
        return [f"Read {given} as {read}, and likewise throughout {quoted(self.name)}."]

    def numbers(self, gaps: bool = False, infinite: bool = False) -> np.ndarray:
        """With `gaps`, those are NaN. With `infinite`, a cell may be infinite."""
        values = self._values(gaps, infinite)
        if self.marks:
            values[marked_values(values, self.marks)] = np.nan
        self._refuse_unusable((np.isnan(values) & (not gaps)) | (np.isinf(values) & (not infinite)))
        return values

    def _values(self, gaps: bool, infinite: bool) -> np.ndarray:
        if not self._is_text:
            return np.array(self.cells.to_numpy(zero_copy_only=False), np.float64)
        values, ordinary = np.full(len(self.cells), np.nan), np.ones(len(self.cells), bool)
        if gaps:
            ordinary = ~written_gaps(self.cells, self.marks, True)
        if infinite:
            endless = ordinary & flags(
                pc.match_substring_regex(self.cells, _INFINITIES, ignore_case=True)
            )
            negative = flags(pc.match_substring_regex(self.cells.filter(endless), "^[-−]"))
            values[endless], ordinary = np.where(negative, -np.inf, np.inf), ordinary & ~endless
        # The rest alone says which decimal mark it uses.
        if ordinary.any():
            rest = self if ordinary.all() else self.take(np.flatnonzero(ordinary))
            values[ordinary] = rest._parsed(may_be_mark=gaps)
        return values

    def labels(self, gaps: bool = False) -> np.ndarray:
        """With `gaps`, those are empty."""
        distinct, positions = self.encoded()
        labels = distinct[positions]
        if not gaps:
            self._refuse_unusable(labels == "")
        return labels

    def encoded(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct labels in order of appearance, and which of them each cell holds."""
        encoded = self.text().dictionary_encode()
        distinct = [unicodedata.normalize("NFC", text) for text in encoded.dictionary.to_pylist()]
        labels = np.array(distinct, object)
        labels[written_gaps(encoded.dictionary, self.marks, False)] = ""
        return labels, encoded.indices.to_numpy()

    def text(self) -> pa.Array:
        return pc.cast(self.cells, pa.string()).fill_null("")

    def convention(self, sample: pa.Array) -> str | None:
        """How marks are read here, if that is worth a note. `sample` has cells with marks."""
        sample = sample.filter(~written_gaps(sample, (), True)) if len(sample) else sample
        if not len(sample):
            return None
        readings = numerals.readings(sample)
        if not (readings.valid["."] | readings.valid[","]).all():
            return None
        points, commas = (flags(pc.match_substring(sample, mark)).any() for mark in ".,")
        if not commas and readings.valid["."].all() and self._is_plainly_written():
            return None
        try:
            mark = self.context.decimal or self._mark(numerals.readings(self._written()))
        except InputError:
            return None
        if mark == ".":
            return "commas as thousands separators" if commas else "decimal points"
        return "decimal commas" + (", with points between thousands," if points else "")

    def _written(self) -> pa.Array:
        return pc.if_else(self.stored, "0", self.usual)

    def _parsed(self, may_be_mark: bool) -> np.ndarray:
        plain = numerals.plain_floats(self.usual)
        if plain is not None and self._is_plainly_written():
            return plain
        if self.cells[0].as_py().lower() in ("true", "false"):
            truths = pc.index_in(pc.utf8_lower(self.cells), pa.array(["false", "true"]))
            if not truths.null_count:
                return truths.to_numpy()
        written = self._written()
        readings = numerals.readings(written)
        self._refuse_unusable(~(readings.valid["."] | readings.valid[","]), may_be_mark)
        mark = self.context.decimal or self._mark(readings)
        if (wrong := ~readings.valid[mark]).any():
            problem = f"is not a number with a decimal {_MARK_NAMES[mark]}"
            advice = _CHOOSE_MARK if self.context.decimal else "write the whole column one way"
            raise self._error(wrong, f"{problem}. Correct it, or {advice}.")
        values = np.array(numerals.to_floats(written, mark))
        stored = self.cells.filter(self.stored)
        values[self.stored] = pc.cast(stored, pa.float64()).to_numpy()
        return values

    def _is_plainly_written(self) -> bool:
        """A shortcut for the usual column, in which a point can only be a decimal point."""
        if self.stored.all() or self.context.decimal == ".":
            return True
        if self.context.decimal == ",":
            return False
        proof = numerals.readings(self.usual[:1000]).proving(".") & ~self.stored[:1000]
        return self.context.delimiter == "," or bool(proof.any())

    def _mark(self, readings: numerals.Readings) -> str:
        points, commas = (int(readings.proving(mark).sum()) for mark in ".,")
        ambiguous = readings.ambiguous
        mark = "," if commas > points else "."
        if not ambiguous.any() or (points and commas):
            return mark
        has_point = flags(pc.match_substring(self.usual, "."))
        if points or commas:
            # One mistyped cell must not multiply the rest of its column by a thousand.
            grouped = ambiguous & (has_point == (mark == ","))
            if grouped.sum() <= 10 * (points + commas):
                return mark
            ambiguous = grouped
        elif has_point[ambiguous].all():
            if self._points_are_decimal():
                return "."
            if self.context.marks_seen == {","}:
                return ","
        elif not has_point[ambiguous].any() and (implied := self._mark_beside_commas()):
            return implied
        cell = self.usual[int(ambiguous.argmax())].as_py()
        small, large = (
            cell.replace(",", ".").rstrip("0").rstrip("."),
            cell.replace(",", "").replace(".", ""),
        )
        raise self._error(ambiguous, f"could be {small} or {large}. To say which, {_CHOOSE_MARK}.")

    def _points_are_decimal(self) -> bool:
        """Whether 1.234 is safely below 2, when nothing in its own column says so."""
        context = self.context
        if context.delimiter == "," or context.marks_seen == {"."}:
            return True
        if context.delimiter == ";" or context.marks_seen:
            return False
        return not self._looks_grouped(".")

    def _mark_beside_commas(self) -> str | None:
        """The decimal mark for 1,234, when nothing in its own column proves one."""
        context = self.context
        if len(context.marks_seen) == 1:
            return next(iter(context.marks_seen))
        if context.marks_seen:
            return None
        if self._looks_grouped(","):
            return "." if context.delimiter == "," else None
        return "," if context.delimiter == ";" else None

    def _looks_grouped(self, mark: str) -> bool:
        # A writer that drops ".000" from 640 would not keep the zeros of 12.500.
        written = self.usual.filter(~self.stored)
        marked = flags(pc.match_substring(written, mark))
        return bool(not marked.all() and (marked & flags(pc.ends_with(written, "0"))).any())

    def _refuse_unusable(self, unusable: np.ndarray, may_be_mark: bool = False) -> None:
        if not unusable.any():
            return
        cell = self.text()[int(unusable.argmax())].as_py()
        if not cell:
            raise self._error(unusable, "is empty. Fill it in or delete the row.")
        if cell == UNCALCULATED:
            problem = (
                "stands for a formula with no saved result: the program that wrote the workbook "
                "did not calculate it. Open the workbook in a spreadsheet, recalculate and save it."
            )
            raise self._error(unusable, problem)
        if numerals.is_number(cell) or cell.lower().lstrip("+-") in ("inf", "infinity", "∞"):
            raise self._error(unusable, "is not a finite number. Correct it or delete the row.")
        if numerals.is_number(cell.strip("%$€£¥ \u00a0")):
            raise self._error(unusable, "is not a plain number. Save the column without the unit.")
        if _DURATION.fullmatch(cell):
            problem = "is a duration or a time, not a number. Give it in one unit, such as hours."
            raise self._error(unusable, problem)
        if numerals.is_number(cell.strip("()-")):
            raise self._error(unusable, "is not a plain number. Write a negative one as -1.5.")
        hint = " If it marks a gap, say so (--missing-value)." * may_be_mark
        raise self._error(unusable, f"is not a number. Correct it or delete the row.{hint}")

    def gap_error(self, gaps: np.ndarray) -> GapError:
        """Names the first of these gaps, for a caller that could skip their rows."""
        cell = self.text()[int(gaps.argmax())].as_py()
        is_pivoted = self.context.keys is not None
        finding = "marks a gap" if cell else "has no value" if is_pivoted else "is empty"
        noun = "samples" if is_pivoted else "rows"
        problem = f"{finding}. Fill it in, or leave out the {noun} with a gap (--missing skip)."
        return GapError(str(self._error(gaps, problem)))

    def _error(self, faulty: np.ndarray, problem: str) -> InputError:
        first, total = int(faulty.argmax()), int(faulty.sum())
        cell = self.text()[first].as_py()
        place = f"{self.context.name}, {self.context.place(first)}"
        subject = quoted(cell) if cell else "the cell"
        extent = f" {total:,} cells of this column are affected." if total > 1 else ""
        return InputError(f"{place}, column {quoted(self.name)}: {subject} {problem}{extent}")
