"""The anytime-valid test, against quadrature and the exact law of its first crossing."""

import numpy as np
import pytest
from scipy import integrate

from cppcore.guarantees.monitoring import log_evidence


def chance_of_crossing(side, truth, delta, beta, rows):
    """By following the law of the count among the runs that have not crossed yet."""
    alive = np.ones(1)
    for n in range(1, rows + 1):
        alive = np.convolve(alive, [1 - truth, truth])
        evidence = getattr(log_evidence(np.arange(n + 1), n, delta), side)
        alive[evidence >= -np.log(beta)] = 0
    return 1 - alive.sum()


@pytest.mark.parametrize(("failures", "rows", "delta"), [(1, 31, 0.1), (9, 40, 0.02), (3, 9, 0.6)])
def test_the_evidence_is_the_mean_likelihood_ratio(failures, rows, delta):
    def weight(q):
        return (1 - q) ** (max(1, 1 / (3 * delta)) - 1)

    def weighted(q):
        return weight(q) * (q / delta) ** failures * ((1 - q) / (1 - delta)) ** (rows - failures)

    for found, ends in zip(
        log_evidence(failures, rows, delta), [(delta, 1), (0, delta)], strict=True
    ):
        mean = integrate.quad(weighted, *ends, epsabs=0)[0] / integrate.quad(weight, *ends)[0]
        assert np.exp(found) == pytest.approx(mean, rel=1e-6)


@pytest.mark.parametrize("side", ["above", "below"])
@pytest.mark.parametrize(("delta", "beta"), [(0.1, 0.1), (0.01, 0.05)])
def test_looking_after_each_of_1000_rows_errs_at_most_beta(side, delta, beta):
    assert beta / 4 < chance_of_crossing(side, delta, delta, beta, 1000) <= beta


def test_three_times_the_risk_is_found_within_100_rows():
    assert chance_of_crossing("above", 0.3, 0.1, 0.1, 100) > 0.99


def test_large_counts_do_not_overflow():
    above, below = log_evidence([0, 2_000_000, 200_000], 2_000_000, 0.1)
    assert (above > 3).tolist() == [False, True, False]
    assert (below > 3).tolist() == [True, False, False]
