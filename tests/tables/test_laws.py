import pickle

import numpy as np
import pytest
from scipy import stats
from scipy.stats._distr_params import distcont, distdiscrete

import cppcore
from cppcore.errors import InputError
from cppcore.model.distributions import UNIVARIATE, keywords_of
from cppcore.model.laws import Law
from cppcore.model.listed import ListedLaw
from cppcore.model.scipy_laws import law_from_scipy

SHAPES = [(name, shapes) for name, shapes in distcont + distdiscrete if name in UNIVARIATE]
SHAPES += [("levy_stable", (1, 0.5)), ("zipf", (1.2,))]
QUICK = ("norm", "expon", "binom", "bernoulli", "vonmises", "vonmises_line", "wrapcauchy", "zipf")
SLOW_TO_DRAW = ("studentized_range", "kstwo", "ksone", "gausshyper", "rel_breitwigner")
EVERY_LAW = [
    pytest.param(name, shapes, marks=() if name in QUICK else pytest.mark.slow, id=name)
    for name, shapes in SHAPES
]


def law(name, /, size=None, **keywords):
    return Law(name, {key: np.array(value, float) for key, value in keywords.items()}, size)


def draw(law, count):
    return law.draw(np.random.default_rng(0), count)


def test_the_sweep_has_every_law():
    assert {name for name, _ in SHAPES} == set(UNIVARIATE)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("loc", [0.0, [0.0, 0.0]])
@pytest.mark.parametrize(
    ("name", "shapes"), [each for each in EVERY_LAW if each.id in dict(distcont)]
)
def test_a_seed_gives_scipys_own_draws(name, shapes, loc):
    ours = law(name, (2,), **dict(zip(keywords_of(name)[0], shapes, strict=True)), loc=loc)
    rng = np.random.default_rng(0)
    theirs = ours.frozen.dist.rvs(*shapes, loc=loc, size=(2, 2), random_state=rng)
    assert np.array_equal(draw(ours, 2), theirs)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("name", "shapes"), EVERY_LAW)
def test_draws_quantiles_support_and_mean_agree(name, shapes):
    required, optional = keywords_of(name)
    moved = dict(zip(optional, (-2.5, 10), strict=False))
    ours = law(name, **dict(zip(required, shapes, strict=True)), **moved)
    count = 20 if name in SLOW_TO_DRAW else 2_000
    drawn, (low, high) = draw(ours, count)[:, 0], ours.frozen.support()
    assert low <= drawn.min() <= drawn.max() <= high
    for level in (0.1, 0.5, 0.9):
        quantile, error = ours.quantile(level)[0], 4 * np.sqrt(level * (1 - level) / count)
        assert np.mean(drawn < quantile) - error <= level <= np.mean(drawn <= quantile) + error
    if name not in SLOW_TO_DRAW and (mean := ours.mean()) is not None:
        assert abs(mean[0] - drawn.mean()) <= 5 * drawn.std() / np.sqrt(count)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("name", "shapes"), EVERY_LAW)
def test_a_seed_draws_what_scipy_draws_where_scipy_is_right(name, shapes):
    required, optional = keywords_of(name)
    keywords = dict(zip(required, shapes, strict=True))
    if name not in ("vonmises", "vonmises_line", "wrapcauchy"):
        keywords |= dict(zip(optional, (-2, 0.3), strict=False))
    theirs = UNIVARIATE[name](**keywords).rvs((2, 2), np.random.default_rng(0))
    assert np.array_equal(draw(law(name, (2,), **keywords), 2), theirs.astype(float))


def test_a_discrete_law_moves_by_a_fractional_loc():
    assert set(draw(law("bernoulli", p=0.5, loc=-0.5), 100).ravel()) == {-0.5, 0.5}
    drawn = draw(law("binom", n=10, p=0.5, loc=-2.5), 10_000)
    assert drawn.mean() == pytest.approx(2.5, abs=4 * np.sqrt(2.5 / 10_000))


def test_a_scaled_von_mises_law_is_solved_at_its_quantile():
    problem = cppcore.loads("""
        variables.x = { lower = 0 }
        random.Y = { distribution = "vonmises", kappa = 4, scale = 10 }
        problem = { minimize = "x", chance = ["Y <= x"] }
    """)
    assert problem.randoms[0].law.quantile(0.9) == pytest.approx(6.80, abs=0.005)
    # The density there is 0.031, so a sample quantile errs by 0.3 / 0.031 / √K.
    assert cppcore.solve(problem, K=10_000).cost == pytest.approx(6.80, abs=4 * 0.097)


