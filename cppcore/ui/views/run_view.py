"""Where a histogram comes from: draw, solve, calibrate, and count one run at a time."""

import time

import numpy as np
import streamlit as st

from cppcore.analyses.one_run import OneRun, OneRunPlan
from cppcore.settings import Settings
from cppcore.studies.summary import Summary
from cppcore.ui.controls import shell, widgets
from cppcore.ui.controls.downloads import take_away
from cppcore.ui.controls.live import live
from cppcore.ui.controls.verdict import show_verdict
from cppcore.ui.figures import canvas, histograms, stages
from cppcore.ui.figures.chart import ALERT, BOUND_SYMBOLS, COLOURS, FAINT, Chart, typeset
from cppcore.ui.figures.pictures import fates_chart, score_edges
from cppcore.ui.session import state
from cppcore.ui.text import escape
from cppcore.ui.views.study_pair import Pair, Trials, open_pair
from cppcore.wording import number, number_up, percent, proof
from cppcore.workers import Progress

TITLES = (
    "1 · Draw K samples",
    "2 · Solve",
    "3 · Calibrate on L more",
    "4 · Test, and count",
)
_DRAW, _SOLVE, _CALIBRATE, _COUNT = range(4)
_STAGE_SECONDS = 1.4
_HEIGHT = 245


def _stage(run: int) -> int:
    """A run that was not reached by stepping is shown complete."""
    stepped_run, stage = st.session_state.get("stage", (None, _COUNT))
    return int(stage) if stepped_run == run else _COUNT


def _step(run: int, runs: int) -> None:
    stage = (_stage(run) + 1) % len(TITLES)
    if stage == _DRAW:
        run = run % runs + 1
        state.choose({"run": run})
    st.session_state.stage, st.session_state.stepped_at = (run, stage), time.monotonic()


def _sentence(record: OneRun, settings: Settings, stage: int) -> str:
    trial, solution = record.trial, record.solved.solution
    if stage == _DRAW:
        return f"K = {settings.K:,} samples are drawn. The solver will see these alone."
    if stage == _SOLVE:
        return (
            f"The decision meets {record.kept:,} of the {settings.K:,} samples. Its objective is "
            f"{number(solution.cost or 0, 6)}, {proof(solution.status, solution.gap)}."
        )
    if stage == _CALIBRATE and not settings.calibration_count:
        return "This guarantee takes no calibration samples, and certifies nothing."
    if stage == _CALIBRATE:
        met = f"The decision meets {trial.satisfied:,} of {settings.L:,} fresh samples"
        if not settings.promise.has_bound:
            return f"{met}, enough to pass the ladder's test."
        return (
            f"{met}. The score of the guarantee's rank is the bound, C = {number_up(trial.bound)}."
        )
    failed = f"the constraint fails on {percent(1 - trial.safe / trial.tests, 1)}"
    covered = (
        f", and C covers {percent(trial.covered / trial.tests, 1)}" * settings.promise.has_bound
    )
    return f"Of {trial.tests:,} test samples, {failed}{covered}. That adds one count."


def _scores_chart(record: OneRun, settings: Settings) -> Chart:
    chart = Chart(TITLES[_CALIBRATE], "score f: how far the constraint is exceeded", "samples")
    chart.histogram(record.scores, score_edges(record.scores), FAINT).mark("x", 0, "f = 0")
    if settings.promise.has_bound:
        symbol = typeset(BOUND_SYMBOLS[settings.guarantee])
        chart.mark("x", record.trial.bound, symbol, COLOURS[settings.guarantee], "solid")
    return chart


def _count_chart(
    pair: Pair, trials: Trials, summary: Summary, run: int, record: OneRun | None
) -> Chart:
    """`record` is None until its count is due."""
    settings, variant = summary.settings, pair.variants.index(_followed(pair))
    before = sum(at + 1 < run and made[variant].cost is not None for at, made in trials.items())
    is_coverage = settings.promise.has_bound
    every, newest = summary.coverages if is_coverage else summary.violations, None
    if record and (trial := record.trial).cost is not None:
        newest = (trial.covered if is_coverage else trial.tests - trial.safe) / trial.tests
    level = 1 - settings.delta if is_coverage else settings.delta
    edges = histograms.share_edges(np.append(every, [level, newest or level]), pair.tests)
    measure = histograms.COVERAGE_AXIS if is_coverage else histograms.VIOLATION_AXIS
    chart = Chart(TITLES[_COUNT], measure, "runs")
    stages.count_chart(chart, edges, every, every[:before], newest, COLOURS[settings.guarantee])
    return chart.mark("x", level, "1 − δ" if is_coverage else "δ", ALERT).as_percent("x")


