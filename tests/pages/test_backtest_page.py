import pytest


def names(chart):
    return [trace["name"] for trace in chart["data"]]


def test_the_backtest_opens_on_the_weather_and_offers_tracking(visit):
    page = visit("backtest")
    days, scores, rolling = page.charts
    assert "further below 90 % than chance explains" in page.text
    assert "Split at random, the same rows show a coverage of" in page.text
    assert scores["layout"]["xaxis"]["range"] == ["2012-06-29", "2015-12-31"]
    covered, missed = (len(trace["x"]) for trace in scores["data"][:2])
    assert covered + missed == 1281
    assert f"The bound covered {100 * covered / 1281:.1f} %" in page.text
    assert "heating" in names(days) and "failed" in names(days)
    assert "chance alone" in names(rolling)
    page.click("Track the bound")
    assert "tracked bound" in names(page.charts[1])
    assert "nothing for a single row" in page.text


@pytest.mark.parametrize(("onset", "marks"), [("sudden", 1), ("gradual", 2), ("never", 0)])
def test_a_law_is_watched_as_its_shift_sets_in(visit, onset, marks):
    page = visit("backtest", case="convex", onset=onset, K=30, L=30, window=30)
    assert sum(name.startswith("shift") for name in names(page.charts[0])) == marks


def test_windows_without_a_decision_are_drawn(visit):
    page = visit("backtest", guarantee="feasible", family="ranks", K=10, L=30, window=200)
    assert "windows gave no decision" in page.text
    assert page.charts[0]["layout"]["xaxis"]["type"] == "date"
    assert "no decision" in names(page.charts[0])
