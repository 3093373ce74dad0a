"""A class gets the columns that the lecturer's problem uses, and no others."""

import numpy as np
import pandas as pd
import pytest

import cppcore
from cppcore.cli import main
from cppcore.samples.data import make_source
from cppcore.ui import launch
from cppcore.ui.session import cases

PROBLEM = """name = "Our bakery"
variables.loaves = { lower = 0 }
constants.price = { file = "prices.csv", column = "price" }
random.demand = { RANDOM }
problem = { minimize = "price[0] * loaves", chance = ["sum(demand) <= loaves"] }
"""
UNUSED = ("salary", "987", "birthday", "1961")


@pytest.fixture
def serve(monkeypatch, tmp_path):
    monkeypatch.setattr(launch.cli, "main", lambda options, prog_name: None)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "prices.csv").write_text("price;salary\n2;987 654\n3;987 655\n")

    def start(random, frame, *options, more=""):
        born = pd.Timestamp("1961-01-01") + pd.to_timedelta(np.arange(len(frame)) * 4 % 7, "D")
        frame.assign(salary="987 654", birthday=born).to_csv("t.csv", index=False)
        (tmp_path / "p.toml").write_text(PROBLEM.replace("RANDOM", random) + more)
        assert main(["app", "--problem", "p.toml", "--data", "t.csv", *options]) == 0
        return cases.table("class").columns

    yield start
    cases.serve(None)


def days(count=300):
    rng = np.random.default_rng(1)
    dates = pd.date_range("2024-01-01", periods=count)
    return pd.DataFrame({"date": dates, "sold": rng.normal(90, 9, count).round(2)})


def test_no_page_and_no_edit_reaches_an_unused_column(serve, visit, capsys):
    assert serve('column = "sold"', days()) == ("date", "sold")
    assert "these columns alone: date, sold" in capsys.readouterr().out
    tab = visit("your_problem")
    shown = [each.value.to_csv() for each in tab.app.dataframe]
    assert shown and not tab.errors
    shown += [tab.text, visit("one_solve").text, *(str(each.options) for each in tab.app.selectbox)]
    assert not [word for word in UNUSED if word in " ".join(shown)]
    text = tab.app.text_area(key="problem_text").value
    assert "has no column" in tab.type_problem(text.replace("sold", "salary")).errors
    assert "Upload it" in tab.type_problem(text.replace('"price" }', '"salary" }')).errors
    assert "has no column" in tab.type_problem(text).choose(weight_column="salary").run().errors


def in_parts():
    frame = days()
    date = frame.pop("date").dt
    return frame.assign(year=date.year, month=date.month, day=date.day, hour=3)


def long():
    return pd.concat([days().assign(store=name, week=range(300)) for name in "ab"])


@pytest.mark.parametrize(
    ("random", "frame", "more", "used"),
    [
        ('column = "sold"', in_parts(), "", "sold year month day"),
        ('column = "sold", by = "store"', long(), "", "date sold store"),
        ('column = "sold", by = "store", per = "week"', long(), "", "date sold store week"),
        (
            'column = "sold"',
            days().assign(sky=["sun", "rain"] * 150),
            "groups.sunny = 'sky == \"sun\"'\n",
            "date sold sky",
        ),
        (
            'column = "sold", given = ["sky"]',
            days().assign(sky=["sun", "rain"] * 150, rent=range(300)),
            'known.rent = { column = "rent" }\n',
            "date sold sky rent",
        ),
        ('column = "sold", forecast = "guess"', days().assign(guess=90), "", "date sold guess"),
    ],
    ids=["dates in parts", "long", "per", "groups", "given and known", "forecast"],
)
def test_every_kind_of_use_keeps_its_column(serve, random, frame, more, used):
    kept = serve(random, frame, more=more)
    assert not set(kept) & set(UNUSED) and set(used.split()) - {"date"} <= {*kept} <= {
        *used.split()
    }
    problem = cppcore.load("p.toml")
    assert make_source(problem, cases.table("class")).key == make_source(problem, "t.csv").key


def test_weights_and_gaps_are_read_as_the_lecturer_said(serve, visit):
    frame = pd.DataFrame({"sold": [10, 20, 30, -1], "p": [0.5, 0.45, 0.05, 0]})
    options = ["--weight-column", "p", "--missing", "skip", "--missing-value=-1"]
    assert serve('column = "sold"', frame, *options) == ("sold", "p")
    for page in ("one_solve", "your_problem"):
        assert visit(page, guarantee="none").app.metric[0].value == "20"
