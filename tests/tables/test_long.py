import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from table_kit import INPUTS, covering, said, solved, written

import cppcore
from cppcore import InputError
from cppcore.samples.data import make_source
from cppcore.settings import Settings
from cppcore.studies.saved import dump_study, read_study

BY_SHOP = 'column = "level", by = "shop"'
BY_TIME = 'column = "level", by = "time_of_day"'
LONG = pd.read_csv(INPUTS / "long.csv")
WIDE = LONG.pivot(index="date", columns="shop", values="level").to_numpy()


def source_of(data, entry=BY_SHOP, **options):
    return make_source(covering(entry, rows="sum(d) <= x"), data, **options)


def hourly(start, days, **zone):
    times = pd.date_range(start, periods=24 * days, freq="h", **zone)
    return pd.DataFrame({"time": times, "level": times.hour + 100 * times.day})


@pytest.mark.parametrize("more", ["", ", size = 2", ', per = "date"', ", entries = [1, 2]"])
def test_each_shop_is_an_entry(more):
    solution = solved(covering(BY_SHOP + more, 2), INPUTS / "long.csv", joint="individual")
    assert solution.x["x"] == pytest.approx([26, 213])
    assert "in the order '1' and '2'" in said(solution)


def test_recurring_dates_get_a_note_without_by():
    assert 'add by = "shop"' in said(solved(covering(), INPUTS / "long.csv"))


@pytest.mark.parametrize(
    "data",
    [
        LONG.sample(frac=1, random_state=0),
        LONG.sort_values(["shop", "date"]).rename(columns={"date": "sold on"}),
        LONG.assign(date=pd.to_datetime(LONG.date).dt.strftime("%d/%m/%Y")),
        LONG.assign(shop=LONG.shop.map({1: "9", 2: "10"})),
        LONG.assign(shop=["North", " south", "north", "SOUTH"] * 30),
        LONG.set_index(["date", "shop"]),
        LONG.set_index(["date", "shop"]).level,
        pl.from_pandas(LONG).with_columns(pl.col("date").str.to_date()),
    ],
)
def test_the_pivot_is_that_of_pandas(data):
    source = source_of(data)
    assert np.array_equal(source.read["d"], WIDE)
    assert str(source.dates.values[0])[:10] == "2024-01-01"


@pytest.mark.parametrize(
    ("size", "rows", "more"),
    [
        (None, "d[6] + sum(d) <= x", ""),
        (None, "w @ d <= x", "[constants]\nw = [1, 1, 1, 1, 1, 1, 2]"),
        (None, "[1, 1, 1, 1, 1, 1, 2] @ d <= x", ""),
        ('"n + 1"', "d <= x", "[constants]\nn = 6"),
    ],
)
def test_the_table_gives_the_size(size, rows, more):
    frame = pd.DataFrame({"batch": np.repeat([*"ab"], 7), "shop": [*range(7)] * 2, "level": 1.0})
    solution = solved(covering(f'{BY_SHOP}, per = "batch"', size, rows, more), frame)
    assert solution.cost == pytest.approx(7 if size else 8)


def test_a_size_that_does_not_fit_names_the_entries():
    with pytest.raises(InputError, match=r"2 values of 'shop' for d \('1' and '2'\)"):
        solved(covering(BY_SHOP, 3), LONG)
    with pytest.raises(InputError, match="Unknown name 'y'"):
        covering(BY_SHOP, 3, "d <= x + y")


def test_an_absent_pair_is_a_gap():
    with pytest.raises(InputError, match=r"date 2024-01-02, column 'level\[2\]'.*--missing skip"):
        source_of(LONG.drop(3))
    marked = LONG.drop(3).assign(level=LONG.level.mask(LONG.index == 0, -1))
    source = source_of(marked, missing="skip", missing_value=-1)
    assert np.array_equal(source.read["d"], WIDE[2:]) and source.skipped == 2
    assert "date 2024-01-01 and date 2024-01-02" in " ".join(source.notes)


@pytest.mark.parametrize("column", ["date", "shop"])
def test_a_row_without_its_key_joins_no_sample(column):
    frame = LONG.assign(**{column: LONG[column].mask(LONG.index == 20)})
    with pytest.raises(InputError, match=f"row 21: '{column}' is empty"):
        source_of(frame)
    assert np.array_equal(source_of(frame, missing="skip").read["d"], np.delete(WIDE, 10, 0))


@pytest.mark.parametrize("missing", ["refuse", "skip"])
def test_a_misspelt_shop_is_named(missing):
    with pytest.raises(InputError, match=r"'level\[l\]'"):
        source_of(LONG.assign(shop=["l", "2", *["1", "2"] * 59]), missing=missing)


def test_a_repeated_pair_is_refused():
    with pytest.raises(InputError, match="rows 4 and 121 are both for date '2024-01-02' and shop"):
        source_of(pd.concat([LONG, LONG[3:4]]), missing="skip")


