import json
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import cppcore
from cppcore import backtest
from cppcore.backtests.history import History
from cppcore.backtests.plan import WindowRecord
from cppcore.errors import InputError
from cppcore.guarantees.tracking import first_step, track
from cppcore.samples.data import make_source
from cppcore.samples.timeline import make_timeline
from cppcore.settings import Settings
from cppcore.statements import Subject
from cppcore.workers.sharing import shared_engine

TEXT = """
variables.x = { upper = 50 }
random.Y = { distribution = "norm" }
shift.Y = { distribution = "norm", loc = 5 }
problem = { minimize = "x", chance = ["Y <= x"] }
groups = { low = "Y <= 0", high = "Y > 0" }
"""
LINE = cppcore.loads(TEXT)
SIZES = {"K": 40, "L": 60, "window": 25}
WEATHER = {"K": 90, "L": 90, "window": 90}


def noise(rows, seed=0):
    return np.random.default_rng(seed).normal(size=rows)


def test_windows_are_what_order_statistics_give():
    y = noise(210) + np.linspace(0, 2, 210)
    result = backtest(LINE, data=y, **SIZES)
    assert [(w.start, w.rows) for w in result.windows] == [
        *((start, 25) for start in (100, 125, 150, 175)),
        (200, 10),
    ]
    for window in result.windows:
        start = window.start
        x, limit = np.sort(y[start - 100 : start - 60])[36], np.sort(y[start - 60 : start])[54]
        later = y[start : start + 25]
        assert (window.cost, window.bound) == pytest.approx((x, limit - x), abs=1e-6)
        assert (window.coverage, window.violation) == ((later <= limit).mean(), (later > x).mean())
    assert result.rows == 110
    assert result.coverage == pytest.approx(sum(w.coverage * w.rows for w in result.windows) / 110)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"adaptive": True},
        {"guarantee": "conditional", "bound": "exact"},
        {"guarantee": "robust", "epsilon": 0.01},
        {"guarantee": "mondrian"},
        {"guarantee": "mondrian", "adaptive": True},
        {"guarantee": "feasible"},
        {"guarantee": "none"},
    ],
    ids=str,
)
def test_later_rows_change_no_earlier_window(options):
    y = noise(175)
    before = backtest(LINE, data=y, **SIZES, **options).windows
    for row in (125, 174):
        changed = np.concatenate([y[:row], 40 * noise(200 - row, seed=1)])
        after = backtest(LINE, data=changed, **SIZES, **options).windows
        whole = sum(window.start + 25 <= row for window in before)
        assert whole > 0
        assert after[:whole] == before[:whole]
        assert after[whole].cost == before[whole].cost
        assert after != before


def test_coverage_on_exchangeable_rows_follows_its_law():
    # Every second window is independent of the one before, as no rows serve both.
    result = backtest(LINE, data=noise(38 + 19 * 400), K=19, L=19, window=19)
    counts = np.round([19 * window.coverage for window in result.windows[::2]])
    law = stats.betabinom(19, 18, 2)
    gaps = [np.mean(counts <= count) - law.cdf(count) for count in range(20)]
    assert np.abs(gaps).max() < math.sqrt(math.log(2 / 1e-3) / (2 * len(counts)))
    assert abs(counts.mean() - law.mean()) < 4 * law.std() / math.sqrt(len(counts))
    assert result.wording.verdict == "open"


@pytest.mark.parametrize(("L", "window", "windows"), [(90, 90, 14), (400, 20, 30), (29, 200, 5)])
def test_chance_alone_rarely_fails_a_backtest(L, window, windows):
    rng, trials, alarms, inside = np.random.default_rng(0), 200, np.zeros(2), []
    chosen = Settings(K=9, L=L, window=window)
    timeline = make_timeline(make_source(LINE, noise(9 + L + window * windows)), chosen)
    for _ in range(trials):
        y, records = rng.random(timeline.source.rows), []
        for start in timeline.starts:
            bound = np.sort(y[start - L : start])[math.ceil((L + 1) * 9 / 10) - 1]
            found = (y[start : start + window, None], np.array([[bound]]), np.zeros(window, int))
            records.append(WindowRecord("optimal", "", "", 0.0, *found))
        history = History(timeline, chosen, records)
        seen = history.performance(Subject())
        alarms += [seen.covers_too_little, seen.has_bad_window]
        inside.append(history.rolling_coverage(window)[0])
    assert alarms.max() <= stats.binom.isf(1e-3, trials, 0.025)
    low, high = history.chance_band(window)
    assert sum(not low <= share <= high for share in inside) <= stats.binom.isf(1e-3, trials, 0.05)


