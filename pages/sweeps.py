from typing import Any

import pandas as pd
import streamlit as st

from cppcore import limits
from cppcore.analyses import sweep
from cppcore.errors import InputError
from cppcore.samples.requirements import requirements
from cppcore.settings import SETTINGS, Settings
from cppcore.statements import analyses
from cppcore.studies.plans import TrialsPlan
from cppcore.studies.summary import Summary
from cppcore.ui.controls import shell, topics, widgets
from cppcore.ui.controls.downloads import take_away
from cppcore.ui.controls.live import live, summaries_of
from cppcore.ui.exports.spreadsheet import as_csv
from cppcore.ui.figures import sweep_charts
from cppcore.ui.figures.chart import COLOURS
from cppcore.ui.figures.sweep_charts import AXES, NOW, PINNED
from cppcore.ui.session import state
from cppcore.ui.session.service import engine
from cppcore.ui.text import escape, fine_print, show_failures, show_tally
from cppcore.wording import listing, number, percent
from cppcore.workers import Progress

STEPS = 10
MODES = ("guarantee", "per_group", "robust")


def needed_by(swept: list[str], chosen: Settings) -> dict[str, Any]:
    """The least change of guarantee under which each swept setting has an effect."""
    fixed: dict[str, Any] = {}
    wants_shift = "epsilon" in swept and not chosen.allows_shift
    if "beta" in swept and not chosen.is_confident:
        fixed["guarantee"] = "conditional"
    if "epsilon" in swept and "beta" in swept:
        if not chosen.replace(**fixed).applies("robust"):
            fixed["guarantee"] = "conditional"
        fixed["robust"] = True
    elif wants_shift:
        fixed["guarantee"] = "robust"
    if "L" in swept and not chosen.replace(**fixed).promise.calibrates:
        fixed["guarantee"] = "marginal"
    return fixed


shell.heading("Sweeps")
kind = topics.segments("view", "Vary a setting or two, and see what it costs and what it buys.")
x, y = widgets.option_value("x"), widgets.option_value("y")
swept = {"curve": [x], "map": [x, y], "frontier": ["delta"], "split": ["K", "L"]}[kind]
ends = [[f"{name}_from", f"{name}_to"] for name in swept]
asked = {
    "curve": ["x", *ends[0]],
    "map": ["x", *ends[0], "y", *ends[-1]],
    "frontier": ends[0],
    "split": ["budget"],
}
widgets.option_row(list(dict.fromkeys(asked[kind])))

if len(set(swept)) < len(swept):
    raise InputError("Choose two different settings.")
# Only the ladder turns a larger L into a lower cost, so it makes a split worth asking about.
usual: dict[str, Any] = {"guarantee": "feasible" if kind == "split" else topics.own_guarantee()}
modes = usual | {name: value for name, value in state.chosen().items() if name in MODES}
fixed = needed_by(swept, Settings(**modes))
names = [name for name in shell.STUDY + shell.ANY_GUARANTEE if name not in swept]
view = shell.open_view(names, fixed=fixed, usual=usual, one_constraint=True)
if kind == "split":
    places = sweep.splits(widgets.option_value("budget"), STEPS - 1)
else:
    spans = {n: list(map(widgets.option_value, pair)) for n, pair in zip(swept, ends, strict=True)}
    places = sweep.grid({n: sweep.axis(n, low, high, STEPS) for n, (low, high) in spans.items()})
# Test samples stay unshifted, so that every guarantee is judged on the same law.
settings = view.settings.replace(shift=0.0)
cells = sweep.cells(view.source, settings, places)
variants = tuple(cell.settings for cell in cells if cell.settings)
if not variants:
    raise InputError(f"Every cell of this sweep is impossible. In the last one: {cells[-1].reason}")
if len(variants) * settings.N > limits.RESULTS_KEPT:
    raise InputError(
        f"A sweep may have {limits.RESULTS_KEPT:,} trials: use N of at most "
        f"{limits.RESULTS_KEPT // len(variants):,}."
    )
plan = TrialsPlan(view.source, variants)
shape = (kind, *swept)
pinned = st.session_state.get("pinned")
notes = []
if "guarantee" in fixed:
    notes.append(f"The guarantee is {settings.guarantee} here, so that the sweep has an effect.")
if "delta" in swept and (own := [c.name for c in view.problem.chances if c.delta is not None]):
    notes.append(f"The problem sets its own δ for {listing(own)}, which the sweep leaves alone.")
if view.problem.objective.has_expectation:
    notes.append("The objective is measured on the test samples.")