def test_a_later_table_is_read_for_the_same_shops():
    problem = source_of(LONG).problem
    later = pd.concat([LONG[LONG.shop == 1].assign(shop=0), LONG])
    source = make_source(pickle.loads(pickle.dumps(cppcore.loads(problem.text))), later)
    assert np.array_equal(source.read["d"], WIDE)
    assert "Skipped 60 rows whose shop is not among" in " ".join(source.notes)
    with pytest.raises(InputError, match="no row whose shop is '2'"):
        source_of(None, train=LONG, calibration=LONG.replace({"shop": {2: 3}}))


def test_a_saved_study_reopens():
    source, settings = source_of(LONG), Settings(K=20, L=20, V=20)
    reopened = read_study(dump_study(source, settings, (settings,), {}).encode()).source
    assert np.array_equal(reopened.read["d"], WIDE) and reopened.problem == source.problem


def test_other_columns_go_with_their_sample():
    frame = LONG.assign(price=np.repeat(np.arange(60.0), 2), kind=np.repeat([*"ab"] * 30, 2))
    more = "[random.p]\ncolumn = '{}'\n[groups]\na = \"kind == 'a'\""
    source = make_source(covering(BY_SHOP, 2, more=more.format("price")), frame)
    assert source.read["p"].ravel().tolist() == [*range(60)]
    assert source.labels["kind"].tolist() == [*"ab"] * 30
    with pytest.raises(InputError, match="'level' differs between the rows of one sample"):
        make_source(covering(BY_SHOP, 2, more=more.format("level")), frame)


def test_a_forecast_is_pivoted_with_its_entry():
    frame = LONG.assign(guess=LONG.level + np.random.default_rng(0).uniform(-1, 1, len(LONG)))
    solution = cppcore.solve(covering(f'{BY_SHOP}, forecast = "guess"', 2), data=frame, K=30)
    decided = solution.decide(frame.drop(columns="level").tail(4), missing="skip")
    assert decided[["x[0]", "x[1]"]].to_numpy() == pytest.approx(WIDE[-2:], abs=3)


def test_a_policy_decides_from_a_table_without_the_long_entry():
    frame = LONG.assign(size=LONG.groupby("date")["level"].transform("sum"))
    solution = cppcore.solve(covering(f'{BY_SHOP}, given = ["size"]', 2), data=frame, K=30)
    short = frame[["date", "size"]].tail(1)
    assert np.array_equal(solution.decide(short).iloc[:, :2], [solution.x["x"]])


DAYS = hourly("2024-01-12", 3)


@pytest.mark.parametrize(
    "data",
    [
        DAYS[::-1],
        DAYS.set_index("time").level,
        hourly("2024-01-12", 3, tz="Asia/Tokyo"),
        DAYS.assign(time=DAYS.time.dt.strftime("%d.%m.%Y %H:%M - %d.%m.%Y %H:59 (CET)")),
        DAYS.assign(time=DAYS.time.dt.strftime("%m/%d/%Y %I:%M %p")),
        DAYS.assign(date=DAYS.time.dt.date, time=DAYS.time.dt.time),
        DAYS.assign(time=[f"{t:%Y-%m-%d} {t.hour + 1:02}:00" for t in DAYS.time]),
        DAYS[["level"]].assign(year=2024, month=1, day=DAYS.time.dt.day, hour=DAYS.time.dt.hour),
    ],
)
def test_timed_rows_make_a_sample_of_each_day(data):
    source = source_of(data, BY_TIME)
    assert np.array_equal(source.read["d"], DAYS.level.to_numpy().reshape(3, 24))
    assert source.dates.values[0] == np.datetime64("2024-01-12")


@pytest.mark.parametrize("start", ["2024-03-29", "2024-10-25"])
def test_a_day_on_which_clocks_change_is_a_gap(start):
    frame = hourly(start, 5, tz="Europe/Berlin")
    with pytest.raises(InputError, match=r"'level\[02:00\]'"):
        source_of(frame, BY_TIME)
    assert (source_of(frame, BY_TIME, missing="skip").read["d"] % 100 == np.arange(24)).all()


@pytest.mark.parametrize(
    ("entry", "text", "message"),
    [
        (BY_SHOP, "shop,level\n1,2\n2,3\n", "no column of dates"),
        (BY_SHOP, "date,store,level\n2024-01-01,1,2\n", "no column 'shop'"),
        (BY_SHOP, "date,shop,level\n2024-01-01,1,2\n2024-01-01,2,x\n", "row 3, column 'level'"),
        (BY_TIME, "date,level\n2024-01-01,2\n2024-01-02,2\n", "each row is a day already"),
        ('columns = ["a", "b"], by = "shop"', "", "needs one column and by"),
    ],
)
def test_mistakes_are_named(tmp_path, entry, text, message):
    with pytest.raises(InputError, match=message):
        source_of(written(tmp_path, text), entry)
