"""How often a certified policy truly fails more often than δ, on rows of a known law."""

import numpy as np
from joblib import Parallel, delayed
from scipy import stats

import cppcore
from benchmarks.report import Row

DELTA = BETA = 0.1
K, L = 60, 68  # at this L, the exact test has a level of 8 %, which is close to β
_GRID = (np.arange(60) + 0.5) / 60
_PROBLEM = """
[variables]
stock = {}
[random]
sales = { column = "sales", given = ["signal"] }
[problem]
minimize = "stock"
chance = ["sales <= stock"]
"""


def _law(heat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the deviation of normal sales."""
    return 10 + 3 * np.sin(4 * heat), 0.5 + heat


def true_violation(seed: int, is_useful: bool) -> float | None:
    """Of the certified policy, if there is one. Its signal is the heat, or mere noise."""
    rng = np.random.default_rng(seed)
    heat, noise = rng.uniform(size=(2, K + L))
    rows = {"signal": heat if is_useful else noise, "sales": rng.normal(*_law(heat))}
    solution = cppcore.solve(
        cppcore.loads(_PROBLEM), data=rows, guarantee="feasible", delta=DELTA, beta=BETA, K=K, L=L
    )
    if solution.x is None:
        return None
    stock = solution.decide({"signal": _GRID}).stock.to_numpy()
    return float(stats.norm.sf(stock if is_useful else stock[:, None], *_law(_GRID)).mean())


def run(quick: bool = False) -> list[Row]:
    runs, rows = 50 if quick else 500, []
    for is_useful in (True, False):
        found = Parallel(-1)(delayed(true_violation)(seed, is_useful) for seed in range(runs))
        certified = np.array([each for each in found if each is not None])
        bad = int((certified > DELTA).sum())
        rows.append(
            Row(
                f"a {'useful' if is_useful else 'useless'} forecast, {runs} runs",
                f"{bad} bad of {len(certified)} certified; mean violation {certified.mean():.1%}",
                f"≤ {BETA * runs:.0f} bad",
                bad <= BETA * runs,
            )
        )
    return rows
