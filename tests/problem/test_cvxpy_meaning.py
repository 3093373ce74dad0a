"""A CVXPY model means here what it means to CVXPY: its domains, limits, attributes and laws."""

import math
import pickle

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.transforms import indicator
from cvxpy.transforms.partial_optimize import partial_optimize
from scipy import sparse, stats

import cppcore
from benchmarks.cvxpy_models import compare
from cppcore import Chance, InputError, from_cvxpy
from cppcore.solver import find_decision

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
D = cp.Parameter(name="d")
SAMPLES = np.array([[1.0], [1.4], [2.0]])


def both(cost, chance, constraints=(), law=None):
    """The problem, and the one read back from its text."""
    model = cp.Problem(cp.Minimize(cost), constraints)
    problem = from_cvxpy(model, chance=chance, random={D: law})
    return problem, cppcore.loads(problem.text)


def assert_optimum(problems, expected, rank=3, **options):
    for each in problems:
        found = find_decision(each, SAMPLES, rank, **options)
        assert (found.status, found.cost) == ("optimal", pytest.approx(expected, abs=1e-4))


@pytest.mark.parametrize("seed", [*range(30), 41, 66, 108, 435, 999])
def test_random_models_agree_with_cvxpy(seed):
    verdict, about = compare(seed)
    assert verdict != "differ", about


DOMAINS = {
    "inv_pos": (lambda x, d: cp.inv_pos(x - d) <= 0.5, 4),
    "quad_over_lin": (lambda x, d: cp.quad_over_lin(d, x) <= 1, 4),
    "negative power": (lambda x, d: cp.power(x, -2) <= d, 1),
    "odd power": (lambda x, d: cp.power(x, 3) + d <= 5, 0),
    "sixth power": (lambda x, d: cp.power(x, 6) <= d, 0),
    "exact sixth power": (lambda x, d: cp.power(x, 6, approx=False) <= d, -1),
    "square as a float": (lambda x, d: cp.power(x, 2.0) <= d, -1),
    "power of a convex base": (lambda x, d: cp.power(cp.exp(x) - 5, 3) <= d, -10),
    "rel_entr": (lambda x, d: cp.rel_entr(x, x - d) <= 3, 3.4),
    "harmonic_mean": (lambda x, d: cp.harmonic_mean(cp.hstack([x, x - d, 1])) >= 1, 2 + 2**-0.5),
    "pnorm below 1": (lambda x, d: cp.pnorm(cp.hstack([x - d, 1]), -1) >= 0.5, 3),
    "geo_mean of one": (lambda x, d: cp.geo_mean(cp.hstack([x, x]), [1, 0]) >= -d, -1),
    "an entry left out": (lambda x, d: cp.log(cp.hstack([x + 5, x - d]))[0] >= 0, 2),
    "a factor of 0": (lambda x, d: np.array([1, 0]) @ cp.sqrt(cp.hstack([x + 5, x])) >= d, 0),
}


@pytest.mark.parametrize("name", DOMAINS)
def test_an_atoms_domain_is_part_of_its_meaning(name):
    row, roughly = DOMAINS[name]
    x = cp.Variable(name="x", bounds=[-10, 10])
    expected = cp.Problem(cp.Minimize(x), [row(x, d) for d in SAMPLES[:, 0]]).solve(cp.CLARABEL)
    assert expected == pytest.approx(roughly, abs=0.1)
    assert_optimum(both(x, [row(x, D)]), expected)


@pytest.mark.parametrize("encoding", ["auto", "mip", "discard"])
@pytest.mark.parametrize("name", ["inv_pos", "quad_over_lin", "rel_entr", "harmonic_mean"])
def test_a_dropped_sample_may_lie_outside_a_domain(name, encoding):
    x, row = cp.Variable(name="x", bounds=[-10, 10]), DOMAINS[name][0]
    expected = cp.Problem(cp.Minimize(x), [row(x, 1), row(x, 1.4)]).solve(cp.CLARABEL)
    far = 2.2 if encoding == "discard" else 50  # discarding starts from a decision that meets all
    found = find_decision(both(x, [row(x, D)])[0], np.c_[[1, 1.4, far]], 2, encoding=encoding)
    assert found.cost == pytest.approx(expected, abs=1e-4)


