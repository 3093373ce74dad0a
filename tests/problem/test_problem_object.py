import ast
import copy
import dataclasses
import pickle
from pathlib import Path

import numpy as np
import pytest
from model_kit import DISPATCH, lag, line

import cppcore
from cppcore import InputError, model
from cppcore.formats.catalogue import built_in_names
from cppcore.formats.latex.typesetting import typeset
from cppcore.formats.problem_file.writer import write
from cppcore.model.assembly import Assembly
from cppcore.model.comparison import Comparison
from cppcore.model.laws import Law


def travelled(problem):
    return pickle.loads(pickle.dumps(problem))


def assembled():
    made = Assembly()
    demand = made.random("Y", (), Law("uniform", {}, None))
    x = made.variable("x", (), lower=0)
    made.objective(x, maximize=False)
    made.chance("chance", [Comparison(demand, "<=", x, "Y", "x")])
    return made.problem("Built", write=write)


def test_a_problem_is_built_and_solved_without_a_file():
    built = travelled(assembled())
    assert built.fingerprint == line().fingerprint
    assert cppcore.solve(built, seed=3).cost == cppcore.solve(line(), seed=3).cost
    assert cppcore.loads(built.text).fingerprint == built.fingerprint
    assert r"Y \le x" in typeset(built)


def test_an_unfinished_problem_is_refused():
    with pytest.raises(InputError, match="a variable and an objective"):
        Assembly().problem()


def test_a_changed_problem_stays_changed():
    before = cppcore.load("portfolio", assets=4)
    after = travelled(dataclasses.replace(before, maximize=False))
    assert before.maximize and not after.maximize
    assert after != before and after.identity != before.identity
    reread = cppcore.loads(after.text, **after.changed_parameters, **after.tables)
    assert (reread.maximize, reread.dimension) == (False, 5)


@pytest.mark.parametrize(
    "change",
    [
        {"name": "Other"},
        {"upper": np.full(10, 7.0)},
        {"groups": ()},
        {"presets": {"K": 61}},
        {"picture": {}},
    ],
    ids=lambda change: next(iter(change)),
)
def test_every_field_counts_in_the_identity(change):
    plain = dataclasses.replace(cppcore.load("control"))
    assert plain == dataclasses.replace(plain) and hash(plain) == hash(dataclasses.replace(plain))
    assert dataclasses.replace(plain, **change).identity != plain.identity


def test_a_level_counts_in_the_fingerprint():
    levels = [f'[chance.a]\nrows = ["Y <= x"]\ndelta = {delta}' for delta in (0.1, 0.2)]
    assert len({line('minimize = "x"', more).fingerprint for more in levels}) == 2


@pytest.mark.parametrize(
    "name", [name for name in built_in_names() if not cppcore.load(name).table_file]
)
def test_groups_and_laws_travel(name):
    here = cppcore.load(name)
    there = travelled(here)
    assert there is not here and there == here == copy.deepcopy(here)
    draws = [
        np.hstack([block.law.draw(np.random.default_rng(0), 50) for block in each.randoms])
        for each in (here, there)
    ]
    np.testing.assert_array_equal(*draws)
    for ours, theirs in zip(here.groups, there.groups, strict=True):
        np.testing.assert_array_equal(ours.members(draws[0], {}), theirs.members(draws[0], {}))


def test_a_chain_far_deeper_than_the_stack_travels():
    text = lag(1500, with_states=True) + '[groups]\nlate = "w[-1] > 0"'
    problem = travelled(cppcore.loads(text))
    assert problem.scores(np.ones(1500), np.zeros((1, 1500)))[0] == pytest.approx(-0.5)


def test_exact_means_keep_the_text_and_can_be_undone():
    stated = cppcore.loads(DISPATCH)
    exact = travelled(stated.with_exact_means({"d"}))
    assert (exact.text, exact.identity) == (stated.text, stated.identity)
    assert exact != stated and exact.with_exact_means(()) == stated


def test_the_model_imports_no_format():
    trees = [ast.parse(path.read_text("utf-8")) for path in Path(*model.__path__).rglob("*.py")]
    imports = [n for t in trees for n in ast.walk(t) if isinstance(n, ast.Import | ast.ImportFrom)]
    assert imports and not [each for each in imports if "formats" in ast.unparse(each)]
