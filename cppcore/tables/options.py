"""The user's choices on how tables are read. This module imports no table reader."""

import numbers
from collections.abc import Iterable
from typing import Any, NamedTuple

from cppcore.errors import InputError
from cppcore.wording import shorten, suggest

MISSING = ("refuse", "skip")


class GapError(InputError):
    """A used cell has no value. Skipping its row is a way out."""


class Reading(NamedTuple):
    decimal: str | None = None
    sheet: str | None = None
    missing: str = "refuse"
    missing_value: tuple[str, ...] = ()  # numbers and words that mark a gap

    @classmethod
    def of(
        cls,
        decimal: str | None = None,
        sheet: str | None = None,
        missing: str | None = None,
        missing_value: Any = None,
    ) -> "Reading":
        """From the public keywords, where None stands for the default."""
        if missing is not None and not (isinstance(missing, str) and missing in MISSING):
            raise InputError(f"missing cannot be '{shorten(missing)}'. {suggest(missing, MISSING)}")
        return cls(decimal, sheet, missing or "refuse", _marks(missing_value))

    @property
    def skips(self) -> bool:
        return self.missing == "skip"

    @property
    def chosen(self) -> list[str]:
        """The names of the options that are not at their default."""
        return [
            name for name, value in self._asdict().items() if value != self._field_defaults[name]
        ]


READING = Reading._fields


def _marks(given: Any) -> tuple[str, ...]:
    if given is None:
        return ()
    is_list = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    marks = list(given) if is_list and getattr(given, "ndim", 1) > 0 else [given]
    for mark in marks:
        if not isinstance(mark, str | numbers.Real) or isinstance(mark, bool):
            raise InputError(
                f"missing_value is a number, a word or a list of them, not '{shorten(mark)}'."
            )
    return tuple(dict.fromkeys(str(mark).strip() for mark in marks))
