"""The view Guarantees: the answer for each guarantee, four histograms, and then the fine print."""

import functools
from collections.abc import Sequence

import numpy as np
import streamlit as st

from cppcore import statements
from cppcore.results import Statement
from cppcore.samples import checks
from cppcore.solutions.circumstances import circumstances, subjects
from cppcore.statements import analyses
from cppcore.studies.summary import Summary
from cppcore.ui.controls import navigation, shell
from cppcore.ui.controls.live import live, optimum_job
from cppcore.ui.controls.verdict import badge
from cppcore.ui.figures import canvas
from cppcore.ui.figures.chart import BOUND_SYMBOLS, COLOURS
from cppcore.ui.figures.histograms import violation_bounds
from cppcore.ui.session import state
from cppcore.ui.text import escape, fine_print, show_failures, show_table, show_tally
from cppcore.ui.views import study_figures
from cppcore.ui.views.study_figures import Panel
from cppcore.ui.views.study_files import offer
from cppcore.ui.views.study_pair import Pair, Trials, open_pair
from cppcore.wording import listing
from cppcore.workers import Progress

_SWATCHES = "■▨"  # the second histogram of a chart is hatched
_BOUNDS = 2  # the panel whose histograms are named on it
_READING = (
    "Each run solves on K samples, certifies a bound on L more, and is tested on fresh ones. The "
    "bound is how far the constraint may be exceeded: C_m on average, and C_c with confidence. "
    "Its true coverage follows the Beta law. Measured on a finite test set it follows the wider "
    "Beta-binomial, which the bars should match. Click a bar to open one of its runs. Faint "
    "outlines show the result before your last change."
)
_MORE = "guarantees.more"
# Settings that other pages offer, and that would change what this one compares.
_ELSEWHERE = {"robust": "Distribution shift", "every_group": "Groups", "rank": "One solve"}


def _statement(pair: Pair, whole: Summary) -> Statement:
    """About the constraint that is shown. The verdict is that of all of them."""
    if len(pair.view.requirements) == 1 or not whole.solved:
        return whole.statement
    source, settings = pair.view.source, whole.settings.replace(delta=pair.view.settings.delta)
    subject = subjects(source.problem, settings)[pair.view.at]
    own = statements.of_study(
        [pair.shown(whole).measures(subject)],
        settings,
        circumstances(source, settings),
        runs=len(whole.kept),
        solved=len(whole.solved),
        kept=int(whole.kept.sum()),
        tests=whole.solved[0].tests,
    )
    return own._replace(verdict=whole.statement.verdict)


def _card(pair: Pair, summary: Summary, statement: Statement, swatch: str) -> str:
    """What was promised beside the name, and one sentence on the constraint itself."""
    settings, has_bound = summary.settings, summary.settings.promise.has_bound
    name = f':color[{swatch}]{{foreground="{COLOURS[settings.guarantee]}"}} '
    name += f"**{settings.guarantee.capitalize()}**"
    name += f" {escape(BOUND_SYMBOLS[settings.guarantee])}" if has_bound else ""
    if not summary.solved:
        return f"{name}  \n{escape(statement.answer)}"
    fact = ""
    if settings.is_confident:
        fact = f"promise kept in {int(summary.kept.sum()):,} of {len(summary.kept):,} runs"
    elif has_bound:
        fact = f"mean coverage {summary.mean('coverages').as_percent()}"
    whose = pair.view.requirement.name * (len(pair.view.requirements) > 1)
    sentence = analyses.of_violation(summary.mean("violations"), settings.delta, whose)
    is_other = statement.verdict == "fails" and summary.mean("violations").low <= settings.delta
    sentence += " Another constraint fails too often: see the table below." * is_other
    return f"{name} {badge(statement, has_bound)} {escape(fact)}  \n{escape(sentence)}"


def _open_run(pair: Pair, trials: Trials, panel: Panel, series: int, middle: float) -> None:
    variant, values = panel.series[series]
    runs = [at for at, record in trials.items() if record[variant].cost is not None]
    if runs:
        nearest = runs[int(np.nanargmin(np.abs(values - middle)))]
        navigation.go("runs", {"run": nearest + 1, "second": variant > 0})


