import math

import numpy as np
import pytest
from scipy import stats

import cppcore
from cppcore.model.laws import Law
from cppcore.model.listed import ListedLaw
from cppcore.samples.data import make_source
from cppcore.samples.divergence import true_divergences
from cppcore.samples.scalar_divergence import scalar_divergence


def source(law, shifted):
    return make_source(
        cppcore.loads(f"""
            variables.x = {{}}
            random.Y = {{ distribution = {law} }}
            shift.Y = {{ distribution = {shifted} }}
            problem = {{ minimize = "x", chance = ["max(Y) <= x"] }}
        """)
    )


def test_control_counts_what_its_constraint_sees():
    control = make_source(cppcore.load("control"))
    none, paper = true_divergences(control, "kl", (0, 1))
    assert none == (0, 0)
    assert paper == pytest.approx((1.653, 0.1653), rel=3e-4)
    # Two centred plane normals cross on a circle, and their squared radii are exponential.
    crossing = math.log(1.69) / (1 - 1 / 1.69)
    (tv,) = true_divergences(control, "tv", (1,))
    assert tv.seen == pytest.approx(math.exp(-crossing / 1.69) - math.exp(-crossing), abs=1e-3)


@pytest.mark.parametrize(
    ("law", "shifted", "kind", "truth"),
    [
        ('"norm"', '"norm", scale = 1.3', "kl", 0.0826357),
        ('"norm"', '"norm", loc = 1', "chi2", math.e - 1),
        ('"norm"', '"norm", loc = 1', "tv", 2 * stats.norm.cdf(0.5) - 1),
        ('"norm"', '"norm", scale = 1.5', "chi2", math.inf),
        ('"uniform", scale = 4', '"uniform", scale = 3.8', "kl", math.log(4 / 3.8)),
        ('"uniform", scale = 4', '"uniform", scale = 3.8', "tv", 0.05),
        ('"uniform", scale = 4', '"uniform", scale = 5', "tv", 0.2),
        ('"uniform", scale = 4', '"uniform", scale = 5', "kl", math.inf),
        ('"expon", size = 3', '"expon", scale = 2', "kl", 3 * (1 - math.log(2))),
        ('"poisson", mu = 10', '"poisson", mu = 12', "kl", 12 * math.log(1.2) - 2),
        ('"poisson", mu = 10', '"poisson", mu = 30', "chi2", math.expm1(40)),
        ('"poisson", mu = 10, loc = 0.1', '"poisson", mu = 12, loc = 0.1', "chi2", math.expm1(0.4)),
        ('"poisson", mu = 10', '"poisson", mu = 10, loc = 0.5', "tv", 1),
        ('"expon"', '"expon", scale = 1.5', "chi2", 1 / 3),
        ('"gamma", a = 3', '"gamma", a = 2', "chi2", 1),
        ('"norm"', '"t", df = 100', "chi2", math.inf),
        ('"norm"', '"t", df = 1e5', "chi2", math.inf),
        ('"norm"', '"laplace", scale = 0.05', "chi2", math.inf),
        ('"norm"', '"cauchy"', "kl", math.inf),
        ('"poisson", mu = 10', '"nbinom", n = 1000, p = 0.99', "chi2", math.inf),
        ('"expon"', '"expon", scale = 2', "chi2", math.inf),
        ('"expon"', '"expon", scale = 3', "chi2", math.inf),
        ('"gamma", a = 3', '"gamma", a = 1', "chi2", math.inf),
        ('"gamma", a = 3', '"lognorm", s = 0.1, scale = 3', "chi2", math.inf),
        ('"t", df = 8', '"t", df = 4', "chi2", math.inf),
    ],
)
def test_divergences_match_closed_forms(law, shifted, kind, truth):
    (found,) = true_divergences(source(law, shifted), kind, (1,))
    assert found.seen == pytest.approx(truth, rel=1e-5)


def test_listed_laws_diverge_by_their_probabilities():
    def listed(values, probabilities):
        return ListedLaw(np.array(values, float), np.array(probabilities))

    fair, biased = listed([[1, 2], [3, 4]], [0.5, 0.5]), listed([[3, 4], [1, 2]], [0.8, 0.2])
    assert scalar_divergence(fair, biased, "tv") == pytest.approx(0.3)
    assert scalar_divergence(fair, biased, "chi2") == pytest.approx(0.36)
    assert scalar_divergence(fair, listed([[1, 2], [3, 5]], [0.5, 0.5]), "kl") == math.inf
    coin = Law("bernoulli", {"p": np.array(0.5)}, None)
    assert scalar_divergence(coin, listed([0, 1], [0.2, 0.8]), "chi2") == pytest.approx(0.36)


@pytest.mark.parametrize(
    ("shifted", "spread"), [('"norm", loc = 10', 1), ('"laplace", loc = 10', math.sqrt(20.05))]
)
def test_a_partial_shift_blends_parameters_or_mixes_laws(shifted, spread):
    drawn = source('"norm"', shifted).samples(np.random.default_rng(0), 40_000, np.arange(0), 0.25)
    assert drawn.values.mean() == pytest.approx(2.5, abs=4 * spread / 200)
    assert drawn.values.std() == pytest.approx(spread, abs=4 * spread / 200)


@pytest.mark.parametrize(
    ("law", "shifted", "kind", "truth"),
    [
        # Half way from the uniform density to 2y, the density is 1/2 + y.
        ('"uniform"', '"beta", a = 2, b = 1', "kl", (9 * math.log(1.5) + math.log(2)) / 8 - 0.5),
        ('"uniform"', '"beta", a = 2, b = 1', "tv", 1 / 8),
        ('"uniform"', '"beta", a = 2, b = 1', "chi2", 1 / 12),
        ('"uniform"', '"norm"', "kl", math.inf),
        ('"bernoulli", p = 0.5', '"bernoulli", p = 0.9', "kl", stats.entropy([7, 3], [5, 5])),
    ],
)
def test_the_divergence_of_a_mixture(law, shifted, kind, truth):
    (found,) = true_divergences(source(law, shifted), kind, (0.5,))
    assert found.seen == pytest.approx(truth, rel=1e-5)
