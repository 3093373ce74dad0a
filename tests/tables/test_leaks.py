import numpy as np
import pandas as pd
import pytest

import cppcore
from cppcore.errors import InputError
from cppcore.samples.data import make_source
from cppcore.tables.differences import differing_columns
from cppcore.tables.leaks import copied_rows, possible_copies, shared_rows

DETAILED = {
    "one column": lambda rng, n: rng.normal(size=(n, 1)),
    "twenty columns": lambda rng, n: rng.normal(size=(n, 20)),
    "one decimal": lambda rng, n: rng.normal(size=(n, 20)).round(1),
    "six decimals": lambda rng, n: rng.normal(size=(n, 1)).round(6),
    "float32": lambda rng, n: rng.normal(size=(n, 1)).astype(np.float32).astype(float),
    "half zeros": lambda rng, n: rng.exponential(size=(n, 1)) * (rng.random((n, 1)) < 0.5),
    "ten counts": lambda rng, n: rng.poisson(20, (n, 10)).astype(float),
}
COARSE = {
    "coin": lambda rng, n: rng.integers(0, 2, (n, 1)).astype(float),
    "counts": lambda rng, n: rng.poisson(5, (n, 1)).astype(float),
    "three counts": lambda rng, n: rng.poisson(20, (n, 3)).astype(float),
    "two decimals": lambda rng, n: rng.normal(size=(n, 1)).round(2),
    "four decimals": lambda rng, n: rng.normal(size=(n, 1)).round(4),
    "sevenths": lambda rng, n: rng.integers(0, n * n, (n, 1)) / 7,
    "rare events": lambda rng, n: (rng.random((n, 20)) < 0.02).astype(float),
    "fifty scenarios": lambda rng, n: rng.normal(size=(50, 3))[rng.integers(0, 50, n)],
}
KINDS = DETAILED | COARSE


def box(width):
    return cppcore.loads(f"""
        variables.x = {{ size = {width} }}
        random.Y = {{ distribution = "norm", size = {width} }}
        problem = {{ minimize = "sum(x)", chance = ["Y <= x"] }}
    """)


def kinds_found(*arguments, **tables):
    return [finding.kind for finding in make_source(*arguments, **tables).broken]


