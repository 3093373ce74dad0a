"""Problems of middling size: what the last release proves in its time limit must stay proved."""

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import cppcore
from benchmarks import released
from benchmarks.default_solves import Timed, solve_in
from benchmarks.report import Row

_FILE = """name = "{name}"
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


def cases() -> Iterator[tuple[str, str, int]]:
    """A name, a problem file and K."""
    for kind, (variables, random, problem, sizes) in _KINDS.items():
        for n, K in sizes:
            c, noise = np.random.default_rng(n).uniform([[2], [-1]], [[10], [1]], (2, n))
            constants = f"c = {c.round(2).tolist()}\nd = {(c + noise).round(2).tolist()}"
            parts = {"variables": variables, "random": random, "problem": problem}
            parts = {key: text.format(n=n) for key, text in parts.items()}
            name = f"{kind}, {n} variables, K = {K:,}"
            yield name, _FILE.format(name=name, constants=constants, **parts), K


def solve(root: Path, text: str, K: int) -> Timed:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "problem.toml").write_text(text, "utf-8")
        rng, blocks = np.random.default_rng(0), cppcore.load(path).randoms
        samples = np.hstack([block.law.draw(rng, K) for block in blocks if block.law])
        return solve_in(root, path, samples, math.ceil(0.9 * (K + 1)))


def run(quick: bool = False) -> list[Row]:
    rows = []
    for name, text, K in list(cases())[1:2] if quick else cases():
        ours = solve(released.CHECKOUT, text, K)
        measured, met = str(ours), True
        if ours.status != "optimal":
            theirs = solve(released.tree(), text, K)
            measured, met = f"{ours}; {released.COMMIT} {theirs}", theirs.status != "optimal"
        rows.append(Row(name, measured, "no proof lost", met))
    return rows
