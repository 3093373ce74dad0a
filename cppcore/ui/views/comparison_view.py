"""Tables and charts that set CPP beside other methods."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cppcore import guarantees
from cppcore.analyses.comparison import BOUNDS, METHODS, MethodResult
from cppcore.estimates import Estimate, mean_of, mean_share
from cppcore.model.problem import Problem
from cppcore.settings import Settings
from cppcore.ui.figures.chart import ALERT, COLOURS, NEUTRAL, SYMBOLS, Chart
from cppcore.ui.figures.histograms import objective_name
from cppcore.workers import Progress


class Method(NamedTuple):
    """One method's outcomes over the finished experiments."""

    solved: list[MethodResult]
    failed: int
    reasons: tuple[str, ...]  # the statuses of the failures
    table_rows: int
    overlap: float

    def mean(self, field: str) -> Estimate:
        values = [getattr(outcome, field) for outcome in self.solved]
        if field in ("violation", "above_bound"):
            return mean_share(values, table_rows=self.table_rows)
        return mean_of(values, self.overlap)

    def within(self, delta: float) -> int:
        """Runs whose own bound on violation is at most δ."""
        return sum(outcome.bounds[0][1] <= delta for outcome in self.solved)

    @property
    def certified(self) -> Estimate:
        return mean_share([outcome.bounds[0][1] for outcome in self.solved])

    def bound(self, name: str) -> Estimate:
        return mean_share([dict(outcome.bounds).get(name, np.nan) for outcome in self.solved])


def gather(progress: Progress, table_rows: int = 0, overlap: float = 0.0) -> dict[str, Method]:
    records = list(progress.records.values())
    methods = {}
    for name in records[0] if records else ():
        solved = [record[name] for record in records if record[name].cost is not None]
        reasons = {record[name].status for record in records if record[name].cost is None}
        failed = progress.finished - len(solved)
        methods[name] = Method(solved, failed, tuple(sorted(reasons)), table_rows, overlap)
    return methods


def _colour(name: str) -> str:
    return {"cpp": COLOURS["marginal"], "ladder": COLOURS["feasible"]}.get(name, NEUTRAL)


def method_rows(methods: Mapping[str, Method], delta: float) -> list[dict[str, str]]:
    return [
        {
            "Method": METHODS[name],
            "Objective": method.mean("cost").as_number(),
            "Measured violation": method.mean("violation").as_percent(),
            "Mean bound on it": method.certified.as_percent(),
            "Certified within δ": f"{method.within(delta):,} of {len(method.solved):,}",
            "No decision": ", ".join([str(method.failed), *method.reasons]),
        }
        for name, method in methods.items()
    ]


def time_rows(methods: Mapping[str, Method]) -> list[dict[str, str]]:
    def milliseconds(method: Method, field: str) -> str:
        return f"{float(f'{1000 * method.mean(field).value:.2g}'):g}" if method.solved else "—"

    return [
        {
            "Method": METHODS[name],
            "Solve, ms": milliseconds(method, "solve_seconds"),
            "Certify, ms": milliseconds(method, "certify_seconds"),
            "Proved optimal": str(sum(each.status == "optimal" for each in method.solved)),
        }
        for name, method in methods.items()
    ]


def bound_rows(methods: Mapping[str, Method]) -> list[dict[str, str]]:
    names = ("cpp", "ladder", "scenario", "scenario_all")
    shown = {name: methods[name] for name in names if name in methods}
    rows = [
        {
            "Bound on violation": title,
            **{METHODS[n]: m.bound(key).as_percent() for n, m in shown.items()},
        }
        for key, title in BOUNDS.items()
    ]
    sizes = {
        METHODS[name]: mean_of(
            [o.support for o in method.solved if o.support is not None]
        ).as_number()
        for name, method in shown.items()
    }
    return [*rows, {"Bound on violation": "Size of the irreducible support set", **sizes}]


def trade_off_chart(methods: Mapping[str, Method], problem: Problem, settings: Settings) -> Chart:
    axis = "violation: measured (open), bound (filled)"
    chart = Chart("What each method pays and proves", axis, objective_name(problem), 420)
    symbols = dict(zip(METHODS, SYMBOLS, strict=True))
    for name, method in methods.items():
        cost, colour, symbol = method.mean("cost"), _colour(name), symbols[name]
        ends = [method.mean("violation").value, method.certified.value]
        errors = {"array": [cost.high - cost.value], "color": colour, "thickness": 1}
        chart.line(ends, [cost.value] * 2, colour, width=1)
        chart.points(ends[:1], [cost.value], colour, "", f"{symbol}-open", 10)
        chart.points(ends[1:], [cost.value], colour, METHODS[name], symbol, 11, error_y=errors)
    return chart.mark("x", settings.delta, "δ", ALERT).axis("x", rangemode="tozero").as_percent("x")


def dimension_chart(settings: Settings, dimension: int) -> Chart:
    """From the formulas alone. The scenario approach's curves are for convex problems."""
    K, L, beta = settings.K, settings.L, settings.beta
    sizes = np.unique(np.geomspace(1, max(min(K, 300), 2), 40).round().astype(int)).tolist()
    chart = Chart(
        "Bounds for a convex problem, by size",
        "number of variables (log scale)",
        "bound on violation",
        420,
    )
    for count, name, dash in ((K, "scenario", "solid"), (K + L, "scenario_all", "dash")):
        bounds = [guarantees.scenario_convex(n, count, beta) if n <= count else None for n in sizes]
        chart.line(sizes, bounds, NEUTRAL, METHODS[name], dash)
    chart.mark("y", settings.delta, "The ladder: δ, at any size", COLOURS["feasible"], "dashdot")
    chart.mark("x", dimension, "this problem", dash="dot")
    return (
        chart.axis("x", type="log", dtick=1)
        .axis("y", range=[0, min(1, 4 * settings.delta)])
        .as_percent("y")
    )


def size_charts(
    dimensions: Sequence[int], results: Sequence[Mapping[str, Method]], settings: Settings
) -> list[Chart]:
    axis = "number of variables (log scale)"
    promise = Chart("Promises, as the problem grows", axis, "probability", 360)
    slack = Chart("Certified minus measured violation", axis, "slack of the certificate", 360)
    for name, dash in (("cpp", "solid"), ("scenario", "longdash"), ("scenario_all", "dashdot")):
        sizes = [n for n, each in zip(dimensions, results, strict=True) if name in each]
        methods, colour = [each[name] for each in results if name in each], _colour(name)
        slacks = [mean_of([o.bounds[0][1] - o.violation for o in m.solved]) for m in methods]
        slack.band(sizes, slacks, colour, METHODS[name], dash)
        if name == "cpp":
            for field, event, style in (("violation", "0", dash), ("above_bound", "C", "dot")):
                means = [method.mean(field) for method in methods]
                promise.band(sizes, means, colour, f"CPP: measured f &gt; {event}", style)
        else:
            promise.band(
                sizes, [m.certified for m in methods], colour, f"{METHODS[name]}: bound", dash
            )
    promise.mark("y", settings.delta, "δ", ALERT).axis("y", rangemode="tozero")
    return [
        c.axis("x", type="log", tickvals=list(dimensions)).as_percent("y") for c in (promise, slack)
    ]
