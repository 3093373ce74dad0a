"""From a backtest's windows to its result."""

import math
from collections import Counter
from collections.abc import Sequence

from cppcore.backtests.history import History
from cppcore.backtests.plan import WindowRecord
from cppcore.decisions.policies.steering import STEP
from cppcore.results import FrozenDict
from cppcore.results.backtest import Backtest, ConstraintBacktest, Steering, Tracking, Window
from cppcore.samples.requirements import requirements
from cppcore.samples.timeline import Timeline
from cppcore.settings import Settings
from cppcore.solutions.circumstances import subjects
from cppcore.statements.backtests import Performance, of_backtest


def without_decision(records: Sequence[WindowRecord]) -> Counter[str]:
    return Counter(record.status for record in records if record.cost is None)


def backtest_result(
    timeline: Timeline,
    settings: Settings,
    records: Sequence[WindowRecord],
    seconds: float = 0.0,
    warnings: tuple[str, ...] = (),
) -> Backtest:
    problem, failed = timeline.source.problem, without_decision(records)
    starts = timeline.starts[: len(records)]
    sizes = [min(timeline.window, timeline.source.rows - start) for start in starts]
    windows = tuple(
        Window(start, size, date, record.status, record.cost)
        for start, size, date, record in zip(
            starts, sizes, timeline.dates_at(starts), records, strict=True
        )
    )
    seen, constraints = [], {}
    if failed.total() < len(records):
        named = zip(requirements(problem, settings), subjects(problem, settings), strict=True)
        for at, (requirement, subject) in enumerate(named):
            history = History(timeline, settings, records, at)
            seen.append(history.performance(subject))
            constraints[requirement.name] = _constraint(history, seen[-1], windows)
    first = next(iter(constraints.values()), None)
    wording = of_backtest(seen, settings, failed, len(records))
    methods = Counter(record.method for record in records if record.cost is not None)
    total, decided = (sum(record.spent[at] for record in records) for at in (0, 1))
    return Backtest(
        rows=seen[0].rows if seen else 0,
        coverage=first.coverage if first else None,
        violation=first.violation if first else None,
        mean_bound=first.mean_bound if first else None,
        mean_cost=total / decided if decided else None,
        windows=first.windows if first else windows,
        failed=failed.total(),
        tracking=first.tracking if first else None,
        steering=first.steering if first else None,
        constraints=FrozenDict(constraints),
        statement=wording.text,
        statuses=FrozenDict(Counter(record.status for record in records)),
        methods=FrozenDict(methods.most_common()),
        seconds=seconds,
        message=next((record.message for record in records if record.cost is None), ""),
        warnings=warnings,
        skipped=timeline.source.skipped,
        settings=settings,
        wording=wording,
    )


def _constraint(
    history: History, seen: Performance, windows: Sequence[Window]
) -> ConstraintBacktest:
    columns = (history.bounds, history.covered, history.scores > 0)
    figures = zip(*(history.by_window(column).tolist() for column in columns), strict=True)
    filled = tuple(
        each
        if each.cost is None
        else Window(each.start, each.rows, each.date, each.status, each.cost, *next(figures))
        for each in windows
    )
    mean_bound, tracking = math.inf if seen.infinite_bounds else seen.mean_bound, None
    if tracked := seen.tracked:
        promise = (tracked.step, tracked.width, tracked.allowance)
        tracking = Tracking(*promise, seen.untracked_coverage, mean_bound)
        mean_bound = float(tracked.bounds.mean())
    steering = None
    if course := seen.course:
        first, last = course.cautions[[0, -1]].tolist()
        at_limit = int(course.at_limit.sum()), course.longest_at_limit
        steering = Steering(STEP, first, last, course.allowance, *at_limit)
    return ConstraintBacktest(
        seen.delta, seen.coverage, seen.violation, mean_bound, tracking, filled, steering
    )
