"""A repeated check and a whole frontier are wrong at most β of the time; a frontier's time."""

import math
import statistics
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import cppcore
from benchmarks.report import Row
from cppcore.guarantees.monitoring import log_evidence

DELTA = BETA = 0.1
ROWS = 1_000
SLOWDOWN = 3
LINE = """
variables.x = {}
random.Y = { distribution = "norm" }
problem = { minimize = "x", chance = ["Y <= x"] }
"""


def run(quick: bool = False) -> list[Row]:
    runs = 30 if quick else 500
    cases = ("stock",) if quick else ("convex", "stock", "portfolio", "reservoir", "grid")
    return [*_check(4 * runs), *_frontier(runs), _budget(runs // 2), *map(_speed, cases)]


def _share(what: str, flags: Any, most: float | None = None, least: float | None = None) -> Row:
    share, measured = float(np.mean(flags)), f"{np.mean(flags):.1%} of {len(flags):,} runs"
    if least is not None:
        return Row(what, measured, f"≥ {least:.0%}", share >= least)
    return Row(what, measured, f"≤ {most:.0%}", share <= most) if most else Row(what, measured)


def _check(runs: int) -> list[Row]:
    """A verdict depends on the counts alone, so all runs and looks are judged at once."""
    rng, looks, line = np.random.default_rng(0), np.arange(1, ROWS + 1), cppcore.loads(LINE)

    def alarms(violation: float) -> tuple[Any, Any]:
        samples, x = rng.normal(size=(runs, ROWS)), stats.norm.isf(violation)
        counts = np.cumsum(samples > x, axis=1)
        fails = log_evidence(counts, looks, DELTA).above >= -math.log(BETA)
        for own, verdicts in zip(samples[:10], fails, strict=False):
            assert (cppcore.check(line, x={"x": x}, data=own[:40]).verdict == "fails") == verdicts[
                39
            ]
        return fails, counts > stats.binom.isf(BETA, looks, DELTA)

    (healthy, binomial), (broken, _) = alarms(DELTA), alarms(0.3)
    return [
        _share(
            "`check` after each of 1,000 rows ever fails, at a violation of δ", healthy.any(1), BETA
        ),
        _share("the same with a binomial test", binomial.any(1)),
        _share("`check` fails within 100 rows, at 0.3", broken[:, :100].any(1), least=0.9),
    ]


def _frontier(runs: int) -> list[Row]:
    line = cppcore.loads(LINE)

    def is_wrong(seed: int, beta: float) -> bool:
        points = cppcore.frontier(line, seed=seed, beta=beta, L=1000, family="moments").points
        return any(p.x is not None and stats.norm.sf(p.x["x"]) > p.delta for p in points)

    shared = [is_wrong(seed, BETA) for seed in range(runs)]
    alone = [is_wrong(seed, 0.999) for seed in range(runs // 5)]  # a tenth of that is β
    return [
        _share("some point of a frontier of ten is wrong", shared, BETA),
        _share("the same with each point tested at β", alone),
    ]


def _budget(runs: int) -> Row:
    line, truth = cppcore.loads(LINE), stats.norm.sf(1.5)
    made = (cppcore.solve(line, budget=1.5, seed=seed, family="moments") for seed in range(runs))
    wrong = [each.certificate is not None and each.certificate.delta < truth for each in made]
    # The bound is exact, so the share may lie above β by its sampling error.
    most = stats.binom.ppf(0.99, runs, BETA) / runs
    return _share("a budget's certified violation is below the true one", wrong, most)


def _speed(case: str) -> Row:
    def seconds(job: Callable[..., Any], seed: int) -> float:
        started = time.process_time()
        job(case, seed=seed)
        return time.process_time() - started

    solve = partial(cppcore.solve, guarantee="feasible")
    seconds(solve, 99)
    pairs = [(seconds(cppcore.frontier, seed), seconds(solve, seed)) for seed in range(3)]
    ratio, whole = (
        statistics.median(a / b for a, b in pairs),
        statistics.median(a for a, _ in pairs),
    )
    what = f"{case}: a frontier of ten, against one `feasible` solve"
    return Row(what, f"{whole:.2f} s: {ratio:.1f}×", f"≤ {SLOWDOWN}×", ratio <= SLOWDOWN)
