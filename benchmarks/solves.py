"""Single solves against the textbook formulations, on the same samples in the same run."""

import math
import time
from functools import cache
from statistics import fmean, geometric_mean

import numpy as np

from benchmarks.report import Row
from benchmarks.textbook import solve_textbook
from cppcore.formats.catalogue import load
from cppcore.model.expression import Array
from cppcore.model.problem import Problem
from cppcore.solver import Decision, cvar_decision, find_decision, warm_up

CAP, QUICK_CAP = 10.0, 2.0
DELTA = 0.1
SAME_COST = 1e-5
# name: K, the speed-up asked of `auto`, and how many sample sets textbook MIP is given
CASES = {"convex": (200, 5000, 1), "nonconvex": (200, 20, 5), "control": (60, 500, 2)}


def _samples(problem: Problem, count: int, seed: int) -> Array:
    rng = np.random.default_rng(seed)
    return np.hstack([block.law.draw(rng, count) for block in problem.randoms if block.law])


def _rank(count: int) -> int:
    return math.ceil(round((count + 1) * (1 - DELTA), 9))


def _solves(
    case: str, count: int, sets: int, encoding: str = "auto"
) -> tuple[float, list[Decision]]:
    """The mean seconds and the decisions, with the problem compiled as it is within a study."""
    problem = load(case)
    tables = [_samples(problem, count, seed) for seed in range(sets)]
    find_decision(problem, tables[0], _rank(count), encoding=encoding)
    start = time.perf_counter()
    found = [find_decision(problem, table, _rank(count), encoding=encoding) for table in tables]
    return (time.perf_counter() - start) / sets, found


@cache
def _textbook(case: str, encoding: str, quick: bool) -> list[tuple[float, float | None, bool]]:
    problem, (count, _, sets) = load(case), CASES[case]
    cap = QUICK_CAP if quick else CAP
    return [
        solve_textbook(problem, _samples(problem, count, seed), _rank(count), encoding, cap)
        for seed in range(sets if encoding == "mip" and not quick else 1)
    ]


def textbook_seconds(case: str, quick: bool = False) -> float:
    """The mean time of textbook MIP, measured once in a process. A capped run counts as the cap."""
    return fmean(seconds for seconds, _, _ in _textbook(case, "mip", quick))


def _agree(ours: list[Decision], theirs: list[tuple[float, float | None, bool]]) -> bool:
    """Ours are proved, equal to what the textbook proved, and no worse than what it found."""
    for decision, (_, cost, proved) in zip(ours, theirs, strict=False):
        if decision.status != "optimal" or decision.cost is None:
            return False
        excess = 0.0 if cost is None else (decision.cost - cost) / abs(decision.cost)
        if (abs(excess) if proved else excess) > SAME_COST:
            return False
    return True


def _versus(ours: float, theirs: list[tuple[float, float | None, bool]]) -> tuple[float, str]:
    seconds = fmean(each for each, _, _ in theirs)
    capped = sum(not proved for _, _, proved in theirs)
    note = f" ({capped} of {len(theirs)} capped)" if capped else ""
    return (
        seconds / ours,
        f"{seconds / ours:,.0f}×: {ours * 1e3:.1f} ms against {seconds:.2f} s{note}",
    )


def _against_textbook(quick: bool) -> list[Row]:
    rows, equal, cap = [], True, QUICK_CAP if quick else CAP
    exact = {}
    for case, (count, target, _) in CASES.items():
        seconds, exact[case] = _solves(case, count, 20 if quick else 200)
        ratio, text = _versus(seconds, _textbook(case, "mip", quick))
        equal &= _agree(exact[case], _textbook(case, "mip", quick))
        what = f"`auto` against textbook MIP (cap {cap:g} s), {case}"
        rows.append(Row(what, text, f"≥ {target:,}×", None if quick else ratio >= target))
    for encoding in ("mip", "kkt"):
        ratios = []
        for case, (count, _, _) in CASES.items():
            theirs = _textbook(case, encoding, quick)
            seconds, ours = _solves(case, count, len(theirs), encoding)
            equal &= _agree(ours, theirs) and _agree(ours, [(0, d.cost, True) for d in exact[case]])
            ratio, text = _versus(seconds, theirs)
            ratios.append(ratio)
            rows.append(
                Row(f"`{encoding}` against its textbook form, {case}", text, "≥ 1×", ratio >= 1)
            )
        mean = geometric_mean(ratios)
        met = None if quick else mean >= 20
        rows.append(
            Row(f"`{encoding}`, geometric mean of the three", f"{mean:,.0f}×", "≥ 20×", met)
        )
    what = "optimal costs of `auto`, `mip`, `kkt` and each finished textbook run"
    return [*rows, Row(what, "equal" if equal else "different", f"within {SAME_COST:g}", equal)]


def _growth() -> list[Row]:
    rows = []
    for case in ("convex", "nonconvex"):
        times = [_solves(case, count, 20)[0] for count in (200, 2000, 20_000, 200_000)]
        worst = max(np.divide(times[1:], times[:-1]))
        text = f"at most {worst:.1f}×: " + ", ".join(f"{each * 1e3:.1f}" for each in times) + " ms"
        what = f"ten times K, from 200 to 200,000, {case}"
        rows.append(Row(what, text, "≤ 12×", bool(worst <= 12)))
    seconds, found = _solves("control", 600, 3)
    proved = all(decision.status == "optimal" for decision in found)
    text = f"{seconds:.2f} s, {'proved' if proved else 'not proved'}"
    rows.append(Row("control at K = 600", text, "proved in ≤ 1.3 s", proved and seconds <= 1.3))
    return [*rows, Row("`auto`, stock at K = 300", f"{_solves('stock', 300, 50)[0] * 1e3:.1f} ms")]


def _portfolio(assets: int, count: int, cap: float) -> Row:
    problem = load("portfolio", assets=assets)
    samples = _samples(problem, count, 0)
    ours = find_decision(problem, samples, _rank(count), time_limit=1.0)
    textbook = solve_textbook(problem, samples, _rank(count), "mip", cap)[1]
    cvar = cvar_decision(problem, samples, DELTA).cost
    level, theirs, convex = (-math.inf if c is None else c for c in (ours.cost, textbook, cvar))
    gap = "no gap" if ours.gap is None else f"gap {ours.gap:.0%}"
    return Row(
        f"portfolio, {assets} assets, K = {count:,}: the level reached in 1 s",
        f"{level:.3f} ({gap}); textbook MIP in {cap:g} s {theirs:.3f}; CVaR {convex:.3f}",
        "≥ textbook, > CVaR",
        level >= theirs - SAME_COST * abs(theirs) and level > convex and ours.gap is not None,
    )


def run(quick: bool = False) -> list[Row]:
    warm_up()
    sizes = [(10, 200)] if quick else [(10, 200), (50, 1000)]
    portfolios = [_portfolio(*size, QUICK_CAP if quick else CAP / 2) for size in sizes]
    return [*_against_textbook(quick), *_growth(), *portfolios]
