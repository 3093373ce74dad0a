"""Constants that come from outside the text: from tables, or from arrays given by keyword."""

import numbers
import re
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from cppcore import limits, tables
from cppcore.errors import InputError
from cppcore.formats.problem_file.declarations import columns_of
from cppcore.formats.problem_file.document import Document, as_text, check_keys, read_document
from cppcore.model.expression import Array, Shape
from cppcore.wording import shorten, suggest

if TYPE_CHECKING:
    from cppcore.tables import Table

# From a file's name and the columns expected in it.
Opener: TypeAlias = Callable[[str, tuple[str, ...]], "Table"]


class Reference(NamedTuple):
    """Where a constant's numbers are. Without columns, they are the whole table."""

    file: str
    columns: tuple[str, ...] = ()
    single: bool = False  # one column, as a vector


class Given(NamedTuple):
    """All that a problem takes from outside its text, in a form that can be a cache's key."""

    parameters: tuple[tuple[str, Any], ...] = ()
    constants: tuple[tuple[str, Shape, bytes], ...] = ()
    notes: tuple[str, ...] = ()

    def arrays(self) -> dict[str, Array]:
        return {name: np.frombuffer(raw).reshape(shape) for name, shape, raw in self.constants}


def files_needed(text: str) -> dict[str, Reference]:
    """The constants that the text takes from files, by name. No file is opened."""
    return _references(read_document(text))


def _references(document: Document) -> dict[str, Reference]:
    found = {}
    for name, entry in document.section("constants").items():
        if isinstance(entry, dict):
            with document.at("constants", name):
                check_keys(entry, ["file", "column", "columns"])
                if "file" not in entry:
                    raise InputError('Name the table, as in { file = "a.csv", column = "cost" }.')
                found[name] = Reference(
                    as_text(entry["file"]), columns_of(entry), "column" in entry
                )
    return found


def gather(document: Document, keywords: Mapping[str, Any], opener: Opener | None) -> Given:
    """Sort the keywords into parameters and constants, and read the tables that are missing."""
    references, declared = _references(document), document.section("parameters")
    values = {name: value for name, value in keywords.items() if name not in declared}
    for name in values:
        _check_keyword(document, name)
    opened: dict[str, Table] = {}
    for name, reference in references.items():
        if name in values:
            continue
        with document.at("constants", name):
            if opener is None:
                raise InputError(
                    f"This needs the table '{shorten(reference.file)}', and a problem given as "
                    f"text opens no file. Upload the table, or pass its numbers as {name}=…, or "
                    "load the problem from its path."
                )
            if reference.file not in opened:
                sharing = [each for each in references.values() if each.file == reference.file]
                wanted = dict.fromkeys(column for each in sharing for column in each.columns)
                opened[reference.file] = opener(reference.file, tuple(wanted))
            values[name] = opened[reference.file]
    constants, notes, entries = [], list[str](), 0
    for name, value in sorted(values.items()):
        with document.at("constants", name):
            array = _numbers(value, references.get(name, Reference(name)), notes)
            entries += array.size
            if entries > limits.ENTRIES_IN_ALL:
                raise InputError(f"The constants may hold {limits.ENTRIES_IN_ALL:,} numbers.")
        constants.append((name, array.shape, array.tobytes()))
    parameters = [(name, _parameter(keywords[name])) for name in declared if name in keywords]
    return Given(tuple(parameters), tuple(constants), tuple(dict.fromkeys(notes)))


def no_such_keyword(document: Document, name: str) -> InputError:
    known = [*document.section("parameters"), *document.section("constants")]
    hint = suggest(name, known, "Its parameters and constants")
    return InputError(
        f"The problem has no parameter '{shorten(name)}', nor such a constant. {hint}"
    )


def _check_keyword(document: Document, name: str) -> None:
    """A keyword replaces a constant, or supplies a name that the text uses and never declares."""
    if name in document.section("constants"):
        return
    if name in document.section("random"):
        raise InputError(f"'{name}' is random. Pass its samples to solve or study, as data.")
    taken = any(name in document.section(each) for each in ("variables", "define", "states"))
    if taken or not re.search(rf"\b{re.escape(name)}\b", document.text):
        raise no_such_keyword(document, name)


def _parameter(value: Any) -> Any:
    """Anything but a number becomes text, which the parameter's own check refuses."""
    if isinstance(value, np.ndarray) and not value.shape:
        value = value.item()
    return value if value is None or isinstance(value, numbers.Real) else shorten(value)


def _numbers(value: Any, reference: Reference, notes: list[str]) -> Array:
    if "columns" in dir(value):  # a Table or a DataFrame; arrays do without loading pandas
        is_table = isinstance(value, tables.Table)
        value = _picked(value if is_table else _from_frame(value, reference), reference, notes)
    if hasattr(value, "toarray") and np.prod(value.shape, dtype=float) <= limits.ARRAY_ENTRIES:
        value = value.toarray()
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "biufO" or np.ma.is_masked(value):
            raise TypeError
        array = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"'{shorten(value)}' is not an array of numbers. Pass a number, a list, a NumPy array "
            "or a DataFrame, with rows of equal length."
        ) from None
    if not np.isfinite(array).all():
        raise InputError("Numbers here must be finite. Fill in the missing ones.")
    return array


def _from_frame(frame: Any, reference: Reference) -> "Table":
    return tables.table_from_frame(frame, reference.file)


def _picked(table: "Table", reference: Reference, notes: list[str]) -> Array:
    notes += [f"{table.name}: {note}" for note in table.notes]
    columns: Sequence[str] = reference.columns or table.columns
    if not reference.columns and len(columns) > 1 and _first_names_rows(table):
        notes.append(f"{table.name}: the first column names the rows, and is not in the matrix.")
        columns = columns[1:]
    if len(table) * len(columns) > limits.ARRAY_ENTRIES:
        raise InputError(
            f"A constant may hold {limits.ARRAY_ENTRIES:,} numbers. Use fewer rows or columns."
        )
    try:
        matrix = np.column_stack([table.numbers(column) for column in columns])
    except InputError as error:
        hint = "" if reference.columns else " To leave a column out, list the others in columns."
        raise InputError(f"{error}{hint}") from None
    return matrix[:, 0] if reference.single else matrix


def _first_names_rows(table: "Table") -> bool:
    """Whether the first column alone lacks a name, or holds only words."""
    first, second = table.columns[:2]
    if first == "column_1" and second != "column_2":
        return True
    try:
        table.numbers(first)
    except InputError:
        return all(label[0].isalpha() for label in table.labels(first))
    return False
