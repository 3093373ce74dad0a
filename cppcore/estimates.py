"""Means and shares with their 95 % intervals."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from cppcore.guarantees import binomial_interval
from cppcore.wording import number, percent


class Estimate(NamedTuple):
    """A value with its 95 % interval. NaN stands for what the data cannot give."""

    value: float
    low: float
    high: float

    def as_number(self) -> str:
        if math.isnan(self.value):
            return "—"
        error = self.high - self.value
        if not 1e-9 * abs(self.value) < error < math.inf:
            return number(self.value)
        decimals = 1 - math.floor(math.log10(error))  # two digits of the error
        if not -3 <= decimals <= 8:
            digits = math.floor(math.log10(abs(self.value) or error)) + 1 + decimals
            return f"{number(self.value, max(digits, 1))} ± {number(error, 2)}"
        value, error = (round(each, decimals) + 0.0 for each in (self.value, error))
        return f"{value:.{max(decimals, 0)}f} ± {error:.{max(decimals, 0)}f}".replace("-", "−")

    def as_percent(self) -> str:
        if math.isnan(self.value):
            return "—"
        width = self.high - self.low
        if not width > 1e-9:
            return percent(self.value, 1)
        digits = min(max(1, -math.floor(math.log10(50 * width))), 6)
        scale = 10 ** (digits + 2)  # the ends are rounded outwards
        ends = math.floor(max(self.low, 0) * scale), math.ceil(min(self.high, 1) * scale)
        low, high = (f"{100 * end / scale:.{digits}f}" for end in ends)
        return f"{percent(self.value, digits)} ({low}–{high})"


def mean_of(values: Any, overlap: float = 0.0) -> Estimate:
    """The mean of the values that are not NaN, with Student's interval.

    Runs that each use n of a table's rows and leave m share the table's own error, which more
    runs do not lessen. `overlap` = n / m adds it (Nadeau and Bengio's correction).
    """
    array = np.asarray(values, dtype=float)
    array = array[~np.isnan(array)]
    if len(array) < 2 or not np.isfinite(array).all():
        return Estimate(float(array.mean()) if len(array) else math.nan, math.nan, math.nan)
    deviation = float(array.std(ddof=1)) * math.sqrt(1 / len(array) + overlap)
    mean, error = float(array.mean()), float(special.stdtrit(len(array) - 1, 0.975)) * deviation
    return Estimate(mean, mean - error, mean + error)


def mean_share(shares: Any, tests: int = 0, table_rows: int = 0) -> Estimate:
    """The mean of shares, within [0, 1].

    The interval is no tighter than `tests` samples in all allow, even if the shares are equal.
    If they were all measured on one table, it adds the error of its `table_rows`.
    """
    mean, low, high = mean_of(shares)
    if math.isnan(low):
        return Estimate(mean, low, high)
    below, above = mean - low, high - mean
    for count, combine in ((tests, max), (table_rows, math.hypot)):
        if count:
            low = binomial_interval(math.floor(mean * count), count)[0]
            high = binomial_interval(math.ceil(mean * count), count)[1]
            below, above = combine(below, mean - low), combine(above, high - mean)
    return Estimate(mean, max(mean - below, 0.0), min(mean + above, 1.0))


def share_of(flags: Any, table_rows: int = 0) -> Estimate:
    """The share of true flags, with Clopper and Pearson's interval for at most `table_rows`."""
    if not len(flags):
        return Estimate(math.nan, math.nan, math.nan)
    share = int(np.count_nonzero(flags)) / len(flags)
    trials = min(len(flags), table_rows or len(flags))
    low, high = binomial_interval(round(share * trials), trials)
    return Estimate(share, min(low, share), max(high, share))