def _show_panels(pair: Pair, trials: Trials, panels: Sequence[Panel]) -> None:
    for start in range(0, len(panels), 2):
        for at, column in enumerate(st.columns(2), start):
            with column:
                opener = functools.partial(_open_run, pair, trials, panels[at])
                chart = panels[at].chart.without_legend()
                canvas.show(
                    chart.legend_beside_title() if at == _BOUNDS else chart,
                    f"guarantees{at}",
                    opener,
                )


def _show_three_bounds(shown: Sequence[Summary]) -> None:
    """For the decision that the page Bounds opens on."""
    summary = [each for each in shown if each.settings.promise.has_bound][-1]
    settings, first = summary.settings, summary.trials[:1]
    if first and first[0].cost is not None:
        bounds = violation_bounds(first[0].satisfied, settings.L, settings.beta)
        st.markdown(escape(analyses.of_three_bounds(bounds, settings)), width="content")
        navigation.link("bounds", "Bounds")


def _show_fine_print(pair: Pair, wholes: list[Summary], said: list[Statement]) -> None:
    with st.container():
        for caveat in dict.fromkeys(text for each in said for text in each.caveats):
            st.warning(escape(caveat), icon=":material/warning:")
        show_failures(wholes)
        if len(pair.view.requirements) > 1 and wholes[0].solved:
            show_table(study_figures.constraint_rows(wholes))
    show_tally(wholes)
    has_ties = any(trial.tied for trial in pair.shown(wholes[0]).solved)
    fine_print(
        _READING,
        statements.TIES * has_ties,
        *(
            f"{settings.promise.label}. {' '.join([each.answer, *each.details])}"
            for settings, each in zip(pair.variants, said, strict=True)
        ),
    )


def _show_notes(pair: Pair) -> None:
    if pair.known:
        st.info(f"{len(pair.known):,} of these runs come from the saved study that you opened.")
    if unused := [name for name in _ELSEWHERE if state.chosen().get(name)]:
        places = (f"{name} (see {_ELSEWHERE[name]})" for name in unused)
        st.caption(escape(f"This view leaves out your choice of {listing(places)}."))
    shell.data_notes(pair.view)


def show() -> None:
    titles = shell.heading("Guarantees")
    pair = open_pair("Z", "W")
    view = pair.view
    checks.check_draws(view.source, {"W": view.settings.W})
    if not view.settings.promise.walks_ladder:
        titles.button(
            "Certify the constraint",
            type="primary",
            help="Compare with the guarantee feasible, which certifies the constraint itself.",
            on_click=state.choose,
            args=({"versus": "feasible"},),
        )
    wants_more = bool(st.session_state.get(_MORE))

    def draw(progress: Progress, optimum: Progress, retest: Progress | None = None) -> None:
        trials = pair.trials(progress)
        wholes = pair.summaries(trials)
        shown = [pair.shown(whole) for whole in wholes]
        # The charts are sent first, so that the browser draws them while the words are made.
        with st.container(key="first_screen", gap="xsmall"):
            tops = st.columns(2)
            if any(whole.failed < view.settings.N for whole in wholes):
                _show_panels(
                    pair, trials, study_figures.panels(pair, shown, optimum.records.get(0))
                )
            below = st.container(horizontal=True, vertical_alignment="center", gap="xsmall")
        said = [_statement(pair, whole) for whole in wholes]
        for top, summary, statement, swatch in zip(tops, shown, said, _SWATCHES, strict=False):
            top.markdown(_card(pair, summary, statement, swatch))
        with below:
            _show_three_bounds(shown)
        _show_fine_print(pair, wholes, said)
        more = st.expander("Ranks, laws, and one decision retested", key=_MORE, on_change="rerun")
        if more.open != wants_more:
            st.rerun()  # the retest is a further job
        if retest:
            with more:
                show_table(study_figures.law_rows(pair, shown), "Ranks and laws")
                canvas.show(study_figures.retested(pair, wholes, retest), "guarantees.retest")

    retest = [study_figures.retest_job(pair)] * wants_more
    live([pair.job, optimum_job(view), *retest], draw)
    with st.container():
        _show_notes(pair)
    offer(pair)
