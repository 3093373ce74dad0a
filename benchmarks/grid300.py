"""Dispatch on 300 buses, with about 940 rows that must hold together, beside a cone program.

Each side runs in its own process on the same samples. The cone program is written for this grid
alone, and bisects on the calibration samples, which flatters it: it keeps no promise.
"""

import json
import resource
import time
from typing import NamedTuple

import cvxpy as cp
import numpy as np
import pandas as pd

import cppcore
from benchmarks.field_baselines import FOLDER
from benchmarks.process import run_script
from benchmarks.report import Row
from cppcore.model.expression import Array

_L, _FRESH, _MOST_FAILURES = 1000, 20_000, 38  # at δ = β = 0.05
_PROBLEM = """
[variables]
p = {{ size = {plants}, lower = 0, upper = "capacity" }}
share = {{ size = {plants}, lower = 0 }}
[random]
error = {{ distribution = "norm", scale = "deviation" }}
[define]
output = "p + share * sum(error)"
flow = "by_plant @ output - by_bus @ (demand + error)"
[problem]
minimize = "price @ p"
subject_to = ["sum(p) == sum(demand)", "sum(share) == 1"]
chance = ["0 <= output <= capacity", "-rating <= flow <= rating"]
"""


class Grid(NamedTuple):
    by_bus: Array  # each line's flow for a unit put in at a bus, and taken out at the first
    by_plant: Array
    demand: Array
    deviation: Array
    rating: Array
    capacity: Array
    price: Array

    def failures(self, p: Array, share: Array, errors: Array) -> int:
        output = p + errors.sum(axis=1, keepdims=True) * share
        flow = output @ self.by_plant.T - (self.demand + errors) @ self.by_bus.T
        excess = np.hstack([-output, output - self.capacity, np.abs(flow) - self.rating])
        return int((excess.max(axis=1) > 1e-4).sum())


def _grid() -> Grid:
    buses, plants, lines = (
        pd.read_csv(FOLDER / "grid300" / f"{name}.csv") for name in ("buses", "generators", "lines")
    )
    incidence = np.zeros((len(lines), len(buses)))
    incidence[lines.index, lines["from"]], incidence[lines.index, lines["to"]] = 1, -1
    by_angle = incidence / lines["reactance"].to_numpy()[:, None]
    by_bus = np.zeros_like(incidence)
    by_bus[:, 1:] = np.linalg.solve((incidence.T @ by_angle)[1:, 1:], by_angle[:, 1:].T).T
    demand = buses["demand"].to_numpy()
    limits = (each.to_numpy() for each in (lines["rating"], plants["capacity"], plants["cost"]))
    return Grid(by_bus, by_bus[:, plants["bus"]], demand, 0.025 * np.abs(demand) + 1e-3, *limits)


def _ours(grid: Grid, train: Array, calibration: Array) -> tuple[Array, Array]:
    problem = cppcore.loads(_PROBLEM.format(plants=len(grid.price)), **grid._asdict())
    x = cppcore.solve(
        problem, train=train, calibration=calibration, delta=0.05, beta=0.05, guarantee="feasible"
    ).x
    assert x is not None
    return x["p"], x["share"]


def _cone_program(grid: Grid, train: Array, calibration: Array) -> tuple[Array, Array]:
    """A line's noise is a multiple of the total error, which the shares set, plus a fixed rest."""
    total, direct = train.sum(axis=1), train @ grid.by_bus.T
    total = total - total.mean()
    along = total @ direct / (total @ total)
    rest = (direct - np.outer(total, along)).std(axis=0)
    p, share = cp.Variable(len(grid.price)), cp.Variable(len(grid.price), nonneg=True)
    kappa = cp.Parameter(nonneg=True)
    noise = cp.norm(cp.vstack([total.std() * (grid.by_plant @ share - along), rest]), axis=0)
    reserve = kappa * total.std() * share
    program = cp.Problem(
        cp.Minimize(grid.price @ p),
        [
            cp.sum(p) == grid.demand.sum(),
            cp.sum(share) == 1,
            cp.abs(grid.by_plant @ p - grid.by_bus @ grid.demand) + kappa * noise <= grid.rating,
            reserve <= p,
            p + reserve <= grid.capacity,
        ],
    )
    risky, safe, best = 1.5, 4.5, None
    for _ in range(7):
        kappa.value = middle = (risky + safe) / 2
        program.solve(solver=cp.CLARABEL)
        if p.value is None or share.value is None:
            safe = middle
        elif grid.failures(p.value, share.value, calibration) <= _MOST_FAILURES:
            safe, best = middle, (p.value, share.value)
        else:
            risky = middle
    assert best is not None
    return best


def measure(side: str, K: int) -> None:
    """Prints the cost, the violation on fresh samples, the CPU seconds and the peak in GB."""
    grid = _grid()
    train, calibration = (
        np.random.default_rng(seed).normal(0, grid.deviation, (count, len(grid.demand)))
        for seed, count in enumerate((K, _L))
    )
    started = time.process_time()
    p, share = (_ours if side == "ours" else _cone_program)(grid, train, calibration)
    seconds = time.process_time() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    fresh = np.random.default_rng(2).normal(0, grid.deviation, (_FRESH, len(grid.demand)))
    print(json.dumps([grid.price @ p, grid.failures(p, share, fresh) / _FRESH, seconds, peak]))


def run(quick: bool = False) -> list[Row]:
    script = "import sys, benchmarks.grid300 as it; it.measure(sys.argv[1], int(sys.argv[2]))"
    rows = []
    for K in (1000,) if quick else (1000, 5000):
        ours, peer = (run_script(script, side, K) for side in ("ours", "cone"))
        dearer, slower = ours[0] / peer[0] - 1, ours[2] / peer[2]
        rows += [
            Row(
                f"K = {K:,}: cost, and violation on {_FRESH:,} fresh samples",
                f"{ours[0]:,.0f} at {ours[1]:.1%}; the cone program {peer[0]:,.0f} at "
                f"{peer[1]:.1%}; {dearer:+.3%}",
                "within 0.1%",
                dearer <= 1e-3 and ours[1] <= 0.05,
            ),
            Row(
                f"K = {K:,}: CPU time, and the process's peak memory",
                f"{ours[2]:.1f} s and {ours[3]:.2f} GB; the cone program {peer[2]:.1f} s; "
                f"{slower:.2f}×",
                "≤ 1×, aiming at a third; 1 GB" if K == 1000 else "",
                slower <= 1 and ours[3] <= 1 if K == 1000 else None,
            ),
        ]
    return rows