def test_a_sample_outside_a_domain_fails_its_own_row_alone():
    x = cp.Variable(2, name="x")
    rows = Chance([cp.inv_pos(x - D) <= 1], joint="individual")
    for each in both(cp.sum(x), {"queue": rows}):
        expected = [[-0.5, 0], [1 / 1.6 - 1, 1 / 0.6 - 1], [0, np.inf]]
        np.testing.assert_allclose(each.rows(np.array([3, 2.0]), SAMPLES), expected)
        assert np.isposinf(each.rows(np.array([0, 9.0]), SAMPLES)[:, 0]).all()


@pytest.mark.parametrize("place", ["cost", "constraint", "entry left out", "mean"])
def test_a_domain_outside_the_chance_rows_is_a_constraint(place):
    x = cp.Variable(name="x", bounds=[-10, 10])
    cost, constraints, expected = {
        "cost": (x + cp.inv_pos(x), [], 2),
        "constraint": (x, [cp.power(x + 1, 3) <= 8], -1),
        "entry left out": (x, [cp.sqrt(cp.hstack([x + 9, x - 3]))[0] >= 1], 3),
        "mean": (x + cp.power(x - D, 3), [], 2 + (1 + 0.6**3) / 3),
    }[place]
    assert_optimum(both(cost, [x >= D - 100], constraints), expected)


def test_a_fixed_parameters_power_is_its_value_where_cvxpy_takes_that():
    x, p = cp.Variable(name="x"), cp.Parameter(value=-2)
    expected = cp.Problem(cp.Minimize(x), [p**3 * x <= 1]).solve(cp.CLARABEL)
    assert_optimum(both(x, [p**3 * x <= D]), expected)


def test_tan_and_xexp_keep_their_domains():
    x = cp.Variable(name="x")
    for each in both(x, [cp.nlp.tan(x) <= D, cp.xexp(x) <= D]):
        rows = [each.rows(np.array([at]), SAMPLES[:1])[0] + 1 for at in (-2, -1, 1, 2)]
        expected = [[np.inf] * 2, [np.tan(-1), np.inf], [np.tan(1), np.e], [np.inf, 2 * np.e**2]]
        np.testing.assert_allclose(rows, expected)


