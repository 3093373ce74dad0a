import json
import sys

import numpy as np
import pytest
from scipy import stats

import cppcore
from cppcore import InputError, from_function
from cppcore.cli import main

SCRIPT = """
import cppcore
from limit import LIMIT
from scipy import stats

problem = cppcore.from_function(
    lambda x, y: y["load"] - x["size"] - LIMIT,
    cost=lambda x: x["size"],
    variables={"size": {"lower": 0, "upper": 10}},
    random={"load": stats.norm()},
)
"""


def beam(sizes=None):
    designs = {"variables": {"size": {"lower": -1, "upper": 10}}}
    if sizes:
        designs = {"candidates": [{"kind": f"I-{each}", "size": each} for each in sizes]}
    return from_function(
        lambda x, y: y["load"] - x["size"],
        cost=lambda x: x["size"],
        random={"load": stats.norm()},
        **designs,
    )


@pytest.mark.parametrize("sizes", [None, [1, 2, 3]])
def test_a_saved_design_holds_no_code_and_is_checked_with_its_problem(tmp_path, sizes):
    solution, path = cppcore.solve(beam(sizes), guarantee="feasible"), tmp_path / "saved.json"
    solution.save(path)
    loaded, rows = cppcore.load_solution(path), np.random.default_rng(0).normal(1.5, size=200)
    assert str(loaded) == str(solution) and json.loads(path.read_text())["problem"] is None
    with pytest.raises(InputError, match="needs the problem again"):
        cppcore.check(loaded, data=rows)
    again = beam(sizes and sizes[::-1])
    for made in (
        cppcore.check(solution, data=rows),
        cppcore.check(loaded, data=rows, problem=again),
        cppcore.check(again, x=loaded.x, data=rows),
    ):
        assert (made.verdict, made.failures) == ("fails", (rows > solution.x["size"]).sum())
    solution.report(tmp_path / "report.html")
    assert "Python function" in (tmp_path / "report.html").read_text("utf-8")


def test_a_design_with_code_in_it_is_not_saved(tmp_path):
    problem = from_function(
        lambda x, rng: x["rule"](rng.normal(size=9)), cost=len, candidates=[{"rule": min}]
    )
    with pytest.raises(InputError, match="holds no code"):
        cppcore.solve(problem).save(tmp_path / "saved.json")
    assert not list(tmp_path.iterdir())


def test_a_frontier_and_a_budget_follow_the_normal_quantiles():
    points = cppcore.frontier(beam(), deltas=[0.02, 0.1, 0.3], K=1000, L=2000).points
    for point in points:
        assert point.delta / 2.5 < stats.norm.sf(point.cost) < point.delta
    within = cppcore.solve(beam(), budget=1.0, K=1000, L=2000)
    assert 0.9 < within.cost <= 1 and stats.norm.sf(1) - 0.02 < within.certificate.delta < 0.22


@pytest.fixture
def script(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.path", [*sys.path])
    (tmp_path / "limit.py").write_text("LIMIT = 0.5")
    (path := tmp_path / "model.py").write_text(SCRIPT)
    return path


def test_the_command_runs_a_python_file(script, capsys):
    saved, rows = script.with_name("saved.json"), script.with_name("rows.csv")
    options = ["--guarantee", "feasible", "--evaluations", "9000", "--json", "--save", str(saved)]
    assert main(["solve", str(script), *options]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["certificate"]["holds"] and printed["evaluations"] <= 9000
    rows.write_text("load\n" + "\n".join(map(str, range(40))))
    assert main(["check", str(saved), "--problem", str(script), "--data", str(rows)]) == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [("answer = 1", "does not define a problem"), ("1 / 0", "line 1"), ("1 +", "SyntaxError")],
)
def test_a_faulty_python_file_is_bad_input(script, capsys, text, message):
    script.write_text(text)
    assert main(["solve", str(script)]) == 2
    assert message in capsys.readouterr().err


def test_load_never_runs_code(script):
    script.write_text(f"open({str(script.with_name('ran'))!r}, 'w')")
    with pytest.raises(InputError, match="runs no code"):
        cppcore.solve(script)
    assert not script.with_name("ran").exists()
