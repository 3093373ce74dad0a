"""Two chance rows that state an equality."""

import pytest
from model_kit import text_of

import cppcore
from cppcore.formats.latex.typesetting import typeset

NORMAL = 'distribution = "norm", loc = 3, scale = 0.3'


def dispatch(rows, law=NORMAL):
    return cppcore.loads(
        text_of(
            "base = { size = 2, lower = 0, upper = 3 }\n"
            "share = { size = 2, lower = 0, upper = 0.7 }",
            f"d = {{ {law} }}",
            f'minimize = "[5, 9] @ base"\nchance = {[*rows, "0 <= p <= 2"]}',
            '[define]\np = "base + share * (d - 3)"',
        )
    )


@pytest.mark.parametrize(
    "rows",
    [
        ["sum(p) <= d", "sum(p) >= d"],
        ["d <= sum(p) <= d"],
        ["sum(p) - d <= 0", "d - sum(p) <= 0"],
        ["p[0] + p[1] <= d", "p[1] >= d - p[0]"],
    ],
)
def test_they_are_solved_by_matching_coefficients(rows):
    solution = cppcore.solve(dispatch(rows), seed=1)
    assert (solution.status, round(solution.cost, 6)) == ("optimal", 19.434501)
    assert solution.x["share"].sum() == pytest.approx(1)
    assert "state an equality" in solution.warnings[0]
    assert "for every outcome" in typeset(dispatch(rows))


@pytest.mark.parametrize(
    ("rows", "law"),
    [
        (["sum(p) <= d", "sum(p) >= d"], "values = [3, 4], probabilities = [0.99, 0.01]"),
        (["sum(p) <= d", "sum(p) >= d"], 'distribution = "norm", loc = 3, scale = 0'),
        (["sum(p) <= maximum(d, 3)", "sum(p) >= maximum(d, 3)"], NORMAL),
        (["sum(base) <= d", "sum(base) >= d"], NORMAL),
        (["sum(p) <= d + 0.1", "sum(p) >= d"], NORMAL),
    ],
)
def test_rows_that_may_hold_for_some_outcomes_alone_stay_as_written(rows, law):
    problem = dispatch(rows, law)
    assert (problem.row_count, problem.notes) == (6, ())
