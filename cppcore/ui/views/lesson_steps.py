"""The steps of the lesson. Each has one control, one live picture and a few sentences."""

from collections.abc import Callable
from typing import Any, NamedTuple

import streamlit as st

from cppcore import statements
from cppcore.analyses.facts import possible_shifts
from cppcore.estimates import mean_of, share_of
from cppcore.samples.source import Source
from cppcore.samples.timeline import make_timeline
from cppcore.settings import Settings
from cppcore.solutions.circumstances import subjects
from cppcore.solutions.single import Detail
from cppcore.studies.plans import SolvePlan, TrialsPlan
from cppcore.ui.controls import topics, widgets
from cppcore.ui.controls.live import Job, only, summaries_of
from cppcore.ui.figures.chart import ALERT, COLOURS, NEUTRAL, Chart
from cppcore.ui.figures.histograms import coverage_chart, share_edges
from cppcore.ui.figures.pictures import calibration_chart
from cppcore.ui.figures.shift import coverage_under_shift
from cppcore.ui.figures.timelines import failures_chart
from cppcore.ui.session.cases import case_source
from cppcore.ui.session.options import OPTIONS
from cppcore.ui.text import escape
from cppcore.ui.views.live_backtest import LiveBacktest
from cppcore.wording import number, number_up, percent
from cppcore.workers import Progress

Picture = tuple[Chart, str] | None


class Scene(NamedTuple):
    job: Job
    picture: Callable[..., Picture]  # from each job's progress, with a sentence on what it shows
    choices: dict[str, Any]  # for the page that goes deeper
    more: tuple[Job, ...] = ()


class LessonStep(NamedTuple):
    tab: str
    title: str
    words: str
    scene: Callable[[Source], Scene]  # draws the step's control
    page: str
    invitation: str


def _slider(name: str, stops: list[Any]) -> Any:
    """A link may hold a value between the stops."""
    wanted = widgets.option_value(name)
    value = min(stops, key=lambda stop: abs(stop - wanted))
    st.select_slider(OPTIONS[name].label, stops, value, **widgets.bound_to(name, value))
    return value


def _days_chart(detail: Detail) -> Chart:
    chart = Chart("Each point is a past day", "demand for product 1", "demand for product 3", 400)
    met = detail.train_scores <= 0
    first, _, third = detail.train.T
    chart.points(first[met], third[met], NEUTRAL, "all three demands met", size=5)
    chart.points(first[~met], third[~met], ALERT, "a product ran out", "x")
    chart.mark("x", detail.x[0], "stock bought", COLOURS["marginal"], "solid")
    return chart.mark("y", detail.x[2], "", COLOURS["marginal"], "solid")


def _risk(source: Source) -> Scene:
    delta = _slider("lesson_delta", [0.005, 0.02, 0.05, 0.1, 0.15, 0.2])
    settings = Settings(delta=delta, K=200)

    def picture(progress: Progress) -> Picture:
        if not (solved := only(progress)) or not solved.detail:
            return None
        return _days_chart(solved.detail), (
            f"The cheapest stock costs **{number(solved.solution.cost)}**, and runs out on "
            f"**{settings.K - solved.detail.kept} of {settings.K}** past days (product 2 is "
            "not drawn)."
        )

    return Scene((SolvePlan(source, (settings,)), 1), picture, {"delta": delta, "K": settings.K})


def _overfit(source: Source) -> Scene:
    K = _slider("lesson_K", [10, 20, 30, 50, 100, 200])
    plan = TrialsPlan(source, (Settings(K=K),))
    kept = plan.settings.rule("marginal").require(K) / K

    def picture(progress: Progress) -> Picture:
        (summary,) = summaries_of(progress, plan)
        fresh = 1 - summary.violations
        chart = Chart(
            "How the decisions do on new days", "share of days with every demand met", "runs", 400
        )
        chart.histogram(fresh, share_edges(fresh, plan.settings.V), COLOURS["marginal"], "new days")
        chart.mark("x", kept, "the days it was solved on", NEUTRAL, "solid")
        chart.mark("x", 1 - plan.settings.delta, "wanted", ALERT)
        return chart.as_percent("x"), (
            f"Each decision meets **{percent(kept, 1)}** of its own days, but on average "
            f"**{mean_of(fresh).as_percent()}** of new ones."
        )

    return Scene((plan, 200), picture, {"K": K})


