"""Nothing of a row's outcome, or of a later row, reaches its decision."""

import numpy as np
import pandas as pd
import pytest
from policy_kit import days, shop, solve

import cppcore
from cppcore import InputError
from cppcore.samples.calendar import Calendar
from cppcore.samples.data import make_source


@pytest.fixture(scope="module")
def solution():
    return solve(shop(), days(), guarantee="feasible")


def test_a_row_sees_neither_its_outcome_nor_later_rows(solution):
    table = days(40, seed=1)
    changed = table.copy()
    changed.loc[20:, "sales"] += 500
    changed.loc[21:, "heat"] = 3.0
    before, after = solution.decide(table), solution.decide(changed)
    pd.testing.assert_frame_equal(before[:21], after[:21], check_exact=True)
    assert after.stock[21] > before.stock[21] + 20


def test_a_row_is_decided_alike_whatever_was_solved_before(solution):
    table = days(60, seed=1)
    whole = solution.decide(table)
    shuffled = solution.decide(table.sample(frac=1, random_state=0))
    pd.testing.assert_frame_equal(
        whole, shuffled.sort_index(), check_exact=True, check_index_type=False
    )
    assert solution.decide(table[-2:]).stock.iloc[-1] == whole.stock.iloc[-1]


def test_calibration_outcomes_never_reach_the_fit():
    train, calibration, new = days(150), days(100, seed=1), days(10, seed=2)
    found = [
        cppcore.solve(shop(), train=train, calibration=each).decide(new).stock
        for each in (calibration, calibration.assign(sales=calibration.sales * 3))
    ]
    np.testing.assert_array_equal(*found)


def test_lags_follow_the_dates_and_stop_at_gaps(solution):
    table = days(20, seed=1)
    whole = solution.decide(table)
    holed = solution.decide(table.drop(index=7)[::-1])
    assert holed.status[[0, 8]].tolist() == ["missing_input"] * 2
    others = holed.index.drop([0, 8])
    np.testing.assert_array_equal(holed.stock[others], whole.stock[others])
    # Two rows alone cannot show their step, so the policy remembers it.
    assert solution.decide(table.iloc[[3, 10]]).status.tolist() == ["missing_input"] * 2


@pytest.mark.parametrize("step", ["D", "B", "W", "MS", "ME", "QS", "YS", "h", "15min"])
def test_a_calendar_finds_the_one_missing_row(step):
    dates = pd.date_range("2024-01-01", periods=60, freq=step).delete(30).to_numpy("M8[us]")
    assert np.flatnonzero(~Calendar.of(dates).follows(dates)).tolist() == [29]


def test_rows_after_a_gap_are_no_samples_and_a_gap_is_refused():
    table = days(260)
    table.loc[50, "sales"] = np.nan
    with pytest.raises(InputError, match="sales"):
        solve(shop(), table)
    source = make_source(shop(), table, missing="skip")
    assert (source.rows, source.skipped) == (260 - 3, 1)
    assert any("1 row after a gap" in text for text in source.notes)


def test_closing_rows_are_no_samples_and_the_last_is_shown():
    table = days(252)
    table.loc[251, "sales"] = np.nan
    made = cppcore.solve(shop(), data=table[::-1], K=150)
    assert made.settings.L == 100
    assert made.x["stock"] == made.decide(table).stock.iloc[-1]
    assert table.date[251] in made.statement


def test_a_last_row_without_a_decision_is_named():
    table = days(253)
    table.loc[251:, "sales"] = np.nan
    made = solve(shop(), table)
    assert "for one of the calibration rows" in made.statement
    assert any(table.date[252] in text and "missing" in text for text in made.warnings)


def test_odd_rows_get_their_own_status_and_the_others_go_on(solution):
    table = days(12, seed=1)
    usual = solution.decide(table)
    table.loc[2, "weekday"], table.loc[5, "heat"], table.loc[8, "heat"] = "Holiday", np.nan, 90
    odd = solution.decide(table)
    assert odd.status[[2, 5, 8]].tolist() == ["new_category", "missing_input", "far"]
    assert odd.stock[[2, 5, 8]].isna().tolist() == [False, True, False]
    np.testing.assert_array_equal(odd.stock[[1, 4, 7, 11]], usual.stock[[1, 4, 7, 11]])
    assert len(odd.attrs["warnings"]) == 3


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ('given = ["heat", "Sales "]', "an outcome of 'sales'"),
        ('forecast = "sales"', "an outcome of 'sales'"),
        ('forecast = ["a", "b"]', "one column for each"),
        ("lags = -1", "whole number"),
        ("lags = 1.5", "whole number"),
        ('given = ["haet"]', "Did you mean"),
    ],
)
def test_bad_inputs_are_refused(entry, words):
    with pytest.raises(InputError, match=words):
        solve(shop(entry), days())


def test_an_outcome_is_not_known():
    with pytest.raises(InputError, match="an outcome of 'sales'"):
        shop(more='[known]\nsold = { column = "sales" }')


def test_a_copy_of_the_outcome_is_noticed():
    table = days().assign(sold=lambda table: table.sales)
    assert any("equals an outcome" in e for e in solve(shop('given = "sold"'), table).warnings)


def test_lags_need_distinct_dates():
    with pytest.raises(InputError, match="one row for each date"):
        solve(shop(), pd.concat([days(200), days(200, seed=1)]))


def test_dependence_is_sought_in_the_scores():
    table = days(700)
    assert "look ordered" not in solve(shop(), table, K=200, L=450).statement
    table["sales"] += 40 * np.sin(np.arange(700) / 20)
    assert "look ordered" in solve(shop('given = "heat"'), table, K=200, L=450).statement


def test_a_long_table_gives_a_decision_for_each_date():
    table = pd.concat([days(260, seed).assign(store=f"s{seed}") for seed in range(2)])
    problem = cppcore.loads("""
        [variables]
        stock = { size = 2 }
        [random]
        sales = { column = "sales", by = "store", given = ["weekday", "heat"], lags = 1 }
        [problem]
        minimize = "sum(stock)"
        chance = ["sales <= stock"]
    """)
    decided = solve(problem, table).decide(table)[1:]
    sales = table.pivot(index="date", columns="store", values="sales").to_numpy()[1:]
    assert decided.index[0] == pd.Timestamp("2024-01-02")
    assert 0 < (decided[["stock[0]", "stock[1]"]].to_numpy() - sales).mean() < 12


def test_a_category_is_matched_whatever_its_case_and_composition():
    table = days().replace("Saturday", "Sábado")
    made = solve(shop('given = "weekday"'), table)
    decided = made.decide({"weekday": ["Sábado", "SA\u0301BADO", "Monday"]})
    assert decided.stock[0] == decided.stock[1] > decided.stock[2]
