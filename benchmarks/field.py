"""`feasible` on problems of the size that the field works at.

`python -m benchmarks.field [SECTION or PROBLEM ...] [--sets N]` runs some of the rows.
"""

import argparse
import math
import re
import statistics
import time
import tracemalloc
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

import cppcore
from benchmarks import field_baselines
from benchmarks.field_baselines import FOLDER
from benchmarks.process import new_pool, run_script
from benchmarks.report import Row, markdown
from cppcore.decisions.choice import choose
from cppcore.model.expression import Array
from cppcore.samples.data import make_source
from cppcore.samples.experiment import Experiment
from cppcore.settings import Settings
from cppcore.workers import Memo

# The best cost known with a true violation of at most δ. Those of norm and portfolio are exact.
REFERENCES = {
    "packing": 28.74,
    "covering": 3.53,
    "norm": 19.951,
    "portfolio": -0.123,
    "credit": 3.64,
    "transport": 273_500,
    "knapsack": 1366,
    "grid": 93_287,
    "reservoir": 8855,
    "obstacle": 14.023,
}
_MEANS = {"credit": 2.5, "knapsack": 1345, "obstacle": 14.36}
_WITHOUT_CVAR = ("transport", "grid")  # the baseline takes too long on these
_SETS = 8
_NEEDED = 962  # of 1,000 calibration samples, at δ = β = 0.05

# One call in a new process: its cost, seconds and peak memory in GB.
_SOLVE = """
import json, resource, sys, time
import cppcore
problem, options = cppcore.load(sys.argv[1]), json.loads(sys.argv[2])
cppcore.solve("control", K=20)  # the libraries load here
started = time.perf_counter()
cost = cppcore.solve(problem, guarantee="feasible", **options).cost
seconds = time.perf_counter() - started
print(json.dumps([cost, seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20]))
"""


class Compared(NamedTuple):
    family: str
    seconds: float
    costs: dict[str, float | None]  # ours and each baseline's


@cache
def _problem(name: str) -> cppcore.Problem:
    return cppcore.load(FOLDER / f"{name}.toml")


def _experiment(name: str, seed: int) -> tuple[Experiment, Settings]:
    settings = Settings(**_problem(name).presets, guarantee="feasible", seed=seed)
    return Experiment(make_source(_problem(name)), seed, 0, Memo()), settings


def _compare(name: str, seed: int) -> Compared:
    experiment, settings = _experiment(name, seed)
    started = time.process_time()
    descent = choose(experiment, settings)
    seconds = time.process_time() - started
    costs = {"ours": descent.decision.cost if descent.decision else None}
    samples = experiment.train(settings).values, experiment.calibration(settings).values
    if model := field_baselines.formulation(name):
        costs["moments"] = field_baselines.moments(model, *samples, _NEEDED)
        if name not in _WITHOUT_CVAR:
            costs["CVaR"] = field_baselines.cvar(model, *samples, _NEEDED)
    return Compared(str(descent.family), seconds, costs)


def _quality(pool: Executor, name: str, sets: int) -> Row:
    runs = list(pool.map(partial(_compare, name), range(sets)))
    sign = -1 if _problem(name).maximize else 1
    means, parts = {}, []
    for method in runs[0].costs:
        costs = [cost for run in runs if (cost := run.costs[method]) is not None]
        means[method] = statistics.fmean(costs) if costs else math.nan
        missing = f" (none in {sets - len(costs)})" * (len(costs) < sets)
        parts.append(f"{method} {means[method]:.{6 if abs(means[method]) > 999 else 4}g}{missing}")
    ours, targets = means.pop("ours"), []
    met = all(run.costs["ours"] is not None for run in runs)
    if means:
        best = np.nanmin([sign * (mean - REFERENCES[name]) for mean in means.values()])
        ratio = sign * (ours - REFERENCES[name]) / best
        parts.append(f"distance from {REFERENCES[name]:,} is {ratio:.2f}× the better one's")
        targets.append("≤ 1.1×")
        met &= bool(sign * (ours - REFERENCES[name]) <= 1.1 * best)
    if name in _MEANS:
        targets.append(f"{'≥' if sign < 0 else '≤'} {_MEANS[name]:,}")
        met &= sign * ours <= sign * _MEANS[name]
    families = [run.family for run in runs]
    parts.append(", ".join(f"{each} × {families.count(each)}" for each in sorted(set(families))))
    parts.append(f"at most {max(run.seconds for run in runs):.1f} CPU s")
    return Row(f"{name}, mean of {sets} sample sets", "; ".join(parts), "; ".join(targets), met)


