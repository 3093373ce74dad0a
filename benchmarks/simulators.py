"""Problems given as Python functions. The tests share them."""

import heapq

import numpy as np
from scipy import stats

import cppcore
from cppcore.model.expression import Array

SHIFTS = {"day": 9.0, "night": 5.0}  # calls a minute; a call takes a minute on average
SHIFT_MINUTES, LONGEST_WAIT, MOST_STAFF = 10.0, 0.5, 20


def norm() -> cppcore.Problem:
    """Ten random norms (Hong, Yang and Zhang, 2011)."""
    return cppcore.from_function(
        lambda x, y: y["w"] ** 2 @ x["x"] ** 2 - 100,
        cost=lambda x: x["x"].sum(),
        variables={"x": {"size": 10, "lower": 0, "upper": 10}},
        random={"w": stats.norm(np.zeros((10, 10)))},
        maximize=True,
    )


def limit_states(x: dict[str, Array], y: dict[str, Array]) -> Array:
    a, b = (x["x"] + y["noise"]).T
    second = (a + b - 5) ** 2 / 30 + (a - b - 12) ** 2 / 120
    return np.column_stack([20 - a**2 * b, 1 - second, a**2 + 8 * b + 5 - 80])


def reliability() -> cppcore.Problem:
    """The usual test of reliability-based design (Youn and Choi, 2004)."""
    return cppcore.from_function(
        limit_states,
        cost=lambda x: x["x"].sum(),
        variables={"x": {"size": 2, "lower": 0, "upper": 10}},
        random={"noise": stats.norm([0, 0], 0.3)},
    )


def mean_wait(rate: float, staff: int, rng: np.random.Generator) -> float:
    arrivals = np.sort(rng.uniform(0, SHIFT_MINUTES, rng.poisson(rate * SHIFT_MINUTES)))
    free, waited = [0.0] * staff, 0.0
    for arrival, length in zip(
        arrivals.tolist(), rng.exponential(1, len(arrivals)).tolist(), strict=True
    ):
        start = max(arrival, free[0])
        waited += start - arrival
        heapq.heapreplace(free, start + length)
    return waited / max(len(arrivals), 1)


def wages(x: dict[str, int]) -> float:
    return 100 * x["day"] + 130 * x["night"]