def _calibration(source: Source) -> Scene:
    L = _slider("lesson_L", [20, 50, 100, 200, 500, 2000])
    settings = Settings(K=30, L=L)

    def picture(progress: Progress) -> Picture:
        if not (solved := only(progress)) or not solved.detail:
            return None
        certificate = solved.solution.certificate
        detail = solved.detail._replace(bounds={"marginal": certificate.bound})
        chart = calibration_chart(solved.solution, detail)
        chart.layout["height"] = 400
        (subject,) = subjects(source.problem, settings)
        promise = statements.of_bound(certificate.bound, certificate.rank, L, settings, subject)
        return chart.x_titled("score f: the day's worst shortage"), (
            f"The stock runs out on **{L - certificate.satisfied:,} of {L:,}** fresh days. The "
            f"score of rank {certificate.rank:,} is **C = {number_up(certificate.bound)}**. "
            f"{escape(promise)}"
        )

    return Scene((SolvePlan(source, (settings,)), 1), picture, {"K": settings.K, "L": L})


def _confidence(source: Source) -> Scene:
    kind = topics.segments("lesson_promise")
    settings = Settings(guarantee=kind, bound="exact", K=30, V=5000)
    plan, level = TrialsPlan(source, (settings,)), 1 - settings.delta

    def picture(progress: Progress) -> Picture:
        (summary,) = summaries_of(progress, plan)
        chart = coverage_chart([summary], settings.V).axis("x", range=[0.82, 0.99])
        chart.layout["height"] = 400
        return chart, (
            f"The promise: {escape(statements.promise(settings))} Coverage averages "
            f"**{summary.mean('coverages').as_percent()}**, and reaches {percent(level)} in "
            f"**{share_of(summary.kept).as_percent()}** of runs. The stock itself still runs out "
            f"on **{summary.mean('violations').as_percent()}** of days."
        )

    return Scene((plan, 200), picture, {"K": 30, "V": settings.V, "bound": "exact"})


def _shift(source: Source) -> Scene:
    shifts = possible_shifts(source)
    shift = _slider("lesson_shift", list(shifts))
    kinds, settings = ("marginal", "robust"), Settings(K=100, shifted=True, shift=shift)
    plan = TrialsPlan(
        source, tuple(settings.replace(guarantee=k, shift=s) for k in kinds for s in shifts)
    )

    def picture(progress: Progress) -> Picture:
        summaries = summaries_of(progress, plan)
        plain, robust = (
            (each.mean("coverages").as_percent(), each.mean("violations").as_percent())
            for each in summaries[shifts.index(shift) :: len(shifts)]
        )
        chart = coverage_under_shift(kinds, shifts, summaries, settings)
        chart.layout["height"] = 400
        return (
            chart,
            f"The plain bound now covers **{plain[0]}** of days, and its stock runs out on "
            f"{plain[1]}. The robust bound covers **{robust[0]}**, and its stock runs out on "
            f"{robust[1]}.",
        )

    return Scene((plan, 100), picture, {"K": 100, "N": 100, "shift": shift})


