import numpy as np
import pandas as pd
import pytest

import cppcore
from cppcore.errors import InputError
from cppcore.samples.data import make_source

DEMANDS = np.arange(10.0, 410, 10)
CHANCES = np.repeat([0.0475, 0.0025], 20)
TABLE = pd.DataFrame({"demand": DEMANDS, "probability": CHANCES})


def capacity(demand='column = "demand"', cost="x", more=""):
    return cppcore.loads(f"""
        variables.x = {{ lower = 0 }}
        random.demand = {{ {demand} }}
        {more}
        problem = {{ minimize = "{cost}", chance = ["demand <= x"] }}
    """)


def test_listed_demands_are_met_as_given():
    equal = capacity(f"values = {DEMANDS[:10].tolist()}")
    assert cppcore.solve(equal, guarantee="none", delta=0.2).cost == pytest.approx(80)
    weighed = capacity(f"values = {DEMANDS.tolist()}, probabilities = {CHANCES.tolist()}")
    assert cppcore.solve(weighed, guarantee="none").cost == pytest.approx(190)


@pytest.mark.parametrize("role", ["data", "train"])
@pytest.mark.parametrize(
    "table",
    [TABLE, TABLE.assign(probability=400 * CHANCES), {"demand": DEMANDS, "probability": CHANCES}],
    ids=["probabilities", "counts", "arrays"],
)
def test_none_keeps_enough_weight(role, table):
    solved = cppcore.solve(
        capacity(), guarantee="none", weight_column="probability", **{role: table}
    )
    assert solved.cost == pytest.approx(190)


def test_other_guarantees_draw_from_the_table_as_from_a_law():
    study = cppcore.study(capacity(), data=TABLE, weight_column="probability", N=20, K=100, V=2_000)
    truth = np.array([CHANCES[cost + 1e-6 < DEMANDS].sum() for cost in study.costs])
    assert np.abs(study.violations - truth).max() < 4 * np.sqrt(0.2 * 0.8 / 2_000)
    assert study.warnings == ()


def test_rows_and_listed_values_combine_and_rows_of_no_weight_drop_out():
    problem = capacity(more="random.price = { values = [1, 2], probabilities = [0.25, 0.75] }")
    table = pd.DataFrame({"demand": [5, 6, 7], "w": [1, 0, 3]})
    source = make_source(problem, table, weight_column="w")
    samples, weights = source.scenarios(np.random.default_rng(0))
    assert samples.values.tolist() == [[5, 1], [5, 2], [7, 1], [7, 2]]
    assert (16 * weights).tolist() == pytest.approx([1, 3, 3, 9])
    assert "add up to 4" in source.notes[0]


def test_a_table_replaces_the_mean_of_its_law_and_no_other():
    more = 'random.fee = { distribution = "uniform", scale = 10 }'
    problem = capacity(
        'distribution = "norm", loc = 1000', "x + expect(demand) + expect(fee)", more
    )
    solved = cppcore.solve(problem, data=TABLE, guarantee="none", weight_column="probability")
    assert solved.cost == pytest.approx(190 + DEMANDS @ CHANCES + 5)
    drawn = cppcore.solve(problem)
    assert drawn.cost - drawn.x["x"] == pytest.approx(1005)


@pytest.mark.parametrize(
    ("name", "values", "is_noted"),
    [
        ("probability", CHANCES, True),
        ("Weight", CHANCES, True),
        ("Prob. (%)", 100 * CHANCES, True),
        ("p", np.full(40, 0.025), True),
        ("weight", DEMANDS, False),
        ("rainfall", CHANCES, False),
    ],
)
def test_unused_probabilities_get_a_note(name, values, is_noted):
    notes = make_source(capacity(), pd.DataFrame({"demand": DEMANDS, name: values})).notes
    assert ["--weight-column" in note for note in notes] == [True] * is_noted


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"data": TABLE.assign(probability=-CHANCES)}, "0 or more"),
        ({"data": TABLE.assign(probability=0)}, "all 0"),
        ({"data": TABLE[["demand"]]}, "no column 'probability'"),
        ({"data": DEMANDS}, "no column 'probability' of weights"),
        ({"data": {"demand": DEMANDS, "probability": CHANCES[1:]}}, "same number of rows"),
        ({"train": TABLE, "calibration": TABLE}, "one table"),
        ({}, "one table"),
    ],
)
def test_unusable_weights_are_refused(tables, message):
    with pytest.raises(InputError, match=message):
        make_source(capacity(), weight_column="probability", **tables)


def test_too_many_combinations_are_refused():
    problem = capacity("values = [1, 2, 3], size = 40")
    with pytest.raises(InputError, match="combine to more than"):
        make_source(problem).scenarios(np.random.default_rng(0))
