"""Whole studies on warm workers, each with an empty cache."""

import itertools
import statistics
import time
from typing import Any

import numpy as np
from scipy import stats

import cppcore
from benchmarks.report import Row
from benchmarks.solves import textbook_seconds
from cppcore.analyses.facts import true_cost
from cppcore.samples.data import make_source
from cppcore.settings import Settings
from cppcore.studies.plans import TrialsPlan
from cppcore.workers import Engine

_fresh_seeds = itertools.count(1000)


def _seconds(engine: Engine, case: str, **changes: Any) -> float:
    problem = cppcore.load(case)
    settings = Settings(**{**problem.presets, "seed": next(_fresh_seeds), **changes})
    # Where K is too small for Hoeffding's bound, the dashboard uses the exact one too.
    bound = "hoeffding" if settings.rule("conditional").rank(settings.K) else "exact"
    variants = (settings, settings.replace(guarantee="conditional", bound=bound))
    started = time.perf_counter()
    progress = engine.run(TrialsPlan(make_source(problem), variants), settings.N)
    assert all(trial.cost is not None for record in progress.records.values() for trial in record)
    return time.perf_counter() - started


def _typical(engine: Engine, case: str, **changes: Any) -> float:
    return statistics.median(_seconds(engine, case, **changes) for _ in range(3))


def _whole_studies(engine: Engine, quick: bool) -> list[Row]:
    rows = []
    for case in ("convex", "control", "nonconvex"):
        seconds, what = _typical(engine, case), f"whole {case} study, both rules"
        if case == "nonconvex" or quick:
            rows.append(Row(what, f"{seconds:.2f} s"))
            continue
        textbook = textbook_seconds(case)
        measured = f"{seconds:.2f} s; one textbook solve {textbook:.1f} s"
        rows.append(
            Row(what, measured, "under one textbook solve, and 3 s", seconds < min(textbook, 3))
        )
    return rows


def _scaling(engine: Engine) -> list[Row]:
    rows = []
    for name, size in (("N", 300), ("L", 2000), ("V", 2000), ("K", 2000)):
        small, large = (_typical(engine, "convex", **{name: n}) for n in (size, 10 * size))
        measured = f"{large / small:.1f}× ({small:.2f} s to {large:.2f} s)"
        what = f"convex study, {name} from {size:,} to {10 * size:,}"
        rows.append(Row(what, measured, "≤ 12×", large <= 12 * small))
    return rows


def _second_worker(pair: Engine, seconds: float) -> Row:
    with Engine(1) as single:
        _seconds(single, "control", N=5)
        # A short trial overstates the time of an experiment, so the count gets a third more.
        count = round(4 / 3 * 200 * seconds / _seconds(single, "control", N=200))
        seed = next(_fresh_seeds)
        one, two = (_seconds(engine, "control", N=count, seed=seed) for engine in (single, pair))
    measured = f"{one / two:.2f}× ({one:.0f} s to {two:.0f} s)"
    return Row(
        f"two workers against one, control, N = {count:,}", measured, "≥ 1.7×", one >= 1.7 * two
    )


def _ladder(case: str, trials: int) -> Row:
    optimum = true_cost(make_source(cppcore.load(case)), 0.1)
    assert optimum is not None
    ladder, recipe = (
        cppcore.study(case, guarantee=guarantee, N=trials, V=1, workers=2)
        for guarantee in ("feasible", "conditional")
    )
    ours, theirs = (float(np.mean(study.costs)) - optimum for study in (ladder, recipe))
    # On a problem with ordered samples, exactly the decisions that beat the optimum are too risky.
    risky, returned = float(np.mean(np.array(ladder.costs) < optimum)), len(ladder.costs) / trials
    most = stats.binom.ppf(0.975, trials, 0.1) / trials
    return Row(
        f"ladder on {case}, {trials:,} trials",
        f"{returned:.1%} return; {risky:.1%} violate more than δ; excess cost {ours:.4f} "
        f"against {theirs:.4f}",
        f"≥ 99%; ≤ 10%, or {most:.1%} with sampling error; under half",
        returned >= 0.99 and risky <= most and ours < theirs / 2,
    )


def run(quick: bool = False) -> list[Row]:
    with Engine(2) as engine:
        for case in ("convex", "control", "nonconvex"):
            _seconds(engine, case, N=20)
        return [
            *_whole_studies(engine, quick),
            *_scaling(engine),
            _second_worker(engine, 3 if quick else 10),
            *(_ladder(case, 50 if quick else 400) for case in ("convex", "nonconvex")),
        ]