def _tomorrow(_: Source) -> Scene:
    steer, adaptive = map(widgets.option_value, ("lesson_steer", "lesson_adaptive"))
    widgets.widget("lesson_steer", steer)
    choices: dict[str, Any] = {"K": 90, "L": 90, "window": 90, "adaptive": adaptive}
    repair: dict[str, Any] = {"guarantee": "feasible", "steer": True} if steer else {}
    settings = Settings().replace(**choices)
    timeline = make_timeline(case_source("weather"), settings)
    backtests = {"Decided once a season": LiveBacktest(timeline, settings)}
    backtests |= {"Steered": LiveBacktest(timeline, settings.replace(**repair))} if steer else {}

    def picture(*progress: Progress) -> Picture:
        histories, said, windows = {}, [], []
        for (name, backtest), now in zip(backtests.items(), progress, strict=True):
            windows.append(backtest.windows(now))
            if history := backtest.history(windows[-1]):
                histories[name], failed = history, history.scores > 0
                worst = history.by_window(failed)[history.sizes == history.sizes.max()].max()
                said.append(
                    f"{name}, it fails on **{percent(failed.mean(), 1)}** of later days, and on "
                    f"{percent(worst, 0)} in its worst season."
                )
                if history.tracked:
                    covered = percent(history.covered.mean(), 1)
                    said.append(f"Tracking moves only the bound, which then covers {covered}.")
        return (
            (failures_chart(histories, windows[0]), " ".join(said).replace(" %", "\u00a0%"))
            if histories
            else None
        )

    first, *more = (each.job for each in backtests.values())
    return Scene(first, picture, {"case": "weather", **choices, **repair}, tuple(more))


STEPS = (
    LessonStep(
        "Risk",
        "Why a chance constraint?",
        "A shop stocks three products against random demand. To be ready for every possible day "
        "would be ruinous, so it accepts a risk δ of running out. Conformal Predictive Programming "
        "(CPP) finds the cheapest stock that would have sufficed on enough past days.",
        _risk,
        "one_solve",
        "Look at one solve",
    ),
    LessonStep(
        "Overfit",
        "The samples flatter the solution",
        "The solver fits the stock to the very days it was given, and uses every gap between them. "
        "New days have other gaps. So the share of its own samples that a decision meets is no "
        "evidence of its risk.",
        _overfit,
        "feasibility",
        "See how to certify the risk itself",
    ),
    LessonStep(
        "Calibration",
        "Calibrate on fresh samples",
        "Now score the decision, by its worst shortage, on L days that the solver never saw. A "
        "new day is as likely to take any place among those scores as any other. So the score "
        "near the top of the ranking is a bound C on the shortage, whose promise needs no "
        "knowledge of the law of demand, and no good solver.",
        _calibration,
        "bounds",
        "Compare bounds on the risk",
    ),
    LessonStep(
        "Confidence",
        "On average, or with confidence?",
        "Coverage is the share of new days that stay within C. Another L days would give "
        "another C, and another coverage. The marginal promise is about the average, so many "
        "runs fall short of it. The conditional promise takes a higher rank, so that few do. It "
        "also covers more of the past days, so the stock changes too: it grows, at a cost. "
        "Both are about the bound C, and not about running out.",
        _confidence,
        "guarantees",
        "Watch both guarantees hold",
    ),
    LessonStep(
        "Shift",
        "What breaks under shift",
        "Both promises assume that the future is drawn as the samples were. When demand grows, "
        "coverage sinks. Robust CPP takes a higher rank still, and keeps its promise as long as "
        "the change stays within a divergence ε.",
        _shift,
        "shift",
        "Explore distribution shift",
    ),
    LessonStep(
        "Tomorrow",
        "Will it hold tomorrow?",
        "Real days come in order, and nobody hands you ε. So replay the past: solve and certify "
        "on what was known, test on what came next, and roll on. Here a site sizes its heating "
        "and drainage on Seattle's real weather, where the seasons keep moving the target. The "
        "repair is to steer: be more cautious after each failure, and a little bolder after each "
        "good day. If a safe enough decision exists, the long-run share of failures comes to δ.",
        _tomorrow,
        "backtest",
        "Open the backtest",
    ),
)