@pytest.mark.parametrize("kind", ["integer", "boolean"])
def test_a_list_of_indices_marks_what_cvxpy_marks(kind):
    z = cp.Variable((2, 2), name="z", **{kind: [(0, 1), (1, 0)]})
    cost = cp.sum(cp.abs(z - np.array([[0.3, 1.4], [0.2, 2.5]])))
    expected = cp.Problem(cp.Minimize(cost)).solve(cp.HIGHS)
    problems = both(cost, [z[0, 0] <= D])
    assert problems[0].integer.tolist() == [False, True, True, False]
    assert_optimum(problems, expected)


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("encoding", ["auto", "mip"])
def test_exponentials_near_a_thousand(integer, encoding):
    x = cp.Variable(name="x", bounds=[0, 2000], integer=integer)
    for row, best in (
        (cp.log_sum_exp(cp.hstack([x + D, x + D])) <= 1000, 998 - math.log(2)),
        (cp.logistic(x + D) <= 1000.5, 998.5),
    ):
        assert_optimum(both(-x, [row]), -(best // 1 if integer else best), encoding=encoding)


@pytest.mark.parametrize(
    "attributes", [{"bounds": [0, 0]}, {"boolean": True}, {"nonneg": True}], ids=str
)
@pytest.mark.parametrize(
    "zero_at_zero",
    [
        lambda x: -cp.entr(x),
        lambda x: cp.rel_entr(x, x / 2),
        lambda x: cp.kl_div(x, 2 * x),
        lambda x: cp.quad_over_lin(x, x),
        lambda x: -cp.geo_mean(cp.hstack([x, x])),
        lambda x: -cp.harmonic_mean(cp.hstack([x, x + 1])),
    ],
)
def test_limits_at_zero(zero_at_zero, attributes):
    x, t = cp.Variable(name="x", **attributes), cp.Variable(name="t")
    problems = both(t + 30 * x, [zero_at_zero(x) + D <= t])
    assert_optimum(problems, 2)
    np.testing.assert_array_equal(problems[1].rows(np.zeros(2), SAMPLES), SAMPLES)


def test_a_changed_parameter_is_noticed_wherever_it_stands():
    cap, knee, power = (cp.Parameter(name=n, pos=True, value=2.0) for n in ("cap", "knee", "p"))
    x = cp.Variable(name="x", bounds=[0, cap + 9])
    problem, _ = both(cp.huber(x, knee) + cp.power(x, power), [x >= D], law=stats.uniform())
    assert not problem.link.changes()
    cap.value = knee.value = power.value = 3.0
    warnings = " ".join(cppcore.solve(problem, K=20).warnings)
    assert all(f"'{name}' has changed" in warnings for name in ("cap", "knee", "p"))


@pytest.mark.parametrize(("most", "status"), [(9, "optimal"), (0, "infeasible")])
def test_the_model_holds_this_solves_value_and_status(most, status):
    x = cp.Variable(name="x")
    model = cp.Problem(cp.Minimize(x), [x >= -5, x <= most])
    model.solve(cp.CLARABEL)
    solution = cppcore.solve(from_cvxpy(model, chance=[x >= D], random={D: stats.uniform()}), K=20)
    assert (model.status, model.value) == (status, solution.cost or math.inf)
    assert model.constraints[0].dual_value is None


def test_infinite_limits_ask_nothing():
    x = cp.Variable(2, name="x")
    constraints = [x <= [1, np.inf], x >= -np.inf, cp.minimum(x, [np.inf, 4]) >= -9]
    assert_optimum(both(-cp.sum(x), [x + D <= [np.inf, 7], x * D <= np.inf], constraints), -6)


@pytest.mark.parametrize("kind", [sparse.csc_array, lambda matrix: matrix.toarray()])
def test_large_sparse_matrices(kind):
    rng, size = np.random.default_rng(0), 2000
    uneven = sparse.random_array((size, size), density=5e-4, rng=rng).tolil()
    uneven[7] = 1.0
    x, eye, uneven = cp.Variable(size, name="x"), kind(sparse.eye_array(size)), kind(uneven)
    x.value, D.value = rng.normal(size=size), 1.0
    cost, rows = cp.quad_form(x, eye, True), (2 * cp.Constant(eye)) @ x + x @ uneven + uneven @ x
    for each in both(cost, [rows <= D]):
        assert each.cost(x.value) == pytest.approx(cost.value)
        np.testing.assert_allclose(each.rows(x.value, SAMPLES)[0], rows.value - 1, atol=1e-9)


def test_a_sparse_identity_is_solved():
    x = cp.Variable(2000, name="x")
    assert_optimum(both(cp.sum(x), [x[0] >= D], [sparse.eye_array(2000) @ x >= 1])[:1], 2001)


X, Z = cp.Variable(name="x"), cp.Variable(name="z")


@pytest.mark.parametrize(
    ("cost", "message"),
    [
        (lambda: partial_optimize(cp.Problem(cp.Minimize(Z), [Z >= X]), [Z]), "partial_optimize"),
        (lambda: indicator([X >= 0]), "indicator"),
        (lambda: cp.perspective(cp.square(X), cp.Variable(nonneg=True)), "perspective"),
        (lambda: X + np.inf, "infinite"),
        (lambda: X + cp.inv_pos(cp.Parameter(value=-2)), "outside the domain"),
        (lambda: cp.matrix_frac(cp.hstack([X, Z]), cp.Constant(-np.eye(2))), "positive definite"),
        (lambda: cp.sum(cp.Variable(3, integer=[(0,), (2,)])), "each axis"),
        (lambda: cp.power(X, D), "'d' cannot be random"),
    ],
)
def test_what_cannot_be_matched_is_refused_by_name(cost, message):
    with pytest.raises(InputError, match=message):
        both(cost(), [X >= D])


def stable_in_s0(alpha):
    law = stats.levy_stable(alpha, 0.8, loc=1, scale=3)
    law.parameterization = "S0"
    return law


NORMAL, DATA = stats.Normal(mu=1, sigma=2), np.random.default_rng(0).exponential(size=(2, 30))
HISTOGRAM = stats.rv_histogram(([1, 0, 3], [0, 1, 2, 6]), density=False)
LAWS = {
    "S0": lambda: stable_in_s0(1.3),
    "S0 at alpha 1": lambda: stable_in_s0(1.0),
    "endless truncnorm": lambda: stats.truncnorm(0, np.inf),
    "Normal": lambda: NORMAL,
    "standard": stats.Normal,
    "moved": lambda: 3 - 2 * stats.Uniform(a=1, b=2),
    "truncated": lambda: stats.truncate(NORMAL, lb=0),
    "exp": lambda: stats.exp(NORMAL),
    "made": lambda: stats.make_distribution(stats.gamma)(a=2) * 3,
    "Mixture": lambda: stats.Mixture([NORMAL, stats.Uniform(a=5, b=6)], weights=[0.3, 0.7]),
    "histogram": lambda: HISTOGRAM,
    "moved histogram": lambda: HISTOGRAM(loc=2, scale=3),
    "kde": lambda: stats.gaussian_kde(DATA[0], weights=DATA[1]),
}


def drawn(law, size):
    """Samples of the law as it was read; its text and its pickle give the same."""
    y = cp.Parameter(size, name="y")
    problem = from_cvxpy(cp.Problem(cp.Minimize(X)), chance=[y <= X], random={y: law})
    same = problem, cppcore.loads(problem.text), pickle.loads(pickle.dumps(problem))
    first, *others = (each.randoms[0].law.draw(np.random.default_rng(0), 4000) for each in same)
    assert all(np.array_equal(first, each) for each in others)
    return first, problem.randoms[0].law.mean()


@pytest.mark.parametrize("size", [(), 2])
@pytest.mark.parametrize("name", LAWS)
def test_a_law_is_drawn_as_scipy_draws_it(name, size):
    law, rng = LAWS[name](), np.random.default_rng(1)
    if hasattr(law, "resample"):
        expected = law.resample(4000, rng)[0]
    else:
        expected = (
            law.sample(4000, rng=rng)
            if hasattr(law, "sample")
            else law.rvs(size=4000, random_state=rng)
        )
    ours, mean = drawn(law, size)
    assert all(stats.ks_2samp(column, expected).pvalue > 1e-4 for column in ours.T)
    if not name.startswith("S0"):
        assert (np.abs(ours.mean(axis=0) - mean) < 5 * ours.std(axis=0) / 4000**0.5).all()


@pytest.mark.parametrize("copies", [1, 10])
def test_listed_values_with_a_loc_for_each_entry(copies):
    loc = np.tile([0, 100], copies)
    ours, mean = drawn(stats.rv_discrete(values=([0, 1], [0.5, 0.5]))(loc=loc), len(loc))
    assert mean == pytest.approx(loc + 0.5) and set((ours - loc).ravel()) == {0, 1}
    assert abs(np.corrcoef(ours.T)[0, 1]) < 4 / 4000**0.5


def test_a_kernel_density_in_two_dimensions():
    kde = stats.gaussian_kde(DATA)
    expected = np.cov(DATA, bias=True) + kde.covariance
    np.testing.assert_allclose(np.cov(drawn(kde, 2)[0].T), expected, rtol=0.2, atol=0.1)


def test_a_law_with_no_equal_is_refused():
    with pytest.raises(InputError, match="pass samples"):
        drawn(NORMAL**3, ())
