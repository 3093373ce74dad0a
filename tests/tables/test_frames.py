import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from table_kit import INPUTS, covering, said, solved

import cppcore
from cppcore import InputError
from cppcore.samples.data import make_source

COLUMNS = {"supply": [10.0, 20, 30], "demand": [1.0, 2, 3]}
FRAMES = [
    pd.DataFrame(COLUMNS),
    pd.DataFrame(COLUMNS).to_records(index=False),
    pd.DataFrame(COLUMNS).to_dict("records"),
    pl.DataFrame(COLUMNS),
    pl.LazyFrame(COLUMNS),
    pa.table(COLUMNS),
    pa.record_batch(COLUMNS),
]
TWO = covering('column = "a"', rows="d - e <= x", more='[random.e]\ncolumn = "b"')


@pytest.mark.parametrize("frame", FRAMES)
def test_frames_are_read_by_name(frame):
    problem = covering('columns = ["demand", "supply"]', 2)
    for data in (frame, {"d": frame}, COLUMNS):
        assert solved(problem, data).x["x"] == pytest.approx([3, 30])


@pytest.mark.parametrize("frame", [FRAMES[0], *FRAMES[3:]])
def test_constants_are_read_by_name(frame):
    text = covering().text + '[constants]\nc = { file = "c.csv", column = "demand" }'
    assert cppcore.loads(text, c=frame).tables["c"].tolist() == [1, 2, 3]


@pytest.mark.parametrize("kind", [">i4", ">u2", ">f4", ">f8"])
def test_big_endian_numbers(kind):
    assert solved(covering(), pd.DataFrame({"level": np.array([1, 7, 2], kind)})).cost == 7


@pytest.mark.parametrize("labels", [[*"abc"], [0, 1, 2], pd.date_range("2024-01-01", periods=3)])
@pytest.mark.parametrize("keys", ["de", "ab"])
def test_series_are_joined_by_label(labels, keys):
    series = pd.Series([1.0, 5, 9], labels)
    assert solved(TWO, dict(zip(keys, [series, series[::-1]], strict=True))).cost == 0
    overlapping = dict(zip(keys, [series.iloc[:2], series.iloc[1:]], strict=True))
    with pytest.raises(InputError, match="do not belong together"):
        solved(TWO, overlapping)
    source = make_source(TWO, overlapping, missing="skip")
    assert (source.read["d"].item(), source.read["e"].item(), source.skipped) == (5, 5, 2)


def test_scores_and_groups_are_joined_by_label():
    scores = pd.Series(np.tile([-1.0, 1.0], 20))
    groups = scores.map({-1: "met", 1: "failed"})[::-1]
    made = cppcore.certify(scores, groups=groups, guarantee="mondrian")
    assert {each.name: each.satisfied for each in made.groups} == {"met": 20, "failed": 0}


HOURS = pd.to_timedelta([1, 2, 30], unit="h")


@pytest.mark.parametrize(
    "data",
    [
        HOURS.to_numpy(),
        list(HOURS.to_pytimedelta()),
        {"d": pd.Series(HOURS)},
        pl.Series(HOURS),
        pd.DataFrame({"level": HOURS}),
        pl.DataFrame({"level": HOURS}),
        pd.Series(pd.date_range("2024-01-01", periods=3, tz="UTC")),
    ],
)
def test_durations_need_a_unit(data):
    with pytest.raises(InputError, match=r"duration.* unit"):
        solved(covering(), data)


DAYS = pd.date_range("2024-01-01", periods=80)[::-1]
FALLING = np.arange(80.0)[::-1]


def backtested(data):
    return cppcore.backtest(covering(), data=data, K=20, L=20, window=20)


@pytest.mark.parametrize(
    "data",
    [
        INPUTS / "intervals.csv",
        pd.Series(FALLING, DAYS.date),
        pd.Series(FALLING, DAYS.astype(str)),
        {"d": pd.Series(FALLING, DAYS.astype("timestamp[s][pyarrow]"))},
        pd.DataFrame({"level": FALLING}, pd.Index(DAYS.date, "date32[pyarrow]")),
        pd.DataFrame({"level": FALLING}, pd.MultiIndex.from_product([["shop"], DAYS])),
        pd.DataFrame({"level": FALLING}, pd.period_range("2000", periods=80, freq="Q")[::-1]),
        pd.DataFrame({"year": 2024, "month": DAYS.month, "day": DAYS.day, "level": FALLING}),
        pd.DataFrame({"when": DAYS.strftime("%a, %d %b %Y"), "level": FALLING}),
        pd.DataFrame({"t": [f"{2000 + n // 4}Q{n % 4 + 1}" for n in range(80)][::-1]}).assign(
            level=FALLING
        ),
        pd.DataFrame(
            {"t": pd.date_range("2020", periods=80, freq="W")[::-1].strftime("%G-W%V")}
        ).assign(level=FALLING),
        pl.DataFrame(
            {"sold": [datetime.date(2024, d.month, d.day) for d in DAYS], "level": FALLING}
        ),
    ],
)
def test_newest_first_is_not_tested_backwards(data):
    result = backtested(data)
    assert result.violation == 1 and "so they were reversed" in said(result)


@pytest.mark.parametrize("data", [FALLING, pd.DataFrame({"year": 2024, "level": FALLING})])
def test_without_dates_the_order_is_said(data):
    assert "taken as they stand, oldest first" in said(backtested(data))
