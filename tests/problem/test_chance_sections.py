import numpy as np
import pytest
from model_kit import line, text_of

import cppcore
from cppcore import InputError, limits
from cppcore.formats.latex.typesetting import typeset

THREE = text_of(
    "x = { size = 2 }",
    'Y = { distribution = "norm", size = 2 }',
    'minimize = "sum(x)"\nchance = ["sum(Y) <= x[0]"]',
    """[parameters]
level = { value = 0.7, lower = 0.5, upper = 0.99 }
[chance.band]
rows = ["-3 <= Y - x <= 3"]
delta = "1 - level"
joint = "individual"
[chance.floor]
rows = "x[1] >= 2 * Y[0]"
delta = 0.01""",
)


def test_each_constraint_keeps_its_rows_and_its_level():
    problem = cppcore.loads(THREE)
    assert [(c.name, c.span, c.delta, c.joint) for c in problem.chances] == [
        ("chance", slice(0, 1), None, None),
        ("band", slice(1, 5), 0.3, "individual"),
        ("floor", slice(5, 6), 0.01, None),
    ]
    assert [(row.text, row.span) for row in problem.chances[1].written] == [
        ("-3 <= Y - x", slice(1, 3)),
        ("Y - x <= 3", slice(3, 5)),
    ]
    rows = problem.rows(np.array([1.0, 2]), np.array([[10.0, 30]]))
    assert rows.tolist() == [[39, -12, -31, 6, 25, 18]]
    assert cppcore.loads(THREE, level=0.9).chances[1].delta == 0.1


def test_each_constraint_is_typeset_with_its_level():
    latex = typeset(cppcore.loads(THREE))
    assert r"-3 \le Y - x \le 3\right) \ge 1 - 0.3 \quad \text{row by row}" in latex
    assert r"\ge 1 - 0.01 \quad (\text{floor})" in latex and r"\ge 1 - \delta" in latex


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.01", "95", r"Line 14, \[chance.floor\].*strictly between 0 and 1"),
        ("0.01", "[0.1, 0.2]", "one number"),
        ("0.01", '"x[0]"', "Only constants"),
        ("delta = 0.01", "delt = 0.01", "Did you mean 'delta'"),
        ('"individual"', '"indivdual"', "Did you mean 'individual'"),
        ("2 * Y[0]", "2 * Z", r"Line 15, \[chance.floor\] rows.*Unknown name 'Z'"),
        ("2 * Y[0]", "2", "both a variable and an entry"),
        ("2 * Y[0]", "Y[0] - expect(Y[0])", "cannot hold expect"),
        ('"x[1] >= 2 * Y[0]"', "[]", "Add its rows"),
        ("chance.floor", "chance.chance", "two chance constraints named"),
        ("chance.floor", 'chance."band[0]"', "no brackets"),
        ("chance.floor", "chance", r"such as \[chance.supply\]"),
    ],
)
def test_mistakes_in_a_chance_section(old, new, message):
    with pytest.raises(InputError, match=message):
        cppcore.loads(THREE.replace(old, new))


def test_too_many_constraints_or_rows_are_refused():
    sections = [f'[chance.c{n}]\nrows = ["Y <= x"]' for n in range(limits.CHANCE_CONSTRAINTS + 1)]
    assert len(line('minimize = "x"', "\n".join(sections[1:])).chances) == len(sections) - 1
    with pytest.raises(InputError, match="100 chance constraints"):
        line('minimize = "x"', "\n".join(sections))
    wide = [f'[chance.{name}]\nrows = ["Y * ones(3000) <= x"]' for name in "ab"]
    with pytest.raises(InputError, match="5,000 rows in all"):
        line('minimize = "x"', "\n".join(wide))
    with pytest.raises(InputError, match="50,000 entries"):
        line(f'minimize = "x"\nsubject_to = {["x <= 1"] * (limits.CONSTRAINTS + 1)}')


def test_a_problem_needs_a_chance_constraint():
    with pytest.raises(InputError, match="Add a chance constraint"):
        line('minimize = "x"')
