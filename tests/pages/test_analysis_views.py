"""Bounds, Encodings, Feasibility, Other methods, Shift, Groups, Planner, Sweeps and Reproduce."""

import re

import numpy as np
import plotly.graph_objects as go
import pytest
from scipy import stats

from cppcore import guarantees
from cppcore.formats.catalogue import built_in, built_in_names
from cppcore.ui.session.service import engine
from cppcore.ui.session.workspace import Workspace

LINE = """name = "Line"
[variables]
x = { lower = 0, upper = UPPER }
[random]
Y = LAW
[problem]
minimize = "x"
chance = ["Y <= x"]
"""
UNIFORM = '{ distribution = "uniform" }'
LISTED = "{ values = [10, 20, 30, 40], probabilities = [0.6, 0.32, 0.05, 0.03] }"
RECOURSE = """name = "Recourse"
[variables]
p = { size = 2, lower = 0, upper = 2, adapts_to = "d" }
[random]
d = { distribution = "norm", loc = 3, scale = 0.3 }
[problem]
minimize = "expect([5, 9] @ p**2)"
subject_to = ["sum(p) == d"]
chance = ["p[0] >= 0.1"]
[shift]
d = { distribution = "norm", loc = 3.05, scale = 0.3 }
[groups]
low = "d < 3"
high = "d >= 3"
"""
VIEWS = [
    ("bounds", {}),
    *(("encodings", {"at_work": each}) for each in ("discard", "mip", "kkt")),
    *(("feasibility", {"topic": each}) for each in ("ladder", "families")),
    ("methods", {}),
    *(("shift", {"promise": each, "epsilon": 0.001}) for each in ("marginal", "feasible")),
    ("groups", {}),
    ("sweeps", {"x": "L"}),
]
SMALL = {"N": 2, "K": 30, "Z": 2, "V": 200, "time_limit": 3}


def line(law=UNIFORM, upper=100):
    return LINE.replace("LAW", law).replace("UPPER", str(upper))


@pytest.fixture
def visit_own(visit):
    def open_own(page, text, **choices):
        tab = visit("planner")
        tab.app.session_state["workspace"] = own = Workspace()
        own.change(text=text, data=None, draft=None)
        return tab.choose(case="own", **choices).go(page)

    return open_own


def chart(tab, title):
    (found,) = (each for each in tab.charts if title in each["layout"]["title"]["text"])
    return found


def trace(tab, title, name):
    return next(each for each in chart(tab, title)["data"] if name in each["name"])


def is_well(tab):
    assert not tab.errors
    for layout in (go.Figure(each).layout for each in tab.charts):  # which also validates
        assert all(part["title"]["text"] for part in (layout, layout["xaxis"], layout["yaxis"]))
    return bool(tab.charts or tab.app.get("vega_lite_chart"))


def test_bounds_draws_the_samples_that_each_bound_needs(visit):
    tab = visit("bounds", Z=3)
    bars = chart(tab, "Samples for 90")["data"][0]
    needed = dict(zip(bars["y"], bars["x"], strict=True))
    assert needed["SAA, finite decisions"] == np.ceil(np.log(100 / 0.1) / (2 * 0.05**2))
    assert needed["Calibration (L)"] == 22
    count = int(needed["Scenario, convex"])
    assert stats.binom.cdf(1, count, 0.1) <= 0.1 < stats.binom.cdf(1, count - 1, 0.1)
    assert "vacuous" not in tab.text and is_well(tab)


def test_each_lipschitz_constant_feeds_its_own_bound(visit):
    def needed(tab):
        return np.array(chart(tab, "Samples for 90")["data"][0]["x"][:4])

    tab = visit("bounds", Z=3)
    before = needed(tab)
    of_y = needed(tab.set("lipschitz_y", 50.0))
    of_f = needed(tab.set("lipschitz", 50.0))
    assert (of_y > before).tolist() == [False, False, True, False]
    assert (of_f > of_y).tolist() == [False, False, False, True]


def test_bounds_has_a_chart_at_a_small_delta_and_is_green_only_if_it_holds(visit):
    tab = visit("bounds", Z=3, delta=0.02, K=60, L=100)
    assert is_well(tab) and chart(tab, "SAA's confidence") and not tab.app.success
    assert "holds at δ = 10 %" in visit("bounds", Z=3, K=400, L=2000).text


def test_bounds_follows_the_constraint_that_is_picked(visit):
    tab = visit("bounds", case="blend", constraint="upper", Z=20)
    failed = int(re.search(r"failed on (\d+) of 200", tab.text)[1]) / 200
    measured = float(re.search(r"its violation is ([\d.]+)", tab.text)[1]) / 100
    assert "upper" in tab.text and "δ = 30 %" in tab.text
    assert abs(failed - measured) < 4 * np.sqrt(measured * (1 - measured) / 200)


