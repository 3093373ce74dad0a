"""Rows that were copied, told apart from rows that are equal by chance.

Rows are grouped by hashing, in linear time. Equal rows prove nothing, as discrete data tie all the
time. So each test asks how likely the ties would be if the rows were independent draws.
"""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special, stats

from cppcore.tables.findings import Dates, Finding
from cppcore.tables.ratios import ratio_steps
from cppcore.wording import counted

_FALSE_ALARMS = 0.004  # of each of the two tests on counts; the others are far stricter
_CONVINCING_BITS = 20
_EXAMINED = 50  # columns and repeated rows whose digits are counted
_CACHED_ROWS = 16_384
_SORTED_ROWS = 20_000  # from which a column's density is estimated


def shared_rows(
    train: np.ndarray, calibration: np.ndarray, dates: Sequence[Dates | None] = ()
) -> Finding | None:
    """A finding if the tables have more rows in common than chance explains."""
    rows, n = np.vstack([train, calibration]), len(train)
    ids = _row_ids(rows)
    totals = np.bincount(ids)
    in_train = np.bincount(ids[:n], minlength=len(totals))
    shared = (in_train > 0) & (in_train < totals)
    if not shared.any():
        return None
    within = (in_train > 1) | (totals - in_train > 1)
    if not (
        _too_many_split_pairs(totals, in_train)
        or _too_evenly_split(totals, in_train)
        or _has_common_run(ids[:n], ids[n:], totals)
        or _too_detailed(rows, ids, shared, within)
        or _agree_on_common_dates(ids[:n], ids[n:], totals, [each.values for each in dates if each])
    ):
        return None
    count = int(np.minimum(in_train, totals - in_train).sum())
    return Finding(
        "shared_rows",
        f"train and calibration share {counted(count, 'row')}, more than chance explains. Rows "
        "that the solver has seen void the certificate. Remove them from one table, or give one "
        "table as data to have it split.",
    )


def copied_rows(rows: np.ndarray, dates: Dates | None = None) -> Finding | None:
    """A finding if a table repeats rows in a pattern that independent draws do not give."""
    ids = _row_ids(rows)
    totals = np.bincount(ids)
    copies = _dated_copies(ids, dates.values) if dates else 0
    # Coarse values in equal numbers, as in a designed table, are scenarios and not copies.
    if _has_excess_multiplicity(totals) and _too_detailed(rows, ids, totals > 1, totals < 0):
        copies = len(rows) - len(totals)
    if not copies:
        return None
    return Finding(
        "shared_rows",
        f"The table repeats {counted(copies, 'row')}, in a pattern that chance "
        "does not explain. A split puts copies of one row in both the optimisation and the "
        "calibration samples, which voids the certificate. Remove the copies; if they stand for "
        "probabilities, give those in a weight column.",
    )


def possible_copies(rows: np.ndarray) -> list[str]:
    """A note on a few rows that occur twice. Copies and a long list of scenarios look alike."""
    ids = _row_ids(rows)
    totals = np.bincount(ids)
    pairs = totals == 2
    if pairs.sum() < max(3, len(rows) / 50) or not _too_detailed(rows, ids, pairs, totals > 2):
        return []
    return [
        f"The table has {counted(int(pairs.sum()), 'row')} twice, equal in every digit. "
        "If these are copies, remove them: a split may calibrate on rows that the solver has seen."
    ]


def _row_ids(rows: np.ndarray) -> np.ndarray:
    """Numbers from 0, equal for equal rows. The last three digits of a float may differ."""
    chunks = range(0, len(rows), _CACHED_ROWS)
    return _numbered(np.concatenate([_row_hashes(rows[at : at + _CACHED_ROWS]) for at in chunks]))


def _row_hashes(rows: np.ndarray) -> np.ndarray:
    # 40 bits of the mantissa survive a spreadsheet's 15 digits; + 0.0 turns −0 into 0.
    bits = ((rows + 0.0).view(np.uint64) + np.uint64(1 << 11)) >> np.uint64(12)
    hashed = np.zeros(len(rows), np.uint64)
    for column in bits.T:
        hashed = pd.util.hash_array(hashed + column, categorize=False)
    return hashed


