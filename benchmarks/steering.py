"""Steered backtests on real tables fail about as often as δ allows, in each window too."""

from typing import Any

import numpy as np

import cppcore
from benchmarks.report import Row
from cppcore.samples.data import make_source

GENERATION: dict[str, Any] = {"K": 365, "L": 180, "window": 90, "guarantee": "feasible"}
WEATHER: dict[str, Any] = {"K": 90, "L": 90, "window": 90, "guarantee": "feasible"}


def run(quick: bool = False) -> list[Row]:
    rows = _rows("weather", WEATHER, 0.12, None)
    return rows if quick else rows + _rows("generation", GENERATION, 0.11, 0.17)


def _rows(case: str, settings: dict[str, Any], most: float, most_worst: float | None) -> list[Row]:
    plain, steered = (cppcore.backtest(case, steer=each, **settings) for each in (False, True))
    assert plain.violation is not None and steered.violation is not None
    worst = [
        max(each.violation or 0 for each in made.windows if each.rows == settings["window"])
        for made in (plain, steered)
    ]
    costs = [f"{(each.mean_cost or np.nan) - _used(case, each):,.1f}" for each in (plain, steered)]
    shares = [f"{each.violation:.1%} of {each.rows:,}" for each in (plain, steered)]
    return [
        Row(
            f"{case}: days that fail, unsteered and steered",
            " and ".join(shares),
            f"≤ {most:.0%}",
            steered.violation <= most and not steered.failed,
        ),
        Row(
            f"{case}: the same in the worst whole window",
            f"{worst[0]:.1%} and {worst[1]:.1%}",
            *((f"≤ {most_worst:.0%}", worst[1] <= most_worst) if most_worst else ()),
        ),
        Row(f"{case}: {'surplus' if _used(case, plain) else 'cost'} a day", " and ".join(costs)),
    ]


def _used(case: str, result: cppcore.Backtest) -> float:
    """The mean load of the tested days; the rest of the supply is surplus."""
    if case != "generation":
        return 0.0
    loads = make_source(cppcore.load(case)).read["load"].sum(axis=1)
    tested = (loads[w.start : w.start + w.rows] for w in result.windows if w.cost is not None)
    return float(np.concatenate(list(tested)).mean())
