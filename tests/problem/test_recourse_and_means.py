import numpy as np
import pytest
from model_kit import DISPATCH, line, text_of
from scipy import linalg

import cppcore
from cppcore import InputError
from cppcore.formats.latex.typesetting import typeset
from cppcore.model.evaluate import Evaluator

RANDOMS = 'a = { distribution = "norm", loc = 2, size = 2 }\nb = { distribution = "expon" }'


def residuals(problem, x):
    return np.concatenate([Evaluator(each)(x)[0] for each in problem.equalities])


@pytest.mark.parametrize(
    ("size", "shape"), [("", ()), ("size = 3,", (3,)), ("size = [2, 2],", (2, 2))]
)
def test_an_adaptive_variable_is_its_value_at_zero_plus_a_slope(size, shape):
    variable = f'p = {{ {size} adapts_to = ["b", "a"] }}'
    problem = cppcore.loads(text_of(variable, RANDOMS, 'minimize = "0"\nchance = ["p <= 0"]'))
    x = np.random.default_rng(0).normal(size=problem.dimension)
    parts = problem.unpack(x)
    assert parts["p.slope"].shape == (*shape, 3)
    expected = parts["p"] + parts["p.slope"] @ [5, 1, 2]
    np.testing.assert_allclose(problem.rows(x, np.array([[1.0, 2, 5]]))[0], np.ravel(expected))


@pytest.mark.parametrize(
    ("left", "right"),
    [
        ("sum(p)", "sum(a) - 3 * b + 1"),
        ("[[1, 2, 0], [0, 1, 1]] @ p / 4", "a[::-1] + b"),
        ("cumsum(p)[1:] + y * a", "7"),
        ("concatenate([p[:2], y * b])", "[a[0], -a[1], b]"),
        ("tank[-1]", "b"),
    ],
)
def test_matched_coefficients_say_exactly_that_an_equality_always_holds(left, right):
    def problem(body):
        variables = 'p = { size = 3, adapts_to = ["a", "b"] }\ny = {}'
        tank = '[states]\ntank = { start = "y", next = "tank / 2 + p[step] - a[0]", steps = 3 }'
        return cppcore.loads(text_of(variables, RANDOMS, f'minimize = "y"\n{body}', tank))

    matched = problem(f'subject_to = ["{left} == {right}"]\nchance = ["p <= 1"]')
    sampled = problem(f'chance = ["{left} <= {right}"]')
    samples = np.random.default_rng(1).normal(size=(9, 3))

    def equations(function):
        points = np.eye(matched.dimension + 1, matched.dimension)
        values = np.array([np.ravel(function(x)) for x in points])
        return np.vstack([values[:-1] - values[-1], values[-1]])

    ours = equations(lambda x: residuals(matched, x))
    truth = equations(lambda x: sampled.rows(x, samples))
    assert linalg.orth(ours, 1e-9).shape == linalg.orth(truth, 1e-9).shape
    assert linalg.subspace_angles(linalg.orth(ours, 1e-9), linalg.orth(truth, 1e-9)).max() < 1e-6


def test_bounds_become_the_chance_constraint_with_a_note():
    problem = cppcore.loads(DISPATCH)
    assert [row.text for row in problem.chances[0].written] == ["0 <= p", "p <= 2"]
    assert np.isinf(problem.lower).all() and "joined the chance constraint" in problem.notes[0]
    latex = typeset(problem)
    assert r"0 \le p \le 2" in latex and "for every outcome" in latex and r"\text{slope}" in latex


def test_finite_bounds_and_random_inequalities_join_the_only_chance_constraint():
    text = DISPATCH.replace("upper = 2", "upper = [inf, 2]").replace('d"]', 'd", "p[0] <= d"]')
    (chance,) = cppcore.loads(text + '[chance.a]\nrows = ["p[1] >= 1"]\ndelta = 0.2').chances
    assert (chance.name, chance.delta, chance.rows.size) == ("a", 0.2, 5)
    assert [row.text for row in chance.written][2:] == ["p[[1]] <= 2", "p[0] <= d"]


