"""The result of `frontier`."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from cppcore.errors import InputError
from cppcore.results.base import FOR_DISPLAY, Result, Section, Statement
from cppcore.results.solution import Solution
from cppcore.settings import Settings
from cppcore.wording import number, risk, shorten

_MOST_NUMBERS = 6


@dataclass(frozen=True)
class Point:
    """The cheapest decision that was certified at one δ. Where none was, `x` and `cost` are None.

    Attributes
    ----------
    delta : float
    cost, x, status, message
        As in `Solution`.
    """

    delta: float
    cost: float | None
    x: Mapping[str, Any] | None
    status: str
    message: str


@dataclass(frozen=True, repr=False)
class Frontier(Result):
    """Cost against certified risk. All points hold together with confidence 1 − β.

    Attributes
    ----------
    points : tuple of Point
        By rising δ. `at` gives one as a `Solution`.
    statement, family, seconds, warnings, settings
        As in `Solution`.
    """

    points: tuple[Point, ...]
    statement: str
    family: str | None
    seconds: float
    warnings: tuple[str, ...]
    settings: Settings
    wording: Statement = field(metadata=FOR_DISPLAY)
    solutions: tuple[Solution, ...] = field(metadata=FOR_DISPLAY)

    def at(self, delta: float) -> Solution:
        """The point at this δ, or else the nearest below it, with its certificate."""
        if not isinstance(delta, numbers.Real) or not 0 < float(delta) < 1:
            raise InputError(f"δ is a probability such as 0.05, not '{shorten(delta)}'.")
        count = sum(point.delta <= delta * (1 + 1e-6) for point in self.points)
        if not count:
            raise InputError(
                f"The frontier starts at δ = {self.points[0].delta:g}. For a smaller one, make it "
                "again with more calibration samples, or with that δ among its deltas."
            )
        return self.solutions[count - 1]

    def __repr__(self) -> str:
        certified = sum(point.x is not None for point in self.points)
        return f"Frontier(points={len(self.points)}, certified={certified})"

    def failure(self) -> str:
        return "" if any(point.x for point in self.points) else self.points[-1].message

    def sections(self) -> list[Section]:
        facts = [("family", self.family), ("seconds", f"{self.seconds:.3g}")]
        return ["\n".join(self.wording.paragraphs), self.table(), facts]

    def table(self) -> list[list[str]]:
        """With its heading."""
        lines = [["risk δ", "objective", "failed on", "decision"]]
        for point, solution in zip(self.points, self.solutions, strict=True):
            if point.x is None or point.cost is None:
                lines.append([risk(point.delta), "—", "—", f"none ({point.status})"])
                continue
            worst = min(solution.certificates.values(), key=lambda each: each.satisfied)
            failed = f"{worst.samples - worst.satisfied:,} of {worst.samples:,}"
            lines.append([risk(point.delta), number(point.cost, 8), failed, _brief(point.x)])
        return lines


def _brief(x: Mapping[str, Any]) -> str:
    def shown(value: Any) -> str:
        if not hasattr(value, "ravel"):
            return number(value, 6) if isinstance(value, float) else str(value)
        entries = [number(entry, 6) for entry in value.ravel()[:_MOST_NUMBERS].tolist()]
        return f"[{', '.join(entries + ['…'] * (value.size > _MOST_NUMBERS))}]"

    return shorten(", ".join(f"{name} = {shown(value)}" for name, value in x.items()))