@pytest.mark.parametrize("kind", DETAILED)
@pytest.mark.parametrize(("train", "calibration"), [(100, 100), (1000, 200), (200, 1000)])
def test_a_tenth_of_the_rows_is_found_in_any_order(kind, train, calibration):
    rng = np.random.default_rng(0)
    for _ in range(5):
        first, second = np.split(DETAILED[kind](rng, train + calibration), [train])
        second[: calibration // 10] = first[: calibration // 10]
        assert shared_rows(rng.permutation(first), rng.permutation(second))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("trials", [20, pytest.param(300, marks=pytest.mark.slow)])
def test_honest_tables_rarely_raise_an_alarm(kind, trials):
    rng, sizes = np.random.default_rng(1), [(30, 30), (100, 100), (500, 60)]
    alarms = np.zeros(3)
    for train, calibration in sizes * trials:
        rows = KINDS[kind](rng, train + calibration)
        parts, names = np.split(rows, [train]), list(map(str, range(rows.shape[1])))
        copies = copied_rows(rows) or possible_copies(rows)
        alarms += list(map(bool, (shared_rows(*parts), differing_columns(*parts, names), copies)))
    expected = 0.01 * len(sizes) * trials
    assert alarms.max() <= expected + 3 * np.sqrt(expected)


@pytest.mark.parametrize("change", [lambda rows: rows[::-1], lambda rows: rows[1:]])
@pytest.mark.parametrize("kind", ["twenty columns", "counts", "two decimals", "rare events"])
def test_the_same_rows_again_are_named(kind, change):
    rows = KINDS[kind](np.random.default_rng(0), 100)
    assert kinds_found(box(rows.shape[1]), train=rows, calibration=change(rows)) == ["shared_rows"]


@pytest.mark.parametrize(
    "change",
    [
        lambda before, after: after / before - 1,
        lambda before, after: (100 * (after - before) / before).round(6),
        lambda before, after: np.log(after) - np.log(before),
    ],
)
def test_returns_of_rounded_prices_tie_by_chance(change):
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(100):
        before = rng.uniform(10, 30, (400, 1)).round(2)
        returns = change(before, (before * rng.lognormal(0, 0.01, (400, 1))).round(2))
        alarms += bool(shared_rows(returns[:200], returns[200:]))
    assert alarms <= 4  # 1 % and three standard errors
    assert shared_rows(returns[:200], rng.permutation(returns[180:]))


def test_a_leak_in_large_tables_is_counted_exactly():
    first, second = np.random.default_rng(0).normal(size=(2, 40_000, 2))
    assert shared_rows(first, second) is None
    second[::10] = first[::-10]
    assert "share 4,000 rows" in shared_rows(first, second).text


def test_identical_tables_are_refused():
    rows = np.random.default_rng(0).normal(size=(100, 2))
    with pytest.raises(InputError, match="the same rows"):
        make_source(box(2), train=rows, calibration=rows.copy())


def test_one_shared_row_is_found_after_a_spreadsheet_has_rounded_it():
    first, second = np.random.default_rng(0).normal(size=(2, 100, 3))
    second[7] = [float(f"{value:.15g}") for value in first[50]]
    assert "share 1 row," in shared_rows(first, second).text


def test_overlapping_slices_of_counts_are_found():
    rows = COARSE["counts"](np.random.default_rng(0), 380)
    assert shared_rows(rows[:200], rows[180:])
    assert not shared_rows(rows[:190], rows[190:])


def test_copies_within_a_table_that_is_split():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(200, 2))
    for copies in (rows, rows[:120], np.vstack([rows, rows])):
        assert kinds_found(box(2), rng.permutation(np.vstack([rows, copies]))) == ["shared_rows"]
    few = make_source(box(2), rng.permutation(np.vstack([rows, rows[:20]])))
    assert "20 rows twice" in few.notes[0]


def test_a_designed_table_holds_no_copies():
    assert copied_rows(np.tile(np.arange(80.0, 120), 5)[:, np.newaxis]) is None


def test_dates_reveal_a_scattered_leak_and_copies_in_coarse_data():
    days = pd.date_range("2020-01-01", periods=200)
    counts = pd.DataFrame({"date": days, "Y[0]": np.random.default_rng(0).poisson(5, 200)})
    early, late, again = counts[:100], counts[100:], counts[5:100:10]
    elsewhere = late.assign(date=days[:100])
    assert kinds_found(box(1), train=early, calibration=late) == []
    assert kinds_found(box(1), train=early, calibration=elsewhere) == []
    leaky = pd.concat([late, again]).sample(frac=1, random_state=0)
    assert kinds_found(box(1), train=early, calibration=leaky) == ["shared_rows"]
    assert kinds_found(box(1), pd.concat([counts, again])) == ["shared_rows"]


def test_a_leak_leaves_no_promise():
    rows = np.random.default_rng(0).normal(size=(100, 20))
    solution = cppcore.solve(box(20), train=rows, calibration=rows[::-1], rank=100)
    assert (solution.certificate.satisfied, solution.certificate.holds) == (100, False)
    assert solution.certificate.statement.startswith("Nothing is certified")
    assert "share 100 rows" in solution.warnings[0]


def test_scores_with_a_changing_spread_point_to_the_backtest():
    scores = np.random.default_rng(0).normal(size=1250) * np.geomspace(1, 8, 1250)
    (warning,) = cppcore.certify(scores[:1000]).warnings
    assert "spread changes" in warning
    assert "backtest" in warning


@pytest.mark.parametrize("change", [lambda y: y * 0.5, lambda y: y + 0.3, lambda y: 3 * y - 1])
def test_tables_that_plainly_differ_are_named(change):
    train, calibration = np.random.default_rng(0).random((2, 200, 1))
    assert kinds_found(box(1), train=train, calibration=calibration) == []
    assert kinds_found(box(1), train=change(train), calibration=calibration) == ["tables_differ"]
