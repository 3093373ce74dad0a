import cvxpy as cp
import numpy as np
import pytest
from model_kit import line, text_of

import cppcore
from cppcore import InputError
from cppcore.formats.latex.typesetting import typeset

NEW_WORDS = (
    "sin cos tanh cumsum diff mean prod zeros arange concatenate reshape quad_form inv expect "
    "step states values binary"
)


def with_row(row, more=""):
    return line(f'minimize = "x"\nchance = ["{row}"]', more)


@pytest.mark.parametrize("word", NEW_WORDS.split())
def test_a_new_word_stays_free_as_a_name(word):
    for more in (f"[constants]\n{word} = [2, 3]", f'[define]\n{word} = "[2, 3] * x"'):
        problem = with_row(f"{word}[1] * Y <= x", more)
        assert problem.scores(np.ones(1), np.array([[2.0]])).tolist() == [5]


def test_a_name_hides_a_new_function_but_no_older_one():
    with pytest.raises(InputError, match="rename your 'mean'"):
        with_row("mean(Y) <= x", "[constants]\nmean = 2")
    problem = with_row("sum(sum) * Y <= x", "[constants]\nsum = [2, 3]")
    assert problem.scores(np.zeros(1), np.ones((1, 1))).tolist() == [5]


def test_shapes_and_parts_are_passed_as_in_numpy():
    row = "reshape(concatenate(([1, 2, 3], Y)), (2, 2)).T + zeros((2, 2)) <= x"
    assert with_row(row).rows(np.zeros(1), np.array([[4.0]])).tolist() == [[1, 3, 2, 4]]


def test_binary_variables():
    variables = "on = { size = 2, binary = true, lower = [0, 1] }\noff = { binary = true }"
    body = 'minimize = "off"\nchance = ["Y <= on"]'
    problem = cppcore.loads(text_of(variables, "Y = { values = [0, 1] }", body))
    assert problem.integer.all() and (problem.upper == 1).all()
    assert problem.lower.tolist() == [0, 1, 0] and r"\text{off} \in \{0, 1\}" in typeset(problem)


def test_some_entries_of_a_variable_may_be_integers():
    variable = "x = { size = 2, upper = 2.5, integer = [true, false] }"
    body = 'minimize = "sum(x)"\nchance = ["Y <= x"]'
    problem = cppcore.loads(text_of(variable, "Y = { values = [0, 1] }", body))
    assert problem.unpack(problem.upper)["x"].tolist() == [2, 2.5]


def with_listed(entry, more=""):
    body = 'minimize = "x"\nchance = ["Y <= x"]'
    return cppcore.loads(text_of("x = {}", f"Y = {{ {entry} }}", body, more)).randoms[0]


def test_listed_values_may_be_rows_and_may_shift():
    block = with_listed(
        "values = [[1, 10], [3, 30]], probabilities = [0.75, 0.25]",
        "[shift]\nY = { values = [2, 4] }",
    )
    assert block.shape == (2,) and block.law.mean().tolist() == [1.5, 15]
    assert block.shifted_law.mean().tolist() == [3, 3]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("values = [1, 2], probabilities = [0.5, 0.4]", "add up to"),
        ("values = [1, 2], probabilities = [1]", "each of the 2 values"),
        ("values = [1, 2], probabilites = [0.5, 0.5]", "Did you mean 'probabilities'"),
        ("value = [1, 2]", "Did you mean 'values'"),
        ("probabilities = [1]", "Give the values"),
    ],
)
def test_mistakes_in_listed_values(entry, message):
    with pytest.raises(InputError, match=message):
        with_listed(entry)


@pytest.mark.parametrize("key", ["chance", "subject_to"])
@pytest.mark.parametrize(
    ("written", "rows", "delta"),
    [
        ("P(Y <= x) >= 0.9", '"Y <= x"', "0.1"),
        ("0.95 <= Pr(Y < x)", '"Y <= x"', "0.05"),
        ("prob(Y > x) <= 0.02", '"Y <= x"', "0.02"),
        ("P[Y <= x and x <= 2 * Y] > 0.7", '"Y <= x", "x <= 2 \\* Y"', "0.3"),
    ],
)
def test_a_probability_is_shown_its_form(key, written, rows, delta):
    with pytest.raises(InputError, match=rf"chance = \[{rows}\].*delta = {delta} .*quantile.*mean"):
        line(f'minimize = "x"\n{key} = ["{written}"]')


@pytest.mark.parametrize(("verb", "sign"), [("minimize", "<="), ("maximize", ">=")])
def test_a_random_objective_is_shown_both_meanings(verb, sign):
    with pytest.raises(InputError, match=rf'mean.*"expect\(Y - x\)".*quantile.*"Y - x {sign} t"'):
        line(f'{verb} = "Y - x"\nchance = ["Y <= x"]')


@pytest.mark.parametrize(
    ("formula", "hint"),
    [
        ("inv(x)", "constant matrix"),
        ("E(Y)", r"expect\("),
        ("E[Y]", r"expect\("),
        ("dot(x, Y)", "a @ b"),
        ("ln(x)", r"log\(x\)"),
        ("tan(x)", r"sin\(x\) / cos\(x\)"),
        ("Sum(x)", "Did you mean 'sum'"),
        ("cumsun(x)", "Did you mean 'cumsum'"),
        ("P{Y <= x}", "inequality alone in chance"),
        *((f"{name}(x)", "The functions are") for name in ("sign", "sinh", "argmax", "det", "mix")),
    ],
)
def test_hints_point_to_the_same_function_or_to_none(formula, hint):
    with pytest.raises(InputError, match=hint):
        with_row(f"{formula} + Y <= x")


@pytest.mark.parametrize("call", [cppcore.load, cppcore.loads, cppcore.solve, cppcore.study])
def test_other_kinds_of_model_are_pointed_to_the_right_call(call):
    with pytest.raises(InputError, match=r"CVXPY model.*from_cvxpy"):
        call(cp.Problem(cp.Minimize(cp.Variable())))
    with pytest.raises(InputError, match=r"A function alone is no problem.*from_function"):
        call(lambda x, y: y - x)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[[0, 1]]", "[[0, 2]]", "from 0 to 1"),
        ("[Y / x]", "[Y, Y]", "each of the 1 links"),
        ("[3, 4]", "[x, 4]", "constant matrix"),
        ('links = "[[0, 1]]"', "", "all of nodes, links and loading"),
    ],
)
def test_a_network_picture_is_checked(old, new, message):
    more = '[picture]\nnodes = "[[0, 0], [3, 4]]"\nlinks = "[[0, 1]]"\nloading = "[Y / x]"'
    assert set(line(more=more).picture) == {"nodes", "links", "loading"}
    with pytest.raises(InputError, match=message):
        line(more=more.replace(old, new))
