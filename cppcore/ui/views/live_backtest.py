"""A backtest's job, and what can be read from its progress."""

from cppcore.backtests.history import History
from cppcore.backtests.plan import BacktestPlan, WindowRecord, finished_windows
from cppcore.backtests.result import backtest_result
from cppcore.backtests.steered import SteeredPlan
from cppcore.results.backtest import Backtest
from cppcore.samples.timeline import Timeline
from cppcore.settings import Settings
from cppcore.ui.controls.live import Job, only
from cppcore.ui.session.service import engine
from cppcore.workers import Progress


class LiveBacktest:
    def __init__(self, timeline: Timeline, settings: Settings) -> None:
        self.settings, self.timeline = settings, timeline
        plan, count = BacktestPlan.of(timeline, settings), len(timeline.starts)
        steered = SteeredPlan(plan.source, plan.variants, count)
        self.job: Job = (steered, 1) if settings.steers else (plan, count)

    def windows(self, progress: Progress) -> list[WindowRecord]:
        if self.settings.steers:
            return only(progress) or []
        return finished_windows(progress.records, progress.failures)

    def history(self, windows: list[WindowRecord], at: int = 0) -> History | None:
        has_decision = any(window.cost is not None for window in windows)
        return History(self.timeline, self.settings, windows, at) if has_decision else None

    def result(self) -> Backtest:
        now, notes = engine().peek(*self.job), self.timeline.source.notes
        return backtest_result(self.timeline, self.settings, self.windows(now), now.seconds, notes)
