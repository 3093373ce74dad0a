"""Starting from a table, tables of constants, weights, what a reload keeps, and --problem."""

import gc
import json
import tomllib

import numpy as np
import pandas as pd
import pytest

import cppcore
from cppcore.cli import main
from cppcore.formats.problem_file.constants import files_needed
from cppcore.studies.saved import dump_study
from cppcore.tables import read_table
from cppcore.ui import launch
from cppcore.ui.session import cases
from cppcore.ui.session.drafting import likely_columns
from cppcore.ui.session.store import WorkspaceStore
from cppcore.ui.session.templates import TEMPLATES, Draft
from cppcore.ui.session.workspace import Upload, Work, Workspace
from cppcore.ui.views.own_tables import carried_table

PRICED = """
name = "Priced"
parameters.extra = { value = 0, lower = 0, upper = 5 }
constants.price = { file = "FILE", column = "price" }
variables.x = { size = 2, lower = 0 }
random.d = { columns = ["bread", "rolls"], distribution = "norm", loc = 10, size = 2 }
problem = { minimize = "price @ x", chance = ["d + extra <= x"] }
"""
PRICES = b"item,price\nbread,3\nrolls,5\n"
ODD_NAMES = ('a"]\n[problem]', "b\\", "'''\"\"\"", "x\u00a0y\x7f\u2028", "```", "größe 😀", "{0}")


def sales(rows=300):
    rng = np.random.default_rng(0)
    columns = {"bread": rng.poisson(90, rows), "rolls": rng.poisson(260, rows), "note": "ok"}
    return pd.DataFrame({"date": pd.date_range("2020-01-01", periods=rows), **columns})


def text_of(tab):
    return tab.app.text_area(key="problem_text").value


@pytest.mark.parametrize("limit", [None, 0.5])
@pytest.mark.parametrize("template", TEMPLATES)
def test_a_columns_name_stays_text_in_the_file(template, limit):
    text = Draft(template, ODD_NAMES, 300, limit=limit).text()
    assert cppcore.loads(text).randoms[0].columns == ODD_NAMES
    plain = tomllib.loads(Draft(template, tuple("abcdefg"), 300, limit=limit).text())
    assert tomllib.loads(text) | {"random": None} == plain | {"random": None}


@pytest.mark.parametrize(
    ("draft", "cost"),
    [
        (Draft("stock", ("a", "b"), 30, amounts={"a": 2}), 2 * 9 + 18),
        (Draft("capacity", ("a", "b"), 30, amounts={"b": 3}), 9 + 3 * 18),
        (Draft("value_at_risk", ("a", "b"), 30, limit=0.75), 0.25 * 2 + 0.75 * 4),
        (Draft("blend", ("a", "b"), 30), 4),
        (Draft("blend", ("a", "b"), 30, amounts={"b": 3}, limit=3), 0.5 + 0.5 * 3),
    ],
)
def test_each_template_states_its_problem(draft, cost):
    rows = pd.DataFrame({"a": np.arange(1.0, 11), "b": 2 * np.arange(1.0, 11)})
    solution = cppcore.solve(cppcore.loads(draft.text()), train=rows, guarantee="none")
    assert solution.cost == pytest.approx(cost, rel=1e-6)


def test_dates_row_numbers_words_and_probabilities_are_not_taken_for_samples():
    frame = sales(50).assign(id=range(50), probability=0.02)
    table = read_table(frame.to_csv(index=False).encode(), "a.csv")
    assert likely_columns(table) == ("bread", "rolls")


def test_a_table_gives_a_certified_decision_and_its_file(visit):
    tab = visit("your_problem").upload("start_table", "s.csv", sales().to_csv().encode())
    same = cppcore.solve(cppcore.loads(text_of(tab)), data=sales(), guarantee="feasible")
    assert tab.app.success and same.wording.answer in tab.text
    assert [each.value for each in tab.app.metric[:2]] == list(map(str, same.x["stock"]))
    assert "bread" in tab.app.metric[0].label and "not convex" not in tab.text

    tab.app.button_group(key="template").set_value("capacity")
    tab.run().app.multiselect(key="columns").set_value(["rolls"])
    tab.run().app.number_input(key="amounts.rolls").set_value(2.5)
    assert tab.run().app.success and "use = [2.5]" in text_of(tab)
    tab.app.multiselect(key="columns").set_value(["rolls", "note"])
    assert "row 2" in tab.run().errors and "note" not in text_of(tab)
    tab.app.multiselect(key="columns").set_value([])
    assert "Pick at least one column" in tab.run().text


def test_a_template_never_loses_typed_text(visit):
    tab = visit("your_problem").upload("start_table", "s.csv", sales().to_csv().encode())
    typed = text_of(tab).replace("Stock level", "Mine")
    tab.type_problem(typed).app.button_group(key="template").set_value("capacity")
    assert "capacity" in text_of(tab.run())
    assert text_of(tab.click("Undo")) == typed


@pytest.mark.parametrize("content", [b"", b"a,b\nx,y\nz,w\n", b"%PDF-1", b"a\n1\n2\n"])
def test_a_table_that_will_not_do_is_answered(visit, content):
    tab = visit("your_problem").upload("start_table", "s.csv", content)
    assert (tab.errors or tab.app.warning) and not tab.app.success


