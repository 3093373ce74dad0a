"""What a policy gains on the two real tables, and its speed beside hand-written CVXPY."""

import time
import tracemalloc
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy import stats
from sklearn.linear_model import RidgeCV

import cppcore
from benchmarks.report import Row
from cppcore.paths import ASSETS

DELTA = BETA = 0.1


def run(quick: bool = False) -> list[Row]:
    prices = pd.read_csv(ASSETS / "pjm" / "prices.csv")
    return [_generation(2 if quick else 10), *_battery(prices, 1 if quick else 3), _growth(quick)]


def _split(
    name: str, table: pd.DataFrame, K: int, seed: int
) -> tuple[cppcore.Solution, Any, float]:
    """The solution, the rows that its seed leaves unused, and the CPU seconds of the solve."""
    started = time.process_time()
    solution = cppcore.solve(name, data=table, K=K, L=400, seed=seed)
    seconds, used = time.process_time() - started, solution.settings.K + solution.settings.L
    # The split's stream. The first row is no sample, as no row comes before it.
    stream = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0, 3)))
    return solution, 1 + stream.permutation(len(table) - 1)[used:], seconds


def _generation(splits: int) -> Row:
    table, found = pd.read_csv(ASSETS / "pjm" / "load.csv"), []
    for seed in range(splits):
        solution, unused, _ = _split("generation", table, 600, seed)
        supply = solution.decide(table).filter(like="supply").to_numpy()
        spare = (supply - table.filter(like="load").to_numpy())[unused]
        found.append((spare.sum(axis=1).mean(), (spare < 0).any(axis=1).mean()))
    surplus, violation = np.mean(found, axis=0)
    return Row(
        f"generation, mean of {splits} splits",
        f"surplus {surplus:,.0f} MWh a day; violation {violation:.1%}",
        "≤ 3,200 (aim 2,900); ≤ 10 %",
        bool(surplus <= 3_200 and violation <= DELTA),
    )


def _battery(table: pd.DataFrame, splits: int) -> list[Row]:
    prices, found = table.filter(like="price").to_numpy(), []
    cppcore.solve("battery", K=30, L=30)  # imports are no part of either time
    for seed in range(splits):
        solution, unused, seconds = _split("battery", table, 1_200, seed)
        started = time.process_time()
        decided = solution.decide(table)
        each = (time.process_time() - started) / len(table)
        sold = decided.filter(like="release").to_numpy() - decided.filter(like="charge").to_numpy()
        missed = (prices * sold).sum(axis=1) < decided.profit.to_numpy()
        found.append((decided.profit[unused].mean(), missed[unused].mean(), seconds, each))
    profit, violation, seconds, each = np.mean(found, axis=0)
    peer_seconds, peer_each = _peer(table)
    return [
        Row(
            f"battery, mean of {splits} splits",
            f"promises ${profit:.1f} a day; violation {violation:.1%}",
            "≥ 12 (aim 14); ≤ 10 %",
            bool(profit >= 12 and violation <= DELTA),
        ),
        _ratio("certifying the battery", seconds, peer_seconds, "s"),
        _ratio("deciding one of its rows", 1e3 * each, 1e3 * peer_each, "ms"),
    ]


def _ratio(what: str, ours: float, peer: float, unit: str) -> Row:
    measured = f"ours {ours:.2g} {unit}; CVXPY {peer:.2g} {unit}; {ours / peer:.2f}×"
    return Row(what, measured, "≤ 1× (aim 0.5×)", bool(ours <= peer))


def _peer(table: pd.DataFrame, K: int = 1_200, L: int = 400) -> tuple[float, float]:
    """Seconds for a walk from κ = 3.5 in steps of 0.15 on one parametrised program, and a row."""
    prices, demand = (table.filter(like=name).to_numpy() for name in ("price", "demand"))
    weekdays = pd.get_dummies(table.weekday).to_numpy(float)
    inputs, outcomes = np.hstack([weekdays[1:], demand[1:], demand[:-1], prices[:-1]]), prices[1:]
    fit, test, _ = np.split(np.random.default_rng(0).permutation(len(outcomes)), [K, K + L])
    inputs = stats.zscore(inputs)
    ridge = RidgeCV(np.logspace(-2, 3, 11), scoring="r2", store_cv_results=True)
    forecasts = ridge.fit(inputs[fit], outcomes[fit]).predict(inputs)
    forecasts[fit] = ridge.cv_results_[:, :, list(ridge.alphas).index(ridge.alpha_)]  # left out
    sizes = forecasts.mean(axis=1).clip(10)
    factor = np.linalg.cholesky(np.cov(((outcomes - forecasts) / sizes[:, None])[fit].T))
    bought, released = cp.Variable(24, bounds=[0, 0.5]), cp.Variable(24, bounds=[0, 0.2])
    forecast, kappa = cp.Parameter(24), cp.Parameter(nonneg=True)
    net, stored = released - bought, 0.5 + cp.cumsum(0.9 * bought - released)
    program = cp.Problem(
        cp.Maximize(forecast @ net - kappa * cp.norm(net @ factor)),
        [stored >= 0, stored <= 1, stored[23] >= 0.5],
    )
    started, solves, failures, level = time.process_time(), 0, 0, 3.5
    while stats.binom.cdf(failures, L, DELTA) <= BETA and level > 0:
        failures = 0
        for row in test:
            forecast.value, kappa.value = forecasts[row], level * sizes[row]
            failures += program.solve(cp.CLARABEL) - 1e-6 > outcomes[row] @ net.value
        solves, level = solves + L, level - 0.15
    seconds = time.process_time() - started
    return seconds, seconds / solves


_SHOP = """
[variables]
stock = { lower = 0 }
[random]
sales = { column = "sales", given = ["heat"], lags = 1 }
[problem]
minimize = "stock"
chance = ["sales <= stock"]
"""


def _growth(quick: bool) -> Row:
    problem, least, found = cppcore.loads(_SHOP), 200 if quick else 600, []
    for count in (least, 10 * least):
        rng = np.random.default_rng(0)
        heat = rng.uniform(0, 30, 2 * count + 1)
        table = pd.DataFrame({"heat": heat, "sales": heat**2 / 9 + rng.normal(size=len(heat))})
        settings: dict[str, Any] = {"data": table, "K": count, "L": count, "time_limit": 600}
        started = time.process_time()
        cppcore.solve(problem, guarantee="feasible", **settings).decide(table)
        seconds = time.process_time() - started
        tracemalloc.start()
        cppcore.solve(problem, **settings)
        found.append((seconds, tracemalloc.get_traced_memory()[1]))
        tracemalloc.stop()
    slower, larger = np.divide(found[1], found[0])
    return Row(
        f"ten times {2 * least:,} rows",
        f"{slower:.1f}× the time; {larger:.1f}× the memory",
        "≤ 12×",
        bool(max(slower, larger) <= 12),
    )
