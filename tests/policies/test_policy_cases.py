"""The two case studies on real tables, with fewer rows than their own settings ask for."""

import pandas as pd

import cppcore
from cppcore.paths import ASSETS


def test_generation_wastes_a_third_of_what_one_decision_does():
    made = cppcore.solve("generation", K=300, L=100, guarantee="marginal")
    table = pd.read_csv(ASSETS / "pjm" / "load.csv")[:200]
    supply = made.decide(table).filter(like="supply")[1:]
    assert (supply.to_numpy() - table.filter(like="load")[1:].to_numpy()).sum(axis=1).mean() < 4_000
    assert supply.diff(axis=1).abs().max(axis=None) <= 250 + 1e-5


def test_the_battery_promises_a_profit_within_its_limits():
    made = cppcore.solve("battery", K=150, L=60, guarantee="marginal")
    level = 0.5 + (0.9 * made.x["charge"] - made.x["release"]).cumsum()
    assert made.cost > 6.5  # the best that one decision for all days can promise
    assert -1e-7 <= level.min() <= level.max() <= 1 + 1e-7 and level[-1] >= 0.5 - 1e-7