def test_constants_come_by_upload_alone_and_a_saved_study_carries_them(visit, tmp_path):
    (tmp_path / "prices.csv").write_bytes(PRICES)
    tab = visit("your_problem", K=30)
    for file in ("grid/buses.csv", (tmp_path / "prices.csv").as_posix()):
        text = PRICED.replace("FILE", file)
        assert "price" in tab.type_problem(text).errors and "Upload it" in tab.errors
    problem = cppcore.loads(text, price=[3, 5])
    solution = cppcore.solve(problem, K=30)
    tab.upload("file.", "any name.csv", PRICES)
    assert float(tab.app.metric[-1].value.replace("\\", "")) == pytest.approx(solution.cost, 1e-5)

    settings = solution.settings.replace(N=2)
    saved = dump_study(tab.app.session_state["workspace"]._source[1], settings, (settings,), {})
    assert json.loads(saved)["tables"] == {"price": [3, 5]}
    other = visit("your_problem").upload("study", "s.json", saved.encode()).go("your_problem")
    assert not other.errors and other.app.metric[-1].value == tab.app.metric[-1].value
    assert "Upload it" in other.type_problem(text.replace('= "price" }', '= "cost" }')).errors


def test_carried_tables_can_be_taken_away(tmp_path):
    grid = cppcore.load("grid")
    references, work = files_needed(grid.text), Work.of(grid, None)
    (tmp_path / "grid").mkdir()
    (tmp_path / "grid.toml").write_text(grid.text, encoding="utf-8")
    for file in {each.file for each in references.values()}:
        sharing = {name: each for name, each in references.items() if each.file == file}
        (tmp_path / file).write_bytes(carried_table(work, sharing))
    assert cppcore.load(tmp_path / "grid.toml").fingerprint == grid.fingerprint


def test_a_weight_column_makes_the_rows_scenarios(visit):
    rows = "".join(f"{10 * n},{0.0475 if n <= 20 else 0.0025}\n" for n in range(1, 41))
    tab = visit("your_problem", guarantee="none")
    tab.upload("table", "s.csv", f"demand,probability\n{rows}".encode())
    assert tab.app.metric[0].value == "360"
    assert tab.set("weight_column", "probability").app.metric[0].value == "190"
    assert "40 scenarios" in tab.text and not tab.app.success
    assert tab.go("one_solve").app.metric[0].value == "190"


def test_a_ticket_gives_a_copy_and_old_workspaces_are_let_go():
    store, own = (
        WorkspaceStore(most=2, most_bytes=5_000),
        Workspace(Work(data=Upload("a", b"1\n2"))),
    )
    store.put("first", own)
    copy = store.get("first")
    copy.work.data.decimal = ","
    assert copy.work.data.raw == b"1\n2" and own.work.data.decimal is None
    assert store.get("other") is None

    large = Workspace(Work(data=Upload("a", bytes(6_000))))
    store.put("large", large)
    assert store.get("large")  # for as long as its visit lasts
    del own, large
    gc.collect()
    assert store.get("first") and store.get("large") is None
    for ticket in "ab":
        store.put(ticket, Workspace())
    assert store.get("first") is None and store.get("a")


@pytest.fixture
def app(monkeypatch, tmp_path):
    """Runs `cppcore app` up to the start of Streamlit, and gives its status and options."""
    (tmp_path / "p.toml").write_text(PRICED.replace("FILE", "prices.csv"))
    (tmp_path / "prices.csv").write_bytes(PRICES)
    sales().to_csv(tmp_path / "sales.csv")
    passed = []
    monkeypatch.setattr(launch.cli, "main", lambda options, prog_name: passed.extend(options[2:]))
    monkeypatch.chdir(tmp_path)
    yield lambda line: (main(["app", *line.split()]), passed)
    cases.serve(None)


def test_a_served_problem_is_there_for_every_visitor(app, visit, tmp_path):
    assert app("--server.port 1 --problem p.toml --data=sales.csv") == (0, ["--server.port", "1"])
    solution = cppcore.solve(cppcore.load("p.toml", extra=2), data="sales.csv", K=50, L=60)
    for file in tmp_path.iterdir():
        file.unlink()
    editing = visit("your_problem")
    assert not editing.errors and "Priced" in text_of(editing)
    editing.type_problem(text_of(editing).replace("Priced", "Changed"))
    tab = visit("one_solve", case="class", K=50, L=60, **{"set.extra": 2})
    assert "Priced" in tab.text and solution.wording.answer in tab.text
    assert "Priced" in visit("one_solve").text


def test_mistakes_in_the_served_files_stop_the_start(app, visit, capsys):
    for line, cause in (
        ("--data sales.csv", "Add --problem"),
        ("--problem q.toml", "neither a file nor a case study"),
        ("--problem p.toml --data prices.csv", "prices.csv"),
    ):
        assert app(line) == (2, []) and cause in capsys.readouterr().err
    cases.serve(None)
    assert "started with a problem of its own" in visit("one_solve", case="class").text
