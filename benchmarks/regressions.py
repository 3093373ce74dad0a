"""Solves, studies and table reading beside the last release. `pages` compares the dashboard."""

import itertools
import statistics
from typing import Any

from benchmarks import released
from benchmarks.report import Row

_ALLOWED = 1.15
_LADDER = "one ladder"
# It runs in both trees, so it uses only names that both have. Each line of input asks for a turn.
_SCRIPT = """
import json, math, sys, time
import numpy as np
import cppcore
from cppcore.solver import find_decision
from cppcore.tables import read_table

def solves(case, K, encoding):
    problem, rank = cppcore.load(case), math.ceil(0.9 * (K + 1))
    def prepare(seed):
        rng = np.random.default_rng(seed)
        table = np.hstack([block.law.draw(rng, K) for block in problem.randoms])
        return lambda: find_decision(problem, table, rank, encoding=encoding).cost
    return prepare

def studies(case):
    return lambda seed: lambda: cppcore.study(case, seed=seed, workers=2) and None

def ladders(case):
    return lambda seed: lambda: cppcore.solve(case, seed=seed, guarantee="feasible").cost

def readings(count):
    rows = np.random.default_rng(0).normal(size=(count, 3))
    raw = "\\n".join(["a,b,c", *(f"{a:.5f},{b:.5f},{c:.5f}" for a, b, c in rows)]).encode()
    return lambda seed: lambda: read_table(raw, "t.csv").numbers("b").sum()

made = {}
for line in sys.stdin:
    kind, args, seeds = json.loads(line)
    if (key := (kind, *args)) not in made:
        made[key] = globals()[kind](*args)
        made[key](10**6)()
    calls = [made[key](seed) for seed in seeds]
    start = time.perf_counter()
    found = [call() for call in calls]
    print(json.dumps([time.perf_counter() - start, found]), flush=True)
"""


def _works() -> dict[str, tuple[str, list[Any], int, int]]:
    """By name: the script's function, its arguments, the turns, and the calls in a turn."""
    paper = {"convex": 200, "nonconvex": 200, "control": 60}
    solves = [
        *((case, K, "auto", 40, 10) for case, K in [*paper.items(), ("stock", 300)]),
        *((case, K, how, 15, 1) for case, K in paper.items() for how in ("mip", "kkt")),
        ("control", 600, "auto", 10, 1),
        ("convex", 200_000, "auto", 30, 2),
    ]
    works: dict[str, tuple[str, list[Any], int, int]] = {
        f"one solve, {case}, K = {K:,}, `{how}`": ("solves", [case, K, how], turns, calls)
        for case, K, how, turns, calls in solves
    }
    works |= {f"whole study, {case}": ("studies", [case], 7, 1) for case in paper}
    works |= {f"{_LADDER}, {case}": ("ladders", [case], 60, 1) for case in paper}
    return works | {"reading 200,000 rows": ("readings", [200_000], 15, 1)}


def run(quick: bool = False, only: str = "") -> list[Row]:
    """The trees take short turns on the same inputs, since the machine's speed drifts."""
    rows = []
    with (
        released.conversation(released.CHECKOUT, _SCRIPT) as ours,
        released.conversation(released.tree(), _SCRIPT) as theirs,
    ):
        for name, (kind, args, turns, calls) in _works().items():
            if only not in name:
                continue
            answers: dict[Any, list[Any]] = {ours: [], theirs: []}
            for turn in range(2 if quick else turns):
                seeds = list(range(turn * calls, (turn + 1) * calls))
                for ask in (ours, theirs)[:: (-1) ** turn]:
                    answers[ask].append(ask([kind, args, seeds]))
            rows.append(_row(name, answers[ours], answers[theirs]))
    return rows


def _row(name: str, *sides: list[Any]) -> Row:
    costs = [list(itertools.chain(*(found for _, found in side))) for side in sides]
    now, before = (sum(seconds for seconds, _ in side) / len(costs[0]) for side in sides)
    measured = f"{now / before:.2f}×: {1e3 * now:,.1f} ms against {1e3 * before:,.1f} ms"
    if not name.startswith(_LADDER):
        return Row(name, measured, f"≤ {_ALLOWED}×", now <= _ALLOWED * before)
    pairs = [(a, b) for a, b in zip(*costs, strict=True) if b is not None]
    dearer = statistics.fmean((float("inf") if a is None else a) - b for a, b in pairs)
    met = now <= before and dearer <= 1e-6
    return Row(name, f"{measured}; mean cost {dearer:+.1e}", "≤ 1×, and no dearer", met)
