import json

import numpy as np
import pandas as pd
import pytest
from table_kit import INPUTS, covering, said, solved, written

import cppcore
from cppcore import InputError
from cppcore.cli import main
from cppcore.samples.data import make_source
from cppcore.tables.gaps import code_warnings


def numbers(data, **options):
    return make_source(covering(), data, **options).read["d"].ravel().tolist()


def test_a_gap_is_refused_with_the_way_out():
    with pytest.raises(InputError, match=r"row 11, column 'level'.* empty.*--missing skip.* 4 cel"):
        solved(covering(), INPUTS / "gaps.csv")


def test_skipped_rows_are_counted_and_named():
    solution = solved(covering(), INPUTS / "gaps.csv", missing="skip")
    assert solution.cost == pytest.approx(55.9)
    assert "Skipped 4 of 60 rows for a gap in 'level': row 11, row 26, row 27 and" in said(solution)


def test_a_code_for_gaps_is_named_until_it_is_marked():
    problem, table = covering(rows="-d <= x"), INPUTS / "sentinel.csv"
    assert "--missing-value -99.99" in said(solved(problem, table))
    with pytest.raises(InputError, match=r"row 12, column 'level': '-99.99' marks a gap"):
        solved(problem, table, missing_value=-99.99)
    solution = solved(problem, table, missing="skip", missing_value=-99.99)
    assert solution.cost == pytest.approx(4.57)
    assert "Skipped 8 of 60" in said(solution) and "--missing-value" not in said(solution)


@pytest.mark.parametrize(
    ("cell", "marks"),
    [
        *((cell, None) for cell in ("", "NA", "n/a", "NaN", "null", "#N/A", ".", "?")),
        ("M", "m"),
        ("-", "-"),
        ("-99,990", -99.99),
        ("-99.99", ["x", "-99.99"]),
        ("−999", "-999.0"),
        ("-999", "−999"),
        ("0", 0),
        ("inf", np.inf),
    ],
)
def test_gaps_among_decimal_commas(tmp_path, cell, marks):
    table = written(tmp_path, f"day;level\na;1,5\nb;{cell}\nc;2,25\nd;3\n")
    assert numbers(table, missing="skip", missing_value=marks) == [1.5, 2.25, 3]


@pytest.mark.parametrize("cell", ["-", "1.2.3", "inf", "12%"])
def test_skipping_hides_no_mistake(tmp_path, cell):
    with pytest.raises(InputError, match="row 3"):
        numbers(written(tmp_path, f"day,level\na,1.5\nb,{cell}\nc,\nd,3\n"), missing="skip")


@pytest.mark.parametrize(
    "data",
    [
        np.array([1, np.nan, 3, -99.99]),
        np.float32([1, np.nan, 3, -99.99]),
        np.ma.masked_equal([1, 2, 3, -99.99], 2),
        [1, None, 3, "M"],
        {"d": pd.Series([1, pd.NA, 3, -99.99], dtype="Float64")},
        {"level": [1, None, 3, -99.99], "unused": [None] * 4},
        pd.DataFrame({"level": np.float32([1, np.nan, 3, -99.99]), "unused": np.nan}),
    ],
)
def test_gaps_in_python(data):
    with pytest.raises(InputError, match="--missing skip"):
        numbers(data, missing_value=[-99.99, "M"])
    assert numbers(data, missing="skip", missing_value=[-99.99, "M"]) == [1, 3]


def test_dates_labels_and_weights_lose_the_same_rows():
    frame = pd.DataFrame(
        {"level": [1, None, 3, 4, 5], "land": ["NA", "b", None, "c", "d"], "w": [1, 1, 1, None, 3]},
        pd.date_range("2024-01-01", periods=5),
    )
    problem = covering(more="[groups]\nnamibia = \"land == 'NA'\"")
    source = make_source(problem, frame, weight_column="w", missing="skip")
    assert source.read["d"].ravel().tolist() == [1, 5] and source.skipped == 3
    assert source.labels["land"].tolist() == ["na", "d"]
    assert source.weights.tolist() == [0.25, 0.75]
    assert pd.DatetimeIndex(source.dates.values).day.tolist() == [1, 5]


def test_both_of_two_tables_are_counted():
    source = make_source(covering(), None, [1, np.nan, 2], [np.nan, 5, np.nan], missing="skip")
    assert (source.skipped, source.train_rows, source.rows) == (3, 2, 3)


@pytest.mark.parametrize("job", [cppcore.study, cppcore.backtest])
def test_every_job_skips(job):
    more = {"N": 2} if job is cppcore.study else {"window": 10}
    result = job(covering(), data=INPUTS / "gaps.csv", missing="skip", K=20, L=20, **more)
    assert result.skipped == 4 and "Skipped 4 of 60" in said(result)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"missing": "drop"}, "missing cannot be 'drop'"),
        ({"missing_value": [None]}, "a number, a word or a list"),
        ({"missing": "skip", "missing_value": [1, 2]}, "No sample is left"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        numbers([1, 2], **options)


@pytest.mark.parametrize("codes", [[-999], [9999.9], [-99, -999], [1e30], [-1234] * 3])
def test_codes_are_noticed(codes):
    values = np.random.default_rng(0).normal(10, 3, 100).round(1)
    assert len(code_warnings({"y": np.append(values, codes)})) == len(set(codes))


def test_honest_columns_have_no_codes():
    rng = np.random.default_rng(0)
    for n in (12, 60, 1000) * 10:
        columns = {
            "tail": rng.standard_cauchy(n).round(),
            "counts": rng.poisson(90, n),
            "closed days": rng.normal(200, 5, n).round() * (rng.random(n) < 0.8),
            "rare": rng.choice([0, 1, 2, 500], n, p=[0.5, 0.3, 0.1, 0.1]),
        }
        assert not code_warnings(columns)


def test_the_statement_is_for_complete_rows():
    options = {"missing": "skip", "K": 20, "L": 30}
    solution = cppcore.solve(covering(), data=INPUTS / "gaps.csv", **options)
    assert solution.skipped == solution.to_dict()["skipped"] == 4
    assert solution.certificate.statement.startswith("For a random complete row")
    made = cppcore.certify([*range(-40, 0, 2), np.nan][::-1], missing="skip")
    assert made.skipped == 1 and made.statement.startswith("For complete rows")


def test_the_command_line(tmp_path, capsys):
    def run(*words):
        assert main([*map(str, words), "--missing", "skip", "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    problem = written(tmp_path, covering().text, "p.toml")
    table = written(tmp_path, "level\n1\n-1e30\n7\nM\n-9\n")
    marks = ["--missing-value", "-1e30", "--missing-value", "M", "--missing-value", "-9"]
    solution = run("solve", problem, "--train", table, "--guarantee", "none", *marks)
    assert (solution["cost"], solution["skipped"]) == (7, 3)
    scores = written(tmp_path, "run;score\n" + "a;-1,5\n" * 30 + "b;inf\nc;\nd;M\n")
    made = run("certify", scores, *marks)
    assert (made["samples"], made["satisfied"], made["skipped"]) == (31, 30, 2)
    made = run("certify", written(tmp_path, "score\n" + "TRUE\nFALSE\n" * 15))
    assert made["satisfied"] == 15 and "True (1) was read as failed" in made["warnings"][0]
