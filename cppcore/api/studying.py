"""`cppcore.study`."""

from collections.abc import Callable
from typing import Any

from cppcore import statements
from cppcore.api.calls import ProblemLike, prepare, public_job
from cppcore.results import Study
from cppcore.samples.checks import check_draws
from cppcore.studies.plans import RetestPlan, TrialsPlan
from cppcore.studies.study_result import study_result
from cppcore.studies.summary import all_trials, summaries
from cppcore.workers.sharing import shared_engine


@public_job
def study(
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
    delta: float | None = None,
    beta: float | None = None,
    guarantee: str | None = None,
    K: int | None = None,
    L: int | None = None,
    N: int | None = None,
    V: int | None = None,
    Z: int | None = None,
    W: int | None = None,
    bound: str | None = None,
    robust: bool | None = None,
    epsilon: float | None = None,
    divergence: str | None = None,
    shifted: bool | None = None,
    shift: float | None = None,
    per_group: str | None = None,
    every_group: bool | None = None,
    family: str | None = None,
    rank: int | None = None,
    joint: str | None = None,
    encoding: str | None = None,
    prove: bool | None = None,
    weight_column: str | None = None,
    seed: int | None = None,
    time_limit: float | None = None,
    evaluations: int | None = None,
) -> Study:
    """Repeat solve, certify and test N times, each on its own samples.

    A setting left out comes from the problem's `[settings]`, or else is its default. One that has
    no effect is named in `warnings`. Workers and solves are kept for later calls.

    Parameters
    ----------
    problem : Problem, path or str
        From `load`, `loads` or `from_cvxpy`; a problem file; or the name of a case study.
    data : path, DataFrame, array or dict of arrays
        One table of samples, split afresh for each experiment.
    decimal, sheet : str
        The decimal mark and the workbook's sheet, for a table that leaves them open.
    {gaps}
    forecaster : regressor
        For a policy: anything with `fit` and `predict`, in place of the default forecast.
    workers : int
        Processes that share the work; 0 keeps it in this one. The results are the same.
    scheduler : str
        The address of a Dask cluster, which then runs `workers` solves at once (0: all it can).
    progress : callable
        Called with (finished, N).
    {settings}

    Returns
    -------
    Study
        `violation` is how often the constraint really failed, and `coverage` how often the
        bound was kept.

    Raises
    ------
    InputError
        For bad input. The message names the cause and the way out.

    Examples
    --------
    >>> result = study("convex", N=20)
    >>> result.failed, round(result.violation, 1)
    (0, 0.1)
    """
    source, settings, warnings = prepare("study", locals(), with_tests=True)
    check_draws(source, {} if Z is None else {"W": settings.W})
    engine = shared_engine(workers, scheduler)
    report = None if progress is None else lambda now: progress(now.finished, now.count)
    ran = engine.run(TrialsPlan(source, (settings,)), settings.N, report)
    retests = {} if Z is None else engine.run(RetestPlan(source, (settings,)), 1).records
    if source.rows:
        warnings += (statements.RESPLIT,)
    if settings.allows_shift and not source.problem.has_shift:
        warnings += ("The problem has no [shift], so the test samples are not shifted.",)
    (summary,) = summaries(source, (settings,), all_trials(ran.records, ran.failures, 1))
    return study_result(source, settings, summary, retests.get(0, ()), ran.seconds, warnings)