def _large(name: str, least: float) -> Row:
    options = '{"K": 20000, "L": 200000}'
    cost, seconds, peak = run_script(_SOLVE, FOLDER / f"{name}.toml", options)
    return Row(
        f"{name}, K = 20,000 and L = 200,000, one sample set",
        f"{cost:.3f} in {seconds:.1f} s and {peak:.2f} GB",
        f"≥ {least} in 30 s and 2 GB",
        cost >= least and seconds <= 30 and peak <= 2,
    )


def _effort(problem: cppcore.Problem, sets: int, **options: Any) -> Array:
    """The median seconds, and the peak of Python's and NumPy's allocations."""
    solve, seconds = partial(cppcore.solve, problem, guarantee="feasible", **options), []
    for seed in range(sets):
        started = time.perf_counter()
        assert solve(seed=seed).cost is not None
        seconds.append(time.perf_counter() - started)
    tracemalloc.start()
    solve(seed=sets)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([statistics.median(seconds), peak])


def _scaling(sets: int) -> list[Row]:
    small = _problem("packing")
    values = np.random.default_rng(0).integers(1, 11, 400).tolist()
    wide = re.sub(r"\nc = .*", f"\nc = {values}", small.text.replace("size = 40", "size = 400"))
    base, rows = _effort(small, sets), []
    for what, problem, options in (
        ("ten times K", small, {"K": 10_000}),
        ("ten times the variables", cppcore.loads(wide), {}),
    ):
        slower, larger = _effort(problem, sets, **options) / base
        measured = f"{slower:.1f}× the time ({base[0]:.2f} s before); {larger:.1f}× the memory"
        met = bool(slower <= 15 and larger <= 12)
        rows.append(Row(f"packing, {what}, {sets} sample sets", measured, "≤ 15×; ≤ 12×", met))
    return rows


def _sections(
    pool: Executor, names: Sequence[str], sets: int
) -> dict[str, Callable[[], list[Row]]]:
    large = {"norm": 19.88, "portfolio": -0.19}
    return {
        "quality": lambda: [_quality(pool, name, sets) for name in names],
        "large": lambda: [_large(name, least) for name, least in large.items() if name in names],
        "scaling": lambda: _scaling(min(sets, 5)) if "packing" in names else [],
    }


def _rows(chosen: Sequence[str], sets: int, workers: int = 2) -> list[Row]:
    names = [name for name in REFERENCES if name in chosen] or list(REFERENCES)
    with new_pool(workers) as pool:
        sections = _sections(pool, names, sets)
        if unknown := set(chosen) - {*sections, *REFERENCES}:
            raise SystemExit(
                f"Unknown: {', '.join(unknown)}. Use {', '.join([*sections, *REFERENCES])}."
            )
        wanted = [name for name in sections if name in chosen] or list(sections)
        return [row for name in wanted for row in sections[name]()]


def run(quick: bool = False) -> list[Row]:
    return _rows(("packing", "credit", "obstacle"), 1) if quick else _rows((), _SETS)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.field")
    parser.add_argument("chosen", nargs="*", help="quality, large, scaling, or problems")
    parser.add_argument("--sets", type=int, default=_SETS, help="sample sets")
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    print(markdown(_rows(arguments.chosen, arguments.sets, arguments.workers)))
