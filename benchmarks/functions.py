"""Python functions as constraints: cost, evaluations, false certificates, and two workers."""

import itertools
import time

import numpy as np
from scipy import stats

import cppcore
from benchmarks import simulators
from benchmarks.report import Row

_STRICT = {"delta": 0.05, "beta": 0.05, "K": 1000, "L": 1000}


def _solved(problem: cppcore.Problem, runs: int, **settings: object) -> list[cppcore.Solution]:
    given: dict = {"guarantee": "feasible", **settings}
    return [cppcore.solve(problem, seed=seed, **given) for seed in range(runs)]


def _mean_cost(found: list[cppcore.Solution]) -> tuple[float, str]:
    costs = [each.cost for each in found if each.cost is not None]
    designs = np.mean([(each.evaluations or 0) / each.settings.K for each in found])
    spread = f"{np.mean(costs):.3f} ± {stats.sem(costs):.3f} in {len(costs)} of {len(found)} runs"
    return float(np.mean(costs)), f"{spread}, from {designs:.0f} K evaluations"


def _enumerated(table: np.ndarray, K: int, needed: int) -> float:
    """Every design on the K runs, and then a fixed sequence of tests on the rest."""
    staff = range(1, simulators.MOST_STAFF + 1)
    designs = []
    for day, night in itertools.product(staff, staff):
        failed = (table[:, 0, day - 1] > 0) | (table[:, 1, night - 1] > 0)
        wages = simulators.wages({"day": day, "night": night})
        designs.append((wages, failed[:K].sum(), (~failed[K:]).sum()))
    front: list[tuple] = []
    for design in sorted(designs):
        if not front or design[1] < front[-1][1]:
            front.append(design)
    passed = itertools.takewhile(lambda design: design[2] >= needed, reversed(front))
    return min((design[0] for design in passed), default=np.inf)


def _queue(runs: int) -> Row:
    """Both get the same runs, simulated beforehand for each shift and each number of staff."""
    K, L, most = 200, 200, simulators.MOST_STAFF
    needed, as_cheap, shares = int(stats.binom.isf(0.1, L, 0.9)) + 1, 0, []
    staff = {"lower": 1, "upper": most, "integer": True}
    for run in range(runs):
        waits = [
            simulators.mean_wait(rate, count, np.random.default_rng([run, sample, shift]))
            for sample in range(K + L)
            for shift, rate in enumerate(simulators.SHIFTS.values())
            for count in range(1, most + 1)
        ]
        table = np.reshape(waits, (K + L, 2, most)) - simulators.LONGEST_WAIT
        problem = cppcore.from_function(
            lambda x, y: y["waits"][:, [0, 1], [x["day"] - 1, x["night"] - 1]],
            cost=simulators.wages,
            variables={"day": staff, "night": staff},
            random={"waits": None},
        )
        found = cppcore.solve(problem, train=table[:K], calibration=table[K:], guarantee="feasible")
        as_cheap += (found.cost or np.inf) <= _enumerated(table, K, needed)
        shares.append((found.evaluations or 0) / (most**2 * K))
    return Row(
        "queue on two shifts, beside enumeration of its 400 designs",
        f"as cheap in {as_cheap} of {runs} runs, with {np.mean(shares):.1%} of the evaluations",
        "most runs, 20 %",
        bool(as_cheap > runs / 2 and np.mean(shares) <= 0.2),
    )


def _false_certificates(runs: int) -> Row:
    problem = cppcore.from_function(
        lambda x, y: 0.055 - y["u"][:, x["design"]],
        cost=lambda x: x["design"],
        candidates=[{"design": at} for at in range(20)],
        random={"u": stats.uniform(np.zeros(20))},
    )
    share = np.mean([each.x is not None for each in _solved(problem, runs, **_STRICT)])
    what = "20 designs that each fail 5.5 % of the time: runs that return one"
    return Row(what, f"{share:.1%} of {runs:,}", "5 %", bool(share <= 0.05))


def _two_workers(L: int) -> Row:
    def slow(x: dict, rng: np.random.Generator) -> float:
        until = time.process_time() + 0.01
        while time.process_time() < until:
            pass
        return rng.normal() - x["x"]

    problem = cppcore.from_function(slow, cost=lambda x: x["x"], candidates=[{"x": 0}, {"x": 3}])
    seconds = []
    for workers in (1, 2):
        cppcore.solve(problem, K=10, L=10, workers=workers)  # starts them
        started = time.perf_counter()
        cppcore.solve(problem, guarantee="feasible", L=L, workers=workers)
        seconds.append(time.perf_counter() - started)
    ratio = seconds[0] / seconds[1]
    return Row("a function of 10 ms: two workers beside one", f"{ratio:.2f}×", "1.6×", ratio >= 1.6)


def run(quick: bool = False) -> list[Row]:
    norm, of_norm = _mean_cost(_solved(simulators.norm(), 4 if quick else 40, **_STRICT))
    design, of_design = _mean_cost(_solved(simulators.reliability(), 4 if quick else 50, **_STRICT))
    return [
        Row("`norm` as a function, maximised", of_norm, "19.5", norm >= 19.5),
        Row("reliability-based design, minimised", of_design, "6.22", design <= 6.22),
        _queue(1 if quick else 10),
        _false_certificates(50 if quick else 1000),
        _two_workers(50 if quick else 200),
    ]
