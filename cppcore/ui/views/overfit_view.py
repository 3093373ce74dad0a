"""Why the sample optimum overfits as the number of variables grows."""

import functools
from collections.abc import Sequence

import streamlit as st

from cppcore.analyses.facts import resized_sources
from cppcore.analyses.families import OverfitPlan
from cppcore.estimates import Estimate, mean_of, mean_share
from cppcore.samples.source import Source
from cppcore.ui.controls import shell
from cppcore.ui.controls.live import live
from cppcore.ui.figures.canvas import show_row
from cppcore.ui.figures.chart import ALERT, COLOURS, NEUTRAL, Chart
from cppcore.ui.figures.histograms import objective_name
from cppcore.ui.text import escape, fine_print
from cppcore.wording import percent
from cppcore.workers import Progress

_MOST_RUNS, _MOST_SECONDS = 10, 2.0
_AXIS = "number of variables (log scale)"
_OPTIMUM, _LADDER = COLOURS["marginal"], COLOURS["feasible"]

_resized = functools.lru_cache(maxsize=16)(resized_sources)


def sized_sources(source: Source) -> list[Source]:
    """A table fixes the size, and stays out of a cache that outlives its visitor."""
    return [] if source.table_rows or source.problem.has_policy else _resized(source)


def _size_names(source: Source) -> list[str]:
    sizes = zip(*(each.problem.parameters for each in sized_sources(source)), strict=True)
    return [each[0].name for each in sizes if each[0].value != each[-1].value]


_SIZES = shell.Need(
    "parameter that sets its size", lambda s: bool(sized_sources(s)), "portfolio", _size_names
)


def _means(results: Sequence[Progress], which: str, field: str) -> list[Estimate]:
    mean = mean_of if field == "cost" else mean_share
    return [
        mean([getattr(made[which], field) for made in each.records.values() if which in made])
        for each in results
    ]


def _charts(view: shell.View, sizes: list[int], results: Sequence[Progress]) -> list[Chart]:
    risk = Chart("What it sees, and what happens", _AXIS, "violation", 380)
    for which, field, colour, name, dash in (
        ("optimum", "fresh", _OPTIMUM, "optimum, fresh samples", "solid"),
        ("optimum", "seen", NEUTRAL, "optimum, its own samples", "dot"),
        ("ladder", "fresh", _LADDER, "ladder, fresh samples", "dashdot"),
    ):
        risk.band(sizes, _means(results, which, field), colour, name, dash)
    if len(levels := {each.delta for each in view.requirements}) == 1:
        risk.mark("y", min(levels), f"δ = {percent(min(levels))}", ALERT)
    risk.axis("y", rangemode="tozero").as_percent("y")
    cost = Chart("The objective that each claims", _AXIS, objective_name(view.problem), 380)
    cost.band(sizes, _means(results, "optimum", "cost"), _OPTIMUM, "optimum: not certified")
    cost.band(sizes, _means(results, "ladder", "cost"), _LADDER, "ladder: certified", "dashdot")
    return [chart.axis("x", type="log", tickvals=sizes) for chart in (risk, cost)]


def _headline(size: int, largest: Progress) -> str:
    seen, fresh, ladder = (
        _means([largest], *which)[0]
        for which in (("optimum", "seen"), ("optimum", "fresh"), ("ladder", "fresh"))
    )
    return (
        f"With {size:,} variables, the sample optimum fails on **{seen.as_percent()}** of its own "
        f"samples and on **{fresh.as_percent()}** of fresh ones. The ladder's decision fails on "
        f"**{ladder.as_percent()}**."
    )


def show() -> None:
    names = ("delta", "beta", "K", "L", "N", "V", "seed", "time_limit")
    view = shell.open_view(names, fixed={"guarantee": "feasible"}, needs=_SIZES)
    settings = view.variant(time_limit=min(view.settings.time_limit, _MOST_SECONDS))
    sources = sized_sources(view.source)
    sizes, runs = [each.problem.dimension for each in sources], min(settings.N, _MOST_RUNS)

    def draw(*results: Progress) -> None:
        reached = [at for at, each in enumerate(results) if each.records]
        if not reached:
            return
        st.markdown(_headline(sizes[reached[-1]], results[reached[-1]]))
        show_row(
            "overfit", *_charts(view, [sizes[a] for a in reached], [results[a] for a in reached])
        )
        why = (
            "Each further variable lets the optimum rest on one more sample. It then meets those "
            "samples with nothing to spare, and fresh ones like them fall on either side. So its "
            "objective is partly a fit to noise. Raise K to close the gap; the ladder measures it "
            "on fresh samples, and stops in time."
        )
        missing = sum(2 * p.finished - sum(map(len, p.records.values())) for p in results)
        note = (
            f"Up to {runs} runs at each size, with {settings.time_limit:g} s a solve; {missing} "
            "gave no decision. The optimum is the best that a quick search finds, and is not "
            "proved. Bands and brackets give 95 % intervals."
        )
        st.caption(escape(note))
        fine_print(why, label="Why it overfits")

    live([(OverfitPlan(source, (settings,)), runs) for source in sources], draw)
