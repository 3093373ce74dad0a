"""What all results share: their JSON form, their printed forms, and their statement."""

import dataclasses
import html
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

Verdict: TypeAlias = Literal["holds", "qualified", "open", "fails", "void"]
Section: TypeAlias = str | Sequence[Sequence[object]]  # a paragraph, or the rows of a table


class FrozenDict(dict[str, Any]):
    """A dictionary that cannot be changed, and that still pickles."""

    def _refuse(self, *args: Any, **keywords: Any) -> Any:
        raise TypeError("Results are frozen. Change a copy: dict(…).")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


class Statement(NamedTuple):
    """A result in words. It may quote the user, so escape it before it becomes markup.

    The verdict is `holds` (the constraint itself is certified), `qualified` (it is, but a caveat
    limits what that is worth), `open` (it is not), `fails` (the samples show that it fails too
    often) or `void` (nothing is promised).
    """

    verdict: Verdict = "void"
    answer: str = ""  # does the constraint hold, and how often may it fail
    details: tuple[str, ...] = ()  # the bound, and what else is promised
    caveats: tuple[str, ...] = ()  # assumptions that are broken, and what is not covered
    advice: str = ""  # how to get a decision that holds
    remedy: Mapping[str, Any] = FrozenDict()  # the settings that follow the advice

    @property
    def holds(self) -> bool:
        return self.verdict == "holds"

    @property
    def paragraphs(self) -> list[str]:
        return [text for text in (self.answer, *self.caveats, *self.details) if text]

    @property
    def text(self) -> str:
        return " ".join(self.paragraphs)


# Marks a field that serves pages and printing, and stays out of the JSON.
FOR_DISPLAY = {"json": False}


def plain(value: Any) -> Any:
    """A value as strict JSON holds it: infinite and void numbers become None."""
    if dataclasses.is_dataclass(value):
        fields = (f for f in dataclasses.fields(value) if f.metadata.get("json", True))
        return {f.name: plain(getattr(value, f.name)) for f in fields}
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if not isinstance(value, str | int | float | None):  # in a listed design of a function
        return repr(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


class Result:
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return plain(self)

    def sections(self) -> list[Section]:
        """What is printed, apart from the failure and the warnings."""
        raise NotImplementedError

    def failure(self) -> str:
        """Why a decision is missing, if one is."""
        return ""

    def __str__(self) -> str:
        return as_text(self._with_warnings())

    def _repr_html_(self) -> str:
        # The classes keep a notebook from reading a user's dollar signs as mathematics.
        body = "".join(map(_as_html, filter(None, self._with_warnings())))
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'

    def _with_warnings(self) -> list[Section]:
        warnings = "\n".join(f"Warning: {text}" for text in self.warnings)
        return [*self.sections(), self.failure(), warnings]


def as_text(sections: Iterable[Section]) -> str:
    return "\n\n".join(s if isinstance(s, str) else _aligned(s) for s in sections if s)


def _aligned(rows: Sequence[Sequence[object]]) -> str:
    cells = [list(map(str, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def _as_html(section: Section) -> str:
    if isinstance(section, str):
        return f'<p style="white-space: pre-wrap">{html.escape(section)}</p>'
    cell = '<td style="text-align: left">{}</td>'
    rows = ("".join(cell.format(html.escape(str(each))) for each in row) for row in section)
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"