@pytest.mark.parametrize("name", ["norm", "uniform", "cauchy", "vonmises"])
def test_a_scale_of_zero_is_a_constant(name):
    shapes = {"kappa": 1} if name == "vonmises" else {}
    mixed = law(name, loc=[1, 7], scale=[0.5, 0], **shapes)
    drawn = draw(mixed, 50)
    assert np.ptp(drawn[:, 0]) > 0
    assert set(drawn[:, 1]) == {7} == {mixed.quantile(0.9)[1]}
    constant = law(name, loc=7, scale=0, **shapes)
    assert set(draw(constant, 5).ravel()) == {7} == set(constant.mean())


@pytest.mark.parametrize("third", [0.3333333333, 0.333, 0.3334])
def test_rounded_probabilities_are_normalised(third):
    assert law("multinomial", n=9, p=[third] * 3).mean() == pytest.approx([3, 3, 3])
    assert ListedLaw(np.array([1.0, 2, 6]), np.full(3, third)).mean() == pytest.approx([3])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: law("multinomial", n=9, p=[0.3] * 3), "add up to 1, not 0.9"),
        (lambda: ListedLaw(np.ones(2), np.array([1.5, -0.5])), "negative"),
        (lambda: ListedLaw(np.ones(3), np.ones(2) / 2), "each of the 3 values"),
        (lambda: ListedLaw(np.array(1.0)), "a list"),
        (lambda: law("geom", p=1e-20), "cannot be drawn"),
        (lambda: law("zipf", a=1.02), "cannot be drawn"),
        (lambda: law_from_scipy(np.ones(3), (3,)), "frozen scipy.stats"),
        (lambda: law_from_scipy(stats.gamma, ()), "needs the keyword 'a'"),
        (lambda: law_from_scipy(stats.dirichlet([1, 1]), (3,)), "sizes agree"),
    ],
)
def test_impossible_laws_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize(
    "heavy",
    [
        lambda: law("cauchy"),
        lambda: law("invweibull", c=0.7),
        lambda: law("pareto", b=1),
        lambda: law("multivariate_t", loc=[0, 0], df=1),
    ],
)
def test_a_heavy_tail_has_no_mean(heavy):
    assert heavy().mean() is None


def test_listed_rows_are_drawn_and_enumerated_with_their_probabilities():
    listed = ListedLaw(np.array([[1.0, 2], [3, 4], [5, 6]]), np.array([0.25, 0.75, 0]), (2,))
    values, probabilities = listed.scenarios()
    assert values.tolist() == [[1, 2, 1, 2], [1, 2, 3, 4], [3, 4, 1, 2], [3, 4, 3, 4]]
    assert (16 * probabilities).tolist() == [1, 3, 3, 9]
    drawn = draw(pickle.loads(pickle.dumps(listed)), 10_000)
    shares = [(drawn == row).all(axis=1).mean() for row in values]
    assert shares == pytest.approx(probabilities, abs=4 * 0.5 / 100)


@pytest.mark.parametrize(
    ("frozen", "shape", "mean"),
    [
        (stats.norm(1, 2), (3,), [1, 1, 1]),
        (stats.norm, (), [0]),
        (stats.gamma(2, scale=[1, 2]), (2,), [2, 4]),
        (stats.binom(10, 0.5, -2.5), (), [2.5]),
        (stats.rv_discrete(values=([1, 2.5], [0.3, 0.7])), (2,), [2.05, 2.05]),
        (stats.multivariate_normal([1, 2], [[2, 1], [1, 2]]), (3, 2), [1, 2] * 3),
        (stats.multivariate_t([1, 2], df=4), (2,), [1, 2]),
        (stats.multivariate_t([1, 2], df=np.inf), (2,), [1, 2]),
        (stats.dirichlet([1, 3]), (2,), [0.25, 0.75]),
        (stats.multinomial(5, [0.2, 0.8]), (2,), [1, 4]),
        (stats.multivariate_hypergeom([2, 6], 4), (2,), [1, 3]),
        (stats.matrix_normal(np.arange(6).reshape(2, 3)), (2, 3), range(6)),
        (stats.uniform_direction(3), (3,), [0, 0, 0]),
        (stats.vonmises_fisher([0, 0, 1], 3), (3,), [0, 0, 1 / np.tanh(3) - 1 / 3]),
        (stats.wishart(4, np.eye(2)), (2, 2), [4, 0, 0, 4]),
        (stats.invwishart(9, 6 * np.eye(2)), (2, 2), [1, 0, 0, 1]),
    ],
)
def test_a_frozen_distribution_keeps_its_law_through_a_pickle(frozen, shape, mean):
    ours = pickle.loads(pickle.dumps(law_from_scipy(frozen, shape)))
    drawn = draw(ours, 2_000)
    assert ours.shape == shape
    assert ours.mean() is None or ours.mean() == pytest.approx(list(mean))
    assert (np.abs(drawn.mean(axis=0) - mean) <= 4.5 * drawn.std(axis=0) / np.sqrt(2_000)).all()