def test_with_several_chance_constraints_the_message_asks_which():
    sections = '[chance.a]\nrows = ["p[0] >= 1"]\n[chance.b]\nrows = ["p[1] >= 1"]'
    with pytest.raises(InputError, match=r'"0 <= p", "p <= 2".*should they join: a or b\?'):
        cppcore.loads(DISPATCH + sections)


def test_the_balance_may_stand_in_chance():
    moved = cppcore.loads(DISPATCH.replace("subject_to", "chance"))
    assert moved.fingerprint == cppcore.loads(DISPATCH).fingerprint
    assert "every outcome" in moved.notes[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("sum(p) == d", "sum(p) == d**2", "not affine in the randomness"),
        ("sum(p) == d", "d * sum(p) == 1", "not affine in the randomness"),
        ("sum(p) == d", "d == 0", "no variable in it follows 'd'"),
        (', adapts_to = "d"', "", 'adapts_to = "d"'),
        ('adapts_to = "d"', 'adapts_to = "D"', "Did you mean 'd'"),
        ("upper = 2", "integer = true", "cannot follow an affine rule"),
        ("upper = 2", "upper = -1", "No value lies between"),
        ("size = 2", "size = 15000", "20,000 variables"),
        ("expect([5, 9] @ p)", "[5, 9] @ p", r'minimize = "expect\(\[5, 9\] @ p\)"'),
    ],
)
def test_recourse_that_cannot_work_is_refused(old, new, message):
    with pytest.raises(InputError, match=message):
        cppcore.loads(DISPATCH.replace(old, new))


def with_objective(formula):
    body = f'minimize = "{formula}"\nchance = ["b <= x"]'
    randoms = RANDOMS + '\nc = { distribution = "cauchy" }'
    return cppcore.loads(text_of("x = {}", randoms, body))


@pytest.mark.parametrize(
    ("formula", "exact"),
    [
        ("expect(sum(a) * x**2 - b / x)", 4 * 9 - 1 / 3),
        ("expect(b * x)**2 + expect(a)[1]", 11),
        ("expect(b * expect(a[0] * x))", 6),
    ],
)
def test_the_mean_of_an_affine_formula_is_exact(formula, exact):
    problem = with_objective(formula).with_exact_means({"a", "b", "c"})
    assert not problem.has_expectation
    assert problem.cost(np.array([3.0])) == pytest.approx(exact)


@pytest.mark.parametrize(
    ("formula", "drawn", "expected"),
    [
        ("expect(b**2 * x)", "abc", 3 * 7),
        ("expect(b * b)", "abc", 7),
        ("expect(x / b)", "abc", 1.5),
        ("expect(c * x)", "abc", 3 * 3.5),
        ("expect(b * x)", "ac", 3 * 2.5),
        ("expect((b - expect(b))**2)", "abc", 3),
    ],
)
def test_other_means_are_taken_over_the_samples(formula, drawn, expected):
    problem = with_objective(formula).with_exact_means(set(drawn))
    samples, weights = np.array([[0.0, 0, 1, 2], [0, 0, 3, 4]]), np.array([0.25, 0.75])
    assert problem.cost(np.array([3.0]), samples, weights) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("problem", "more", "message"),
    [
        ('subject_to = ["expect(Y) <= 1"]', "", "has no variable"),
        ("", '[groups]\nhigh = "Y > expect(Y)"', "condition on one sample"),
        ("", '[picture]\npath = "[[x, expect(Y)]]"', "single outcomes"),
    ],
)
def test_expect_is_refused_where_it_has_no_meaning(problem, more, message):
    with pytest.raises(InputError, match=message):
        line(f'minimize = "x"\nchance = ["Y <= x"]\n{problem}', more)