def test_bounds_is_not_green_while_another_constraint_is_open(visit_own):
    rare = '[chance.rare]\nrows = ["Y <= x"]\ndelta = 0.02\n'
    tab = visit_own("bounds", line() + rare, K=60, L=60, Z=2)
    assert "holds at δ = 10 %" in tab.text and "Not certified: rare" in tab.text
    assert not tab.app.success


def test_discarding_steps_move_the_optimum(visit):
    tab = visit("encodings", K=40)
    assert "With 0 of 40 samples given up" in tab.text
    first = trace(tab, "region grows", "optimum")["x"][0]
    assert "With 1 of 40" in tab.click("Discard").text and tab.link["discards"] == "1"
    assert trace(tab, "region grows", "optimum")["x"][0] > first
    assert "With 3 of 40" in tab.set("discards", 3).text and "the last step" in tab.text


def test_a_problem_that_cannot_discard_says_why_and_still_steps(visit):
    tab = visit("encodings", case="nonconvex", K=20)
    assert "does not apply" in tab.text and "auto's solves" in tab.text and is_well(tab)


def test_the_binaries_and_the_pinball_loss_match_the_rank(visit):
    tab = visit("encodings", at_work="mip", K=40)
    off = trace(tab, "binaries", "z = 0")["y"]
    assert len(off) == 3 and min(off) > 0 and "3 of 40 are switched off" in tab.text
    tab = visit("encodings", at_work="kkt", K=40)
    loss, best = chart(tab, "Its mean")["data"][0], trace(tab, "Its mean", "minimiser")
    assert best["y"] == [min(loss["y"])] and best["x"][0] == pytest.approx(0, abs=1e-5)
    assert "rank 37 of 40" in tab.text


def test_encodings_weigh_scenarios_under_the_guarantee_none(visit_own):
    tab = visit_own("encodings", line(LISTED), guarantee="none", at_work="mip")
    assert "2 of 4 are switched off; they weigh 8.0 %, of the 10.0 %" in tab.text
    tab = visit_own("encodings", line(LISTED), guarantee="none", discards=9)
    assert trace(tab, "region grows", "decision")["x"] == pytest.approx([20])
    assert "q = 0" in visit_own("encodings", line(LISTED), guarantee="none", at_work="kkt").text


def test_the_ladder_counts_runs_and_not_decisions(visit_own):
    # No decision meets the constraint, so every one that is returned is bad.
    tab = visit_own("feasibility", line(upper=0.895), N=40, V=20_000, K=20, L=40)
    share = float(re.search(r"violation above δ,([\d.]+) %", tab.text)[1]) / 100
    assert share <= stats.binom.ppf(0.999, 40, 0.1) / 40
    assert "of runs return a decision" in tab.text and "of its decisions" not in tab.text


def test_families_are_side_by_side(visit):
    tab = visit("feasibility", topic="families", case="convex", N=2, K=40)
    names = [each["name"] for each in chart(tab, "Each family")["data"]]
    assert {"auto", "ranks", "moments", "cvar", "quantile"} <= set(names)
    assert "Picking the best after seeing them" in tab.text and not tab.app.success


@pytest.mark.slow
def test_the_sample_optimum_overfits_as_it_grows(visit):
    tab = visit("feasibility", topic="overfit", N=3, K=60)
    assert not tab.app.sidebar.slider  # the view sets the size itself
    fresh, seen = (trace(tab, "What it sees", name)["y"] for name in ("optimum, fresh", "own"))
    assert max(seen) <= 0.1 and fresh[-1] > 0.25 > fresh[0]


def test_other_methods_include_the_ladder_or_say_why_not(visit):
    tab = visit("methods", N=3, K=40)
    assert trace(tab, "pays and proves", "The ladder")["x"] == pytest.approx([0.1])
    lacking = "has no single decision and joint chance constraint"
    assert lacking in visit("methods", case="blend", N=2).text
    assert (
        "rows hold together here"
        in visit("methods", case="stock", joint="individual", **SMALL).text
    )


def test_shift_says_whether_epsilon_covers_the_truth(visit):
    tab = visit("shift", case="control", N=4)
    assert "0.1653" in tab.text and "does not cover it" in tab.text
    assert "nothing is promised under it" in tab.text and "The promise:" not in tab.text
    assert "covers it" in tab.set("shift", 0.5).text and "The promise:" in tab.text
    assert not tab.app.success and "green" not in tab.text
    assert "K = 60 is too small for ε = 0.1653: it needs 125" in tab.set("epsilon", 0.1653).errors


def test_shifts_are_shaded_from_where_they_pass_epsilon(visit):
    # From expon(3) to expon(3 + s), the divergence s/3 − ln(1 + s/3) is 0.05 at s = 1.051.
    shapes = visit("shift", case="nonconvex", N=4, epsilon=0.05).charts[0]["layout"]["shapes"]
    (shade,) = (shape for shape in shapes if shape["type"] == "rect")
    assert 1.04 < shade["x0"] <= 1.051 and shade["x1"] == 2


