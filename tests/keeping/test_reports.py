"""The HTML report from Python and the command line."""

import html
import re
import shlex

import pytest

import cppcore
from cppcore.cli import main

TEXT = """name = "<script>Shop</script>"
variables.stock = { size = 2, lower = 0 }
random.demand = { distribution = "norm", loc = [10, 20], columns = ["<b>bread</b>", "rolls"] }
problem = { minimize = "sum(stock)", chance = ["demand <= stock"] }
"""


@pytest.mark.parametrize(
    "line",
    [
        "solve problem.toml -K 40",
        "solve problem.toml -K 40 --budget 33",
        "frontier problem.toml -K 40 --deltas 0.1,0.3 --at 0.3",
    ],
)
def test_a_report_holds_the_result_and_the_command_that_repeats_it(line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "problem.toml").write_text(TEXT)
    assert main([*line.split(), "--report", "plan.html", "--save", "plan.json"]) == 0
    report, solution = (tmp_path / "plan.html").read_text(), cppcore.load_solution("plan.json")
    assert html.escape(solution.wording.answer) in report and "mean excess" in report
    assert "<script>Shop" not in report and "<b>bread" not in report
    assert ("Cost against certified risk" in report) == line.startswith("frontier")
    again = html.unescape(re.search("<pre>cppcore (.*?)</pre>", report)[1])
    assert main([*shlex.split(again), "--save", "again.json"]) == 0
    assert cppcore.load_solution("again.json").cost == solution.cost


def test_a_loaded_solution_and_one_without_a_decision_have_reports(tmp_path):
    solution = cppcore.solve(cppcore.loads(TEXT), K=40)
    solution.save(tmp_path / "plan.json")
    cppcore.load_solution(tmp_path / "plan.json").report(path := tmp_path / "plan.html")
    assert repr(solution.x["stock"].tolist()[1]) in path.read_text()
    cppcore.solve(cppcore.loads(TEXT.replace("lower = 0", "upper = 1")), K=40).report(path)
    assert "No decision" in path.read_text()
