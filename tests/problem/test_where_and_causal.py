import dataclasses
import re
from pathlib import Path

import numpy as np
import pytest
from model_kit import text_of

import cppcore
from cppcore import InputError
from cppcore.formats.latex.formulas import formula
from cppcore.solver import find_decision

COOKBOOK = (Path(__file__).parents[2] / "docs" / "cookbook.md").read_text("utf-8")
SAMPLES = np.array([[-2.0, 0, 1], [0, 3, -1], [2, 1, 0], [1, -1, 2]])


def recipe(name, **values):
    return cppcore.loads(re.search(f"# {name}.toml\n(.*?)```", COOKBOOK, re.S)[1], **values)


def model(row, cost="sum(x)", variables="x = { size = 3, lower = -10, upper = 10 }"):
    random = 'Y = { distribution = "norm", size = 3 }'
    return cppcore.loads(text_of(variables, random, f'minimize = "{cost}"\nchance = ["{row}"]'))


@pytest.mark.parametrize(
    ("written", "in_numpy"),
    [
        ("where(Y > 0, x * Y, -x)", None),
        ("where(Y[0] <= [0, 1, 2], x, 2)", None),
        ("where(Y, x / Y, x)", None),
        ("where((Y != 1) & ~(Y < 0) | (Y == -2), x, Y)", None),
        ("where(arange(3) < 2, x, Y)", None),
        ("where(Y > 0, log(Y) * x, where(Y < -1, 3, x))", None),
        ("where(-1 <= Y < 2, x, Y)", "where((-1 <= Y) & (Y < 2), x, Y)"),
        ("where(Y > 0 and not Y > 1 or Y < -1, x, 0)", "where((Y == 1) | (Y < -1), x, 0)"),
        ("where(any(Y > 2), x, Y) + where(all(Y >= 0), 1, x)", None),
    ],
)
def test_where_is_numpys(written, in_numpy):
    problem, x = model(f"{written} <= 0"), np.array([1.0, -2, 4])
    names = {"where": np.where, "arange": np.arange, "log": np.log, "x": x}
    with np.errstate(all="ignore"):
        expected = [eval(in_numpy or written, names | {"Y": Y}) for Y in SAMPLES]  # noqa: S307
    for each in (problem, cppcore.loads(dataclasses.replace(problem).text)):
        np.testing.assert_allclose(each.rows(x, SAMPLES), expected)
    assert "None" not in formula(written)


@pytest.mark.parametrize(
    ("row", "costs"),
    [
        ("where(Y[0] > 0, Y[0], Y[1]) <= x", [0, 1, 2, 3]),
        ("where(Y[0] > 0, x / Y[0], 1) >= 1", [-10, -10, 1, 2]),
        # The first sample does not take the logarithm, so x may be below its 2.
        ("where(Y[0] > 0, log(x + Y[0]), 5) >= 0", [-10, -10, -1, 0]),
        ("where(Y[0] > 0, sqrt(x), x + 8) >= 1", [-7, -7, 1, 1]),
        ("where(Y[0] > 0, abs(x - log(Y[0])), 0) <= 1", [-10, -10, -1, np.log(2) - 1]),
    ],
)
def test_a_branch_counts_only_on_the_samples_that_choose_it(row, costs):
    problem = model(row, "x", "x = { lower = -10, upper = 10 }")
    found = [find_decision(problem, SAMPLES, rank) for rank in range(1, 5)]
    assert [each.cost for each in found] == pytest.approx(costs, abs=1e-5)
    assert {each.status for each in found} == {"optimal"}


def test_a_random_lead_time():
    solution = cppcore.solve(recipe("lead_time"), delta=0.05, K=40_000, guarantee="none")
    assert (solution.status, solution.cost) == ("optimal", 40)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("sum(Y[:Y[0]]) <= x", r"use where: .*where\(arange"),
        ("where(x > 0, Y, 0) <= x", "no variable"),
        ("where(Y in [1], x, 0) <= 1", "compares numbers"),
        ("where(Y > 0, x) <= 1", r"where\(condition, a, b\)"),
        ("where(Y > 0, x[:2], 0) <= 1", "shapes do not fit"),
    ],
)
def test_mistakes_with_where(row, message):
    with pytest.raises(InputError, match=message):
        model(row)


def test_a_users_own_where_and_causal_keep_their_meaning():
    problem = model("Y[0] <= where + causal", "where", "where = {}\ncausal = { upper = 1 }")
    assert find_decision(problem, SAMPLES, 4).cost == pytest.approx(1)


def test_a_causal_rule_is_one_variable_for_each_stage():
    seen = (", ".join(f'"d{k}"' for k in range(t)) for t in range(3))
    apart = text_of(
        "\n".join(f"p{t} = {{ size = 2, adapts_to = [{names}] }}" for t, names in enumerate(seen)),
        "\n".join(f'd{t} = {{ distribution = "uniform" }}' for t in range(3)),
        "PROBLEM",
        '[define]\np = "[p0, p1, p2]"\nd = "[d0, d1, d2]"',
    )
    whole = text_of(
        'p = { size = [3, 2], adapts_to = "d", causal = true }',
        'd = { distribution = "uniform", size = 3 }',
        "PROBLEM",
    )
    stated = (
        'minimize = "expect(sum(p @ [1, 2]))"\n'
        'chance = ["cumsum(sum(p, axis=1) - d) >= 0", "0 <= p <= 0.7"]'
    )
    first, second = (cppcore.loads(text.replace("PROBLEM", stated)) for text in (apart, whole))
    samples = np.random.default_rng(0).random((15, 3))
    found = find_decision(second, samples, 15)
    assert found.cost == pytest.approx(find_decision(first, samples, 15).cost)
    slopes = second.unpack(found.x)["p.slope"]
    assert slopes[2].any() and not any(slopes[t, :, t:].any() for t in range(3))
    again = cppcore.loads(dataclasses.replace(second).text)
    assert find_decision(again, samples, 15).cost == pytest.approx(found.cost)


def test_no_step_sees_its_own_outcome_or_a_later_one():
    problem = recipe("stages", periods=5)
    rng = np.random.default_rng(0)
    x, samples = rng.normal(size=problem.dimension), np.tile(rng.random(5), (2, 1))
    samples[1, 2:] += 1
    made = problem.rows(x, samples)[:, -15:].reshape(2, 5, 3)
    assert np.array_equal(made[0, :3], made[1, :3]) and (made[0, 3:] != made[1, 3:]).all()


@pytest.mark.parametrize(
    ("variable", "message"),
    [
        ("size = 3, causal = true", "needs the random entry"),
        ('adapts_to = "Y", causal = true', "Give it a size"),
        ('size = 3, adapts_to = ["Y", "Z"], causal = true', "'Z' for each step"),
    ],
)
def test_mistakes_with_causal(variable, message):
    random = 'Y = { distribution = "norm", size = 3 }\nZ = { distribution = "norm" }'
    with pytest.raises(InputError, match=message):
        cppcore.loads(text_of(f"x = {{ {variable} }}", random, 'minimize = "1"'))
