"""`cppcore.frontier`."""

import dataclasses
from collections.abc import Iterable
from typing import Any

from cppcore import limits
from cppcore.api.calls import ProblemLike, prepare, public_job
from cppcore.api.reporting import handed_over
from cppcore.api.solving import stopping_on_interrupt
from cppcore.errors import InputError
from cppcore.results import Frontier
from cppcore.samples.experiment import Experiment
from cppcore.settings import checked
from cppcore.solutions.pricing import WIDE_LADDER, default_deltas, frontier_of, with_one_delta
from cppcore.workers import Memo
from cppcore.workers.sharing import shared_engine, sharing

_OWN_DELTA = "The constraints' own δ were set aside: each point's δ holds for all of them."
_STOPPED = "Stopped early, so the points at larger δ may cost more than they need to."


@public_job
def frontier(
    problem: ProblemLike,
    *,
    deltas: Iterable[float] | None = None,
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
    beta: float | None = None,
    K: int | None = None,
    L: int | None = None,
    robust: bool | None = None,
    epsilon: float | None = None,
    divergence: str | None = None,
    every_group: bool | None = None,
    family: str | None = None,
    joint: str | None = None,
    encoding: str | None = None,
    prove: bool | None = None,
    weight_column: str | None = None,
    seed: int | None = None,
    time_limit: float | None = None,
    evaluations: int | None = None,
) -> Frontier:
    """Cost against certified risk, from one set of samples and one ladder.

    All points hold together with confidence 1 − β, so you may choose one after looking. They share
    β, so fewer points are each a little cheaper.

    Parameters
    ----------
    problem : Problem, path or str
        As in `solve`. A constraint keeps its own δ, unless all have one.
    deltas : list of float
        The risks to price. By default ten, from the least that L allows to 0.3.
    data, train, calibration, decimal, sheet, forecaster, workers, scheduler
        As in `solve`.
    {gaps}
    {settings}

    Returns
    -------
    Frontier
        `points` have `delta`, `cost` and `x`, and `at(delta)` gives one as a `Solution`.

    Raises
    ------
    InputError
        For bad input. The message names the cause and the way out.

    Examples
    --------
    >>> prices = frontier("stock", deltas=[0.05, 0.2])
    >>> prices.at(0.05).certificate.holds, prices.points[0].cost > prices.points[1].cost
    (True, True)
    """
    arguments, wanted = dict(locals()), _deltas(deltas)
    fixed = WIDE_LADDER | ({"delta": wanted[-1]} if wanted else {})
    source, settings, warnings = prepare("solve", arguments, with_tests=False, fixed=fixed)
    if all(each.delta for each in source.problem.chances):
        source, warnings = with_one_delta(source), (*warnings, _OWN_DELTA)
    with sharing(shared_engine(workers, scheduler)), stopping_on_interrupt() as interrupted:
        experiment = Experiment(source, settings.seed, 0, Memo())
        made, points = frontier_of(experiment, settings, wanted or default_deltas(settings))
    if interrupted.is_set():
        if not any(point.decision for point in points):
            raise KeyboardInterrupt
        warnings += (_STOPPED,)
    solutions = tuple(
        handed_over(point, source, warnings, arguments, frontier=made) for point in points
    )
    return dataclasses.replace(made, warnings=(*warnings, *made.warnings), solutions=solutions)


def _deltas(given: Any) -> list[float]:
    if given is None:
        return []
    is_list = (
        isinstance(given, Iterable) and not isinstance(given, str) and getattr(given, "ndim", True)
    )
    deltas = sorted({checked("delta", each) for each in (given if is_list else [given])})
    if not 0 < len(deltas) <= limits.FRONTIER_POINTS:
        raise InputError(f"Give 1 to {limits.FRONTIER_POINTS} deltas, such as 0.01, 0.05.")
    return deltas
