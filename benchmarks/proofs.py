"""Problems of middling size: which of them the default solve proves within a few seconds."""

import math

import numpy as np

import cppcore
from benchmarks.process import new_pool
from benchmarks.report import Row
from cppcore.solver import Decision, find_decision, warm_up

_SECONDS = 8.0
_FILE = """
[variables]
{variables}
[constants]
{constants}
[random]
{random}
[problem]
{problem}
"""
# For each kind: variables, random blocks, the problem, and the numbers of variables and samples.
_KINDS = {
    "portfolio": (
        "x = {{ size = {n}, lower = 0, upper = 1 }}\nt = {{}}",
        'r = {{ distribution = "norm", loc = "c", scale = "d", size = {n} }}',
        'maximize = "t"\nsubject_to = ["sum(x) == 1"]\nchance = ["r @ x >= t"]',
        [(3, 500), (5, 100), (5, 200), (5, 400), (10, 100), (10, 200), (30, 100)],
    ),
    "packing": (
        "x = {{ size = {n}, lower = 0, upper = 1 }}",
        'a = {{ distribution = "uniform", loc = 1, scale = 20, size = {n} }}',
        'maximize = "c @ x"\nchance = ["a @ x <= 3 * {n}"]',
        [(5, 400), (10, 200), (10, 400), (20, 100), (20, 200), (40, 200)],
    ),
    "covering": (
        "x = {{ size = {n}, lower = 0, upper = 1 }}",
        'a = {{ distribution = "uniform", loc = 1, scale = 20, size = [2, {n}] }}',
        'minimize = "c @ x"\nchance = ["a @ x >= 2 * {n}"]',
        [(5, 300), (10, 200), (20, 100), (20, 200)],
    ),
    "knapsack": (
        "x = {{ size = {n}, lower = 0, upper = 1, integer = true }}",
        'e = {{ distribution = "norm", loc = 1, scale = 0.2, size = {n} }}',
        'maximize = "c @ x"\nchance = ["(d * e) @ x <= 2 * {n}"]',
        [(15, 1000), (25, 300), (25, 1000), (40, 200), (40, 600), (80, 200)],
    ),
    "norm": (
        "x = {{ size = {n}, lower = 0 }}",
        'w = {{ distribution = "norm", size = [3, {n}] }}',
        'maximize = "sum(x)"\nchance = ["sum((w * x)^2, axis=1) <= 100"]',
        [(3, 200), (5, 60), (5, 120), (10, 60)],
    ),
    "keep out": (
        "x = {{ size = {n}, lower = -3, upper = 3 }}",
        'y = {{ distribution = "norm", scale = 0.3, size = {n} }}',
        'minimize = "sum((x - c / 50)^2)"\nchance = ["sum((x - y)^2) >= 1"]',
        [(2, 400), (3, 100), (3, 200), (5, 60)],
    ),
}


def _solve(kind: str, n: int, K: int) -> Decision:
    c, noise = np.random.default_rng(n).uniform([[2], [-1]], [[10], [1]], (2, n))
    constants = f"c = {c.round(2).tolist()}\nd = {(c + noise).round(2).tolist()}"
    variables, random, rest = (text.format(n=n) for text in _KINDS[kind][:3])
    problem = cppcore.loads(
        _FILE.format(variables=variables, constants=constants, random=random, problem=rest)
    )
    rng = np.random.default_rng(0)
    samples = np.hstack([block.law.draw(rng, K) for block in problem.randoms if block.law])
    return find_decision(problem, samples, math.ceil(0.9 * (K + 1)), time_limit=_SECONDS)


def _row(kind: str, found: dict[tuple[int, int], Decision]) -> Row:
    proved = [f"{n} × {K:,}" for (n, K), each in found.items() if each.status == "optimal"]
    measured = f"{len(proved)} of {len(found)} proved: {', '.join(proved) or 'none'}"
    met = all(each.x is not None for each in found.values())
    return Row(f"{kind}, variables × K", measured, f"each has a decision in {_SECONDS:g} s", met)


def run(quick: bool = False) -> list[Row]:
    with new_pool(start=warm_up) as pool:
        solves = {
            kind: {size: pool.submit(_solve, kind, *size) for size in sizes[: 1 if quick else None]}
            for kind, (_, _, _, sizes) in _KINDS.items()
        }
        return [
            _row(kind, {size: solve.result() for size, solve in own.items()})
            for kind, own in solves.items()
        ]
