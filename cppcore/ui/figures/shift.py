"""Charts of violation, coverage and divergence as the shift grows."""

import itertools
import math
from collections.abc import Sequence

from cppcore.estimates import Estimate, share_of
from cppcore.samples.divergence import Divergence
from cppcore.settings import Settings
from cppcore.statements import DIVERGENCE_NAMES
from cppcore.studies.summary import Summary
from cppcore.ui.figures.chart import ALERT, COLOURS, NEUTRAL, Chart, faded
from cppcore.wording import percent

_AXIS = "true shift (0: none, 1: the problem's own)"


def _curves(
    chart: Chart,
    kinds: Sequence[str],
    shifts: Sequence[float],
    estimates: Sequence[Estimate],
    settings: Settings,
) -> Chart:
    """`estimates` runs over the shifts for the plain kind, and then for the robust one."""
    looks = zip(kinds, ("plain", "robust"), ("dashdot", "solid"), strict=False)
    for at, (kind, name, dash) in enumerate(looks):
        own = estimates[at * len(shifts) : (at + 1) * len(shifts)]
        chart.band(shifts, own, COLOURS[kind], name, dash)
    return chart.mark("x", settings.shift, "your shift", dash="dot").as_percent("y")


def violation_under_shift(
    kinds: Sequence[str], shifts: Sequence[float], summaries: Sequence[Summary], settings: Settings
) -> Chart:
    chart = Chart("How often the constraint fails", _AXIS, "mean violation", 340)
    _curves(chart, kinds, shifts, [each.mean("violations") for each in summaries], settings)
    chart.mark("y", settings.delta, f"δ = {percent(settings.delta)}", ALERT)
    return chart.axis("y", rangemode="tozero")


def coverage_under_shift(
    kinds: Sequence[str], shifts: Sequence[float], summaries: Sequence[Summary], settings: Settings
) -> Chart:
    chart = Chart("Coverage as the shift grows", _AXIS, "mean coverage", 340)
    _curves(chart, kinds, shifts, [each.mean("coverages") for each in summaries], settings)
    return chart.mark("y", 1 - settings.delta, "1 − δ", ALERT)


def kept_under_shift(
    kinds: Sequence[str], shifts: Sequence[float], summaries: Sequence[Summary], settings: Settings
) -> Chart:
    what = "no decision fails above δ" if settings.promise.walks_ladder else "C covers 1 − δ"
    chart = Chart(f"Runs in which {what}", _AXIS, "share of runs", 340)
    _curves(chart, kinds, shifts, [share_of(each.kept) for each in summaries], settings)
    return chart.mark("y", 1 - settings.beta, "1 − β", ALERT)


def shade_uncovered(
    chart: Chart, shifts: Sequence[float], divergences: Sequence[Divergence | None], epsilon: float
) -> Chart:
    """From where the line through the known divergences crosses ε."""
    known = [(at, true.seen) for at, true in zip(shifts, divergences, strict=True) if true]
    for (before, below), (after, above) in itertools.pairwise(known):
        if below <= epsilon < above:
            start = before + (after - before) * (epsilon - below) / (above - below)
            outline = {"x0": start, "x1": known[-1][0], "y0": 0, "y1": 1, "yref": "paper"}
            look = {"fillcolor": faded(NEUTRAL, 0.13), "line": {"width": 0}, "layer": "below"}
            words = {
                "text": "beyond ε",
                "textposition": "top right",
                "yanchor": "bottom",
                "padding": 1,
            }
            chart.layout["shapes"].append({"type": "rect", **outline, **look, "label": words})
            break
    return chart


def divergence_chart(
    shifts: Sequence[float], divergences: Sequence[Divergence | None], settings: Settings
) -> Chart | None:
    seen = [each.seen if each and math.isfinite(each.seen) else None for each in divergences]
    if not any(seen):
        return None
    name = DIVERGENCE_NAMES[settings.divergence]
    chart = Chart("Does ε cover the shift?", _AXIS, f"{name} divergence", 340)
    chart.line(list(shifts), seen, NEUTRAL, "true divergence")
    chart.mark("y", settings.epsilon, f"ε = {settings.epsilon:g}", COLOURS["robust"])
    return chart.mark("x", settings.shift, "your shift", dash="dot")
