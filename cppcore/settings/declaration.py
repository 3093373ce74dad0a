"""The declaration of one setting, from which its check, flag, link key and control follow."""

import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from cppcore.errors import InputError
from cppcore.guarantees.decimals import as_meant
from cppcore.wording import shorten, suggest


@dataclass(frozen=True)
class Setting:
    name: str
    default: Any  # None stands for "not set"
    kind: Literal["whole", "real", "choice", "switch", "text"]
    label: str  # beside a control
    help: str
    jobs: tuple[str, ...]  # of solve, study, certify and backtest
    choices: Mapping[str, str] = field(default_factory=dict)  # value: label
    low: float = 0
    high: float = math.inf
    excludes: tuple[float, ...] = ()  # ends of the range that are not allowed
    step: float = 1
    applies: Callable[[Any], bool] = lambda settings: True
    needs: str = ""  # in words, when `applies` is true
    steers_solver: bool = False  # part of the key of a cached solve
    counts_records: bool = False  # says how many records are wanted, and changes none

    @property
    def flag(self) -> str:
        return f"-{self.name}" if len(self.name) == 1 else f"--{self.name.replace('_', '-')}"

    @property
    def explained(self) -> str:
        """The help, with what the setting needs and its default."""
        needs = f" Needs {self.needs}." if self.needs else ""
        is_optional = self.default is None or self.default is False or self.name == "Z"
        return self.help + needs + ("" if is_optional else f" Default: {self.default}.")

    @property
    def allowed(self) -> str:
        """The range of a number, in words."""
        if self.kind == "whole":
            return f"a whole number from {self.low:,} to {self.high:,}"
        if self.high in self.excludes:
            or_least = f", or {self.low:g}" * (self.low not in self.excludes)
            return (
                f"a number strictly between {self.low:g} and {self.high:g}, such as 0.1{or_least}"
            )
        start = "above" if self.low in self.excludes else "of at least"
        end = "" if self.high == math.inf else f" and at most {self.high:,}"
        return f"a number {start} {self.low:g}{end}"

    def checked(self, value: Any) -> Any:
        """The value in its proper type, or an `InputError`."""
        if value is None and self.default is None:
            return None
        if self.kind == "choice":
            if not isinstance(value, str) or value not in self.choices:
                hint = suggest(value, self.choices)
                raise InputError(f"Unknown {self.name} '{shorten(value)}'. {hint}")
            return value
        if self.kind == "switch":
            if getattr(value, "ndim", 0) or value not in (True, False):
                raise InputError(f"{self.name} is either true or false.")
            return bool(value)
        if self.kind == "text":
            if not isinstance(value, str) or not value.strip():
                raise InputError(f"{self.name} is a name in quotes, not '{shorten(value)}'.")
            return value
        return self._number(value)

    def from_text(self, text: str) -> Any:
        """The value that a link spells out."""
        if self.kind == "switch":
            spelt = {"true": True, "1": True, "false": False, "0": False}
            return self.checked(spelt.get(text.casefold()))
        if self.kind in ("choice", "text"):
            return self.checked(text)
        try:
            value = float(text)
        except ValueError:
            raise InputError(f"'{shorten(text, 30)}' is not a number.") from None
        return self.checked(value)

    def _number(self, value: Any) -> float:
        try:
            is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
            number = as_meant(value) if is_number else math.nan
        except OverflowError:
            number = math.nan
        fits = self.low <= number <= min(self.high, 1e300) and number not in self.excludes
        if not fits or (self.kind == "whole" and number % 1):
            symbol = self.label.partition(",")[0]
            name = self.name if symbol.isascii() else f"{symbol} ({self.name})"
            raise InputError(f"{name} = {shorten(value)} is out of range: use {self.allowed}.")
        return int(number) if self.kind == "whole" else number
