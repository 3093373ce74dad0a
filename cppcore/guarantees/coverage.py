"""How coverage varies from one calibration set to the next.

The laws are exact for scores without ties. Ties can only raise coverage.
"""

from fractions import Fraction
from typing import Any

import scipy
from scipy import special

from cppcore.guarantees import arguments


def coverage_law(rank: int, samples: int) -> Any:
    """The law of P(f ≤ C), with C the p-th smallest of L scores: Beta(p, L + 1 − p).

    Parameters
    ----------
    rank : int
        p, from 1 to L.
    samples : int
        L, the number of calibration scores.

    Returns
    -------
    A frozen `scipy.stats.beta`.

    Examples
    --------
    >>> round(float(coverage_law(181, 200).mean()), 4)
    0.9005
    """
    return scipy.stats.beta(*_shapes(rank, samples))


def measured_coverage_law(rank: int, samples: int, tests: int) -> Any:
    """The law of the number of V test scores with f ≤ C: BetaBinomial(V, p, L + 1 − p).

    Returns
    -------
    A frozen `scipy.stats.betabinom`. It describes the count; divide by V for a share.

    Examples
    --------
    >>> round(float(measured_coverage_law(181, 200, 1000).std()), 1)
    23.1
    """
    tests = arguments.count(tests, "The number of test samples")
    return scipy.stats.betabinom(tests, *_shapes(rank, samples))


def confidence(rank: int, samples: int, delta: float | Fraction) -> float:
    """The probability that coverage is at least 1 − δ: 1 − BetaCDF(1 − δ; p, L + 1 − p).

    From Vovk (2012), Proposition 2b.

    Examples
    --------
    >>> round(confidence(91, 100, 0.1), 7)
    0.5487098
    """
    below, above = _shapes(rank, samples)
    return float(special.betainc(above, below, arguments.probability(delta, "δ")))


def _shapes(rank: int, samples: int) -> tuple[int, int]:
    samples = arguments.sample_count(samples)
    rank = arguments.count(rank, "The rank", 1, samples)
    return rank, samples + 1 - rank
