"""`cppcore.backtest`."""

import time
from collections.abc import Callable
from typing import Any

from cppcore.api.calls import ProblemLike, prepare, public_job
from cppcore.backtests.plan import BacktestPlan, finished_windows
from cppcore.backtests.result import backtest_result
from cppcore.backtests.steered import PoliciesPlan
from cppcore.results.backtest import Backtest
from cppcore.samples.timeline import make_timeline
from cppcore.workers.sharing import shared_engine


@public_job
def backtest(
    problem: ProblemLike,
    *,
    data: Any = None,
    decimal: str | None = None,
    sheet: str | None = None,
    missing: str | None = None,
    missing_value: Any = None,
    forecaster: Any = None,
    workers: int = 0,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    window: int | None = None,
    adaptive: bool | None = None,
    steer: bool | None = None,
    delta: float | None = None,
    beta: float | None = None,
    guarantee: str | None = None,
    K: int | None = None,
    L: int | None = None,
    bound: str | None = None,
    robust: bool | None = None,
    epsilon: float | None = None,
    divergence: str | None = None,
    per_group: str | None = None,
    every_group: bool | None = None,
    family: str | None = None,
    rank: int | None = None,
    joint: str | None = None,
    encoding: str | None = None,
    prove: bool | None = None,
    seed: int | None = None,
    time_limit: float | None = None,
    evaluations: int | None = None,
) -> Backtest:
    """Solve and certify on the past, test on what came next, and roll on.

    Each window of rows is tested with a decision from the K + L rows just before it: the older K
    to solve on, and the newer L to certify on. No later row reaches a decision or a bound.

    Parameters
    ----------
    problem : Problem, path or str
        From `load`, `loads` or `from_cvxpy`; a problem file; or the name of a case study.
    data : path, DataFrame, array or dict of arrays
        Rows in time order. A date column or index labels the windows, and puts the oldest first.
    decimal, sheet : str
        The decimal mark and the workbook's sheet, for a table that leaves them open.
    {gaps}
    forecaster : regressor
        For a policy: anything with `fit` and `predict`, in place of the default forecast.
    workers, scheduler : int, str
        As in `study`. The results are the same on any.
    progress : callable
        Called with (finished windows, all windows).
    {settings}

    Returns
    -------
    Backtest
        `violation` is how often the constraint failed on later rows, and `coverage` how often the
        bound was kept. `windows` has both for each window.

    Raises
    ------
    InputError
        For bad input. The message names the cause and the way out.

    Examples
    --------
    >>> result = backtest("weather", K=90, L=90, window=90)
    >>> result.rows, round(result.coverage, 2)
    (1281, 0.75)
    >>> round(backtest("weather", K=90, L=90, window=90, adaptive=True).coverage, 2)
    0.89
    >>> round(backtest("weather", K=90, L=90, window=90, steer=True).violation, 2)
    0.11
    """
    arguments = dict(locals())
    implied = {"guarantee": "feasible"} if steer and guarantee is None else None
    source, settings, warnings = prepare("backtest", arguments, with_tests=True, fixed=implied)
    if implied and source.problem.presets.get("guarantee") != "feasible":
        warnings += ("steer needs the guarantee feasible, so that was used.",)
    timeline = make_timeline(source, settings)
    report = None if progress is None else lambda now: progress(now.finished, now.count)
    plan = (PoliciesPlan if settings.steers else BacktestPlan).of(timeline, settings)
    ran = shared_engine(workers, scheduler).run(plan, len(timeline.starts), report)
    # The warnings on time order only point here.
    answered = [each.text for each in source.broken if each.kind == "time_order"]
    notes = dict.fromkeys([*warnings, *timeline.source.notes])
    warnings = tuple(text for text in notes if text not in answered)
    started, records = time.perf_counter(), finished_windows(ran.records, ran.failures)
    if isinstance(plan, PoliciesPlan):
        records = list(plan.steered(records))
    seconds = ran.seconds + time.perf_counter() - started
    return backtest_result(timeline, settings, records, seconds, warnings)
