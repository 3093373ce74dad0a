import json
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cppcore
from cppcore import InputError
from cppcore.samples.data import make_source
from cppcore.settings import Settings
from cppcore.studies.plans import TrialsPlan
from cppcore.studies.saved import dump_study, read_study
from cppcore.workers import Memo

VERSION_1 = (Path(__file__).parent / "saved_study_v1.json").read_bytes()


@pytest.mark.parametrize(
    "problem", [cppcore.load("weather"), cppcore.load("control", threshold=0.04)]
)
def test_a_study_reopens_whole(problem):
    source, variants = make_source(problem), (Settings(K=30, L=20, guarantee="mondrian"),)
    trials = {at: TrialsPlan(source, variants).run(at, Memo()) for at in (0, 2)}
    assert math.inf in [group.bound for group in trials[0][0].groups]
    saved = read_study(dump_study(source, variants[0], variants, trials).encode("utf-16"))
    assert (saved.trials, saved.variants) == (trials, variants)
    assert saved.source.optimisation_key == source.optimisation_key
    assert TrialsPlan(saved.source, variants).run(2, Memo())[0].groups == trials[2][0].groups


def test_a_file_of_format_version_1_opens_and_resumes_on_the_same_samples():
    saved = read_study(VERSION_1)
    assert (saved.source.rows, saved.settings.N, list(saved.trials)) == (120, 5, [0, 1, 2])
    again = TrialsPlan(saved.source, saved.variants).run(1, Memo())
    assert [(t.cost, t.bound, t.covered) for t in again] == [
        (t.cost, t.bound, t.covered) for t in saved.trials[1]
    ]


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (VERSION_1[:-40], "not a whole saved study"),
        (b"[" * 100_000, "not a whole saved study"),
        (VERSION_1.replace(b'"version":1', b'"version":3'), "Upgrade cppcore"),
        (VERSION_1.replace(b'"tests":40', b'"tests":0'), "damaged"),
        (VERSION_1.replace(b'"N":5', b'"N":5000000'), "100,000"),
        (json.dumps(json.loads(VERSION_1) | {"data": "weather.csv"}).encode(), "damaged"),
    ],
    ids=range(6),
)
def test_a_bad_file_is_refused(raw, message):
    with pytest.raises(InputError, match=message):
        read_study(raw)


@settings(max_examples=200)
@given(
    st.sampled_from(list(json.loads(VERSION_1))),
    st.recursive(
        st.none() | st.integers() | st.floats() | st.text(max_size=3),
        lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from("0Ka"), inner),
        max_leaves=4,
    ),
)
def test_any_content_gives_a_study_or_our_error(key, value):
    try:
        assert read_study(json.dumps(json.loads(VERSION_1) | {key: value}).encode()).variants
    except InputError as error:
        assert str(error)


def test_a_resumed_study_of_format_version_1_keeps_its_ladder():
    content = json.loads(VERSION_1)
    content["variants"] = [entry | {"guarantee": "feasible"} for entry in content["variants"]]
    saved = read_study(json.dumps(content).encode())
    assert {each.family for each in (saved.settings, *saved.variants)} == {"ranks"}
    again = dump_study(saved.source, saved.settings, saved.variants, saved.trials)
    assert json.loads(again)["version"] == 2 and read_study(again.encode())[2:] == saved[2:]


LEVELS = """name = "Levels"
[variables]
x = { size = 2, lower = 0 }
[constants]
cost = { file = "no/such/costs.csv", column = "cost" }
[random]
Y = { columns = ["a", "b"] }
[groups]
low = "Y[0] <= 1"
[problem]
minimize = "cost @ x + expect(sum(abs(Y - x)))"
chance = ["Y <= x"]
"""


def test_tables_weights_and_several_constraints_are_saved():
    table = pd.DataFrame({"a": [1, 2, 3], "b": [6, 5, 4], "p": [0.5, 0.25, 0.25]})
    source = make_source(cppcore.loads(LEVELS, cost=np.array([2, 3])), table, weight_column="p")
    variants = (Settings(K=20, L=20, guarantee="mondrian", joint="individual", prove=True),)
    trials = {0: TrialsPlan(source, variants).run(0, Memo())}
    text = dump_study(source, variants[0], variants, trials)
    saved = read_study(text.encode())
    assert len(trials[0][0].others) == 1 and trials[0][0].fresh_cost > 0
    assert (saved.trials, saved.variants, saved.source.key) == (trials, variants, source.key)
    with pytest.raises(InputError, match="damaged"):
        read_study(text.replace('"joint":"individual"', '"joint":"max"').encode())
    with pytest.raises(InputError, match="cannot be opened"):
        read_study(json.dumps(json.loads(text) | {"tables": {}}).encode())
