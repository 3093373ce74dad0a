"""Small pieces of plain language shared by messages, pages and reports."""

import difflib
from collections.abc import Iterable


def shorten(text: object, length: int = 60) -> str:
    line = " ".join(str(text).split())
    return line if len(line) <= length else line[: length - 1] + "…"


def suggest(word: object, choices: Iterable[str], listed: str = "Choose from") -> str:
    """A sentence that names the nearest choice, or lists the choices."""
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(shorten(word).casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    return f"{listed}: {shorten(', '.join(by_folded.values()), 200) or 'none'}."


def percent(share: float, digits: int | None = None) -> str:
    """A share as a percentage: as typed, or to a number of decimals."""
    return f"{100 * share:.10g} %" if digits is None else f"{100 * share:.{digits}f} %"


def number(value: float, digits: int = 4) -> str:
    return f"{value + 0.0:.{digits}g}".replace("inf", "∞").replace("-", "−")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def proof(status: str, gap: float | None) -> str:
    """A status, with what it says about optimality."""
    if status == "optimal":
        return "optimal (proved)"
    if status != "feasible":
        return status
    within = "" if gap is None or gap > 1e6 else f"; gap {percent(gap, 1)}"
    return f"feasible (optimality not proved{within})"
