"""Each encoding at work on the visitor's samples."""

import numpy as np
import streamlit as st

from cppcore.analyses.encodings import Discarding, Encoded, pinball_minimiser
from cppcore.errors import InputError
from cppcore.solutions.single import Detail
from cppcore.ui.controls import widgets
from cppcore.ui.controls.shell import View
from cppcore.ui.figures import encodings as figures
from cppcore.ui.figures.canvas import show_row
from cppcore.ui.figures.stages import samples_chart
from cppcore.ui.session import state
from cppcore.ui.text import escape, fine_print
from cppcore.wording import counted, listing, number, percent, proof


def _step_control(last: int) -> int:
    at = min(widgets.option_value("discards"), last)
    if not last:
        return 0
    with st.container(horizontal=True, vertical_alignment="center"):
        for label, to, kind in (("Back", at - 1, "secondary"), ("Discard", at + 1, "primary")):
            move = {"on_click": state.choose, "args": ({"discards": to},)}
            st.button(label, type=kind, disabled=not 0 <= to <= last, **move)  # type: ignore[arg-type]
        keywords = widgets.bound_to("discards", at)
        st.slider("Step", 0, last, at, label_visibility="collapsed", **keywords)
    return at


def show_discarding(view: View, walk: Discarding) -> None:
    problem, at = view.problem, _step_control(len(walk.steps) - 1)
    step, first = walk.steps[at], walk.steps[0]
    cost = f"the objective is **{number(step.cost, 7)}**"
    if at:
        gain = abs(step.cost - first.cost)
        cost += f", {number(gain, 3)} better than at the start"
    ahead = "That is the last step."
    if at + 1 < len(walk.steps) and walk.reason:
        ahead = "The next step lowers the rank, and solves afresh."
    elif at + 1 < len(walk.steps):
        ahead = "Only a sample whose edge touches the optimum holds it back, so one of those goes."
    st.markdown(
        f"With **{step.given_up:,} of {view.settings.K:,}** samples given up, {cost}. {ahead}"
    )
    charts = figures.region_chart(problem, walk, at), figures.gain_chart(problem, walk, at)
    show_row("discarding", *charts)
    notes = ["Each step is a real solve. They end at the rank, or when time runs out."]
    if walk.reason:
        cause = walk.reason.split(". ")[0].rstrip(".")
        notes.append(f"{cause}. So the steps are auto's solves at ever lower ranks.")
        notes.append("Each is the best found in a quarter of the time limit.")
    if walk.missing:
        notes.append(f"{counted(walk.missing, 'step')} had no decision.")
    if problem.dimension > 2:
        names = listing(figures.variable_names(problem, walk.window.axes))
        notes.append(f"The picture is a slice along {names}.")
        notes.append("The other variables are held at this step's values.")
    if not len(step.outlines.region):
        notes.append("The region is too thin here to be drawn.")
    undrawn = {
        "equalities": problem.equalities,
        "whole numbers": problem.integer.any(),
        "limits on expected values": any(each.has_expectation for each in problem.inequalities),
    }
    if left_out := [name for name, is_there in undrawn.items() if is_there]:
        notes.append(f"It leaves out the problem's {listing(left_out)}.")
    fine_print(" ".join(notes), label="About the steps and the picture")


def _require_decision(made: Encoded) -> None:
    if made.decision.x is None:
        raise InputError(f"No decision ({made.decision.status}). {made.decision.message}")


def _what_ran(view: View, made: Encoded) -> str:
    decision, notes = made.decision, []
    if len(view.requirements) > 1:
        notes.append(f"Each constraint has its own; these are of {view.requirement.name}.")
    if view.requirement.union:
        row = made.quota.rows[0] - view.requirement.rows[0]
        notes.append(f"Under the union bound each row has its own; these are of row {row}.")
    status = proof(decision.status, decision.gap)
    return " ".join([*notes, f"What ran: {decision.method}; {status}."])


def show_binaries(view: View, made: Encoded) -> None:
    _require_decision(made)
    off, count = made.scores > 0, len(made.scores)
    weight, rank = "", f"{made.quota.rank:g}"
    allowed = f"the rank allows {count - round(made.quota.rank):,}"
    if made.weights is not None:
        weight, lost = "w_i ", percent(float(made.weights[off].sum()), 1)
        allowed = f"they weigh {lost}, of the {percent(1 - made.quota.rank, 1)} allowed"
    st.markdown(
        rf"Each sample gets a binary: $f(x, Y_i) \le M\,(1 - z_i)$, with $\sum {weight}z_i \ge "
        f"{rank}$. Here, **{int(off.sum()):,} of {count:,}** are switched off; "
        f"{allowed}. The solver chooses them together with x."
    )
    drawn = made.scores[: len(made.samples)]
    detail = Detail(np.empty(0), made.samples, drawn, int((~off).sum()), np.empty(0), {})
    where = samples_chart("Where those samples lie", view.problem, detail, True)
    where.layout["height"] = figures.HEIGHT
    show_row("binaries", figures.binaries_chart(made), where)
    reading = "The binaries are read off the decision: a sample with f > 0 must have z = 0."
    st.caption(escape(f"{reading} M must be at least the tallest stem. {_what_ran(view, made)}"))


def show_pinball(view: View, made: Encoded) -> None:
    _require_decision(made)
    quantile = pinball_minimiser(made.scores, made.weights, made.level)
    finite = made.scores[np.isfinite(made.scores)]
    is_tight = abs(quantile) <= 1e-4 * np.abs(finite).max(initial=0)
    which = f"the score of rank {round(made.quota.rank):,} of {len(made.scores):,}"
    st.markdown(
        f"The q that minimises the pinball loss at α = {made.level:.4g} is "
        f"{which if made.weights is None else 'the weighted quantile of the scores'}. KKT hands "
        "the solver the conditions for that minimum, and asks for $q \\le 0$. At this decision, "
        + ("**q = 0**: the constraint binds." if is_tight else f"**q = {number(quantile)}**.")
    )
    show_row("pinball", *figures.pinball_charts(made, quantile))
    st.caption(escape(f"The minimum is where the slope changes sign. {_what_ran(view, made)}"))
