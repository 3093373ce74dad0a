"""Searches for the point at which a monotone condition changes."""

from bisect import bisect_left
from collections.abc import Callable

from cppcore.guarantees.arguments import LARGEST_COUNT

_DECADES = 30


def least_count(works: Callable[[int], bool]) -> int | None:
    """The least n ≥ 1 that works, given that every larger one does too."""
    failed, upper = 0, 1
    while not works(upper):
        if upper == LARGEST_COUNT:
            return None
        failed, upper = upper, min(2 * upper, LARGEST_COUNT)
    return bisect_left(range(upper), True, lo=failed + 1, key=works)


def turning_point(holds: Callable[[float], bool], digits: int) -> tuple[float | None, float | None]:
    """The last decimal at which a rising condition fails, and the first at which it holds.

    Both have `digits` significant digits, so a user can type them back in.
    """
    first_mantissa = 10 ** (digits - 1)
    per_decade = 9 * first_mantissa

    def decimal(index: int) -> float:
        decade, step = divmod(index, per_decade)
        return float(f"{first_mantissa + step}e{decade - _DECADES - digits + 1}")

    indices = range(2 * _DECADES * per_decade)
    turn = bisect_left(indices, True, key=lambda index: holds(decimal(index)))
    return (decimal(turn - 1) if turn else None, decimal(turn) if turn in indices else None)
