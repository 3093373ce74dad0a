"""Each form of the problem file, from its text to an answer that is known another way."""

import numpy as np
import pandas as pd
import pytest
from model_kit import DISPATCH, lag, text_of
from scipy import stats

import cppcore
from cppcore.formats.catalogue import built_in_names
from cppcore.samples.data import make_source
from cppcore.samples.divergence import true_divergences

CAPACITY = 'minimize = "x"\nchance = ["d <= x"]'


@pytest.mark.parametrize("with_states", [False, True])
def test_a_lag_of_24_steps(with_states):
    solution = cppcore.solve(cppcore.loads(lag(24, with_states)), seed=0)
    assert (solution.status, solution.cost) == ("optimal", pytest.approx(5.370515, abs=1e-6))


def test_two_levels_earn_more_than_one_joint_level():
    two = cppcore.load("blend")
    text = two.text.replace("[chance.upper]", "").replace('delta = "excess_risk"', "")
    one = cppcore.loads(text.replace('least"]\n\n\nrows = [', 'least", '))
    apart, together = (cppcore.solve(each, K=30) for each in (two, one))
    assert (list(apart.certificates), list(together.certificates)) == (
        ["lower", "upper"],
        ["lower"],
    )
    assert apart.status == together.status == "optimal" and apart.cost > together.cost


def test_the_newsvendor_minimises_a_mean():
    body = 'minimize = "x + 3 * expect(maximum(d - x, 0))"\nchance = ["x >= d - 30"]'
    law = 'd = { distribution = "norm", loc = 100, scale = 20 }'
    count, z = 2000, stats.norm.ppf(2 / 3)
    solution = cppcore.solve(cppcore.loads(text_of("x = {}", law, body)), K=count)
    quantile_error = 20 * np.sqrt(2 / 9 / count) / stats.norm.pdf(z)
    # The shortage varies less than the demand does.
    assert solution.x["x"] == pytest.approx(108.61, abs=4 * quantile_error)
    assert solution.cost == pytest.approx(121.82, abs=4 * 3 * 20 / np.sqrt(count))


def test_a_table_replaces_the_laws_mean():
    body = 'minimize = "x"\nsubject_to = ["x >= expect(3 * d)"]\nchance = ["d <= x"]'
    law = 'd = { distribution = "uniform", column = "d" }'
    problem = cppcore.loads(text_of("x = {}", law, body))
    assert cppcore.solve(problem).cost == pytest.approx(1.5)
    train, other = np.random.default_rng(0).uniform(5, 6, (2, 50))
    tabled = cppcore.solve(problem, train={"d": train}, calibration={"d": other})
    assert tabled.cost == pytest.approx(3 * train.mean())


def test_ten_listed_demands():
    problem = cppcore.loads(text_of("x = {}", 'd = { values = "arange(10, 101, 10)" }', CAPACITY))
    assert cppcore.solve(problem, delta=0.2, guarantee="none").cost == pytest.approx(80)


def test_weighted_demands_listed_or_in_a_table():
    demands, weights = list(range(10, 401, 10)), [0.0475] * 20 + [0.0025] * 20
    listed = text_of("x = {}", f"d = {{ values = {demands}, probabilities = {weights} }}", CAPACITY)
    assert cppcore.solve(cppcore.loads(listed), guarantee="none").cost == pytest.approx(190)
    tabled = cppcore.loads(text_of("x = {}", 'd = { column = "d" }', CAPACITY))
    data = pd.DataFrame({"d": demands, "p": weights})
    solution = cppcore.solve(tabled, data=data, weight_column="p", guarantee="none")
    assert solution.cost == pytest.approx(190)


def test_a_dispatch_follows_its_demand():
    demand = np.random.default_rng(1).normal(3, 0.3, 60)
    solution = cppcore.solve(cppcore.loads(DISPATCH), K=60, seed=1)
    base, slope = solution.x["p"], solution.x["p.slope"][:, 0]
    np.testing.assert_allclose((base + np.outer(demand, slope)).sum(axis=1), demand, atol=1e-6)
    # The cheap unit runs at its limit throughout, and the other follows the demand.
    assert (solution.status, solution.cost) == ("optimal", pytest.approx(5 * 2 + 9 * 1, abs=0.5))
    assert any("joined the chance constraint" in each for each in solution.warnings)


def test_control_keeps_the_numbers_of_its_written_out_steps():
    problem, rng = cppcore.load("control"), np.random.default_rng(0)
    u, w = rng.normal(size=(5, 2)), rng.normal(size=(5, 4))
    place, speed = np.zeros(2), np.zeros(2)
    for push, noise in zip(u, w, strict=True):
        place, speed = place + speed + push / 2 + noise[::2], speed + push + noise[1::2]
    score = problem.scores(u.ravel(), w.reshape(1, -1))[0]
    assert score == pytest.approx(((place - 5) ** 2).sum() - 1)


@pytest.mark.parametrize("name", ["blend", "convex", "nonconvex", "portfolio", "reservoir"])
def test_a_case_studys_shift_is_within_the_default_allowance(name):
    (divergence,) = true_divergences(make_source(cppcore.load(name)), "kl", (1.0,))
    assert 0.02 < divergence.whole <= 0.05


@pytest.mark.parametrize(
    "name", [name for name in built_in_names() if not cppcore.load(name).table_file]
)
def test_a_case_studys_groups_split_its_samples(name):
    problem, rng = cppcore.load(name), np.random.default_rng(0)
    samples = np.hstack([block.law.draw(rng, 1000) for block in problem.randoms])
    members = np.array([group.members(samples, {}) for group in problem.groups])
    assert (members.sum(axis=0) == 1).all() and members.mean(axis=1).min() > 0.08
