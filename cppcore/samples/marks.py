"""A few digests by which a table is known again, without any of its rows.

Each is of a run of consecutive rows, long enough that fresh rows will not repeat it by chance.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cppcore.model.expression import Array
from cppcore.model.groups import Mask

_MOST_MARKS = 64
_SURPRISE = 48  # in bits, by the table's own frequencies, that a run needs to be a mark
_LONGEST_RUN = 256


class Marks(NamedTuple):
    rows: int = 0
    run: int = 1  # rows in each digest
    starts: Mapping[str, int] = {}  # by digest, the row at which its run starts
    unordered: str = ""  # of all rows, in any order

    @classmethod
    def of(cls, table: Array) -> "Marks":
        digests = _row_digests(table)
        _, which, counts = np.unique(digests, return_inverse=True, return_counts=True)
        surprise = np.log2(len(digests) / counts)[which]
        if surprise.sum() < _SURPRISE:
            return cls(len(table))
        run = min(math.ceil(1.25 * _SURPRISE / surprise.mean()), _LONGEST_RUN, len(table))
        totals, runs = np.cumsum(np.r_[0, surprise]), _run_digests(digests, run)
        _, firsts, repeats = np.unique(runs, return_index=True, return_counts=True)
        once = np.sort(firsts[repeats == 1])
        rare = once[totals[once + run] - totals[once] >= _SURPRISE]
        picked = rare[np.linspace(0, len(rare) - 1, min(len(rare), _MOST_MARKS)).astype(int)]
        starts = {f"{runs[at]:016x}": int(at) for at in picked}
        # Rows of few kinds may well come again in the same numbers.
        unordered = f"{digests.sum():016x}" if len(counts) >= _SURPRISE / 2 else ""
        return cls(len(table), run, starts, unordered)

    def found_in(self, table: Array) -> Mask:
        """The rows that lie where the marked table does, forwards or backwards."""
        digests = _row_digests(table)
        if len(table) == self.rows and f"{digests.sum():016x}" == self.unordered:
            return np.ones(len(table), bool)
        return self._covered(digests) | self._covered(digests[::-1])[::-1]

    def _covered(self, digests: NDArray[np.uint64]) -> Mask:
        covered = np.zeros(len(digests), bool)
        if not self.starts or not 0 < self.run <= len(digests):
            return covered
        runs = _run_digests(digests, self.run)
        wanted = np.array([int(digest, 16) for digest in self.starts], np.uint64)
        found = np.flatnonzero(np.isin(runs, wanted))
        # A mark vouches for the rows as far as the marks beside it, or the marked table's ends.
        starts = sorted(self.starts.values())
        ends = [*(start + self.run for start in starts[1:]), self.rows]
        reach = dict(zip(starts, zip([0, *starts[:-1]], ends, strict=True), strict=True))
        for at in found.tolist():
            start = self.starts[f"{runs[at]:016x}"]
            first, last = (max(at - start + row, 0) for row in reach[start])
            covered[first:last] = True
        return covered


# Saved files hold these digests, so the arithmetic below never changes.
def _row_digests(table: Array) -> NDArray[np.uint64]:
    """In single precision, so that a number written to a file and read again is the same."""
    with np.errstate(over="ignore"):
        bits = (table.astype(np.float32) + np.float32(0)).view(np.uint32)
    digests = np.zeros(len(table), np.uint64)
    for column in bits.T:
        digests = _mixed(digests + column)
    return digests


def _run_digests(digests: NDArray[np.uint64], run: int) -> NDArray[np.uint64]:
    count = len(digests) - run + 1
    runs = np.zeros(count, np.uint64)
    for at in range(run):
        runs = _mixed(runs + digests[at : at + count])
    return runs


def _mixed(values: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    values = values + np.uint64(0x9E3779B97F4A7C15)
    values = (values ^ (values >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    values = (values ^ (values >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return values ^ (values >> np.uint64(31))
