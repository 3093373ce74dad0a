import builtins

import numpy as np
import pandas as pd
import pytest
from model_kit import line, text_of
from scipy import sparse

import cppcore
from cppcore import InputError
from cppcore.formats.problem_file.constants import Reference, files_needed
from cppcore.tables import read_table

PLANTS = "plant;cost;size\nNorth;1,5;10\nSouth;2,5;20\n"
COLUMN = '{ file = "plants.csv", column = "cost" }'


def needing(entry):
    body = 'minimize = "sum(cost * x)"\nchance = ["Y <= x"]'
    return text_of("x = {}", 'Y = { distribution = "norm" }', body, f"[constants]\ncost = {entry}")


def loaded(folder, entry, table=PLANTS, **values):
    (folder / "plants.csv").write_text(table, "utf-8")
    (folder / "problem.toml").write_text(needing(entry), "utf-8")
    return cppcore.load(folder / "problem.toml", **values)


@pytest.mark.parametrize(
    ("entry", "table", "expected"),
    [
        (COLUMN, PLANTS, [1.5, 2.5]),
        ('{ file = "plants.csv", columns = ["size", "Cost"] }', PLANTS, [[10, 1.5], [20, 2.5]]),
        ('{ file = "plants.csv" }', PLANTS, [[1.5, 10], [2.5, 20]]),
        ('{ file = "plants.csv" }', "1,2\n3,4\n", [[1, 2], [3, 4]]),
        ('{ file = "plants.csv" }', "a,b\n1,2\n3,4\n", [[1, 2], [3, 4]]),
        ('{ file = "plants.csv" }', ",a,b\n0,1,2\n1,3,4\n", [[1, 2], [3, 4]]),
    ],
)
def test_constants_are_read_beside_the_problem_file(tmp_path, entry, table, expected):
    problem = loaded(tmp_path, entry, table)
    assert problem.tables["cost"].tolist() == expected
    assert problem.cost(np.ones(1)) == np.sum(expected)
    assert cppcore.loads(problem.text, **problem.tables) == problem


def test_a_changed_table_is_read_again(tmp_path):
    first, second = loaded(tmp_path, COLUMN), loaded(tmp_path, COLUMN, "cost\n7\n8\n")
    assert second.cost(np.ones(1)) == 15 and first.identity != second.identity
    assert any("decimal commas" in note for note in first.notes)


def test_text_never_opens_a_file(tmp_path, monkeypatch):
    loaded(tmp_path, COLUMN)
    monkeypatch.chdir(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(builtins, "open", lambda *_, **__: pytest.fail("a file was opened"))
        assert files_needed(needing(COLUMN)) == {"cost": Reference("plants.csv", ("cost",), True)}
        with pytest.raises(InputError, match=r"needs the table 'plants\.csv'.*Upload"):
            cppcore.loads(needing(COLUMN))
        with pytest.raises(InputError, match="not an array of numbers"):
            cppcore.loads(needing(COLUMN), cost="plants.csv")


@pytest.mark.parametrize(
    ("entry", "table", "message"),
    [
        ('{ file = "plants.csv", column = "cots" }', PLANTS, "Line 9.*Did you mean 'cost'"),
        ('{ file = "plants.csv", column = "plant" }', PLANTS, "North"),
        ('{ file = "plants.csv" }', "a,b\n1,2\nx,4\n3,5\n", "'x'"),
        ('{ file = "gone.csv" }', PLANTS, "Cannot read"),
        ('{ file = "../plants.csv" }', PLANTS, "outside the problem file's folder"),
        ('{ file = "/plants.csv" }', PLANTS, "outside the problem file's folder"),
        ('{ column = "cost" }', PLANTS, "Name the table"),
        ('{ file = "plants.csv", colum = "cost" }', PLANTS, "Did you mean 'column'"),
    ],
)
def test_mistakes_in_a_table_constant(tmp_path, entry, table, message):
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, entry, table)


@pytest.mark.parametrize(
    "value",
    [
        np.array([3, 4]),
        [3.0, 4],
        7,
        pd.Series([3, 4]),
        pd.DataFrame({"other": [0, 0], "cost": [3, 4]}),
        read_table(b"other,cost\n0,3\n0,4\n", "upload.csv"),
        sparse.csr_array([[3, 4]]),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_keyword_supplies_a_constant(value):
    undeclared = needing("1").split("[constants]")[0]
    for text in (needing(COLUMN), needing("[1, 1]"), undeclared):
        assert cppcore.loads(text, cost=value).cost(np.ones(1)) == 7


def test_an_array_is_copied():
    cost = np.array([3.0, 4])
    problem = cppcore.loads(needing(COLUMN), cost=cost)
    cost[0] = 0
    assert problem.tables["cost"].tolist() == [3, 4]
    assert cppcore.loads(needing(COLUMN), cost=cost).cost(np.ones(1)) == 4


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"cost": [1, np.nan]}, "finite"),
        ({"cost": [[1, 2], [3]]}, "rows of equal length"),
        ({"cost": [1j]}, "not an array of numbers"),
        ({"cost": np.ones((2, 2, 2))}, "two axes"),
        ({"cots": [1]}, "Did you mean 'cost'"),
        ({"minimize": [1]}, "no parameter 'minimize'"),
        ({"x": [1]}, "no parameter 'x'"),
        ({"Y": [1]}, "as data"),
    ],
)
def test_keywords_that_do_not_fit(values, message):
    with pytest.raises(InputError, match=message):
        cppcore.loads(needing("1"), **values)


def test_a_parameter_takes_no_array():
    with pytest.raises(InputError, match="is not a number from 0 to 2"):
        line(more="[parameters]\nk = { value = 1, lower = 0, upper = 2 }", k=np.ones(2))
