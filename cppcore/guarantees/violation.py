"""Bounds on the probability of violation, from a count of satisfied samples."""

from scipy import special

from cppcore.guarantees import arguments
from cppcore.guarantees.ranks import hoeffding_margin


def delta_star(satisfied: int, samples: int, beta: float) -> float | None:
    """The quantile shift: with confidence 1 − β, P(f > 0) ≤ δ*.

    δ* = 1 − S / (L + 1) + √(ln(1/β) / 2L) (Zhao et al., arXiv:2402.07407).

    Parameters
    ----------
    satisfied : int
        S, the number of calibration scores that are at most 0.
    samples : int
        L, the number of calibration scores.
    beta : float
        Allowed probability β that the bound is wrong.

    Returns
    -------
    float or None
        None when the formula leaves (0, 1), where the bound is void.

    Examples
    --------
    >>> round(delta_star(180, 200, 0.1), 7)
    0.180349
    """
    satisfied, samples, beta = _checked(satisfied, samples, beta)
    return _unless_void(1 - satisfied / (samples + 1) + hoeffding_margin(samples, beta))


def chernoff(satisfied: int, samples: int, beta: float) -> float | None:
    """The one-sided Chernoff bound on P(f > 0): 1 − S / L + √(ln(1/β) / 2L).

    From Shang and You (2020). Arguments and result are those of `delta_star`.

    Examples
    --------
    >>> round(chernoff(180, 200, 0.1), 7)
    0.1758714
    """
    satisfied, samples, beta = _checked(satisfied, samples, beta)
    return _unless_void(1 - satisfied / samples + hoeffding_margin(samples, beta))


def clopper_pearson(satisfied: int, samples: int, beta: float) -> float:
    """The exact binomial bound on P(f > 0): BetaQuantile(1 − β; L + 1 − S, S).

    From Clopper and Pearson (1934). Arguments are those of `delta_star`. It is 1 when S = 0.

    Examples
    --------
    >>> round(clopper_pearson(180, 200, 0.1), 7)
    0.132816
    """
    satisfied, samples, beta = _checked(satisfied, samples, beta)
    return _upper_limit(samples - satisfied, samples, beta)


def binomial_interval(successes: int, trials: int, level: float = 0.95) -> tuple[float, float]:
    """The two-sided Clopper–Pearson interval for a probability of success.

    Each end is wrong with probability at most (1 − level) / 2.

    Examples
    --------
    >>> [round(end, 4) for end in binomial_interval(270, 300)]
    [0.8603, 0.9315]
    """
    trials = arguments.count(trials, "The number of trials")
    successes = arguments.count(successes, "The number of successes", 0, trials)
    tail = (1 - arguments.probability(level, "The level")) / 2
    low = special.betaincinv(successes, trials + 1 - successes, tail) if successes else 0.0
    return float(low), _upper_limit(successes, trials, tail)


def _upper_limit(events: int, trials: int, tail: float) -> float:
    if events == trials:
        return 1.0
    return float(special.betainccinv(events + 1, trials - events, tail))


def _checked(satisfied: int, samples: int, beta: float) -> tuple[int, int, float]:
    samples = arguments.sample_count(samples)
    satisfied = arguments.count(satisfied, "The number of satisfied samples", 0, samples)
    return satisfied, samples, arguments.probability(beta, "β")


def _unless_void(bound: float) -> float | None:
    return bound if 0 < bound < 1 else None
