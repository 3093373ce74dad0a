"""A decision on new rows: the counts, the verdict, and rows that were seen before."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cppcore
from cppcore import InputError
from cppcore.cli import main
from cppcore.samples.marks import Marks

SHOP = """
variables.stock = { size = 2, lower = 0, upper = 500 }
random.demand = { columns = ["bread", "rolls"] }
problem = { minimize = "sum(stock)", chance = ["demand <= stock"] }
"""
PROBLEM = cppcore.loads(SHOP)
X = {"stock": [120, 260]}


def sales(count, seed, more=0.0):
    values = np.random.default_rng(seed).normal([100 + more, 240], 10, (count, 2)).round(1)
    return pd.DataFrame(values, columns=["bread", "rolls"])


def days(failures, count):
    """Rows of which so many exceed X."""
    failed = np.random.default_rng(0).permutation(count) < failures
    return sales(count, 9).clip(upper=[119, 259]).assign(bread=lambda t: t.bread + 90 * failed)


OLD = sales(400, 0)


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    solution = cppcore.solve(PROBLEM, data=OLD, guarantee="feasible", K=100)
    solution.save(path := tmp_path_factory.mktemp("check") / "plan.json")
    return path


def test_the_counts_are_numpys_whether_solved_loaded_or_given(plan):
    solution, new = cppcore.load_solution(plan), sales(300, 1, more=4)
    failed = (new.to_numpy() > solution.x["stock"]).any(axis=1)
    for made in (
        cppcore.check(solution, data=new),
        cppcore.check(plan, data=new[["rolls", "bread"]]),
        cppcore.check(PROBLEM, x=solution.x, data=new.to_numpy()),
    ):
        assert (made.rows, made.failures, made.violation) == (300, failed.sum(), failed.mean())
        assert not made.used_rows and not made.warnings
    entries = cppcore.check(solution, data=new).constraints["chance"].rows[0].entries
    assert {each.name: each.violated for each in entries} == (
        new > solution.x["stock"]
    ).sum().to_dict()


@pytest.mark.parametrize(
    ("failures", "count", "verdict", "words"),
    [
        (1, 31, "undecided", "within δ = 10 %, and more rows are needed"),
        (5, 31, "undecided", "chance can still explain it"),
        (1, 1, "undecided", "1 of 1 new row "),
        (12, 31, "fails", "fails more often than δ = 10 % allows"),
        (6, 300, "holds", "fails less often than δ = 10 %"),
    ],
)
def test_the_verdict_in_words(failures, count, verdict, words):
    made = cppcore.check(PROBLEM, x=X, data=days(failures, count))
    assert (made.verdict, made.failures) == (verdict, failures)
    assert words in made.statement and "It assumes" in made.statement


def test_several_constraints_share_beta_for_the_alarm():
    """Twenty rows that each fail exactly δ of the time."""
    wide = cppcore.loads(SHOP.replace("size = 2,", "size = 20,").replace(
        'columns = ["bread", "rolls"]', 'size = 20, distribution = "uniform"'
    ))  # fmt: skip
    rng, x = np.random.default_rng(0), {"stock": [0.9] * 20}
    tables = (rng.random((60, 20)) for _ in range(60))
    alarms = [cppcore.check(wide, x=x, data=t, joint="individual", beta=0.3) for t in tables]
    assert sum(each.verdict == "fails" for each in alarms) <= stats.binom.ppf(0.999, 60, 0.3)
    broken = cppcore.check(wide, x=x, data=rng.random((60, 20)) + np.eye(20)[7], joint="individual")
    assert broken.verdict == broken.constraints["chance[7]"].verdict == "fails"
    assert "chance[7]" in broken.wording.answer.partition(". ")[0]


@pytest.mark.parametrize(
    ("table", "used"),
    [
        (OLD, 400),
        (OLD.sample(frac=1, random_state=0), 400),
        (OLD[150:200], 50),
        (pd.concat([OLD, sales(31, 2)]), 400),
        (pd.concat([OLD[300:], sales(31, 2)]), 100),
        (pd.concat([OLD, sales(31, 2)])[::-1], 400),
    ],
)
def test_rows_of_the_decisions_own_table_are_noticed_and_give_no_verdict(plan, table, used):
    made = cppcore.check(plan, data=table)
    assert (made.rows, made.used_rows, made.verdict) == (len(table), used, "undecided")
    assert any("decision was made with" in warning for warning in made.warnings)


def test_old_rows_do_not_hide_a_bad_month(plan):
    assert cppcore.check(plan, data=pd.concat([OLD, sales(31, 2, more=18)])).verdict == "fails"
    made = cppcore.check(plan, data=pd.concat([OLD[:100], sales(60, 2, more=18)]))
    assert made.verdict == "fails" and 100 <= made.used_rows < 115


def test_a_corrected_cell_does_not_make_the_old_table_new(plan):
    corrected = OLD.assign(bread=OLD.bread + (OLD.index == 200))
    assert cppcore.check(plan, data=pd.concat([corrected, sales(31, 2)])).used_rows == 400


@pytest.mark.parametrize("law", [stats.bernoulli(0.02), stats.poisson(2), stats.randint(0, 2)])
def test_fresh_rows_of_few_kinds_are_not_taken_for_old_ones(law):
    old, new = (law.rvs((count, 1), random_state=count).astype(float) for count in (2000, 50_000))
    marks = Marks.of(old)
    assert not marks.found_in(new).any()
    assert not marks.starts or marks.found_in(np.vstack([old, new])).sum() == len(old)


def test_columns_that_were_read_by_position_are_found_again_by_name(tmp_path):
    unnamed = cppcore.loads(
        SHOP.replace('columns = ["bread", "rolls"]', 'size = 2, distribution = "norm"')
    )
    cppcore.solve(unnamed, data=OLD).save(path := tmp_path / "plan.json")
    new = sales(100, 3)
    failures = cppcore.check(path, data=new).failures
    assert (
        cppcore.check(path, data=new[["rolls", "bread"]].assign(cake=1)).failures == failures < 30
    )


def test_gaps_are_read_as_in_the_decisions_own_table(plan):
    new = sales(50, 4).assign(bread=lambda t: t.bread.mask(t.index < 3, 9999))
    solution = cppcore.solve(PROBLEM, data=OLD, missing="skip", missing_value=9999)
    assert cppcore.check(solution, data=new).skipped == 3
    with pytest.raises(InputError, match="--missing skip"):
        cppcore.check(plan, data=new, missing_value=9999)


def test_ordered_rows_get_a_caveat():
    drifting = sales(300, 5).assign(bread=np.linspace(90, 119, 300), rolls=0)
    made = cppcore.check(PROBLEM, x=X, data=drifting)
    assert (made.verdict, made.wording.verdict) == ("holds", "qualified")


@pytest.mark.parametrize(
    ("x", "message"),
    [
        ({"stok": [1, 2]}, "Did you mean 'stock'"),
        ({}, "lacks stock"),
        ({"stock": [1, 2, 3]}, r"shape \(2,\)"),
        ({"stock": [1, None]}, "finite numbers"),
        ({"stock": [1, [2]]}, "finite numbers"),
        ([1, 2], "by variable"),
    ],
)
def test_a_decision_that_does_not_fit_is_refused(x, message):
    with pytest.raises(InputError, match=message):
        cppcore.check(PROBLEM, x=x, data=OLD)


def test_a_decision_outside_the_problems_rules_gets_a_warning():
    problem = cppcore.loads(
        SHOP.replace("chance =", 'subject_to = ["sum(stock) <= 700"], chance =')
    )
    (warning,) = cppcore.check(problem, x={"stock": [600, 300]}, data=OLD).warnings
    assert "the bounds of stock and subject_to" in warning


def test_the_command_and_its_exit_statuses(plan, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "shop.toml").write_text(SHOP)
    (tmp_path / "x.json").write_text(json.dumps(X))
    days(1, 31).to_csv("calm.csv", index=False)
    days(15, 31).to_csv("bad.csv", index=False)
    assert main(f"check {plan} --data bad.csv".split()) == 3
    assert main(f"check shop.toml --x {plan} --data bad.csv --delta 0.6".split()) == 0
    capsys.readouterr()
    assert main(["check", "shop.toml", "--x", "x.json", "--data", "calm.csv", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert [result[key] for key in ("rows", "failures", "verdict")] == [31, 1, "undecided"]
    for line, message in {
        "shop.toml --data calm.csv": "--x FILE",
        "x.json --data calm.csv": "not a saved solution",
        "shop.toml --x calm.csv --data calm.csv": "is not JSON",
        f"{plan} --problem shop.toml --data calm.csv": "holds its own problem",
        f"{plan}": "--data",
    }.items():
        assert main(["check", *line.split()]) == 2 and message in capsys.readouterr().err


def test_a_saved_policy_is_checked_on_what_it_decides_for_each_row(tmp_path):
    problem = cppcore.loads("""
        variables.x = {}
        random.load = { column = "load", forecast = "guess" }
        problem = { minimize = "x", chance = ["load <= x"] }
    """)
    guess, error = np.random.default_rng(0).normal(0, [[20], [1]], (2, 200))
    table = pd.DataFrame({"guess": guess, "load": guess + error})
    solution = cppcore.solve(problem, data=table[:120], K=60)
    solution.save(path := tmp_path / "policy.json")
    made, decided = cppcore.check(path, data=table), solution.decide(table)
    assert (made.used_rows, made.failures) == (120, (table.load > decided.x).sum())
