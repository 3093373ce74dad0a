import json

import pytest

import cppcore
from cppcore.cli import main

LINE = """
[variables]
x = {}
[random]
Y = { distribution = "norm" }
[problem]
minimize = "x"
chance = ["Y <= x"]
[settings]
guarantee = "GUARANTEE"
"""


def test_the_files_guarantee_is_the_default_in_python_and_on_the_command_line(tmp_path, capsys):
    path = tmp_path / "line.toml"
    path.write_text(LINE.replace("GUARANTEE", "feasible"))
    assert cppcore.solve(path).settings.guarantee == "feasible"
    assert cppcore.solve(path, guarantee="marginal").settings.guarantee == "marginal"
    main(["solve", str(path), "--json"])
    assert json.loads(capsys.readouterr().out)["settings"]["guarantee"] == "feasible"


def test_an_unknown_guarantee_is_placed():
    with pytest.raises(cppcore.InputError, match=r"Line 10, \[settings\] guarantee.*'feasible'"):
        cppcore.loads(LINE.replace("GUARANTEE", "feasable"))


def test_the_dashboard_starts_from_the_files_guarantee(visit):
    tab = visit("your_problem", N=2).type_problem(LINE.replace("GUARANTEE", "none"))
    assert tab.app.selectbox(key="choice.guarantee").value == "none"
    assert "guarantee" not in tab.link
    # This view compares certificates, and offers no choice of guarantee.
    assert "leaves out" in tab.go("bounds").text and not tab.errors


def test_no_risk_is_shown_under_the_guarantee_none_and_explained_elsewhere(visit):
    tab = visit("one_solve", delta=0, guarantee="none", K=20, N=2)
    assert not tab.errors and "optimal" in tab.text
    assert "use the guarantee none" in tab.go("planner").errors