def _numbered(hashes: np.ndarray) -> np.ndarray:
    """`pd.factorize` on one part at a time, since one large hash table outgrows the cache."""
    parts = (hashes >> np.uint64(56)).astype(np.uint8) % min(1 + len(hashes) // _CACHED_ROWS, 128)
    ids, count = np.empty(len(hashes), np.intp), 0
    order = np.argsort(parts, kind="stable")  # a radix sort
    for places in np.split(order, np.cumsum(np.bincount(parts))[:-1]):
        numbers, distinct = pd.factorize(hashes[places])
        ids[places], count = numbers + count, count + len(distinct)
    return ids


def _too_many_split_pairs(totals: np.ndarray, in_train: np.ndarray) -> bool:
    """Of rows that occur twice, chance puts about half into one table and half into both."""
    n, both = int(in_train.sum()), int(totals.sum())
    pairs = totals == 2
    split = int((in_train[pairs] == 1).sum())
    chance = 2 * n * (both - n) / (both * (both - 1))
    return bool(stats.binom.sf(split - 1, int(pairs.sum()), chance) <= _FALSE_ALARMS)


def _too_evenly_split(totals: np.ndarray, in_train: np.ndarray) -> bool:
    """Whether the tables' counts agree too well: a Chernoff bound on the lower tail of χ²."""
    share = in_train.sum() / totals.sum()
    used = totals > 1
    used[totals.argmax()] = False  # its split follows from the others'

    def chi_square(part: np.ndarray, whole: np.ndarray | int) -> np.ndarray:
        return (part - share * whole) ** 2 / (whole * share * (1 - share))

    tilts = np.geomspace(0.005, 300, 16)
    log_bounds = tilts * chi_square(in_train[used], totals[used]).sum()
    classes = np.bincount(totals[used])
    for size in np.flatnonzero(classes).tolist():
        parts = np.arange(size + 1)
        terms = stats.binom.logpmf(parts, size, share) - np.outer(tilts, chi_square(parts, size))
        log_bounds += classes[size] * special.logsumexp(terms, axis=1)
    return bool(log_bounds.min() <= math.log(_FALSE_ALARMS))


def _agree_on_common_dates(
    first: np.ndarray, second: np.ndarray, totals: np.ndarray, dates: list[np.ndarray]
) -> bool:
    """Whether both tables have dates, and equal rows on all the dates that they share."""
    indices = [pd.Index(each) for each in dates]
    if len(indices) < 2 or not all(index.is_unique for index in indices):
        return False
    places = indices[0].get_indexer(indices[1])
    ours, theirs = first[places[places >= 0]], second[places >= 0]
    log_chance = np.log(totals[ours] / totals.sum()).sum()
    return bool((ours == theirs).all() and log_chance < math.log(1e-4))


def _dated_copies(ids: np.ndarray, dates: np.ndarray) -> int:
    """How many rows repeat a date with its row, in a table that otherwise has one row a date."""
    days, distinct = pd.factorize(dates)
    of_day = np.empty(len(distinct), ids.dtype)
    of_day[days] = ids
    is_one_a_day = (of_day[days] == ids).all() and 4 * len(distinct) >= len(ids)
    return len(ids) - len(distinct) if is_one_a_day else 0


def _has_common_run(first: np.ndarray, second: np.ndarray, totals: np.ndarray) -> bool:
    """Whether a stretch of one table recurs in the other, forwards or backwards."""
    shares = totals / totals.sum()
    if (tie := float(shares @ shares)) == 1:
        return False
    # Two stretches of this length are equal by chance with probability tie ** length.
    length = math.ceil(math.log(1e-5 / (len(first) * len(second))) / math.log(tie))
    if length > min(len(first), len(second)):
        return False
    ours = _stretch_hashes(first, length)
    theirs = [_stretch_hashes(ids, length) for ids in (second, second[::-1])]
    ids = _numbered(np.concatenate([ours, *theirs]))
    is_ours = np.zeros(len(ids), bool)
    is_ours[ids[: len(ours)]] = True
    return bool(is_ours[ids[len(ours) :]].any())


def _stretch_hashes(ids: np.ndarray, length: int) -> np.ndarray:
    """A polynomial hash, modulo 2⁶⁴, of each stretch in which most rows differ from the next."""
    base = 0x9E3779B97F4A7C15
    powers, inverses = (
        np.cumprod(np.full(len(ids), factor, np.uint64)) for factor in (base, pow(base, -1, 2**64))
    )
    sums = np.concatenate([np.zeros(1, np.uint64), np.cumsum(pd.util.hash_array(ids) * powers)])
    hashes = (sums[length:] - sums[:-length]) * inverses[: len(ids) - length + 1]
    # Sorted tables and dry spells have long stretches of one value, without any copying.
    changes = np.concatenate([[0], np.cumsum(ids[1:] != ids[:-1])])
    return hashes[2 * (changes[length - 1 :] - changes[: len(hashes)]) >= length - 1]


def _too_detailed(
    rows: np.ndarray, ids: np.ndarray, suspect: np.ndarray, innocent: np.ndarray
) -> bool:
    """Whether suspect rows tie in too many digits, while no innocent repeat is as detailed."""
    if not suspect.any():
        return False
    places = np.empty(len(suspect), np.intp)
    places[ids] = np.arange(len(ids))
    distinct = rows[places[:: 1 + len(places) // _SORTED_ROWS], :_EXAMINED]
    suspects, innocents = (np.flatnonzero(mask)[:_EXAMINED] for mask in (suspect, innocent))
    examined = rows[places[np.concatenate([suspects, innocents])], :_EXAMINED]
    bits = sum(map(_surprise, distinct.T, examined.T), np.zeros(len(examined)))
    spare = bits - 2 * math.log2(len(rows))  # any two rows might have tied
    is_discrete = spare[len(suspects) :].max(initial=-math.inf) > 0
    return not is_discrete and bool(spare[: len(suspects)].clip(0).sum() >= _CONVINCING_BITS)


def _surprise(column: np.ndarray, values: np.ndarray) -> np.ndarray:
    """−log₂ of the chance that a draw from the column equals each value."""
    ordered = np.sort(column)
    if ordered[0] == ordered[-1]:
        return np.zeros(len(values))
    left, right = (np.searchsorted(ordered, values, side) for side in ("left", "right"))
    low, high = np.maximum(left - 5, 0), np.minimum(right + 4, len(ordered) - 1)
    step = np.maximum(_last_digit(values), _grid_step(ordered))
    step = np.maximum(step, ratio_steps(ordered, values, _last_digit))
    neighbours = (high - low + 1) * step / np.maximum(ordered[high] - ordered[low], step)
    equals = np.where(right - left > 1, right - left, np.minimum(neighbours, 1))
    return -np.log2(equals / len(ordered))


def _last_digit(values: np.ndarray) -> np.ndarray:
    """The place value of each number's last digit, as a decimal or as a 32-bit float."""
    places = []
    for value in values:
        digits, exponent = f"{abs(value):.11e}".split("e")
        places.append(10.0 ** max(int(exponent) - len(digits.rstrip("0")) + 2, -300))
    with np.errstate(all="ignore"):
        narrow = np.abs(values).astype(np.float32)
        return np.maximum(places, np.where(narrow == np.abs(values), np.spacing(narrow), 0))


def _grid_step(ordered: np.ndarray) -> float:
    """A step, such as 1/7 or 250, of which the smallest gaps are multiples; 0 if none is."""
    gaps = np.diff(ordered)
    gaps = np.sort(gaps[gaps > 1e-12 * np.abs(ordered[1:])])[:12]
    if not len(gaps):
        return 0.0
    steps = gaps[0] / np.arange(1, 1_000)
    multiples = gaps / steps[:, np.newaxis]
    fits = (np.abs(multiples - multiples.round()) < 1e-3).all(axis=1)
    return float(steps[fits.argmax()]) if fits.any() else 0.0


def _has_excess_multiplicity(totals: np.ndarray) -> bool:
    """Whether too many rows occur exactly k times, as when a table is pasted below itself.

    For independent draws from any law, the expected number f(k) of rows seen k times makes
    k! f(k) nearly log-convex. The test is on confidence limits for f.
    """
    seen = np.bincount(totals[totals <= 11], minlength=12)[1:]
    low = special.gammaincinv(np.maximum(seen, 1e-9), 1e-3)
    high = special.gammainccinv(seen + 1, 1e-3)
    k = np.arange(2, 11)
    return bool((k * low[1:-1] ** 2 > (k + 1) * high[:-2] * high[2:]).any())
