"""Charts of repeated experiments."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cppcore import guarantees
from cppcore.model.problem import Problem
from cppcore.settings import Settings
from cppcore.studies.summary import Summary
from cppcore.ui.figures.chart import (
    ALERT,
    BOUND_NAMES,
    BOUND_SYMBOLS,
    COLOURS,
    NEUTRAL,
    Chart,
    bin_edges,
    typeset,
)
from cppcore.wording import listing, percent

COVERAGE_AXIS = "coverage: share of test samples within C"
VIOLATION_AXIS = "violation: share of test samples that fail"
# Each law's dash, the histogram whose curve its name points at, how high up that curve's flank, and
# how high in the chart the name stands. The first histogram is the lower one, so no pointers cross.
_LAWS = {"Beta-binomial": ("solid", 0, 0.3, 0.62), "Beta law": ("dot", -1, 0.95, 0.92)}


def objective_name(problem: Problem) -> str:
    return "objective J (higher is better)" if problem.maximize else "cost J"


@functools.lru_cache(maxsize=64)
def _laws(
    rank: int, samples: int, tests: int, first: int, width: int, bins: int
) -> tuple[Any, ...]:
    """Each law's probability for a bin of whole counts: points where it is visible."""
    counts = first + np.arange(width * bins)
    masses = guarantees.measured_coverage_law(rank, samples, tests).pmf(counts)
    masses, middles = masses.reshape(-1, width).sum(axis=1), counts.reshape(-1, width).mean(axis=1)
    (seen,) = np.nonzero(masses > 1e-3 * masses.max())
    near = slice(max(seen[0] - 1, 0), seen[-1] + 2)
    start, end = np.clip(middles[near][[0, -1]] / tests, 0, 1)
    fine = np.linspace(start, end, 60)
    density = guarantees.coverage_law(rank, samples).pdf(fine) * width / tests
    return (middles[near] / tests, masses[near]), (fine, density)


def coverage_chart(summaries: Sequence[Summary], tests: int) -> Chart:
    """Each summary's histogram under its two laws. They share δ and L."""
    delta, L = summaries[0].settings.delta, summaries[0].settings.L
    ranks = [each.settings.calibration_rule.require(L) for each in summaries]
    means = np.array(ranks) / (L + 1)
    spreads = 3.5 * np.sqrt(means * (1 - means) * (1 / (L + 2) + 1 / tests))
    reach = np.concatenate([means - spreads, means + spreads, *(s.coverages for s in summaries)])
    low, high = (int(np.clip(round(end * tests), 0, tests)) for end in (reach.min(), reach.max()))
    width = max(1, round((high - low) / 34))
    bins = (high - low) // width + 1
    first = high + 1 - width * bins
    edges = (first - 0.5 + width * np.arange(bins + 1)) / tests
    symbols = listing(BOUND_SYMBOLS[each.settings.guarantee] for each in summaries)
    chart = Chart(typeset(f"Coverage of {symbols}"), COVERAGE_AXIS, "runs", 340)
    for summary in summaries:
        name = summary.settings.guarantee
        chart.histogram(summary.coverages, edges, COLOURS[name], BOUND_NAMES[name])
    laws = [_laws(rank, L, tests, first, width, bins) for rank in ranks]
    runs = [max(len(summary.solved), 1) for summary in summaries]
    peaks = (n * masses.max() for n, ((_, masses), _) in zip(runs, laws, strict=True))
    top = max(*peaks, *(max(trace["y"]) for trace in chart.traces))
    for (name, (dash, which, flank, height)), *curves in zip(_LAWS.items(), *laws, strict=True):
        # One trace with gaps for each law: the browser's time goes by traces.
        x = [value for at, _ in curves for value in (*at.tolist(), None)]
        y = [v for n, (_, p) in zip(runs, curves, strict=True) for v in (*(n * p).tolist(), None)]
        chart.line(x, y, NEUTRAL, name, dash, hoverinfo="skip", width=1.5, showlegend=False)
        across, law = curves[which]
        at = np.argmax(law >= flank * law.max())
        chart.point_at(name, (across[at], runs[which] * law[at]), (edges[0], height * top))
    return chart.mark("x", 1 - delta, f"1 − δ = {percent(1 - delta)}", ALERT).as_percent("x")


def violation_chart(summaries: Mapping[str, Summary], delta: float, tests: int) -> Chart:
    shares = np.concatenate([[delta], *(each.violations for each in summaries.values())])
    edges = share_edges(shares, tests, bins=34)
    chart = Chart("How often the constraint fails", VIOLATION_AXIS, "runs")
    for name, summary in summaries.items():
        chart.histogram(summary.violations, edges, COLOURS[name], name)
    return chart.mark("x", delta, f"δ = {percent(delta)}", ALERT).as_percent("x")


def bound_chart(summaries: Mapping[str, Summary], title: str) -> Chart:
    edges = bin_edges(*(summary.bounds for summary in summaries.values()))
    chart = Chart(title, "C: how far the constraint may be exceeded", "runs")
    for kind, summary in summaries.items():
        chart.histogram(summary.bounds, edges, COLOURS[kind], BOUND_NAMES[kind])
    return chart.mark("x", 0, "just met")


def cost_chart(summaries: Mapping[str, Summary], problem: Problem, optimum: float | None) -> Chart:
    """An expected cost is drawn as the test samples measure it, since the K samples flatter it."""
    is_fresh = problem.objective.has_expectation
    costs = {name: each.fresh_costs if is_fresh else each.costs for name, each in summaries.items()}
    edges = bin_edges(*costs.values(), bins=36)
    title = ("Objective" if problem.maximize else "Cost") + " on test samples" * is_fresh
    chart = Chart(title, objective_name(problem), "runs")
    for name, values in costs.items():
        chart.histogram(values, edges, COLOURS[name], name)
    return chart.mark("x", optimum, "true optimum")


def share_edges(shares: Any, tests: int, bins: int = 25) -> Any:
    """Bins that each hold equally many of the shares that `tests` samples can give."""
    counts = np.round(np.asarray(shares) * tests) if len(shares) else np.array([tests])
    width = max(1, round((counts.max() - counts.min()) / bins))
    return (np.arange(counts.min(), counts.max() + width + 1, width) - 0.5) / tests


def violation_bounds(satisfied: int, samples: int, beta: float) -> dict[str, float | None]:
    return {
        "δ*": guarantees.delta_star(satisfied, samples, beta),
        "Chernoff": guarantees.chernoff(satisfied, samples, beta),
        "Clopper–Pearson": guarantees.clopper_pearson(satisfied, samples, beta),
    }


BOUND_STYLES = {
    "δ*": (NEUTRAL, "solid"),
    "Chernoff": (NEUTRAL, "dash"),
    "Clopper–Pearson": (NEUTRAL, "dot"),
}


def retest_chart(shares: Any, satisfied: int | None, settings: Settings) -> Chart:
    """The paper's CEC_0, under the three bounds of that decision's certificate."""
    chart = Chart(
        "One decision, retested on many sets", "share of test samples with f ≤ 0", "test sets"
    )
    chart.histogram(shares, share_edges(shares, settings.W), COLOURS[settings.guarantee])
    if satisfied is not None:
        for name, bound in violation_bounds(satisfied, settings.L, settings.beta).items():
            if bound is not None:
                chart.mark("x", 1 - bound, f"1 − {name}", *BOUND_STYLES[name])
    return chart.as_percent("x")
