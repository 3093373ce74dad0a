"""One walk down the ladder, and many runs of it beside the paper's conditional recipe."""

import numpy as np
import streamlit as st

from cppcore import statements
from cppcore.estimates import Estimate, share_of
from cppcore.results import Solution
from cppcore.samples.checks import test_count
from cppcore.statements import analyses
from cppcore.studies.plans import SolvePlan, TrialsPlan
from cppcore.studies.summary import LOST, Summary
from cppcore.ui.controls import shell
from cppcore.ui.controls.live import live, only, optimum_job, summaries_of
from cppcore.ui.controls.verdict import show_verdict
from cppcore.ui.figures.canvas import show as show_chart
from cppcore.ui.figures.canvas import show_row
from cppcore.ui.figures.chart import ALERT, COLOURS, DASHES, NEUTRAL, Chart
from cppcore.ui.figures.histograms import cost_chart, objective_name, violation_chart
from cppcore.ui.text import escape, fine_print, show_failures, show_table, show_tally
from cppcore.wording import counted, number, percent
from cppcore.workers import Progress

_NAMES = {"feasible": "The ladder", "conditional": "The paper's conditional recipe"}


def _ladder_chart(view: shell.View, solution: Solution) -> Chart:
    tested = [rung for rung in solution.ladder if rung.satisfied is not None]
    axis = "risk by the Clopper–Pearson test" + ", of the tightest constraint" * (
        len(view.requirements) > 1
    )
    chart = Chart("The ladder of the first run", axis, objective_name(view.problem), 400)
    passed, colour = [rung for rung in tested if rung.passed], COLOURS["feasible"]
    for rungs, name, tint, symbol, size in (
        (passed, "passed", colour, "circle", 8),
        ([r for r in tested if not r.passed], "failed: stop", ALERT, "x", 11),
        ([r for r in passed if r.cost == solution.cost][-1:], "returned", colour, "star", 18),
    ):
        notes = [f"meets {r.rank} samples, margin {number(r.margin)}" for r in rungs]
        places = [r.delta_clopper_pearson for r in rungs], [r.cost for r in rungs]
        chart.points(*places, tint, name, symbol, size, text=notes)
    levels = sorted({each.delta for each in view.requirements})
    for delta, dash in zip(levels, DASHES[1:], strict=False):
        chart.mark("x", delta, f"δ = {percent(delta)}", NEUTRAL, dash)
    return chart.axis("x", rangemode="tozero").as_percent("x")


def _show_first_run(view: shell.View, solution: Solution) -> None:
    picture, words = st.columns([3, 2])
    with picture:
        show_chart(_ladder_chart(view, solution), "ladder")
    with words:
        if solution.cost is None:
            st.warning(escape(f"The first run gave no decision. {solution.message}"))
        else:
            show_verdict(solution.wording, details=False)
            passed = sum(rung.passed for rung in solution.ladder)
            is_lost = solution.ladder[-1].cost is not None and solution.ladder[-1].satisfied is None
            skipped = sum(rung.cost is None for rung in solution.ladder)
            st.markdown(
                f"**{counted(passed, 'rung')} passed**, of the family {solution.family}"
                + f", and {skipped} had no decision" * bool(skipped)
                + "; the next one’s test ended as soon as it was lost" * is_lost
                + f". The best meets {solution.rank:,} of {view.settings.K:,} samples, with "
                f"objective **{number(solution.cost, 6)}**."
            )
        if solution.warnings:
            st.caption(escape(" ".join(solution.warnings)))


def _column(view: shell.View, whole: Summary, optimum: float | None) -> dict[str, str]:
    parts = list(whole.by_requirement.values())
    certified = np.all([each.bounds <= 0 for each in parts], axis=0)
    bad = np.any([each.violations > each.settings.delta for each in parts], axis=0)
    undecided = np.zeros(whole.failed - whole.statuses[LOST], dtype=bool)
    shares = [share_of(np.append(each, undecided), view.source.rows) for each in (certified, bad)]
    cost = whole.mean("fresh_costs" if len(whole.fresh_costs) else "costs")
    cells = {
        "Runs certified at f ≤ 0": shares[0].as_percent(),
        "Runs with measured violation above δ": shares[1].as_percent(),
        "Mean violation": parts[view.at].mean("violations").as_percent(),
        "Mean objective": cost.as_number(),
    }
    if optimum is not None:
        sign = -1 if view.problem.maximize else 1
        value, *ends = (sign * (each - optimum) for each in cost)
        cells["Worse than the true optimum by"] = Estimate(value, *sorted(ends)).as_number()
    return cells


def show() -> None:
    st.markdown(
        "The paper certifies f ≤ C, and C is often positive. **Our extension** certifies f ≤ 0: it "
        "tests a ladder of decisions, from cautious to cheap, and stops at the first that fails."
    )
    view = shell.open_view(
        (*shell.STUDY, "family"),
        fixed={"guarantee": "feasible"},
        beside="conditional",
        one_constraint=True,
    )
    settings = view.variant()
    recipe, _ = shell.conditional_variant(view)
    plan = TrialsPlan(view.source, (settings, recipe) if recipe else (settings,))
    tests = test_count(view.source, settings)

    def draw(first: Progress, trials: Progress, optimum: Progress) -> None:
        with st.container():
            if solved := only(first):
                _show_first_run(view, solved.solution)
        wholes, best = summaries_of(trials, plan), optimum.records.get(0)
        shown = {w.settings.guarantee: w.by_requirement[view.requirement.name] for w in wholes}
        st.subheader(f"Over {counted(trials.finished, 'run')}", anchor=False)
        with st.container():
            show_failures(wholes)
        columns = {_NAMES[w.settings.guarantee]: _column(view, w, best) for w in wholes}
        figures = next(iter(columns.values()))
        show_table([{"Figure": f} | {n: of[f] for n, of in columns.items()} for f in figures])
        violations = violation_chart(shown, view.requirement.delta, tests)
        show_row("runs", violations, cost_chart(shown, view.problem, best))
        show_tally(wholes)
        promise = statements.promise(settings, several=len(view.requirements) > 1)
        fine_print(
            analyses.FIXED_SEQUENCE, promise, analyses.of_runs_not_decisions(settings, tests)
        )

    live([(SolvePlan(view.source, (settings,)), 1), (plan, settings.N), optimum_job(view)], draw)
    shell.data_notes(view)
