"""Loading a problem by a built-in name, from a path or from text."""

import functools
import os
import re
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

from cppcore import limits, tables
from cppcore.errors import InputError
from cppcore.formats.problem_file.file import parse
from cppcore.model.problem import Problem
from cppcore.paths import ASSETS
from cppcore.tables.text import decode_text
from cppcore.wording import shorten, suggest

if TYPE_CHECKING:
    from cppcore.tables import Table


def built_in_names() -> list[str]:
    return list(_case_studies())


@functools.cache
def _case_studies() -> dict[str, tuple[str, str | None]]:
    """By name, each one's text, and the name of its table, if it has one."""
    found = {}
    for path in sorted(ASSETS.glob("*.toml")):
        text = path.read_text(encoding="utf-8")
        named = re.match(r"# data: (.+)", text)
        data = named[1] if named else f"{path.stem}.csv"
        found[path.stem] = text, data if (ASSETS / data).exists() else None
    return found


def built_in(name: str, /, **values: Any) -> Problem:
    """A case study. Its data, if any, is the table that its first line names, or its namesake."""
    if name not in _case_studies():
        raise InputError(
            f"There is no case study '{shorten(name)}'. {suggest(name, built_in_names())}"
        )
    text, table_file = _case_studies()[name]
    return parse(text, values, _built_in_table, table_file)


def read_file(path: str | os.PathLike[str], most_bytes: int) -> bytes:
    try:
        with open(path, "rb") as file:
            raw = file.read(most_bytes + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read '{shorten(path, 120)}': {reason}. Check the path.") from None
    if len(raw) > most_bytes:
        raise InputError(f"'{path}' is larger than {most_bytes // 10**6} MB. Use a smaller file.")
    return raw


def _table_beside(folder: Path, file: str, wanted: tuple[str, ...]) -> "Table":
    # A problem file from someone else must not read the rest of the disk.
    relative = PurePosixPath(file.replace("\\", "/"))
    if relative.is_absolute() or ".." in relative.parts or ":" in file:
        raise InputError(
            f"'{shorten(file, 120)}' is outside the problem file's folder. Put the table beside "
            "the problem file, or in a folder there."
        )
    raw = read_file(folder / relative, limits.TABLE_BYTES)
    table = tables.read_table(raw, file, wanted=wanted)
    if not wanted and table.columns == ("column_1",):
        # In a matrix without a header, 1,2 is two entries and not one decimal.
        return tables.read_table(raw, file, decimal=".")
    return table


_built_in_table = functools.cache(functools.partial(_table_beside, ASSETS))


def load(source: str | os.PathLike[str], /, **values: Any) -> Problem:
    """Read a problem from a file, or take a built-in case study by name.

    Parameters
    ----------
    source : str or path
        A problem file, or a case study's name. Tables that its constants name are read from
        the file's folder.
    **values
        A number for an entry of `[parameters]`. Or, for a constant, an array, or a DataFrame in
        place of its file.

    Returns
    -------
    Problem
        To pass to `solve`, `study` or `backtest`.

    Raises
    ------
    InputError
        With the line of the mistake, and the way out.

    Examples
    --------
    >>> load("portfolio", assets=20).name
    'Value-at-risk portfolio'
    """
    if not isinstance(source, str | os.PathLike):
        raise InputError(_not_a_file(source))
    if isinstance(source, str) and source in _case_studies():
        return built_in(source, **values)
    if isinstance(source, str) and "\n" in source:
        raise InputError("This is the text of a problem, not a path. Read it with cppcore.loads.")
    if not os.path.exists(source):
        hint = suggest(Path(source).stem, built_in_names(), "The case studies are")
        raise InputError(f"'{shorten(source, 120)}' is neither a file nor a case study. {hint}")
    if Path(source).suffix.lower() == ".py":
        raise InputError("load runs no code. Import the file, and pass its problem itself.")
    text = decode_text(read_file(source, limits.PROBLEM_BYTES))
    return parse(text, values, functools.partial(_table_beside, Path(source).parent))


def loads(text: str, /, **values: Any) -> Problem:
    """Read a problem from the text of a problem file. No file is opened.

    Parameters
    ----------
    text : str
        The problem, in TOML.
    **values
        A number for an entry of `[parameters]`. Or, for a constant, an array, or a DataFrame in
        place of its file. A constant that names a file must be given here.

    Returns
    -------
    Problem
        To pass to `solve`, `study` or `backtest`.

    Raises
    ------
    InputError
        With the line of the mistake, and the way out.

    Examples
    --------
    >>> text = '''
    ... name = "Stock"
    ... variables.stock = { size = 2, lower = 0 }
    ... random.demand = { distribution = "poisson", mu = [20, 30] }
    ... problem = { minimize = "price @ stock", chance = ["demand <= stock"] }
    ... '''
    >>> loads(text, price=[3, 5])
    Problem('Stock')
    """
    if isinstance(text, os.PathLike | bytes):
        raise InputError("loads takes the text of a problem file. For a path, use load.")
    if not isinstance(text, str):
        raise InputError(_not_a_file(text))
    return parse(text, values)


def _not_a_file(source: object) -> str:
    if any(kind.__module__.startswith("cvxpy") for kind in type(source).__mro__):
        return (
            "This is a CVXPY model. Give it chance constraints first, with "
            "cppcore.from_cvxpy(model, chance=[…], random={parameter: law})."
        )
    if callable(source):
        return (
            "A function alone is no problem. Give it a cost and variables with "
            "cppcore.from_function."
        )
    return (
        f"A problem is a file's path or the name of a case study, not {type(source).__name__}. "
        "For text, use cppcore.loads; for a CVXPY model, cppcore.from_cvxpy."
    )
