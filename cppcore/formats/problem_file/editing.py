"""Changes to a problem's text that keep its layout and comments."""

from collections.abc import Mapping, Sequence
from typing import Any

import tomlkit

from cppcore.errors import InputError
from cppcore.model.problem import RandomBlock


def with_columns(text: str, block: RandomBlock, columns: Sequence[str]) -> str:
    """The text with an entry of `[random]` reading these columns, or none."""
    wanted = "columns" if block.shape else "column"
    chosen = (list(columns) if block.shape else columns[0]) if columns else None
    others = dict.fromkeys(("column", "columns", "by", "per", "entries"))
    return with_keys(text, [(block, others | {wanted: chosen})])


def with_entries(text: str, entries: Sequence[tuple[RandomBlock, Sequence[str]]]) -> str:
    """The text with the values of `by` listed for these entries."""
    return with_keys(text, [(block, {"entries": list(own)}) for block, own in entries])


def with_keys(text: str, changes: Sequence[tuple[RandomBlock, Mapping[str, Any]]]) -> str:
    """The text with these keys of each entry set, or removed where the value is None."""
    try:
        document: Any = tomlkit.parse(text.replace("\u00a0", " "))
        for block, keys in changes:
            entry = document[block.section][block.name]
            entry.update({key: value for key, value in keys.items() if value is not None})
            for key in [key for key, value in keys.items() if value is None and key in entry]:
                del entry[key]
    except (ValueError, KeyError):
        raise InputError(
            "Write the columns or entries into [random] by hand: this layout cannot be edited."
        ) from None
    return tomlkit.dumps(document)
