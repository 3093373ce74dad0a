"""Tables as they are published: stacked, with several headers, with totals, with codes."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from table_kit import INPUTS, covering, said, solved, written

import cppcore
from cppcore import InputError
from cppcore.tables import dependence_warnings, read_table

BODY = "".join(f"2024-01-{day:02},{day * 7 % 10}.5\n" for day in range(1, 13))
LEVELS = [day * 7 % 10 + 0.5 for day in range(1, 13)]


def read(text):
    return read_table(text if isinstance(text, bytes) else text.encode(), "f", wanted=["level"])


def test_of_stacked_tables_the_first_is_read():
    solution = solved(covering(), INPUTS / "stacked.csv")
    assert solution.cost == pytest.approx(4.52)
    assert "second table starts at row 34" in said(solution)


@pytest.mark.parametrize("top", ["\nyear,count\n", "Staff\ndate,level\n", "\nA\nB\n\ndate,level\n"])
def test_a_second_table_is_not_read(top):
    table = read(f"date,level\n{BODY}{top}{BODY}")
    assert table.numbers("level").tolist() == LEVELS
    assert f"second table starts at row {14 + top.startswith(chr(10))}" in table.notes[0]


@pytest.mark.parametrize("top", ["date,level\n", "\ndate,level\n", "\nStaff\n"])
def test_what_may_be_more_rows_is_neither_joined_nor_dropped(top):
    with pytest.raises(InputError, match=r"a second table starts at row 1[45]"):
        read(f"date,level\n{BODY}{top}{BODY}")


@pytest.mark.parametrize("row", ["2024-01-13,", "2024-01-13,oops", "2024-01-13,NA"])
def test_a_bad_row_after_an_empty_one_starts_no_table(row):
    assert len(read(f"date,level\n{BODY}\n{row}\n{BODY}")) == 25


def test_three_headers():
    assert solved(covering(), INPUTS / "three_headers.csv").cost == pytest.approx(83.84)
    table = read((INPUTS / "three_headers.csv").read_bytes())
    assert table.columns == ("Date", "level", "other") and table.dates.column == "Date"


@pytest.mark.parametrize("index", [pd.RangeIndex(12), pd.date_range("2024", periods=12, name="t")])
def test_headers_of_several_rows_as_pandas_writes_them(index):
    names = pd.MultiIndex.from_tuples([("level", "A", "x"), ("other", "A", "x")])
    text = pd.DataFrame(np.transpose([LEVELS, LEVELS]), index, names).to_csv()
    assert read(text).numbers("level").tolist() == LEVELS


def test_a_bad_first_row_is_no_header():
    with pytest.raises(InputError, match="row 2, column 'level': 'oops'"):
        read(f"date,level\n2023-12-31,oops\n{BODY}").numbers("level")


@pytest.mark.parametrize(("top", "end"), [("", "Total,60\n"), ("", "```\n"), (",-\n", "")])
def test_a_gap_in_the_first_row_hides_no_footer_or_units(top, end):
    values = read(f"date,level\n{top}2023-12-31,\n{BODY}{end}").numbers("level", gaps=True)
    assert np.array_equal(values, [np.nan, *LEVELS], equal_nan=True)


def test_a_header_of_numbers():
    problem = covering('columns = ["17", "23"]', rows="sum(d) <= x")
    assert solved(problem, INPUTS / "numeric_header.csv").cost == pytest.approx(11.924)


@pytest.mark.parametrize(
    "formula",
    ["SUBTOTAL(109,A2:A13)", "SUBTOTAL(101,Table1[level])", "SUM(A$2:A$13)", "AVERAGE(A2:A13)"],
)
@pytest.mark.parametrize("after", [[], [3.0]])
def test_an_unlabelled_total_in_a_workbook_is_no_sample(formula, after):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for value in ["level", *LEVELS, f"={formula}", *after]:
        book.active.append([value])
    book.active["B3"] = "=SUM(A2:A3)"  # another column's sum is data
    book.save(file)
    table = read(file.getvalue())
    assert table.numbers("level").tolist() == LEVELS + after
    assert "Skipped row 14" in " ".join(table.notes)


def test_an_unlabelled_sum_in_a_text_file_is_no_sample():
    assert read(f"date,level\n{BODY},{sum(LEVELS)}\n").numbers("level").tolist() == LEVELS
    assert len(read("level\n1\n0\n1\n0\n0\n2\n")) == 6


@pytest.mark.parametrize("spelling", ["{}", "{}.0", "0{}"])
def test_groups_by_a_column_of_numbers(tmp_path, spelling):
    frame = pd.read_csv(INPUTS / "long.csv")
    table = written(tmp_path, frame.assign(shop=frame.shop.map(spelling.format)).to_csv())
    problem = covering(more='[groups]\none = "shop == 1"\ntwo = "shop in [2, 3]"')
    made = cppcore.solve(problem, data=table, guarantee="mondrian", K=40, L=80).certificate
    one, two = made.groups
    assert one.samples + two.samples == 80 and one.bound < -150 < two.bound


@pytest.mark.parametrize("days", [70, 400])
def test_a_weekly_period_is_named(days):
    dates = pd.date_range("2024-01-01", periods=days)
    level = np.random.default_rng(0).normal(size=days) + 10 * (dates.day_of_week == 5)
    frame = pd.DataFrame({"date": dates, "level": level})
    holidays = frame.drop(range(3, days, 21))
    assert "a week (7 days): Saturdays are higher" in said(solved(covering(), holidays))
    assert "a period of 7 rows" in said(cppcore.certify(level))


@pytest.mark.parametrize(("step", "period", "name"), [("h", 24, "03:00"), ("MS", 12, "April")])
def test_other_periods_are_named(step, period, name):
    level = np.random.default_rng(0).normal(size=15 * period)
    level[3::period] -= 5
    dates = pd.date_range("2000-01-01", periods=len(level), freq=step).to_numpy()
    assert f"{name} are lower" in dependence_warnings({"y": level}, dates)[-1]
    assert f"period of {period} rows" in dependence_warnings({"y": level})[-1]


def test_independent_rows_have_no_period():
    rng, dates = np.random.default_rng(0), pd.date_range("2024", periods=300).to_numpy()
    for _ in range(50):
        columns = {"y": rng.normal(size=300), "rare": rng.random(300) < 0.02}
        assert not any("period" in text for text in dependence_warnings(columns, dates))