def table_of(summaries: list[Summary]) -> pd.DataFrame:
    shown = [each.by_requirement[view.requirement.name] for each in summaries]
    table = pd.DataFrame(sweep.rows(cells, shown))
    if view.problem.objective.has_expectation:
        fresh = [each.mean("fresh_costs") for each in shown]
        table.loc[table["possible"], ["cost", "cost_low", "cost_high"]] = fresh
    deltas = (cell.place.get("delta", settings.delta) for cell in cells)
    risks = (requirements(view.problem, settings.replace(delta=d)) for d in deltas)
    risk = pd.Series([each[view.at].delta for each in risks])
    return table.assign(run=NOW, bound_level=0.0, coverage_level=1 - risk, violation_level=risk)


def headline(table: pd.DataFrame) -> str:
    solved = table.dropna(subset="cost")
    if solved.empty:
        return "No cell has a decision yet."
    if kind != "split":
        first, last = solved.iloc[0], solved.iloc[-1]
        moves = (f"{SETTINGS[n].label[0]} goes from {first[n]:g} to {last[n]:g}" for n in swept)
        shares = [
            f"{name} from {percent(first[name], 1)} to {percent(last[name], 1)}"
            for name in ("violation", "coverage")[: 1 + settings.promise.has_bound]
        ]
        return (
            f"As {listing(moves)}, the mean objective goes from **{number(first['cost'], 5)}** to "
            f"**{number(last['cost'], 5)}**, {listing(shares)}."
        )
    safe = solved[solved["violation"] <= view.requirement.delta]
    if safe.empty:
        return "No split keeps the mean violation within δ. Try the feasible guarantee."
    best = safe.sort_values("cost", ascending=not view.problem.maximize).iloc[0]
    return (
        f"Among the splits whose mean violation is within δ, **K = {best['K']:,} and L = "
        f"{best['L']:,}** has the best mean objective; overlapping bands are ties."
        + ("" if settings.promise.walks_ladder else " Under this guarantee, L moves C alone.")
    )


def charts(table: pd.DataFrame) -> list[sweep_charts.Picture]:
    before = pinned["table"] if pinned and pinned["shape"] == shape else None
    both = table if before is None else pd.concat([table, before.assign(run=PINNED)])
    colour = COLOURS[settings.guarantee]
    measures = ["cost", "violation", *(["bound", "coverage"] if settings.promise.has_bound else [])]
    if kind == "frontier":
        frontier = sweep_charts.curve(both, "violation", "cost", colour, along="delta")
        return [frontier, sweep_charts.curve(both, "delta", "violation", colour)]
    if kind != "map":
        return [sweep_charts.curve(both, swept[0], measure, colour) for measure in measures]
    maps = []
    for measure in measures:
        if before is None:
            maps.append(sweep_charts.heat_map(table, x, y, measure))
            continue
        known = both[measure].dropna()
        domain = (float(known.min()), float(known.max())) if len(known) else ()
        maps.append(sweep_charts.heat_map(table, x, y, measure, domain))
        maps.append(sweep_charts.heat_map(before, x, y, measure, domain, ", pinned"))
    return maps


def draw(progress: Progress) -> None:
    summaries = summaries_of(progress, plan)
    table = table_of(summaries)
    with st.container():
        st.markdown(headline(table))
        show_failures(summaries)
    sweep_charts.show_pairs(charts(table))
    if reason := next((cell.reason for cell in cells if cell.reason), ""):
        st.caption(escape(f"Impossible cells: {len(cells) - len(variants)}. For example: {reason}"))
    show_tally(summaries)


def finished_table() -> pd.DataFrame:
    return table_of(summaries_of(engine().peek(plan, settings.N), plan))


def pin() -> None:
    others = ", ".join(
        f"{name} = {getattr(settings, name):g}"
        for name in ("delta", "beta", "K", "L")
        if name not in swept
    )
    about = f"{view.problem.name}; {settings.guarantee}; {others}"
    st.session_state.pinned = {"shape": shape, "table": finished_table(), "about": about}


# Altair's charts are slow to redraw, and the browser may share its processor with the solves.
live([(plan, settings.N)], draw, pace=1.0)
with st.container(horizontal=True, vertical_alignment="center"):
    st.button(
        "Pin this run",
        icon=":material/push_pin:",
        on_click=pin,
        help="Then change a setting to compare.",
    )
    if pinned:
        st.button("Unpin", on_click=st.session_state.pop, args=("pinned", None))
if pinned:
    hidden = (
        ""
        if pinned["shape"] == shape
        else f" It shows in its own sweep, of {' and '.join(AXES[n] for n in pinned['shape'][1:])}."
    )
    st.caption(escape(f"Pinned: {pinned['about']}.{hidden}"))
if notes:
    st.caption(escape(" ".join(notes)))
fine_print(analyses.CHOOSING_SPENDS)
shell.data_notes(view)
take_away(
    files={"Results (CSV)": ("sweep.csv", lambda: as_csv(finished_table().to_dict("records")))}
)
