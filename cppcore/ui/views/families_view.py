"""The ladder's families of decisions, side by side on the same samples."""

from collections import Counter

import numpy as np
import streamlit as st

from cppcore.analyses.families import FamiliesPlan, FamilyWalk, family_variants
from cppcore.decisions.rungs import why_not_family
from cppcore.estimates import Estimate, mean_of, mean_share
from cppcore.settings import SETTINGS
from cppcore.statements import INTERVALS, analyses
from cppcore.studies.summary import split_overlap
from cppcore.ui.controls import shell
from cppcore.ui.controls.live import live, optimum_job
from cppcore.ui.figures.canvas import show_row
from cppcore.ui.figures.chart import ALERT, COLOURS, NEUTRAL, SYMBOLS, Chart
from cppcore.ui.figures.histograms import objective_name
from cppcore.ui.text import fine_print, show_table
from cppcore.wording import counted, percent
from cppcore.workers import Progress

# Exact ranks can take all the time that they are given.
_MOST_RUNS, _MOST_SECONDS = 10, 2.0
_TELLING_CASE = "portfolio"  # on the paper's cases all families coincide
_LABELS = SETTINGS["family"].choices
_USUAL = SETTINGS["family"].default

Walks = dict[str, list[FamilyWalk]]


def _look(name: str) -> tuple[str, str]:
    symbol = SYMBOLS[list(_LABELS).index(name) % len(SYMBOLS)]
    return COLOURS["feasible"] if name == _USUAL else NEUTRAL, symbol


def _cost(view: shell.View, walks: list[FamilyWalk]) -> Estimate:
    costs = [walk.cost for walk in walks if walk.cost is not None]
    return mean_of(costs, split_overlap(view.source, view.settings))


def _walks_chart(view: shell.View, walks: Walks) -> Chart:
    axis = "share of calibration samples that fail"
    chart = Chart(
        "Each family's last rungs, in the first run", axis, objective_name(view.problem), 380
    )
    for name, (first, *_) in walks.items():
        rungs, (colour, symbol) = [r for r in first.rungs if r.cost is not None], _look(name)
        places = [1 - (r.satisfied or 0) / view.settings.L for r in rungs], [r.cost for r in rungs]
        chart.line(*places, colour, width=1, hoverinfo="skip")
        chart.points(*places, colour, name, symbol if name == _USUAL else f"{symbol}-open", 7)
    # The most cautious rungs are far dearer, and would flatten the part where the walks stop.
    costs = [rung.cost for rung in walks[_USUAL][0].rungs if rung.cost is not None]
    lasts = [r.cost for first, *_ in walks.values() for r in first.rungs[-1:] if r.cost is not None]
    if len(costs) > 2:
        best = max if view.problem.maximize else min
        ends = np.array([costs[len(costs) // 4], best(lasts + costs), np.median(lasts or costs)])
        if pad := 0.08 * np.ptp(ends):
            chart.axis("y", range=[ends.min() - pad, ends.max() + pad])
    if len({each.delta for each in view.requirements}) == 1:
        needed = view.requirement.needed(view.settings, view.settings.L) or 0
        chart.mark("x", 1 - needed / view.settings.L, "most that passes", ALERT)
    return chart.as_percent("x")


def _costs_chart(view: shell.View, walks: Walks, optimum: float | None) -> Chart:
    chart = Chart("The decision that each certifies", "family", objective_name(view.problem), 380)
    for name, own in walks.items():
        cost, (colour, symbol) = _cost(view, own), _look(name)
        errors = {"array": [cost.high - cost.value], "color": colour}
        chart.points([name], [cost.value], colour, "", symbol, 12, error_y=errors)
    return chart.mark("y", optimum, "true optimum")


def _row(view: shell.View, name: str, walks: list[FamilyWalk], runs: int) -> dict[str, str]:
    violations = [walk.violation for walk in walks if walk.violation is not None]
    walked = Counter(walk.family for walk in walks).most_common()
    return {
        "Family": _LABELS[name],
        "Walked": ", ".join(f"{family} ({count})" for family, count in walked),
        "Runs with a decision": f"{len(violations)} of {runs}",
        "Objective": _cost(view, walks).as_number(),
        "Measured violation": mean_share(violations, table_rows=view.source.rows).as_percent(),
        "Seconds": f"{mean_of([walk.seconds for walk in walks]).value:.2g}",
    }


def _headline(view: shell.View, walks: Walks) -> str:
    costs = {name: _cost(view, own) for name, own in walks.items()}
    known = [name for name in costs if name != _USUAL and np.isfinite(costs[name].value)]
    if not known:
        return "No family has given a decision."
    best = (max if view.problem.maximize else min)(known, key=lambda name: costs[name].value)
    return (
        f"Each **family** makes the ladder's decisions another way: *{best}* certifies the best "
        f"mean objective, **{costs[best].as_number()}**, and *auto* "
        f"**{costs[_USUAL].as_number()}**."
    )


def show() -> None:
    names = [name for name in shell.STUDY if name not in ("encoding", "prove")]
    view = shell.open_view(
        names, fixed={"guarantee": "feasible"}, needs=shell.FORMULAS, opens_on=_TELLING_CASE
    )
    settings = view.variant(time_limit=min(view.settings.time_limit, _MOST_SECONDS))
    plan = FamiliesPlan(view.source, family_variants(view.problem, settings))

    def draw(progress: Progress, optimum: Progress) -> None:
        records = [progress.records[at] for at in sorted(progress.records)]
        if not records:
            return
        walks = {name: [record[name] for record in records] for name in records[0]}
        st.markdown(_headline(view, walks))
        costs = _costs_chart(view, walks, optimum.records.get(0))
        show_row("families", _walks_chart(view, walks), costs)
        show_table([_row(view, name, own, progress.finished) for name, own in walks.items()])
        notes = [
            "A certificate holds for any decision, so the rungs need not be sample optima. The "
            "family auto picks one of the others from the K samples alone.",
            f"Means over {counted(len(records), 'run')}, with at most {settings.time_limit:g} s "
            f"for each ladder. {INTERVALS} A family that finds nothing falls back on ranks.",
            analyses.CHOOSING_SPENDS,
            *filter(None, (why_not_family(view.problem, name) for name in _LABELS)),
        ]
        if len(view.requirements) > 1:
            levels = ", ".join(percent(d) for d in sorted({r.delta for r in view.requirements}))
            notes.append(f"Shares are of the constraint that is nearest its δ ({levels}).")
        if view.problem.objective.has_expectation:
            notes.append("Expected values are means over the K samples, which flatter them.")
        fine_print(*notes)

    live([(plan, min(settings.N, _MOST_RUNS)), optimum_job(view)], draw)
    shell.data_notes(view)