def _followed(pair: Pair) -> Settings:
    return pair.variants[-1 if widgets.option_value("second") else 0]


def _charts(pair: Pair, record: OneRun | None, stage: int) -> list[Chart]:
    """Those of the first three stages."""
    charts = [stages.waiting_chart(title) for title in TITLES[:_COUNT]]
    if record is None or (detail := record.solved.detail) is None:
        return charts
    problem, settings = pair.view.problem, _followed(pair)
    charts[_DRAW] = stages.samples_chart(TITLES[_DRAW], problem, detail, stage >= _SOLVE)
    if stage >= _SOLVE:
        picture = fates_chart(problem, detail, COLOURS[settings.guarantee])
        charts[_SOLVE] = picture.titled(f"{TITLES[_SOLVE]}. {picture.title}")
    if stage >= _CALIBRATE and settings.calibration_count:
        charts[_CALIBRATE] = _scores_chart(record, settings)
    return charts


def _controls(pair: Pair, run: int) -> bool:
    """Returns whether the runs are playing."""
    runs = pair.view.settings.N
    with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
        playing = st.toggle("Play", key="playing")
        st.button("Step", icon=":material/skip_next:", on_click=_step, args=(run, runs))
        with st.container(horizontal=True, vertical_alignment="center", width="content"):
            st.markdown("Run")
            keywords = widgets.bound_to("run", run)
            st.number_input(
                "Run", 1, runs, run, label_visibility="collapsed", width=130, **keywords
            )
            st.markdown(f"of {runs:,}")
        if len(pair.variants) > 1:
            second = widgets.option_value("second")
            st.segmented_control(
                "Guarantee to follow",
                (False, True),
                format_func=lambda at: pair.variants[at].guarantee.capitalize(),
                default=second,
                required=True,
                label_visibility="collapsed",
                **widgets.bound_to("second", second, [each.guarantee for each in pair.variants]),
            )
    return playing


def show() -> None:
    shell.heading("One run at a time")
    pair = open_pair()
    view, settings = pair.view, _followed(pair)
    run = min(widgets.option_value("run"), view.settings.N)
    playing, stage = _controls(pair, run), _stage(run)

    def draw(progress_of_run: Progress, progress: Progress) -> None:
        record: OneRun | None = progress_of_run.records.get(run - 1)
        trials = pair.trials(progress)
        summary = pair.shown(pair.summaries(trials)[pair.variants.index(settings)])
        if record is None:
            sentence = progress_of_run.failures.get(run - 1, "Solving…")
        elif record.trial.cost is None:
            sentence = f"No decision ({record.trial.status}), so no count. {record.trial.message}"
        else:
            sentence = _sentence(record, view.requirement.own(settings), stage)
        charts = _charts(pair, record, stage)
        charts.append(_count_chart(pair, trials, summary, run, record if stage == _COUNT else None))
        with st.container(key="first_screen", gap="xsmall"):
            st.markdown(f"**Run {run:,}.** {escape(sentence)}")
            for start in (0, 2):
                for at, column in enumerate(st.columns(2), start):
                    charts[at].layout["height"] = _HEIGHT
                    if at > _DRAW:
                        charts[at].without_legend()
                    with column.container(key=f"stage{at}"):
                        canvas.show(charts[at], f"runs{at}", with_previous=False)
        if record and record.trial.cost is not None and stage >= _CALIBRATE:
            show_verdict(record.solved.solution.wording._replace(remedy={}))

    plan = OneRunPlan(view.source, (settings,), run - 1, view.at)
    progress_of_run = live([(plan, run), pair.job], draw)
    take_away()

    @st.fragment(run_every=_STAGE_SECONDS if playing else None)
    def clock() -> None:
        waited = time.monotonic() - st.session_state.get("stepped_at", 0)
        if playing and progress_of_run[0].done and waited > 0.9 * _STAGE_SECONDS:
            _step(run, view.settings.N)
            st.rerun()

    clock()
