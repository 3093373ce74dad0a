"""A saved solution stands alone, and a file that is not one gets a clear error."""

import json
import pickle
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cppcore
from cppcore import InputError
from cppcore.cli import main
from cppcore.formats.catalogue import built_in_names
from cppcore.solutions import saved

PRINT = """
import json, sys, cppcore
loaded = map(cppcore.load_solution, sys.argv[1:])
print(json.dumps([[str(each), each.to_dict()] for each in loaded]))
"""


def from_cvxpy():
    stock, demand = cp.Variable(2, name="my stock", integer=True), cp.Parameter(2)
    model = cp.Problem(cp.Minimize(np.array([1.5, 2]) @ stock))
    law = stats.poisson([20, 30])
    return cppcore.from_cvxpy(model, chance=[demand <= stock], random={demand: law})


@pytest.fixture(scope="module")
def text(tmp_path_factory):
    cppcore.solve("convex").save(path := tmp_path_factory.mktemp("saved") / "plan.json")
    return path.read_text()


def opened(tmp_path, content):
    (path := tmp_path / "file.json").write_bytes(
        content if isinstance(content, bytes) else content.encode()
    )
    return cppcore.load_solution(path)


def sealed(content):
    """As another program would write it."""
    return json.dumps(content | {"checksum": saved._checksum(json.dumps(content))})


def test_each_case_study_and_a_cvxpy_model_print_the_same_in_a_new_process(tmp_path):
    made = [cppcore.solve(name, delta=0.2, K=40, L=60) for name in built_in_names()]
    made += [
        cppcore.solve(from_cvxpy(), guarantee="feasible", K=40),
        cppcore.solve(cppcore.load("control", threshold=0.016), guarantee="mondrian", K=20, L=20),
        cppcore.solve("stock", joint="individual", K=30),
        cppcore.solve("convex", guarantee="none"),
    ]
    paths = [tmp_path / f"{at}.json" for at in range(len(made))]
    for solution, path in zip(made, paths, strict=True):
        solution.save(path)
    printed = subprocess.run([sys.executable, "-c", PRINT, *paths], capture_output=True, check=True)
    assert json.loads(printed.stdout) == [[str(each), each.to_dict()] for each in made]


def test_a_loaded_solution_has_the_same_arrays_and_saves_the_same_file(tmp_path):
    solution = cppcore.solve(from_cvxpy(), K=30)
    solution.save(first := tmp_path / "first.json")
    loaded = pickle.loads(pickle.dumps(cppcore.load_solution(first)))
    assert loaded.x["my stock"].dtype == np.int64
    assert loaded.certificate == solution.certificate and loaded.settings == solution.settings
    loaded.save(second := tmp_path / "second.json")
    assert first.read_text() == second.read_text()


def test_a_loaded_cvxpy_model_takes_rows_by_its_own_names(tmp_path):
    stock, demand = cp.Variable(2), cp.Parameter(2, name="the demand")
    model = cp.Problem(cp.Minimize(cp.sum(stock)))
    problem = cppcore.from_cvxpy(model, chance=[demand <= stock], random={demand: None})
    rows = np.random.default_rng(0).normal(size=(150, 2))
    cppcore.solve(problem, data={demand: rows[:100]}).save(path := tmp_path / "plan.json")
    made = cppcore.check(path, data={demand: rows})
    assert (made.used_rows, made.failures) == (100, (rows > stock.value).any(axis=1).sum())


def test_it_holds_the_constants_and_none_of_the_rows(tmp_path):
    (tmp_path / "costs.csv").write_text("cost\n2.5\n")
    (file := tmp_path / "shop.toml").write_text("""
        variables.x = {}
        constants.cost = { file = "costs.csv", column = "cost" }
        random.d = { column = "d" }
        problem = { minimize = "sum(cost * x)", chance = ["d <= x"] }
    """)
    rows = np.random.default_rng(0).normal(size=50_000).round(9)
    cppcore.solve(file, data=pd.DataFrame({"d": rows})).save(path := tmp_path / "plan.json")
    (tmp_path / "costs.csv").unlink()
    assert cppcore.load_solution(path).kept.problem.tables["cost"].tolist() == [2.5]
    text = path.read_text()
    assert len(text) < 8_000 and sum(repr(value) in text for value in rows[:2000].tolist()) <= 1