def test_the_weather_fails_in_time_order_and_tracking_mends_its_bound():
    plain, tracked = (backtest("weather", adaptive=each, **WEATHER) for each in (False, True))
    # Trying every heating level in each of the 14 whole windows gives these two. A few scores
    # equal their bound up to rounding, and may fall on either side.
    whole = [window.coverage for window in plain.windows[:14]]
    assert (np.mean(whole), min(whole)) == pytest.approx((936 / 1260, 5 / 90), abs=3 / 1260)
    assert plain.wording.verdict == "fails"
    assert plain.wording.remedy == {"guarantee": "feasible", "steer": True}
    assert "--adaptive" in plain.wording.advice
    assert (plain.windows[0].start, plain.windows[0].date) == (180, "2012-06-29")
    assert not any("backtest" in warning for warning in plain.warnings)
    assert abs(tracked.coverage - 0.9) <= min(0.015, tracked.tracking.allowance)
    assert min(window.coverage for window in tracked.windows) >= 0.75
    assert tracked.violation == plain.violation
    assert tracked.tracking.untracked_mean_bound == plain.mean_bound != tracked.mean_bound
    assert "nothing for a single row" in tracked.statement


SCORES = st.floats(-1e6, 1e6) | st.sampled_from([0.0, 1.0, math.inf, -math.inf])


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    st.lists(st.tuples(SCORES, st.integers(1, 300), st.integers(0, 2)), min_size=1, max_size=8),
    st.lists(SCORES, min_size=1, max_size=5),
    st.floats(0.01, 0.99),
    st.booleans(),
)
def test_tracking_keeps_its_promise_on_any_sequence(runs, calibration, delta, by_group):
    values, lengths, groups = zip(*runs, strict=True)
    scores, tracks = np.repeat(values, lengths), np.repeat(groups, lengths) if by_group else None
    tracked = track(scores, 0.0, first_step(np.array(calibration)), delta, tracks)
    assert abs(np.mean(scores > tracked.bounds) - delta) <= tracked.allowance


@pytest.mark.parametrize("side", [1e-9, 0.0])
def test_tracking_keeps_its_promise_against_scores_that_chase_the_bound(side):
    scores, bound, step, delta = [], 0.5, 0.1, 0.1
    for _ in range(2_000):
        scores.append(min(max(bound + side, 0.0), 1.0))
        bound += step * ((scores[-1] > bound) - delta)
    tracked = track(np.array(scores), 0.5, step, delta)
    shares = np.cumsum(scores > tracked.bounds) / np.arange(1, 2_001)
    assert (np.abs(shares - delta) <= (1 + step) / (step * np.arange(1, 2_001))).all()
    assert tracked.allowance <= (1 + step) / (step * 2_000)


@pytest.mark.parametrize(
    "y",
    [
        np.linspace(0, 40, 1_100),
        np.concatenate([np.zeros(100), np.tile(np.repeat([0.0, 1.0], 250), 2)]),
        noise(1_100) * np.repeat([1, 10, 0.1, 10], 275),
    ],
    ids=["trend", "constant at first", "changing spread"],
)
def test_tracking_keeps_its_promise_while_the_decision_changes(y):
    result = backtest(LINE, data=y, K=40, L=60, window=100, adaptive=True)
    costs = np.repeat([window.cost for window in result.windows], 100)
    step, width = result.tracking.step, result.tracking.width
    assert width >= np.ptp(y[100:] - costs) - 1e-6
    assert result.tracking.allowance == pytest.approx((width + step) / (step * 1_000))
    assert abs(result.coverage - 0.9) <= result.tracking.allowance


def test_an_undefined_score_is_a_miss_that_the_promise_allows_for():
    y = np.abs(noise(300))
    y[150:160] = -1
    problem = cppcore.loads(TEXT.replace('"Y <= x"', '"sqrt(Y) <= x"'))
    result = backtest(problem, data=y, K=40, L=60, window=200, adaptive=True)
    assert "k = 10 infinite scores" in result.statement
    assert abs(result.coverage - 0.9) <= result.tracking.allowance < 1


