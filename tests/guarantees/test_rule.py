import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from cppcore.errors import InputError
from cppcore.guarantees import Rule, robust_level

HOEFFDING = Rule("conditional")
EXACT = Rule("conditional", bound="exact")
ROBUST = Rule("robust", epsilon=0.079)
percents = st.integers(1, 99)
quick = settings(derandomize=True, deadline=None, max_examples=150)


@pytest.mark.parametrize(
    ("rule", "ranks", "least"),
    [
        (Rule(), {200: 181, 1000: 901}, 9),
        (HOEFFDING, {200: 197, 1000: 935}, 135),
        (EXACT, {200: 186, 1000: 913}, 22),
        (ROBUST, {60: 60, 200: 197}, 46),
        (Rule("robust", epsilon=0.1653), {}, 125),
        (Rule("robust", epsilon=0.05, divergence="tv"), {19: 19, 199: 190}, 19),
    ],
)
def test_reference_ranks_and_least_sizes(rule, ranks, least):
    assert {n: rule.rank(n) for n in ranks} == ranks
    assert rule.least_samples() == least
    assert [rule.rank(n) for n in range(least + 1)] == [None] * least + [least]


@pytest.mark.parametrize(("n", "delta", "rank"), [(149, 0.18, 123), (99, 0.45, 55), (9, 0.7, 3)])
def test_delta_is_the_decimal_typed(n, delta, rank):
    assert math.ceil((n + 1) * (1 - delta)) == rank + 1
    for typed in (delta, np.float64(delta), np.float32(delta)):
        assert Rule(delta=typed).rank(np.int64(n)) == rank
    assert Rule("robust", delta=delta).rank(n) == rank


def test_a_fraction_is_exact():
    assert Rule(delta=Fraction(1, 10) / 3).least_samples() == 29
    assert Rule(delta=Fraction(1, 3)).rank(2) == 2


@quick
@given(st.integers(1, 60), percents, percents)
def test_exact_rank_matches_a_rational_binomial_sum(n, delta, beta):
    def risk(rank):
        terms = (
            math.comb(n, k) * (100 - delta) ** k * delta ** (n - k) for k in range(rank, n + 1)
        )
        return Fraction(sum(terms), 100**n)

    expected = next((p for p in range(1, n + 1) if risk(p) <= Fraction(beta, 100)), None)
    assert Rule("conditional", delta / 100, beta / 100, "exact").rank(n) == expected


@pytest.mark.parametrize(
    ("delta", "beta", "least"), [(0.1, 0.81, 2), (0.1, 0.729, 3), (0.9, 0.001, 3), (0.7, 0.09, 2)]
)
def test_a_risk_equal_to_beta_is_allowed(delta, beta, least):
    assert Rule("conditional", delta, beta, "exact").least_samples() == least


@pytest.mark.parametrize(("delta", "beta"), [(0.1, 0.1), (1e-4, 1e-9), (0.999, 1e-12)])
def test_exact_rank_at_a_million(delta, beta):
    n = 10**6
    rank = Rule("conditional", delta, beta, "exact").rank(n)
    assert stats.binom.sf(rank - 1, n, 1 - delta) <= beta < stats.binom.sf(rank - 2, n, 1 - delta)


@quick
@given(st.integers(1, 5000), percents, percents)
def test_hoeffding_is_never_below_exact_or_marginal(n, delta, beta):
    rank = Rule("conditional", delta / 100, beta / 100).rank(n) or math.inf
    assert rank >= (Rule("conditional", delta / 100, beta / 100, "exact").rank(n) or math.inf)
    assert rank >= (Rule(delta=delta / 100).rank(n) or math.inf)


def test_reference_robust_levels():
    assert robust_level(0.1, 0.079, "kl") == pytest.approx(0.9786472, abs=5e-8)
    assert robust_level(0.1, 0.05, "tv") == 0.95
    assert robust_level(0.1, 0.05, "chi2") == pytest.approx(0.9491325, abs=5e-8)


@pytest.mark.parametrize(
    ("divergence", "phi"),
    [
        ("kl", lambda t: t * math.log(t)),
        ("tv", lambda t: abs(t - 1) / 2),
        ("chi2", lambda t: (t - 1) ** 2),
    ],
)
@pytest.mark.parametrize(("delta", "epsilon"), [(0.1, 1e-6), (0.02, 0.015), (0.7, 0.6)])
def test_robust_level_lies_at_divergence_epsilon(divergence, phi, delta, epsilon):
    b = robust_level(delta, epsilon, divergence)
    assert b > 1 - delta
    reached = b * phi((1 - delta) / b) + (1 - b) * phi(delta / (1 - b))
    assert reached == pytest.approx(epsilon, rel=1e-7)


def test_a_rational_chi_squared_level_is_exact():
    # (0.2 − 0.1)² / (0.1 · 0.9) = 1/9, and (0.4 − 0.2)² / (0.2 · 0.8) = 0.25.
    assert Rule("robust", 0.2, epsilon=Fraction(1, 9), divergence="chi2").least_samples() == 9
    assert Rule("robust", 0.4, epsilon=0.25, divergence="chi2").least_samples() == 4


@pytest.mark.parametrize("divergence", ["kl", "tv", "chi2"])
def test_extreme_shifts(divergence):
    assert Rule("robust", epsilon=1e-300, divergence=divergence).least_samples() == 10
    assert Rule("robust", epsilon=1e308, divergence=divergence).least_samples() is None


@pytest.mark.parametrize(
    ("rule", "n", "message"),
    [
        (
            HOEFFDING,
            100,
            "L = 100 is too small for this guarantee: it needs 135, or 22 with the exact bound.",
        ),
        (EXACT, 21, "L = 21 is too small for this guarantee: it needs 22."),
        (Rule(delta=1e-300), 9, "L = 9 is too small for this guarantee: it needs more than 10¹²."),
        (ROBUST, 40, "L = 40 is too small for ε = 0.079: it needs 46, or ε at most 0.0684."),
        (ROBUST, 3, "L = 3 is too small for ε = 0.079: it needs 46."),
        (
            Rule("robust", epsilon=0.2, divergence="tv"),
            199,
            "ε = 0.2 is too large at δ = 0.1, however large L is: "
            "with L = 199, ε can be at most 0.095.",
        ),
        (
            Rule("robust", epsilon=0.2, divergence="tv"),
            3,
            "ε = 0.2 is too large at δ = 0.1, however large L is: "
            "lower ε, and raise L, which needs 9 even at ε = 0.",
        ),
    ],
)
def test_refusals_name_what_works(rule, n, message):
    with pytest.raises(InputError) as refusal:
        rule.require(n, "L")
    assert str(refusal.value) == message


def test_a_used_rule_is_still_a_value():
    rule = Rule("robust", epsilon=0.079)
    assert rule.require(200, "K") == 197
    assert {pickle.loads(pickle.dumps(rule))} == {Rule("robust", epsilon=0.079)}
    with pytest.raises(AttributeError):
        rule.delta = 0.2
