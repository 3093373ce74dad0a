"""δ = 0 means every sample, and no guarantee can certify it."""

import numpy as np
import pytest

import cppcore
from cppcore.cli import main

LISTED = """
[variables]
x = { size = 2 }
[random]
d = { values = [80, 100, 150], probabilities = [0.3, 0.699, 0.001] }
[problem]
minimize = "sum(x)"
chance = ["d <= x"]
"""


@pytest.mark.parametrize("joint", ["max", "union", "individual"])
def test_every_scenario_is_met(joint):
    solution = cppcore.solve(cppcore.loads(LISTED), delta=0, guarantee="none", joint=joint)
    assert (solution.status, solution.cost) == ("optimal", 300) and str(solution)


def test_one_constraint_may_have_no_risk():
    text = LISTED.replace("d <= x", "d <= x[0]") + '[chance.hard]\nrows = ["d <= x[1]"]\ndelta = 0'
    assert cppcore.solve(cppcore.loads(text), guarantee="none").x["x"].tolist() == [100, 150]
    with pytest.raises(cppcore.InputError, match="guarantee none"):
        cppcore.solve(cppcore.loads(text))


def test_every_row_of_a_table_is_met():
    data, problem = {"d": np.random.default_rng(0).random(60)}, cppcore.loads(LISTED)
    options = {"data": data, "delta": 0, "guarantee": "none"}
    assert cppcore.solve(problem, **options).cost == pytest.approx(2 * data["d"].max())
    assert str(cppcore.study(problem, **options, N=2, workers=1))
    assert str(cppcore.backtest(problem, **options, K=20, window=20, workers=1))


@pytest.mark.parametrize("guarantee", ["marginal", "conditional", "robust", "feasible", "none"])
def test_only_the_guarantee_none_takes_it(guarantee, capsys):
    status = main(["solve", "convex", "-K", "20", "--delta", "0", "--guarantee", guarantee])
    assert (status, "use the guarantee none" in capsys.readouterr().err) == (
        (0, False) if guarantee == "none" else (2, True)
    )
