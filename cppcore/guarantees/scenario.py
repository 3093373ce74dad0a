"""Bounds of the scenario approach.

Each is a violation probability that is exceeded with probability at most β. 1 means vacuous.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy
from scipy import special

from cppcore import limits
from cppcore.guarantees import arguments

# Room for a scenario program that is given the calibration samples too.
_MOST_SAMPLES = limits.OPTIMISATION_SAMPLES + limits.CALIBRATION_SAMPLES


def scenario_convex(variables: int, samples: int, beta: float) -> float:
    """A priori violation of a convex program that enforces all K samples.

    BetaQuantile(1 − β; n, K − n + 1), from Campi and Garatti (2008).

    Parameters
    ----------
    variables : int
        n, the number of decision variables.
    samples : int
        K, the number of scenarios.
    beta : float
        Allowed probability β that the bound is wrong.

    Examples
    --------
    >>> round(scenario_convex(2, 200, 0.1), 7)
    0.0193086
    """
    return scenario_discarding(variables, 0, samples, beta)


def scenario_discarding(variables: int, discarded: int, samples: int, beta: float) -> float:
    """Violation of a convex program whose solution violates the k samples it discarded.

    The ε with C(k + n − 1, k) BinomCDF(k + n − 1; K, ε) = β, from Campi and Garatti (2011).

    Examples
    --------
    >>> round(scenario_discarding(2, 19, 200, 0.1), 7)
    0.1669839
    """
    samples, beta = _checked(samples, beta)
    discarded = arguments.count(discarded, "The number of discarded samples", 0, samples)
    last = discarded + arguments.count(variables, "The number of variables") - 1
    if last >= samples:
        return 1.0
    log_tail = math.log(beta) - _log_choose(last, discarded)
    if log_tail > -100:
        return float(special.betainccinv(last + 1, samples - last, math.exp(log_tail)))
    # So far out, the tail can underflow: sum it in logarithms.
    counts = np.arange(last + 1)
    log_ways = _log_choose(samples, counts)

    def excess(violation: float) -> float:
        terms = special.xlogy(counts, violation) + special.xlog1py(samples - counts, -violation)
        return log_tail - special.logsumexp(log_ways + terms)

    return _crossing(excess)


def scenario_support(support: int, samples: int, beta: float) -> float:
    """Violation of any scenario solution that s of the K samples determine.

    1 − (β / (K C(K, s)))^(1 / (K − s)), from Campi, Garatti and Ramponi (2018).

    Examples
    --------
    >>> round(scenario_support(5, 200, 0.1), 7)
    0.1393124
    """
    samples, beta = _checked(samples, beta)
    support = arguments.count(support, "The number of support samples", 0, samples)
    if support == samples:
        return 1.0
    log_share = math.log(beta) - math.log(samples) - _log_choose(samples, support)
    return -math.expm1(log_share / (samples - support))


def scenario_nonconvex(support: int, samples: int, beta: float) -> float:
    """A tighter bound than `scenario_support`, from the same count of support samples.

    The ε with C(K, s)(1 − ε)^(K − s) = (β / K) Σ C(m, s)(1 − ε)^(m − s), the sum running over
    m = s … K − 1, from Garatti and Campi (2024).

    Examples
    --------
    >>> round(scenario_nonconvex(5, 200, 0.1), 7)
    0.0629105
    """
    samples, beta = _checked(samples, beta)
    support = arguments.count(support, "The number of support samples", 0, samples)
    if support == samples:
        return 1.0
    sizes = np.arange(support, samples)
    log_weights = _log_choose(sizes, support) - _log_choose(samples, support)
    log_weights += math.log(beta) - math.log(samples)
    return _crossing(
        lambda violation: special.logsumexp(
            log_weights - (samples - sizes) * math.log1p(-violation)
        )
    )


def _crossing(rising: Callable[[float], float]) -> float:
    almost_one = math.nextafter(1, 0)
    if rising(almost_one) <= 0:
        return 1.0
    return float(scipy.optimize.brentq(rising, 0, almost_one, xtol=1e-15, maxiter=500))


def _log_choose(n: Any, k: Any) -> Any:
    return special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1)


def _checked(samples: int, beta: float) -> tuple[int, float]:
    samples = arguments.count(samples, "The number of samples", most=_MOST_SAMPLES)
    return samples, arguments.probability(beta, "β")
