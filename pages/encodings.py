from collections.abc import Callable
from typing import Any

import streamlit as st

from cppcore import solver
from cppcore.analyses.encodings import DiscardingPlan, EncodedPlan
from cppcore.errors import InputError
from cppcore.settings import SETTINGS
from cppcore.ui.controls import shell, topics
from cppcore.ui.controls.downloads import take_away
from cppcore.ui.controls.live import live, only
from cppcore.ui.text import fine_print, show_table
from cppcore.ui.views.encodings_at_work import show_binaries, show_discarding, show_pinball
from cppcore.wording import number, proof
from cppcore.workers import Progress

IDEAS = {
    "discard": "solve, drop an active sample, and repeat; it may miss the optimum",
    "mip": "a binary variable says whether each sample is kept",
    "kkt": "the quantile is a linear program, replaced by its optimality conditions",
    "auto": "the quickest route that the formulas allow",
}
OPTIMAL_MEANS = (
    "Optimal means for these K samples: it promises nothing about fresh ones. A worker's first "
    "solve of a problem includes compiling it; change the seed to time later ones."
)
JOINT_ROWS = (
    "The maximum keeps a constraint's rows together. The union bound gives each an equal share of "
    "δ, as if they never failed on the same sample. Each on its own asks for less: every row gets "
    "all of δ, so together they may fail more often."
)
AT_WORK: dict[str, tuple[Any, Callable[..., None]]] = {
    "discard": (DiscardingPlan, show_discarding),
    "mip": (EncodedPlan, show_binaries),
    "kkt": (EncodedPlan, show_pinball),
}

shell.heading("Encodings")
shown = topics.segments("at_work", "Three ways to hand the same K samples to a solver.")
name, guarantee = topics.chosen_guarantee()
view = shell.open_view(
    ("delta", "K", "seed", "joint", "rank", "time_limit", "prove"),
    fixed=None if guarantee.calibrates else {"guarantee": name},
    needs=shell.FORMULAS,
    one_constraint=AT_WORK[shown][0] is EncodedPlan,
)
# No certificate is shown here, so L only has to be large enough.
certified = view.requirements if guarantee.calibrates else ()
least = [each.own(view.settings).rule("marginal").least_samples() for each in certified]
settings = view.single(L=max(filter(None, least), default=1))
reasons = {name: solver.why_not(view.problem, name) for name in IDEAS}
applicable = [name for name in IDEAS if not reasons[name]]

by_joint: dict[str, EncodedPlan | str] = {}
if any(chance.joint is None and chance.rows.size > 1 for chance in view.problem.chances):
    for joint, label in SETTINGS["joint"].choices.items():
        try:
            by_joint[label] = EncodedPlan(view.source, (view.single(L=settings.L, joint=joint),))
        except InputError as error:
            by_joint[label] = str(error)


def outcome(progress: Progress | str | None) -> dict[str, str]:
    """A row for a solve, or for the reason that there is none."""
    cells = {"Objective": "—", "Seconds": "—"}
    if not isinstance(progress, Progress) or progress.error:
        reason = progress.error if isinstance(progress, Progress) else progress
        return cells | {"Status": "does not apply", "What ran, or why not": reason or "—"}
    if not progress.records:
        status = "failed" if progress.failures else "not finished"
        return cells | {"Status": status, "What ran, or why not": progress.failures.get(0, "—")}
    made = progress.records[0].decision
    return {
        "Objective": "—" if made.cost is None else number(made.cost, 8),
        "Seconds": f"{made.seconds:.2g}",
        "Status": proof(made.status, made.gap),
        "What ran, or why not": made.message if made.cost is None else made.method,
    }


def show_comparison(results: dict[str, Progress]) -> None:
    st.subheader("The same samples under each encoding", anchor=False)
    rows = [
        {"Encoding": f"{name}: {idea}"} | outcome(results.get(name, reasons[name]))
        for name, idea in IDEAS.items()
    ]
    show_table(rows)
    notes = [OPTIMAL_MEANS]
    if by_joint:
        notes.append(JOINT_ROWS)
        st.subheader("What the union bound costs", anchor=False)
        show_table(
            [
                {"Several rows": label} | outcome(plan if isinstance(plan, str) else results[label])
                for label, plan in by_joint.items()
            ]
        )
    fine_print(*notes)


def draw(at_work: Progress, *others: Progress) -> None:
    with st.container(gap="xsmall"), shell.answering_bad_input():
        if at_work.error:
            raise InputError(at_work.error)
        if record := only(at_work):
            show_at_work(view, record)
    show_comparison(dict(zip(compared, others, strict=True)))


compared = {n: EncodedPlan(view.source, (settings.replace(encoding=n),)) for n in applicable}
compared |= {label: plan for label, plan in by_joint.items() if not isinstance(plan, str)}
kind, show_at_work = AT_WORK[shown]
which = {"at": view.at} if kind is EncodedPlan else {}
first = kind(view.source, (settings.replace(encoding=shown),), **which)
live([(plan, 1) for plan in (first, *compared.values())], draw, errors_shown=True)
if not guarantee.calibrates:
    st.caption(f"The ranks are those of your guarantee, {name}: a share 1 − δ of the samples.")
shell.data_notes(view, repeated=False)
take_away()
