"""Changes to a problem's text that keep its layout and comments."""

from collections.abc import Sequence
from typing import Any

import tomlkit

from cppcore.errors import InputError
from cppcore.model.problem import RandomBlock


def with_columns(text: str, block: RandomBlock, columns: Sequence[str]) -> str:
    """The text with an entry of `[random]` reading these columns, or none."""
    try:
        document: Any = tomlkit.parse(text.replace("\u00a0", " "))
        entry = document["random"][block.name]
    except (ValueError, KeyError):
        raise InputError(
            "Write the columns into [random] by hand: this layout cannot be edited."
        ) from None
    wanted = "columns" if block.shape else "column"
    if columns:
        entry[wanted] = list(columns) if block.shape else columns[0]
    for key in ("column", "columns"):
        if key in entry and (key != wanted or not columns):
            del entry[key]
    return tomlkit.dumps(document)
