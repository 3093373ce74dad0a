"""The backtest on a page, and its short form for the lesson."""

import dataclasses
import json
from typing import Any

import streamlit as st

from cppcore.backtests.history import History
from cppcore.backtests.plan import BacktestPlan, WindowRecord, finished_windows
from cppcore.backtests.result import backtest_result, without_decision
from cppcore.results import Statement
from cppcore.results.backtest import Backtest
from cppcore.samples.source import Source
from cppcore.samples.timeline import Timeline, make_timeline
from cppcore.settings import Settings
from cppcore.solutions.circumstances import subjects
from cppcore.statements.backtests import CHANCE_BAND, of_backtest, of_random_split
from cppcore.studies.plans import TrialsPlan
from cppcore.ui.controls import downloads
from cppcore.ui.controls.live import Job, live, summaries_of
from cppcore.ui.controls.shell import View
from cppcore.ui.controls.verdict import remedy_button, show_verdict
from cppcore.ui.exports.spreadsheet import as_csv
from cppcore.ui.figures.canvas import show
from cppcore.ui.figures.chart import Chart
from cppcore.ui.figures.timelines import rolling_chart, score_chart
from cppcore.ui.session.service import engine
from cppcore.ui.text import escape, fine_print
from cppcore.wording import counted
from cppcore.workers import Progress

_RANDOM_SPLITS = 40
_DRAWN_ROWS = "rows.csv"


class LiveBacktest:
    """A backtest's job, and what to draw from its progress."""

    def __init__(
        self, source: Source, settings: Settings, onset: str | None = None, shift: float = 1.0
    ) -> None:
        self.settings, self.timeline = settings, make_timeline(source, settings, onset, shift)
        self.job: Job = BacktestPlan.of(self.timeline, settings), len(self.timeline.starts)

    def history(self, windows: list[WindowRecord], at: int = 0) -> History | None:
        has_decision = any(window.cost is not None for window in windows)
        return History(self.timeline, self.settings, windows, at) if has_decision else None

    def picture(self, progress: Progress) -> tuple[Chart, str] | None:
        """One chart, and Markdown that says what it shows."""
        windows = finished_windows(progress.records, progress.failures)
        if (history := self.history(windows)) is None:
            return None
        seen = history.performance(subjects(self.timeline.source.problem, self.settings)[0])
        words = of_backtest([seen], self.settings, without_decision(windows), len(windows))
        return rolling_chart(history, windows), escape(" ".join([words.answer, *words.caveats]))

    def result(self) -> Backtest:
        now = engine().peek(*self.job)
        windows = finished_windows(now.records, now.failures)
        notes = self.timeline.source.notes
        return backtest_result(self.timeline, self.settings, windows, now.seconds, notes)


def show_backtest(view: View, onset: str | None, shift: float) -> None:
    backtest = LiveBacktest(view.source, view.variant(), onset, shift)
    timeline, settings = backtest.timeline, backtest.settings
    subject = subjects(view.problem, settings)[view.at]
    splits = TrialsPlan(timeline.source, (settings.replace(shift=0.0),))

    def draw(progress: Progress, split_progress: Progress) -> None:
        windows = finished_windows(progress.records, progress.failures)
        if not windows:
            return
        history = backtest.history(windows, view.at)
        seen = [history.performance(subject)] if history else []
        words = of_backtest(seen, settings, without_decision(windows), len(windows))
        _show_verdict(words, windows)
        if history is None:
            return
        with st.container():
            (summary,) = summaries_of(split_progress, splits)
            if summary.solved:
                split = summary.by_requirement[view.requirement.name].mean("coverages")
                failed = f" {counted(summary.failed, 'split')} gave no decision."
                st.markdown(escape(of_random_split(seen[0], split) + failed * bool(summary.failed)))
        show(score_chart(history, windows), "scores")
        show(rolling_chart(history, windows), "rolling")
        with st.container():
            st.caption(escape(_tally(timeline, windows)))
            fine_print(*words.details, CHANCE_BAND)

    live([backtest.job, (splits, _RANDOM_SPLITS)], draw)
    for note in timeline.source.notes:
        st.caption(escape(note))
    _take_away(view, backtest)


def _show_verdict(words: Statement, windows: list[WindowRecord]) -> None:
    reasons = [window.message for window in windows if window.cost is None]
    shown = words._replace(caveats=(*words.caveats, *reasons[:1]), remedy={})
    with st.container():
        show_verdict(shown, details=False)
        remedy_button(words, "track", label="Track the bound")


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