def test_another_layout_of_the_same_values_opens(tmp_path, text):
    content = json.loads(text.replace("30.0", "30"))
    relaid = json.dumps(content, indent=4, sort_keys=True, ensure_ascii=False)
    assert opened(tmp_path, relaid.replace("\n", "\r\n").encode("utf-16")).status == "optimal"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: len(text) // 2], "damaged: it is cut short"),
        (lambda text: text.replace('"x": [', '"x": [1, '), "changed after it was saved"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "version 2.*Upgrade"),
        (lambda text: text.replace('"version": 1', '"version": true'), "no format version"),
        (lambda text: text.replace("cppcore-solution", "cppcore-study"), "a saved study, and not"),
        (lambda _: "", "not a saved solution"),
        (lambda _: "[1, 2]", "not a saved solution"),
        (lambda _: "[" * 100_000, "not a saved solution"),
        (lambda _: pickle.dumps({"format": 1}), "not a saved solution"),
    ],
)
def test_a_damaged_newer_or_foreign_file_is_refused(tmp_path, text, change, message):
    with pytest.raises(InputError, match=message):
        opened(tmp_path, change(text))


def test_a_part_that_is_missing_or_of_the_wrong_kind_is_refused(tmp_path, text):
    content = json.loads(text)
    for key in content.keys() - {"format", "checksum", "version"}:
        lacking = {name: part for name, part in content.items() if name != key}
        for wrong in (lacking, content | {key: 5}, content | {key: ["a"]}):
            with pytest.raises(InputError, match="saved solution"):
                opened(tmp_path, sealed(wrong))
    for decision, message in (
        ({"kind": "net"}, "Upgrade"),
        ({"kind": "fixed", "x": []}, "needs 2"),
    ):
        with pytest.raises(InputError, match=message):
            opened(tmp_path, sealed(content | {"decision": decision}))


def test_keys_that_a_later_release_adds_are_ignored(tmp_path, text):
    content = json.loads(text) | {"later": 1}
    content["settings"]["later"] = content["result"]["later"] = 1
    assert str(opened(tmp_path, sealed(content))) == str(opened(tmp_path, text))


def test_the_command_saves_and_keeps_its_inputs(tmp_path, monkeypatch, capsys, newsvendor):
    monkeypatch.chdir(tmp_path)
    assert main(["solve", "convex", "--save", "plan.json"]) == 0
    assert str(cppcore.load_solution("plan.json")) in capsys.readouterr().out
    (file := tmp_path / "bread.toml").write_text(newsvendor)
    assert main(["solve", "bread.toml", "--save", "./bread.toml"]) == 2
    assert file.read_text() == newsvendor and "overwrite the problem" in capsys.readouterr().err


def test_without_a_decision_nothing_is_saved(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "never.toml").write_text("""
        variables.x = { upper = -5 }
        random.Y = { distribution = "norm" }
        problem = { minimize = "x", chance = ["Y <= x"] }
    """)
    (old := tmp_path / "plan.json").write_text("old")
    assert main(["solve", "never.toml", "--save", "plan.json"]) == 1
    assert old.read_text() == "old" and "Nothing was saved" in capsys.readouterr().err
    assert main(["solve", "never.toml", "--strict"]) == 1
    with pytest.raises(InputError, match="no decision to save"):
        cppcore.solve("never.toml").save(old)


@pytest.mark.parametrize(
    ("line", "status"),
    [
        ("solve convex --guarantee feasible", 0),
        ("solve convex --rank 150", 3),
        ("solve convex --guarantee none", 3),
        ("certify safe.csv", 0),
        ("certify unsafe.csv", 3),
    ],
)
def test_strict_fails_unless_every_certificate_holds(tmp_path, monkeypatch, line, status):
    monkeypatch.chdir(tmp_path)
    scores = np.random.default_rng(0).normal(size=200)
    np.savetxt("safe.csv", scores - 3)
    np.savetxt("unsafe.csv", scores - 1.3)
    assert (main(line.split()), main([*line.split(), "--strict"])) == (0, status)