def test_only_the_robust_ladder_is_green_under_shift(visit):
    tab = visit("shift", guarantee="feasible", robust=True, N=4, V=4000)
    plain, robust = (trace(tab, "constraint fails", name)["y"] for name in ("plain", "robust"))
    assert robust[-1] < 0.1 < plain[-1]
    assert re.findall(r"(Plain|Robust)[^:]*:green", tab.text) == ["Robust"]


def test_a_problem_that_does_not_fit_shows_one_that_does(visit, visit_own):
    tab = visit("shift", case="weather", N=2)
    assert "has no law at deployment" in tab.text and is_well(tab)
    tab = visit_own("groups", line(), N=2)
    assert "has no groups" in tab.text and is_well(tab)


def test_mondrian_leaves_the_violation_and_every_group_lowers_it(visit):
    tab = visit("groups", N=10)
    same, certified = (trace(tab, "another decision", n)["y"] for n in ("Mondrian", "certified"))
    assert same[0] == pytest.approx(0.1 / 0.3, abs=0.08) and certified[0] < 0.1
    assert "only widens or narrows a bound" in tab.text
    assert float(re.search(r"worse by ([\d.]+)", tab.text)[1]) > 0


def test_a_small_group_is_shown_with_the_count_it_needs(visit):
    tab = visit("groups", case="control", N=4, **{"set.threshold": 0.045})
    assert "large_noise (4 runs). A group needs 9" in tab.text
    assert "needs 22" in tab.text and "100.0 %" not in tab.text and not tab.app.success


def test_the_planner_solves_nothing(visit):
    solves, tab = engine().solves, visit("planner", epsilon=0.079)
    assert "needs 135 samples by Hoeffding's bound and 22" in tab.text
    assert "Robust,46,46,197" in tab.text and engine().solves == solves
    total = int(re.search(r"from L = (\d+)", tab.text)[1])
    assert stats.binom.sf(21, total, 0.1) >= 0.9 > stats.binom.sf(21, total - 1, 0.1)


def test_the_planner_offers_robust(visit):
    tab = visit("planner", divergence="tv").set("robust", True)
    assert '"Conditional, robust",45,45,195' in tab.text and "needs 45 samples" in tab.text
    assert guarantees.Rule("conditional", 0.05, bound="exact").least_samples() == 45
    assert "no number of samples" in tab.set("epsilon", 0.1).text


@pytest.mark.parametrize("view", ["curve", "map", "frontier", "split"])
def test_sweeps_mark_impossible_cells_and_pin(visit, view):
    tab = visit("sweeps", view=view, N=3, guarantee="conditional", budget=600)
    assert "Impossible cells" in tab.text and not tab.errors
    assert "Pinned: Convex" in tab.click("Pin this run").set("seed", 1).text


def test_sweeps_fit_the_guarantee_to_what_is_swept(visit):
    tab = visit("sweeps", N=2, guarantee="none")
    assert len(tab.app.get("vega_lite_chart")) == 2 and "coverage" not in tab.text
    assert "violation from" in tab.text
    assert "guarantee is marginal here" in tab.set("x", "L").text
    tab = visit("sweeps", view="map", x="beta", y="epsilon", N=2)
    assert is_well(tab) and "guarantee is conditional here" in tab.text


@pytest.mark.slow
def test_the_reproduction_folds_its_times_and_keeps_probabilities_in_range(visit):
    tab = visit("reproduce")
    verdicts = tab.app.table[0].value.to_csv()
    assert "seconds" not in verdicts and "seconds" in tab.app.expander[0].table[0].value.to_csv()
    for each in chart(tab, "beside ours")["data"]:
        assert max(np.add(each["x"], each["error_x"]["array"])) <= 1 + 1e-12


@pytest.mark.slow
@pytest.mark.parametrize(("page", "link"), VIEWS)
def test_each_form_of_problem_works_on_each_view(visit, visit_own, page, link):
    assert is_well(visit(page, case="blend", joint="individual", **SMALL, **link))
    assert is_well(visit_own(page, RECOURSE, **SMALL, **link))
    tab = visit_own(page, line(LISTED), guarantee="none", **SMALL, **link)
    assert is_well(tab) and re.search("guarantee(,)? none|guarantee is marginal here", tab.text)


@pytest.mark.slow
@pytest.mark.parametrize("case", [n for n in built_in_names() if not built_in(n).has_policy])
def test_each_case_steps_through_discarding(visit, case):
    tab = visit("encodings", case=case, K=30, time_limit=1, discards=1)
    assert is_well(tab)
    assert bool(trace(tab, "region grows", "feasible now")["x"]) != ("too thin" in tab.text)
