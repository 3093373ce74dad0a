"""The backtest on a page."""

import dataclasses
import json
from typing import Any

import numpy as np
import streamlit as st

from cppcore.backtests.history import History
from cppcore.backtests.plan import WindowRecord
from cppcore.backtests.result import without_decision
from cppcore.model.entry_names import entry_names
from cppcore.results import Statement
from cppcore.samples.timeline import Timeline, make_timeline
from cppcore.settings import Settings
from cppcore.solutions.circumstances import subjects
from cppcore.statements.backtests import CHANCE_BAND, Performance, of_backtest, of_random_split
from cppcore.studies.plans import TrialsPlan
from cppcore.studies.summary import Summary
from cppcore.ui.controls import downloads, widgets
from cppcore.ui.controls.live import live, summaries_of
from cppcore.ui.controls.shell import View
from cppcore.ui.controls.verdict import remedy_button, show_verdict
from cppcore.ui.exports.spreadsheet import as_csv
from cppcore.ui.figures.canvas import show
from cppcore.ui.figures.days import hardest_row
from cppcore.ui.figures.timelines import by_day_chart, caution_chart, rolling_chart, score_chart
from cppcore.ui.session import state
from cppcore.ui.session.options import OPTIONS
from cppcore.ui.text import escape, fine_print
from cppcore.ui.views import side_by_side
from cppcore.ui.views.live_backtest import LiveBacktest
from cppcore.wording import counted, shorten
from cppcore.workers import Progress

_MOST_OFFERED = 1_000
_TRACK = "Track the bound"
_RANDOM_SPLITS = 40
_DRAWN_ROWS = "rows.csv"


def show_backtest(view: View, onset: str | None, shift: float) -> None:
    settings = view.variant()
    backtest = LiveBacktest(make_timeline(view.source, settings, onset, shift), settings)
    timeline, rivals = backtest.timeline, side_by_side.rivals(backtest)
    subject = subjects(view.problem, settings)[view.at]
    splits = TrialsPlan(timeline.source, (settings.replace(shift=0.0),))
    others = [each for each in rivals.values() if each is not backtest]
    # A policy's splits would take far longer than its backtest, and steering has no use for them.
    jobs = [each.job for each in others] or [(splits, _RANDOM_SPLITS)]

    def draw(progress: Progress, *more: Progress) -> None:
        if not (windows := backtest.windows(progress)):
            st.caption("Stopped." if progress.stopped else "Solving the windows…")
            return
        history = backtest.history(windows, view.at)
        seen = [history.performance(subject)] if history else []
        words = of_backtest(seen, settings, without_decision(windows), len(windows))
        _show_verdict(words, windows, settings)
        if history is None:
            return
        if others:
            by_backtest = {backtest: progress, **dict(zip(others, more, strict=True))}
            side_by_side.show({n: (each, by_backtest[each]) for n, each in rivals.items()}, view.at)
        else:
            _show_splits(view, seen[0], *summaries_of(more[0], splits))
        if view.problem.has_formulas:
            _show_days(view, history, windows)
        if settings.promise.has_bound or history.tracked or not view.problem.has_formulas:
            show(score_chart(history, windows), "scores")
        show(rolling_chart(history, windows), "rolling")
        if history.course:
            show(caution_chart(history, windows), "caution")
            st.markdown(escape(" ".join(words.details)))
        with st.container():
            st.caption(escape(_tally(timeline, windows)))
            fine_print(*(() if history.course else words.details), CHANCE_BAND)

    live([backtest.job, *jobs], draw)
    for note in timeline.source.notes:
        st.caption(escape(note))
    _take_away(view, backtest)


def _show_verdict(words: Statement, windows: list[WindowRecord], settings: Settings) -> None:
    reasons = [window.message for window in windows if window.cost is None]
    shown = words._replace(caveats=(*words.caveats, *reasons[:1]), remedy={})
    with st.container():
        show_verdict(shown, details=False)
        with st.container(horizontal=True):
            steers = "steer" in words.remedy
            remedy_button(words, "track", label="Steer the decision" if steers else _TRACK)
            if steers and settings.promise.has_bound and not settings.adaptive:
                st.button(_TRACK, on_click=state.choose, args=({"adaptive": True},))


def _show_splits(view: View, seen: Performance, summary: Summary) -> None:
    with st.container():
        if summary.solved:
            split = summary.by_requirement[view.requirement.name].mean("coverages")
            failed = f" {counted(summary.failed, 'split')} gave no decision."
            st.markdown(escape(of_random_split(seen, split) + failed * bool(summary.failed)))


def _show_days(view: View, history: History, windows: list[WindowRecord]) -> None:
    timeline, rows = history.timeline, view.requirement.rows
    starts = history.starts[-_MOST_OFFERED:].tolist()
    periods = {0: "All"} | {start: f"From {timeline.name_of(start)}" for start in starts}
    some = np.arange(len(history.rows))[:: 1 + len(history.rows) // _MOST_OFFERED]
    at = hardest_row(view.problem, rows, *history.decisions_and_outcomes(some))
    at = state.chosen()["entry"] if state.chosen().get("entry") in rows else at
    start = state.chosen().get("shown_from", 0)
    start = start if start in periods else 0
    shown = range(start, min(start + timeline.window, timeline.source.rows)) if start else None
    show(by_day_chart(history, windows, at, shown), "days")
    with st.container(horizontal=True):
        _menu("shown_from", periods, start)
        if 1 < len(rows) <= _MOST_OFFERED:
            names = entry_names(view.problem, view.source.columns)
            labels = {each: shorten(names[each], 40) for each in rows}
            if len(set(labels.values())) < len(rows):
                labels = {each: f"{text} (row {each})" for each, text in labels.items()}
            _menu("entry", labels, at)


def _menu(name: str, labels: dict[int, str], value: int) -> None:
    bound, at = widgets.bound_to(name, value, labels), list(labels).index(value)
    st.selectbox(OPTIONS[name].label, labels, at, labels.__getitem__, width=240, **bound)


def _tally(timeline: Timeline, windows: list[WindowRecord]) -> str:
    solved = [window for window in windows if window.cost is not None]
    methods = list(dict.fromkeys(window.method for window in solved))[:3]
    return (
        f"{len(solved):,} of {counted(len(windows), 'window')} gave a decision from the "
        f"{timeline.past:,} rows before it, {sum(w.status == 'optimal' for w in solved):,} proved "
        f"optimal. Method: {'; '.join(methods)}."
    )


def _take_away(view: View, backtest: LiveBacktest) -> None:
    def windows() -> list[dict[str, Any]]:
        result = backtest.result()
        own = result.constraints.get(view.requirement.name, result)
        return [dataclasses.asdict(window) for window in own.windows]

    files: downloads.Files = {
        "Windows": ("windows.csv", lambda: as_csv(windows())),
        "Result": (
            "backtest.json",
            lambda: json.dumps(backtest.result().to_dict(), allow_nan=False),
        ),
    }
    recipe = downloads.recipe_of(view, "backtest", [backtest.settings])
    if not view.source.rows:
        # The command has no shift that sets in, so it is given the rows that were drawn.
        recipe = dataclasses.replace(recipe, reading={"data": _DRAWN_ROWS})
        view = dataclasses.replace(view, source=backtest.timeline.source)
    downloads.take_away(view, recipe, files)
