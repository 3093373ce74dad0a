"""Small pieces of plain language shared by messages, pages and reports."""

import difflib
import math
from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal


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


def percent_up(share: float, digits: int = 1) -> str:
    """An upper bound on a probability, rounded so that it stays one."""
    return _percent_bound(share, digits, ROUND_CEILING)


def risk(delta: float) -> str:
    """δ as it was typed; one that was computed is rounded up."""
    return percent(delta) if float(f"{delta:.6g}") == delta else percent_up(delta, 2)


def percent_down(share: float, digits: int = 1) -> str:
    """A lower bound on a probability, rounded so that it stays one."""
    return _percent_bound(share, digits, ROUND_FLOOR)


def _percent_bound(share: float, digits: int, rounding: str) -> str:
    """Close to 0 or 100 %, more decimals keep two digits of the distance."""
    exact = 100 * Decimal(f"{min(max(share, 0.0), 1.0):.14g}")
    if distance := min(exact, 100 - exact):
        digits = max(digits, min(1 - distance.adjusted(), 8))
    return f"{exact.quantize(Decimal(10) ** -digits, rounding):f} %"


def number_up(value: float, digits: int = 4) -> str:
    """An upper bound, rounded so that it stays one."""
    return _number_bound(value, digits, ROUND_CEILING)


def number_down(value: float, digits: int = 4) -> str:
    return _number_bound(value, digits, ROUND_FLOOR)


def _number_bound(value: float, digits: int, rounding: str) -> str:
    if not math.isfinite(value):
        return number(value)
    exact = Decimal(repr(float(value)))
    if digits <= exact.adjusted() < 9:
        digits = exact.adjusted() + 1  # 41235 reads better than 4.124e+04
    step = Decimal(1).scaleb(exact.adjusted() + 1 - digits)
    return number(float(exact.quantize(step, rounding)), digits)


def listing(items: Iterable[str], joint: str = "and", most: int = 8) -> str:
    """Such as "a, b and c", or "a, b and 7 more"."""
    names = list(items)
    if len(names) > most:
        names[most - 1 :] = [f"{len(names) - most + 1:,} more"]
    return f"{', '.join(names[:-1])} {joint} {names[-1]}" if len(names) > 1 else "".join(names)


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
