"""Drawing results while the workers produce them."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import streamlit as st

from cppcore.analyses.encodings import EncodedPlan
from cppcore.analyses.facts import true_cost
from cppcore.errors import InputError
from cppcore.progress import Update
from cppcore.studies.plans import CallPlan, SolvePlan, TrialsPlan
from cppcore.studies.summary import Summary, all_trials, summaries
from cppcore.ui.controls import navigation
from cppcore.ui.controls.shell import View, answering_bad_input
from cppcore.ui.session import state
from cppcore.ui.session.service import engine, visitor
from cppcore.wording import number
from cppcore.workers import Plan, Progress

Job = tuple[Plan, int]

_WAIT_SECONDS, _USUAL_WAITS, _MOST_WAITS = 0.06, 4, 10
# Redraws take the processor from the solves, so all visitors share this many in a second.
_REDRAWS_A_SECOND = 8
_SLOWEST_PACE = 2.5  # well inside the lease


def _interval(pace: float, progress: list[Progress]) -> float:
    """The seconds between redraws: longer in a crowd, once there is something to look at."""
    if not progress[0].finished:
        return pace
    return max(pace, min(engine().crowd / _REDRAWS_A_SECOND, _SLOWEST_PACE))


def _first_look(jobs: Sequence[Job], stopped: bool) -> list[Progress]:
    """Wait for work that should end soon, since a partial drawing would only delay it."""
    for waits in range(1, _MOST_WAITS + 1):
        progress = _poll(jobs, stopped, _WAIT_SECONDS)
        main = progress[0]
        is_behind = main.solves > 0 and 0 < main.finished < main.count * waits / (2 * _USUAL_WAITS)
        is_only_scoring = main.solves == 0 and 0 < main.finished < main.count
        if is_behind or (waits >= _USUAL_WAITS and not is_only_scoring):
            break
        if not _is_running(jobs, progress, stopped):
            break
    return progress


def _poll(jobs: Sequence[Job], stopped: bool, wait: float) -> list[Progress]:
    owner, deadline = visitor(), time.monotonic() + wait

    def left() -> float:
        return max(0, deadline - time.monotonic())

    if stopped:
        # One solve gives its best so far. Solves that were cut short would bias a histogram.
        return [
            engine().finish(*job, owner, left()) if _is_one_solve(job) else engine().peek(*job)
            for job in jobs
        ]
    progress = [engine().watch(*job, owner) for job in jobs]
    return [engine().watch(*job, owner, left()) for job in jobs] if wait else progress


def _is_one_solve(job: Job) -> bool:
    return isinstance(job[0], SolvePlan | EncodedPlan) and job[1] == 1


def _is_running(jobs: Sequence[Job], progress: list[Progress], stopped: bool) -> bool:
    awaited = (
        p for job, p in zip(jobs, progress, strict=True) if not stopped or _is_one_solve(job)
    )
    return not all(each.done for each in awaited)


def live(
    jobs: Sequence[Job], draw: Callable[..., None], errors_shown: bool = False, pace: float = 0.4
) -> list[Progress]:
    """Call `draw` with each job's progress, now and as it advances. One call for each page.

    `pace` is the least seconds between redraws; it must stay below the engine's lease of 5 s.
    A job's error takes the place of the drawing, unless `draw` shows errors itself. The list that
    is returned always holds the progress that was drawn last.
    """
    st.session_state.result_shown = request = [(plan.key, count) for plan, count in jobs]
    if st.session_state.get("stopped") != request:
        st.session_state.stopped = None
    stopped = st.session_state.stopped is not None
    st.session_state.asked_for_work.append(True)
    kept = [job[0].key for job in jobs if not stopped or _is_one_solve(job)]
    engine().release(visitor(), keep=kept)

    beside_title, revision = st.session_state.beside_title, state.visit().revision
    progress = _first_look(jobs, stopped)
    running, is_fresh = _is_running(jobs, progress, stopped), True
    interval = _interval(pace, progress) if running else pace

    @st.fragment(run_every=interval if running else None)
    def panel() -> None:
        nonlocal is_fresh
        if not is_fresh:
            navigation.stay()
        is_changed = not is_fresh and state.visit().revision != revision
        if is_changed or stopped != (st.session_state.stopped is not None):
            st.rerun()  # only a whole run can change the jobs, or start, change or end the timer
        if not is_fresh:
            progress[:] = _poll(jobs, stopped, 0)
            is_timed_well = 0.5 < _interval(pace, progress) / interval < 2
            if running and not (is_timed_well and _is_running(jobs, progress, stopped)):
                st.rerun()
        is_fresh = False
        with beside_title.container():
            if not all(each.done and not each.stopped for each in progress):
                _progress_row(progress, request, stopped)
        with answering_bad_input():
            errors = [each.error for each in progress if each.error]
            if errors and not errors_shown:
                raise InputError(errors[0])
            draw(*progress)

    panel()
    return progress


def _search_state(update: Update) -> str:
    parts = [
        "" if update.rung is None else f"rung {update.rung}",
        "" if update.cost is None else f"best {number(update.cost, 6)}",
        "" if update.bound is None else f"bound {number(update.bound, 6)}",
    ]
    return ", ".join(filter(None, parts))


def _status(progress: list[Progress], counted: list[Progress], stopped: bool) -> str:
    finished, count = sum(p.finished for p in counted), sum(p.count for p in counted)
    if stopped and count == len(counted) and any(each.partial for each in progress):
        return "Stopped early, with the best so far"
    runs = f"{finished:,} of {count:,} runs"
    if stopped:
        return f"Stopped at {runs}"
    # Updates of quick runs would only flicker.
    long = (u for p in progress if p.count == 1 or not p.finished for u in p.updates.values())
    if search := next(filter(None, map(_search_state, long)), ""):
        return f"Working: {search}" if count == len(counted) else f"Working: {runs}; {search}"
    return f"Working: {runs}"


def _progress_row(progress: list[Progress], request: Any, stopped: bool) -> None:
    counted = [each for each in progress if each.count > 1] or progress
    share = sum(p.finished for p in counted) / sum(p.count for p in counted)

    def toggle() -> None:
        st.session_state.stopped = None if stopped else request

    with st.container(horizontal=True, vertical_alignment="center"):
        st.progress(share, _status(progress, counted, stopped))
        label, icon = ("Resume", "play_arrow") if stopped else ("Stop", "stop")
        st.button(label, icon=f":material/{icon}:", on_click=toggle, key="stop_or_resume")


def only(progress: Progress) -> Any:
    """The record of a job of one, or None while it is awaited."""
    if progress.failures:
        raise InputError(progress.failures[0])
    return progress.records.get(0)


def summaries_of(progress: Progress, plan: TrialsPlan) -> list[Summary]:
    trials = all_trials(progress.records, progress.failures, len(plan.variants))
    return summaries(plan.source, plan.variants, trials)


def optimum_job(view: View) -> Job:
    """The true optimum, where the problem's structure and laws give it."""
    asked = (view.settings.delta, view.settings.joint)
    return CallPlan(true_cost, (view.source, *asked), (view.source.optimisation_key, asked)), 1
