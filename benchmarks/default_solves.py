"""The default solve on the ten field problems, beside two plain MILPs.

`python -m benchmarks.default_solves [PROBLEM ...]` runs some of them.
"""

import sys
import time
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

import cppcore
from benchmarks.report import Row, markdown
from cppcore.model.expression import Array
from cppcore.solver import find_decision, warm_up

FOLDER = Path(__file__).parent / "problems"
NAMES = tuple(sorted(path.stem for path in FOLDER.glob("*.toml")))
_K, _RANK = 1000, 951
_LIMIT = 30.0


class Timed(NamedTuple):
    status: str
    cost: float | None
    seconds: float

    def __str__(self) -> str:
        cost = "" if self.cost is None else f" at {self.cost:,.7g}"
        return f"{self.status}{cost} in {self.seconds:.1f} s"


def _samples(name: str) -> Array:
    rng, problem = np.random.default_rng(0), cppcore.load(FOLDER / f"{name}.toml")
    return np.hstack([block.law.draw(rng, _K) for block in problem.randoms if block.law])


def _solve(name: str) -> Timed:
    """The time includes the lowering of the problem."""
    problem, samples = cppcore.load(FOLDER / f"{name}.toml"), _samples(name)
    found = find_decision(problem, samples, _RANK, time_limit=_LIMIT)
    return Timed(found.status, found.cost, found.seconds)


def _constants(name: str) -> dict[str, Array]:
    constants = tomllib.loads((FOLDER / f"{name}.toml").read_text("utf-8"))["constants"]
    return {key: np.array(value, dtype=float) for key, value in constants.items()}


def _highs(cost: Array, matrix: Any, sides: Array, upper: Array, integer: Array) -> Array:
    """The least cost with matrix @ x ≤ sides and 0 ≤ x ≤ upper, to the gap that `auto` proves."""
    highs, rows = highspy.Highs(), sparse.csr_array(matrix)
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 1e-6)
    columns = np.arange(len(cost))
    highs.addVars(len(cost), np.zeros(len(cost)), upper)
    highs.changeColsCost(len(cost), columns, cost)
    highs.changeColsIntegrality(len(cost), columns, integer.astype(np.uint8))
    lower = np.full(len(sides), -np.inf)
    highs.addRows(len(sides), lower, sides, rows.nnz, rows.indptr, rows.indices, rows.data)
    highs.run()
    return np.array(highs.getSolution().col_value)


def _plain_strong_formulation() -> Timed:
    """Columns are the shipments, the steps w of each customer, and a binary z for each sample."""
    data, demands = _constants("transport"), _samples("transport")
    (suppliers, customers), spare, started = data["cost"].shape, _K - _RANK, time.perf_counter()
    order = np.argsort(-demands, axis=0)[: spare + 1].T
    levels = np.take_along_axis(demands.T, order, axis=1)
    steps, eye = customers * spare, sparse.eye_array
    falls = eye(spare - 1, spare, k=1) - eye(spare - 1, spare)
    matrix = sparse.block_array(
        [
            [sparse.kron(eye(suppliers), np.ones((1, customers))), None, None],
            [
                -sparse.kron(np.ones((1, suppliers)), eye(customers)),
                sparse.block_diag(list(np.diff(levels)[:, None])),
                None,
            ],
            [None, sparse.kron(eye(customers), falls), None],
            [None, eye(steps), -eye(_K, format="csr")[order[:, :-1].ravel()]],
            [None, None, np.ones((1, _K))],
        ]
    )
    sides = np.concatenate([data["cap"], -levels[:, 0], np.zeros(2 * steps - customers), [spare]])
    sizes = [data["cost"].size, steps, _K]
    cost = np.append(data["cost"], np.zeros(steps + _K))
    x = _highs(cost, matrix, sides, np.repeat([np.inf, 1, 1], sizes), np.repeat([0, 0, 1], sizes))
    return Timed("optimal", float(cost @ x), time.perf_counter() - started)


def _reduced_capacities() -> float:
    """The best value that meets the rank, of MILPs on mean weights with 6 % to 14 % less room."""
    data, best = _constants("knapsack"), 0.0
    weights, ones = data["w"] * _samples("knapsack").reshape(_K, 5, -1), np.ones(len(data["v"]))
    for share in np.linspace(0.86, 0.94, 17):
        x = _highs(-data["v"], data["w"], share * data["cap"], ones, ones).round()
        if (weights @ x <= data["cap"]).all(axis=1).sum() >= _RANK:
            best = max(best, float(data["v"] @ x))
    return best


def _row(name: str, found: Timed) -> Row:
    met = found.cost is not None and found.seconds < 0.95 * _LIMIT
    return Row(name, str(found), "ends by itself", met)


def run(quick: bool = False, names: Sequence[str] = ()) -> list[Row]:
    names = names or (("covering", "transport") if quick else NAMES)
    warm_up()
    ours = {name: _solve(name) for name in names}
    rows = [_row(name, found) for name, found in ours.items()]
    if found := ours.get("transport"):
        plain = _plain_strong_formulation()
        ratio = found.seconds / plain.seconds
        is_equal = found.cost is not None and abs(found.cost / (plain.cost or 1) - 1) <= 1e-5
        met = found.status == "optimal" and is_equal and ratio <= 2
        what = "transport, beside the plain strong formulation in HiGHS"
        rows.append(Row(what, f"{ratio:.2f}× its time; it is {plain}", "proved in ≤ 2×", met))
    if found := ours.get("knapsack"):
        value, least = found.cost or 0.0, _reduced_capacities()
        what = "knapsack, beside the best of 17 reduced-capacity MILPs"
        rows.append(Row(what, f"{value:,.0f} against {least:,.0f}", "no worse", value >= least))
    return rows


if __name__ == "__main__":
    print(markdown(run(names=sys.argv[1:])))
