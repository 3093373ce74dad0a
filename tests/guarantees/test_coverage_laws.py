"""Uniform scores make coverage observable: P(score ≤ C) is C itself."""

import numpy as np
import pytest
from scipy import stats

from cppcore.guarantees import (
    Rule,
    confidence,
    coverage_law,
    measured_coverage_law,
    robust_level,
)

TRIALS, SAMPLES, TESTS = 10_000, 200, 500
FALSE_ALARM = 1e-4
RULES = [Rule(), Rule("conditional"), Rule("conditional", bound="exact")]


@pytest.fixture(scope="module")
def sorted_scores():
    return np.sort(np.random.default_rng(1).random((TRIALS, SAMPLES)), axis=1)


def plausible(successes, probability):
    return stats.binomtest(int(successes), TRIALS, probability).pvalue > FALSE_ALARM


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("off_by", [-1, 0, 1])
def test_coverage_follows_its_law_only_at_the_right_rank(sorted_scores, rule, off_by):
    rank = rule.rank(SAMPLES)
    coverage = sorted_scores[:, rank - 1 + off_by]
    fits = stats.kstest(coverage, coverage_law(rank, SAMPLES).cdf).pvalue > FALSE_ALARM
    assert fits == (off_by == 0)


@pytest.mark.parametrize("off_by", [-1, 0, 1])
def test_measured_coverage_is_beta_binomial(sorted_scores, off_by):
    bounds = sorted_scores[:, 180 + off_by, None]
    covered = (np.random.default_rng(2).random((TRIALS, TESTS)) <= bounds).sum(axis=1)
    observed = np.bincount(covered, minlength=TESTS + 1).cumsum() / TRIALS
    expected = measured_coverage_law(181, SAMPLES, TESTS).pmf(np.arange(TESTS + 1)).cumsum()
    # The Dvoretzky–Kiefer–Wolfowitz band holds for discrete laws too.
    band = np.sqrt(np.log(2 / FALSE_ALARM) / (2 * TRIALS))
    assert (np.abs(observed - expected).max() < band) == (off_by == 0)


def test_the_marginal_rank_is_the_least_that_covers_on_average(sorted_scores):
    rank = Rule().rank(SAMPLES)
    error = 4 * coverage_law(rank, SAMPLES).std() / np.sqrt(TRIALS)
    assert sorted_scores[:, rank - 1].mean() == pytest.approx(181 / 201, abs=error)
    assert sorted_scores[:, rank - 2].mean() < 0.9 - error


@pytest.mark.parametrize("rule", RULES)
def test_confidence_is_the_share_of_good_calibration_sets(sorted_scores, rule):
    rank = rule.rank(SAMPLES)
    assert plausible((sorted_scores[:, rank - 1] >= 0.9).sum(), confidence(rank, SAMPLES, 0.1))


def test_the_exact_rank_has_no_slack(sorted_scores):
    rank = RULES[2].rank(SAMPLES)
    good = (sorted_scores >= 0.9).mean(axis=0)
    error = 4 * np.sqrt(0.9 * 0.1 / TRIALS)
    assert good[rank - 2] < 0.9 - error < good[rank - 1]


def test_ties_only_raise_coverage(sorted_scores):
    # For a twenty-sided die, P(score ≤ C) is C / 20.
    coverage = np.ceil(20 * sorted_scores[:, 180]) / 20
    assert (coverage >= 0.9).mean() > confidence(181, SAMPLES, 0.1)


def test_the_robust_rank_covers_under_the_worst_shift(sorted_scores):
    level = robust_level(0.1, 0.079)
    assert stats.entropy([0.9, 0.1], [level, 1 - level]) == pytest.approx(0.079)

    def shifted_coverage(rule):
        bounds = sorted_scores[:, rule.rank(SAMPLES) - 1]
        return np.interp(bounds, [0, level, 1], [0, 0.9, 1])

    for rule, holds in [(Rule("robust", epsilon=0.079), True), (Rule(), False)]:
        coverage = shifted_coverage(rule)
        assert (coverage.mean() > 0.9 - 4 * stats.sem(coverage)) == holds
