"""A shop whose sales follow the weather, the weekday and the day before."""

import numpy as np
import pandas as pd

import cppcore


def shop(entry='given = ["weekday", "heat"], lags = 1', stock="lower = 0", more=""):
    return cppcore.loads(f"""
        [variables]
        stock = {{ {stock} }}
        [random]
        sales = {{ column = "sales", {entry} }}
        [problem]
        minimize = "stock"
        chance = ["sales <= stock"]
        {more}
    """)


def days(count=400, seed=0):
    rng, dates = np.random.default_rng(seed), pd.date_range("2024-01-01", periods=count)
    heat, sales = rng.uniform(0, 30, count), np.full(count, 100.0)
    for day in range(1, count):
        usual = 30 + 0.1 * (heat[day] - 10) ** 2 + 25 * (dates[day].day_of_week == 5)
        sales[day] = usual + 0.5 * sales[day - 1] + rng.normal(0, 3)
    columns = {"weekday": dates.day_name(), "heat": heat.round(2), "sales": sales.round(3)}
    return pd.DataFrame({"date": dates.strftime("%Y-%m-%d"), **columns})


def solve(problem, data=None, **settings):
    return cppcore.solve(problem, data=data, **{"K": 150, "L": 100, "delta": 0.1, **settings})
