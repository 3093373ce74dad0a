"""Tests of a probability of violation that stay valid however often they are looked at.

Each mixes the likelihood ratios of the rates on one side of δ against δ itself. While the true
rate is not on that side, the mixture is a non-negative supermartingale that starts at 1, so it
ever reaches 1/β with probability at most β (Ville's inequality).
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

_REACH = 3  # most of the mixture's weight is on rates up to about this many times δ


class LogEvidence(NamedTuple):
    """Logarithms of e-values: ln(1/β) is enough for confidence 1 − β."""

    above: NDArray[np.float64]  # that the violation is above δ
    below: NDArray[np.float64]


def log_evidence(failures: Any, rows: Any, delta: float) -> LogEvidence:
    """For counts, or arrays of them. The rates are weighted by a Beta(1, b) law, cut at δ."""
    k, met = np.asarray(failures, float), np.asarray(rows, float) - failures
    b = max(1.0, 1 / (_REACH * delta))
    whole = (
        special.betaln(k + 1, met + b)
        - special.betaln(1, b)
        - k * np.log(delta)
        - met * np.log1p(-delta)
    )
    with np.errstate(divide="ignore"):
        above, below = (
            whole + np.log(side(k + 1, met + b, delta) / side(1, b, delta))
            for side in (special.betaincc, special.betainc)
        )
    return LogEvidence(above, below)
