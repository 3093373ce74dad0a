"""`cppcore.solve`."""

import signal
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from cppcore import progress
from cppcore.api.calls import Prepared, ProblemLike, prepare, public_job
from cppcore.api.reporting import handed_over
from cppcore.guarantees.arguments import number
from cppcore.model.problem import Problem
from cppcore.results import Solution
from cppcore.samples.experiment import Experiment
from cppcore.solutions.pricing import WIDE_LADDER, solve_within, with_one_delta
from cppcore.solutions.single import solve_once
from cppcore.workers import Memo
from cppcore.workers.sharing import shared_engine, sharing

# Before this, Ctrl-C raises as usual, so that a loop of quick solves can still be ended.
_LONG_SOLVE_SECONDS = 0.5
_STOPPED = "Stopped early: this is the best decision so far. Its certificate is valid."


@public_job
def solve(
    problem: ProblemLike,
    *,
    budget: float | None = None,
    data: Any = None,
    train: Any = None,
    calibration: Any = None,
    decimal: str | None = None,
    sheet: str | None = None,
    missing: str | None = None,
    missing_value: Any = None,
    forecaster: Any = None,
    workers: int = 0,
    scheduler: str | None = None,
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
    optimum_bound: bool | None = None,
    weight_column: str | None = None,
    seed: int | None = None,
    time_limit: float | None = None,
    evaluations: int | None = None,
) -> Solution:
    """Find a decision on K samples, and certify it on L fresh ones.

    A setting left out comes from the problem's `[settings]`, or else is its default. One that has
    no effect is named in `warnings`. Ctrl-C ends a long solve with the best decision so far,
    certified; a second one raises `KeyboardInterrupt`.

    Parameters
    ----------
    problem : Problem, path or str
        From `load`, `loads` or `from_cvxpy`; a problem file; or the name of a case study.
    budget : float
        In place of δ: take the safest decision whose objective is no worse than this.
        `certificate.delta` is then its certified violation.
    data : path, DataFrame, array or dict of arrays
        One table of samples, split at random. Without any, they are drawn from the problem's laws.
    train, calibration : as `data`
        Two tables, each used whole. With the guarantee "none", `train` stands alone.
    decimal, sheet : str
        The decimal mark and the workbook's sheet, for a table that leaves them open.
    {gaps}
    forecaster : regressor
        For a policy: anything with `fit` and `predict`, in place of the default forecast.
    workers, scheduler : int, str
        As in `study`. They share a function's samples, or a policy's rows; results are the same.
    {settings}

    Returns
    -------
    Solution
        `x` is the decision, and `certificate.holds` says whether the constraint is certified.
        The variables of a CVXPY model also get their `value`.

    Raises
    ------
    InputError
        For bad input. The message names the cause and the way out.

    Examples
    --------
    >>> solution = solve("convex", delta=0.1, K=200, L=200)
    >>> solution.status, solution.certificate.rank
    ('optimal', 181)
    >>> solve("convex", guarantee="feasible").certificate.holds
    True
    """
    arguments = dict(locals())
    source, settings, warnings = (
        prepare("solve", arguments, with_tests=False) if budget is None else _for_budget(arguments)
    )
    with sharing(shared_engine(workers, scheduler)), stopping_on_interrupt() as interrupted:
        first = Experiment(source, settings.seed, 0, Memo())
        solved = (
            solve_once(first, settings, with_detail=False)
            if budget is None
            else solve_within(first, settings, float(budget))
        )
    solution = solved.solution
    if interrupted.is_set():
        if solution.x is None:
            raise KeyboardInterrupt
        warnings += (_STOPPED,)
    if isinstance(problem, Problem) and problem.link:
        problem.link.record(solution.status, solution.cost, solution.x)
    return handed_over(solved, source, warnings, arguments)


def _for_budget(arguments: Mapping[str, Any]) -> Prepared:
    number(arguments["budget"], "The budget")
    source, settings, warnings = prepare("solve", arguments, with_tests=False, fixed=WIDE_LADDER)
    idle = [
        f"{name} has no effect with a budget, which certifies the constraint itself at the least δ."
        for name in WIDE_LADDER
        if arguments[name] not in (None, "feasible")
    ]
    idle += ["The constraints' own δ were set aside: the budget decides the risk."] * any(
        each.delta for each in source.problem.chances
    )
    return Prepared(with_one_delta(source), settings, (*warnings, *idle))


@contextmanager
def stopping_on_interrupt() -> Iterator[threading.Event]:
    """Turn the first Ctrl-C into a request to stop, unless the program handles it itself."""
    interrupted, outer, started = threading.Event(), progress.current(), time.monotonic()
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield interrupted
        return

    def handle(*_: Any) -> None:
        if interrupted.is_set() or time.monotonic() - started < _LONG_SOLVE_SECONDS:
            raise KeyboardInterrupt
        interrupted.set()

    monitor = outer._replace(should_stop=lambda: interrupted.is_set() or outer.should_stop())
    signal.signal(signal.SIGINT, handle)
    try:
        with progress.monitored(monitor):
            yield interrupted
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
