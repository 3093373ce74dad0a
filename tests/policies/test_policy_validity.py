"""A few of the benchmark's runs, each judged by its true violation."""

import pytest
from scipy import stats

from benchmarks.policy_coverage import BETA, DELTA, true_violation


@pytest.mark.parametrize("is_useful", [True, False])
def test_few_certified_policies_are_bad(is_useful):
    violations = [true_violation(seed, is_useful) for seed in range(8)]
    assert sum(each > DELTA for each in violations) <= stats.binom.ppf(0.99, 8, BETA)
