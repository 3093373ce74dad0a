"""The one error that users see."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, Self


class InputError(ValueError):
    """Bad input. The message, in plain text, names the cause and the way out."""

    remedy: Mapping[str, Any] = MappingProxyType({})  # settings that take the way out

    def mended_by(self, remedy: Mapping[str, Any]) -> Self:
        self.remedy = remedy
        return self


class TooFewSamples(InputError):
    """A rule has no rank. `needed` is None where no count would give one."""

    def __init__(self, message: str, symbol: str = "n", needed: int | None = None) -> None:
        super().__init__(message)
        self.symbol, self.needed = symbol, needed