def test_windows_without_a_decision_are_counted():
    y = noise(250)
    y[50:90] += 100
    result = backtest(LINE, data=y, adaptive=True, **SIZES)
    failed = [window for window in result.windows if window.cost is None]
    assert [(w.start, w.status, w.coverage) for w in failed] == [
        (start, "infeasible", None) for start in (125, 150, 175)
    ]
    assert (result.failed, result.rows) == (3, 75)
    assert "3 of 6 windows gave no decision (3 infeasible)" in str(result)
    nothing = backtest(LINE, data=y + 100, **SIZES)
    assert (nothing.rows, nothing.coverage, nothing.failed) == (0, None, 6)
    assert json.loads(json.dumps(nothing.to_dict(), allow_nan=False))["windows"][0]["bound"] is None


def test_each_constraint_is_judged_at_its_own_level():
    problem = cppcore.loads("""
        variables.x = { size = 2 }
        random.Y = { distribution = "norm" }
        problem.minimize = "sum(x)"
        chance.strict = { rows = ["Y <= x[0]"], delta = 0.1 }
        chance.loose = { rows = ["-Y <= x[1]"], delta = 0.5 }
    """)
    y = noise(125)
    result = backtest(problem, data=y, **SIZES)
    assert result.coverage == (y[100:] <= np.sort(y[40:100])[54]).mean()
    assert result.constraints["loose"].coverage == (-y[100:] <= np.sort(-y[40:100])[30]).mean()


def test_a_row_takes_the_bound_of_its_group():
    y = noise(200)
    result = backtest(LINE, data=y, K=40, L=60, window=100, guarantee="mondrian")
    past, later, covered = y[40:100], y[100:], 0
    for side in (np.less_equal, np.greater):
        own = np.sort(past[side(past, 0)])
        covered += (later[side(later, 0)] <= own[math.ceil((len(own) + 1) * 9 / 10) - 1]).sum()
    assert result.coverage == covered / 100
    assert "was infinite" in backtest("weather", guarantee="mondrian", **WEATHER).statement


def test_workers_agree_and_changing_the_calibration_solves_nothing():
    y, engine = noise(200, seed=7), shared_engine(0, None)
    here = backtest(LINE, data=y, **SIZES)
    solves = engine.solves
    backtest(LINE, data=y, **SIZES | {"L": 70}, adaptive=True)
    assert engine.solves == solves
    assert backtest(LINE, data=y, workers=1, **SIZES).windows == here.windows


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%Y%m%d", "%b %d, %Y", "serial"]
)
@pytest.mark.parametrize(("step", "note"), [("D", "newest first"), ("MS", "sorted by it")])
def test_dates_label_the_windows_and_put_the_oldest_first(form, step, note, tmp_path):
    days, y = pd.date_range("2001-01-01", periods=125, freq=step), noise(125)
    dates = (days - pd.Timestamp("1899-12-30")).days if form == "serial" else days.strftime(form)
    frame = pd.DataFrame({"Date": dates, "Y": y})
    is_shuffled = step == "MS" and form not in ("serial", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y")
    (frame.sample(frac=1, random_state=0) if is_shuffled else frame[::-1]).to_csv(
        tmp_path / "rows.csv", index=False
    )
    result = backtest(LINE, data=tmp_path / "rows.csv", **SIZES)
    assert (note if is_shuffled else "newest first") in " ".join(result.warnings)
    (window,) = result.windows
    assert window.date == days[100].strftime("%Y-%m-%d")
    assert window.cost == pytest.approx(np.sort(y[:40])[36], abs=1e-6)


def test_dates_come_from_an_index_but_not_from_birthdays():
    hours, y = pd.date_range("2020-01-01", periods=125, freq="h", tz="UTC"), noise(125)
    result = backtest(LINE, data=pd.Series(y, hours)[::-1], **SIZES)
    assert result.windows[0].date == "2020-01-05T04:00:00"
    born = pd.DataFrame({"born": np.random.default_rng(0).permutation(hours.astype(str)), "Y": y})
    assert backtest(LINE, data=born, **SIZES).windows[0].date is None


@pytest.mark.parametrize(("onset", "middle"), [("sudden", 5), ("gradual", 2.5), ("never", 0)])
def test_a_shift_sets_in_on_drawn_rows(onset, middle):
    timeline = make_timeline(make_source(LINE), Settings(K=50, L=50, window=500), onset)
    means = timeline.source.read["Y"][100:].reshape(10, 1_000).mean(axis=1)
    found = [means[:2].mean(), means[4:6].mean(), means[8:].mean()]
    # A gradual shift rises in steps of 0.125.
    assert found == pytest.approx([0, middle, 5 * (onset != "never")], abs=0.07 + 4 / 2_000**0.5)


def test_a_short_table_is_refused():
    with pytest.raises(InputError, match=r"100 rows.*Lower K or L"):
        backtest(LINE, data=noise(100), **SIZES)
