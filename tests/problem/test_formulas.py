import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cppcore import InputError
from cppcore.formats.problem_file.parser import Parser
from cppcore.model.evaluate import Evaluator

RNG = np.random.default_rng(0)
DECISION, SAMPLES = RNG.uniform(0.5, 2, 10), RNG.uniform(0.5, 2, (7, 9))
s, x, M = DECISION[0], DECISION[1:4], DECISION[4:].reshape(2, 3)
c = np.array([1.0, -2.0, 3.0])


def parser():
    made = Parser()
    for name, op, shape, offset in [
        ("s", "variable", (), 0),
        ("x", "variable", (3,), 1),
        ("M", "variable", (2, 3), 4),
        ("y", "random", (3,), 0),
        ("W", "random", (3, 2), 3),
        ("yield", "variable", (), 0),
    ]:
        made.declare(name, made.build.leaf(op, shape, offset))
    made.declare("c", made.build.constant(c))
    return made


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("c @ x + y @ x", lambda y, W: c @ x + y @ x),
        ("2 * s^2 + 1", lambda y, W: 2 * s**2 + 1),
        ("-s^2 * 2^3^2", lambda y, W: -(s**2) * 512),
        ("M @ W - W.T @ M.T / 2", lambda y, W: M @ W - W.T @ M.T / 2),
        ("M @ y + y @ W - x @ W", lambda y, W: M @ y + y @ W - x @ W),
        ("W @ W.T @ y", lambda y, W: W @ W.T @ y),
        ("M * y - x[:, None].T", lambda y, W: M * y - x[None, :]),
        ("x[::-1] + y[[2, 0, 0]] + M[-1, 1:][0]", lambda y, W: x[::-1] + y[[2, 0, 0]] + M[1, 1]),
        ("sum(W, axis=0) + max(M, axis=1)", lambda y, W: W.sum(0) + M.max(1)),
        ("min(W) + sum_squares(M)", lambda y, W: W.min() + (M**2).sum()),
        ("norm(x - y) + norm(c * y, 1)", lambda y, W: np.linalg.norm(x - y) + abs(c * y).sum()),
        ("norm(c * y, inf) + norm(W)", lambda y, W: abs(c * y).max() + np.linalg.norm(W)),
        ("norm(W, axis=1)", lambda y, W: np.linalg.norm(W, axis=1)),
        ("maximum(x, y) - minimum(y, 1)", lambda y, W: np.maximum(x, y) - np.minimum(y, 1)),
        (
            "sqrt(abs(c * x)) + exp(y) * log(s)",
            lambda y, W: abs(c * x) ** 0.5 + np.exp(y) * np.log(s),
        ),
        ("2 ** x + x ** c", lambda y, W: 2**x + x**c),
        ("sum(0.99 ** arange(365)) * y ** 120", lambda y, W: (1 - 0.99**365) * 100 * y**120),
        ("[[s, y[0]], [1, 2]]", lambda y, W: np.array([[s, y[0]], [1, 2]])),
        ("diag(x) @ linspace(0, 1, 3) + ones(3) @ eye(3)", lambda y, W: x * [0, 0.5, 1] + 1),
        ("yield × 2 − s²", lambda y, W: 2 * s - s**2),
        ("s" + " + y[0] - s" * 500, lambda y, W: 500 * y[0] - 499 * s),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_formulas_read_as_numpy_does(text, truth):
    values = Evaluator(parser().formula(text))(DECISION, SAMPLES)
    expected = [truth(row[:3], row[3:].reshape(3, 2)) for row in SAMPLES]
    np.testing.assert_allclose(values, expected, rtol=1e-10, strict=True)


def test_long_batches_equal_short_ones():
    evaluate = Evaluator(parser().formula("sum(M @ W) + y @ x"))
    many = np.tile(SAMPLES, (40_000, 1))
    np.testing.assert_allclose(
        evaluate(DECISION, many), np.tile(evaluate(DECISION, SAMPLES), 40_000)
    )


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("2x <= 1", r"2\*x"),
        ("2(s + 1) <= 1", r"product with \*"),
        ("s < 1", "Write <= for <"),
        ("s = 1", "=="),
        ("s =< 1", "<= or >="),
        ("yeild <= 1", "Did you mean 'yield'"),
        ("sqr(s) <= 1", "Did you mean 'sqrt'"),
        ("x + M.T <= 1", "a vector of 3 and a 3×2 matrix"),
        ("x @ M <= 1", "inner sizes"),
        ("x[3] <= 1", "Indices start at 0"),
        ("(s + 1 <= 1", "bracket"),
        ("np.sum(x) <= 1", r"Write sum\("),
        ("max(s, 0) <= 1", r"maximum\(a, b\)"),
        ("s / 0 <= 1", "divides by zero"),
        ("s + 1", "not a constraint"),
        ("s ** s <= 1", "exp"),
        ("9**9**9 <= s", "not a finite number"),
        ("s**101 <= 1", "Exponents"),
        ("(9**99)**99 <= s", "not a finite number"),
        ("ones(10**9) <= s", "An array may hold"),
        ("eye(10**5) <= s", "An array may hold"),
        ("(" * 300 + "s" + ")" * 300 + " <= 1", "nest"),
        ("-" * 5000 + "s <= 1", "nests|too long"),
        ("s + " * 20000 + "s <= 1", "characters"),
    ],
    ids=lambda value: value[:20],
)
def test_mistakes_get_a_hint(text, hint):
    with pytest.raises(InputError, match=hint):
        parser().comparisons(text)


@pytest.mark.parametrize(
    "text",
    [
        "open('{path}', 'w')",
        "__import__('pathlib').Path('{path}').touch()",
        "(lambda: open('{path}', 'w'))()",
        "[open('{path}', 'w') for _ in c]",
        'f\'{{open("{path}", "w")}}\'',
        "s.__class__",
    ],
)
def test_code_is_refused_and_never_run(text, tmp_path):
    with pytest.raises(InputError):
        parser().formula(text.format(path=tmp_path / "ran"))
    assert not list(tmp_path.iterdir())


WORDS = [
    *"s x M y W c 0 1 2.5 -1 1e400 + - * / ** ^ @ ( ) [ ] , : .T <= == None True 'a' 1j".split(),  # noqa: SIM905
    *("sum(", "norm(", "max(", "eye(", "diag(", "linspace(", "axis=", "ord=", "inf", "*x", "**x"),
]


@settings(max_examples=1500)
@given(st.one_of(st.text(max_size=30), st.lists(st.sampled_from(WORDS), max_size=9).map(" ".join)))
def test_any_text_gives_a_formula_or_our_error(text):
    try:
        formula = parser().formula(text)
    except InputError as error:
        assert str(error)
    else:
        assert Evaluator(formula)(DECISION, SAMPLES).shape == (len(SAMPLES), *formula.shape)
