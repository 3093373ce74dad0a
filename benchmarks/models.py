"""Long recursions: how fast they load, and how they solve beside their matrix form."""

import itertools
import statistics
import time
from collections.abc import Callable

import numpy as np

import cppcore
from benchmarks.report import Row
from cppcore import limits

# A new comment for each text, so that no load is answered from the cache.
_COPIES = itertools.count()

EPIDEMIC = """
[variables]
distancing = { lower = 0, upper = 1 }
[random]
contact = { distribution = "uniform", loc = 0.2, scale = 0.15 }
[states.S]
start = 0.99
next = "S - (1 - distancing) * contact * S * I"
steps = 200
[states.I]
start = 0.01
next = "I + (1 - distancing) * contact * S * I - 0.1 * I"
[problem]
minimize = "distancing"
chance = ["I <= 0.1"]
"""


def _lag(steps: int, form: str, chance: str = "LAST >= 0.5") -> str:
    """A first-order lag. In `chance`, LAST is its final value and PATH all but its first."""
    last, path = "x[-1]", "x[1:]"
    if form == "states":
        rule = "x + 0.1 * (u[step] - x) + w[step]"
        body = f'[states]\nx = {{ start = 0, next = "{rule}", steps = {steps} }}'
    elif form == "define":
        chain = (f'x{k + 1} = "x{k} + 0.1 * (u[{k}] - x{k}) + w[{k}]"' for k in range(steps))
        body, last = '[define]\nx0 = "0"\n' + "\n".join(chain), f"x{steps}"
    else:
        body = (
            f'[constants]\nage = "arange({steps})[:, None] - arange({steps})"\n'
            'memory = "exp(log(0.9) * abs(age)) * minimum(maximum(age + 1, 0), 1)"'
        )
        last, path = "memory[-1] @ (0.1 * u + w)", "memory @ (0.1 * u + w)"
    return (
        f"# {next(_COPIES)}\n[variables]\nu = {{ size = {steps}, lower = -1, upper = 1 }}\n"
        f'[random]\nw = {{ distribution = "norm", scale = 0.01, size = {steps} }}\n{body}\n'
        '[problem]\nminimize = "sum_squares(u)"\n'
        f'chance = ["{chance.replace("LAST", last).replace("PATH", path)}"]'
    )


def _seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def _loading(form: str, steps: int) -> float:
    text = _lag(steps, form)
    return _seconds(lambda: cppcore.loads(text))


def _loads(form: str, repeats: int) -> list[Row]:
    times = [[_loading(form, steps) for steps in (100, 1_000, 10_000)] for _ in range(repeats)]
    short, middle, long = np.median(times, axis=0)
    growth = max(middle / short, long / middle)
    return [
        Row(f"load 1,000 steps, `[{form}]`", f"{middle:.2f} s", "≤ 1 s", middle <= 1),
        Row(
            f"ten times the steps, `[{form}]`: from 100; from 1,000",
            f"{middle / short:.1f}×; {long / middle:.1f}×",
            "≤ 12×",
            growth <= 12,
        ),
    ]


def _refusal() -> Row:
    def refuse() -> None:
        try:
            cppcore.loads(_lag(limits.STEPS + 1, "states"))
        except cppcore.InputError:
            return
        raise AssertionError("too many steps were accepted")

    return Row(f"refuse {limits.STEPS + 1:,} steps", f"{_seconds(refuse):.3f} s")


def _against_matrix(label: str, chance: str, K: int, repeats: int) -> Row:
    """Each solve has its own number of steps near 100, so that none reuses a lowered model."""
    times: dict[str, list[float]] = {"states": [], "matrix": []}
    agree = True
    for seed in range(repeats + 1):
        found = []
        for form, taken in times.items():
            problem = cppcore.loads(_lag(100 + repeats - seed, form, chance))
            start = time.perf_counter()
            found.append(cppcore.solve(problem, seed=seed, K=K, time_limit=10))
            taken.append(time.perf_counter() - start)
        ours, theirs = found
        agree &= (ours.status, ours.method) == (theirs.status, theirs.method)
        agree &= bool(np.isclose(ours.cost or np.nan, theirs.cost or np.nan, rtol=1e-3))
    # The first round pays for the imports.
    states, matrix = (statistics.median(taken[1:]) for taken in times.values())
    return Row(
        f"solve 100 steps, {label}: `[states]` against a matrix",
        f"{states:.3f} s against {matrix:.3f} s: {states / matrix:.2f}×; {ours.status}",
        "≤ 2×, by the same route to the same cost",
        agree and states <= 2 * matrix,
    )


def _epidemic() -> Row:
    """On given samples, the answer is the distancing that tames the contact rate at the rank."""
    train, calibration = np.random.default_rng(0).uniform(0.2, 0.35, (2, 200))
    rate, grid = np.sort(train)[180], np.linspace(0, 1, 100_001)
    healthy, ill, peak = np.full(len(grid), 0.99), np.full(len(grid), 0.01), np.zeros(len(grid))
    for _ in range(200):
        new = (1 - grid) * rate * healthy * ill
        healthy, ill = healthy - new, 0.9 * ill + new
        peak = np.maximum(peak, ill)
    truth = grid[np.argmax(peak <= 0.1)]
    problem, start = cppcore.loads(EPIDEMIC), time.perf_counter()
    found = cppcore.solve(problem, train={"contact": train}, calibration={"contact": calibration})
    return Row(
        "solve an epidemic of 200 steps",
        f"{time.perf_counter() - start:.1f} s, {found.status} at {found.cost or np.nan:.5f}",
        f"{truth:.5f}, by simulation",
        found.cost is not None and abs(found.cost - truth) <= 1e-4,
    )


def run(quick: bool) -> list[Row]:
    repeats = 1 if quick else 3
    return [
        *_loads("states", repeats),
        *_loads("define", repeats),
        _refusal(),
        _against_matrix("a final value", "LAST >= 0.5", 200, repeats),
        _against_matrix("the whole path", "PATH >= 0.02", 20, repeats),
        _epidemic(),
    ]
