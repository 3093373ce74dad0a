"""The rank formulas. A result of n + 1 means that no sample is large enough."""

import math
from fractions import Fraction
from functools import lru_cache

from scipy import special

_LARGEST_EXACT_SUM = 2_000


def hoeffding_margin(samples: int, beta: float) -> float:
    return math.sqrt(-math.log(beta) / (2 * samples))


def marginal_rank(n: int, delta: Fraction) -> int:
    return n + 1 - (n + 1) * delta.numerator // delta.denominator


def hoeffding_rank(n: int, delta: Fraction, beta: Fraction) -> int:
    margin = Fraction(hoeffding_margin(n, float(beta)))
    return marginal_rank(n, max(delta - margin, Fraction(0)))


@lru_cache(maxsize=16_384)
def exact_rank(n: int, delta: Fraction, beta: Fraction) -> int:
    # The normal approximation lands a few ranks from the answer.
    spread = math.sqrt(n * delta * (1 - delta))
    guess = round(n * (1 - delta) - special.ndtri(float(beta)) * spread)
    rank = min(max(guess, 1), n)
    while rank <= n and _too_risky(rank, n, delta, beta):
        rank += 1
    while rank > 1 and not _too_risky(rank - 1, n, delta, beta):
        rank -= 1
    return rank


def _too_risky(rank: int, n: int, delta: Fraction, beta: Fraction) -> bool:
    """Whether coverage falls below 1 − δ with a probability above β."""
    risk = float(special.betaincc(n + 1 - rank, rank, float(delta)))
    if n > _LARGEST_EXACT_SUM or not math.isclose(risk, beta, rel_tol=1e-12):
        return risk > float(beta)
    # Rounding must not decide a tie such as 0.9² against β = 0.81.
    missed, met = delta.numerator, delta.denominator - delta.numerator
    ways = sum(math.comb(n, k) * met**k * missed ** (n - k) for k in range(rank, n + 1))
    return Fraction(ways, delta.denominator**n) > beta
