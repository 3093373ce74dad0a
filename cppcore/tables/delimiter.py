"""Which character separates the cells of a text file.

General sniffers take the comma in a lone column of 1,5 and 2,25 for a delimiter. This one asks
which reading yields more numbers.
"""

import csv
import re
from collections import Counter
from collections.abc import Sequence

from cppcore.errors import InputError
from cppcore.tables.numerals import is_number, is_value
from cppcore.tables.text import name_key
from cppcore.tables.wording import quoted

# No whole number is written as −0 or 05, so a comma beside one is no delimiter.
_NOT_TWO_INTEGERS = re.compile(r"^-0,|,0[0-9]|^[^,]*$")
_PANDAS_SERIES_HEADER = ",0"


def find_delimiter(
    lines: Sequence[str], name: str, decimal: str | None, wanted: Sequence[str]
) -> tuple[str, list[str]]:
    """The delimiter ("" for one column, " " for runs of spaces) and notes, from the first lines."""
    # Commas also occur in prose and in numbers, so they need clearer evidence.
    scores = {mark: _score(lines, mark) * (1 if mark == "," else 1.25) for mark in "\t;|,"}
    best = max(scores, key=lambda mark: scores[mark])
    cells = [line.strip().removeprefix('"').removesuffix('"') for line in lines]
    numbers = [i for i, cell in enumerate(cells) if is_number(cell, decimal or ".,")]
    if _fills_the_rest(numbers, cells) and (best == "," or scores[best] < 2 * len(numbers)):
        with_commas = [lines[i] for i in numbers if "," in lines[i] and '"' not in lines[i]]
        above = lines[numbers[0] - 1] if numbers[0] else ""
        if not with_commas:
            return "", []
        tops = (above, lines[numbers[0]])  # names may be numbers
        if any(_names_columns(line, wanted) for line in tops) or lines[0] == _PANDAS_SERIES_HEADER:
            return ",", []
        if any(_NOT_TWO_INTEGERS.search(cells[i]) for i in numbers) and not _is_header(above):
            return "", []
        return _one_column_or_two(with_commas[0], above, name, decimal)
    spaced = [i for i, line in enumerate(lines) if _is_spaced_numbers(line)]
    if _fills_the_rest(spaced, cells) and (best == "," or scores[best] < 2 * len(spaced)):
        return " ", []
    return (best if scores[best] else ""), []


def _score(lines: Sequence[str], delimiter: str) -> int:
    """The rows of the commonest width above one, plus the numbers in them."""
    try:
        rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        wide = [row for row in rows if len(row) > 1]
    except csv.Error:
        wide = [line.split(delimiter) for line in lines if delimiter in line]
    scores: Counter[int] = Counter()
    for row in wide:
        scores[len(row)] += 1 + sum(is_number(cell.strip()) for cell in row[:200])
    return max(scores.values(), default=0)


def _fills_the_rest(matching: Sequence[int], cells: Sequence[str]) -> bool:
    """Whether these lines are most of those from the first of them on."""
    if not matching:
        return False
    rest = range(matching[0], len(cells))
    return 2 * len(matching) > len(rest) or len(matching) == sum(
        any(map(str.isdigit, cells[i])) for i in rest
    )


def _is_spaced_numbers(line: str) -> bool:
    cells = line.split(maxsplit=20)[:20]
    return len(cells) > 1 and "\t" not in line and all(map(is_number, cells))


def _names_columns(line: str, wanted: Sequence[str]) -> bool:
    names = {name_key(cell.strip(' "')) for cell in line.split(",")}
    return "," in line and not names.isdisjoint(map(name_key, wanted))


def _is_header(line: str) -> bool:
    """Whether a line has a comma that is not the comma of prose or inside quotes."""
    return re.search(r",(?! )", re.sub(r'"[^"]*"', "", line)) is not None


def _one_column_or_two(
    example: str, above: str, name: str, decimal: str | None
) -> tuple[str, list[str]]:
    """Settle lines such as 1,5, which are one number or two."""
    if _is_header(above) or (decimal == "." and "," in above and '"' not in above):
        return ",", []
    if decimal or '"' in above:
        return ("," if re.search(r'",\s*"', above) else ""), []
    if "," in above and not is_value(above):
        raise InputError(
            f"{name}: under {quoted(above)}, the line {quoted(example)} could be one number or "
            "two. Choose the decimal mark: --decimal , for one column, --decimal . for two."
        )
    note = (
        f"Lines such as {quoted(example)} were read as one number. If they are separate "
        "columns, add a header row with a name for each."
    )
    return "", [] if above else [note]
