"""Guarantees that hold before any calibration, and how many samples each needs."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
import streamlit as st
from scipy.special import betaincc

from cppcore import guarantees, solver
from cppcore.guarantees import SaaBound
from cppcore.guarantees.search import least_count
from cppcore.settings import Settings
from cppcore.statements import analyses
from cppcore.ui.controls import shell, widgets
from cppcore.ui.figures.canvas import show_row
from cppcore.ui.figures.chart import ALERT, COLOURS, DASHES, NEUTRAL, Chart
from cppcore.ui.session import state
from cppcore.ui.session.options import OPTIONS
from cppcore.ui.text import fine_print, show_table
from cppcore.wording import percent, percent_down

_CONSTANTS = ("points", "lipschitz_y", "width", "lipschitz", "diameter", "theta")


class _Need(NamedTuple):
    name: str
    assumes: str
    samples: int
    bound: SaaBound | None = None


def _saa_needs(view: shell.View, settings: Settings, omega: float) -> list[_Need]:
    points, lipschitz_y, width, lipschitz, diameter, theta = map(widgets.option_value, _CONSTANTS)
    given, rows = (settings.K, settings.delta, omega), len(view.requirement.rows)
    variables = view.problem.dimension
    bounds = {
        "finite decisions": (
            f"{points:,} possible decisions",
            guarantees.saa_finite_decisions(*given, decisions=points),
        ),
        "finite randomness": (
            f"Y ≤ g(x), with {points:,} values in each row of Y",
            guarantees.saa_finite_support(*given, values=[points] * rows),
        ),
        "separable": (
            f"Y ≤ g(x), with g in a box of width {width:g}, and Y's distribution function "
            f"Lipschitz with constant {lipschitz_y:g}",
            guarantees.saa_separable(*given, rows=rows, width=width, lipschitz=lipschitz_y),
        ),
        "Lipschitz": (
            f"f Lipschitz in x with constant {lipschitz:g}, on a box of diameter {diameter:g} in "
            f"dimension {variables:,}; the kept samples are met with slack {theta:g}",
            guarantees.saa_lipschitz(
                *given, variables=variables, diameter=diameter, lipschitz=lipschitz, theta=theta
            ),
        ),
    }
    return [
        _Need(f"SAA, {name}", assumes, bound.least_samples(settings.beta), bound)
        for name, (assumes, bound) in bounds.items()
    ]


def _other_needs(view: shell.View, settings: Settings) -> list[_Need]:
    """The scenario approach where it applies, and the test that calibration makes."""
    problem, needs = view.problem, []
    if solver.structure(problem).convex and not problem.has_expectation:

        def suffices(count: int) -> bool:
            # `guarantees.scenario_convex` is at most δ, at any count.
            n = problem.dimension
            return count >= n and betaincc(n, count - n + 1, settings.delta) <= settings.beta

        if count := least_count(suffices):
            needs.append(_Need("Scenario, convex", "a convex problem; every sample is met", count))
    if count := view.requirement.test(settings).least_samples():
        assumes = "nothing of the problem; these are fresh samples, and none of them may fail"
        needs.append(_Need("Calibration (L)", assumes, count))
    return needs


def _needs_chart(needs: list[_Need], settings: Settings) -> Chart:
    title = f"Samples for {percent(1 - settings.beta)} confidence"
    chart = Chart(title, "samples needed (log scale)", "bound", 340)
    counts = [float(each.samples) for each in needs]
    chart.add(
        "",
        type="bar",
        orientation="h",
        x=counts,
        y=[each.name for each in needs],
        text=[f"{count:,.0f}" if count < 1e9 else f"{count:.2g}" for count in counts],
        textposition="outside",
        cliponaxis=False,
        marker={"color": [NEUTRAL if each.bound else COLOURS["conditional"] for each in needs]},
    )
    chart.layout["bargap"] = 0.35
    chart.mark("x", settings.K, f"your K = {settings.K:,}", ALERT)
    reach = 1.25 * math.log10(max(*counts, settings.K, 10))
    return chart.axis("x", type="log", range=[0, reach], dtick=math.ceil(reach / 6)).axis(
        "y", autorange="reversed", showgrid=False
    )


def _confidence_chart(needs: list[_Need], settings: Settings) -> Chart:
    chart = Chart("SAA's confidence as K grows", "K (log scale)", "confidence", 340)
    counts = [settings.K, *(each.samples for each in needs)]
    sizes = np.geomspace(min(counts) / 2, 2.0 * max(counts), 200).tolist()
    for (name, _, _, bound), dash in zip(needs, DASHES, strict=True):
        assert bound
        levels = [dataclasses.replace(bound, samples=math.ceil(n)).confidence for n in sizes]
        chart.line(sizes, levels, NEUTRAL, name.removeprefix("SAA, "), dash)
    chart.mark("y", 1 - settings.beta, "1 − β", COLOURS["conditional"], "longdash")
    chart.mark("x", settings.K, "your K", ALERT, "longdashdot")
    return chart.axis("x", type="log", dtick=1).as_percent("y")


def _row(need: _Need, settings: Settings) -> dict[str, str]:
    row = {"Bound": need.name, "It assumes": need.assumes, "Samples needed": f"{need.samples:,}"}
    if need.bound and not need.bound.vacuous:
        row[f"Confidence at K = {settings.K:,}"] = percent_down(need.bound.confidence, 2)
    return row


def _optimality(view: shell.View, settings: Settings, omega: float) -> str:
    if len(view.requirements) > 1 or view.problem.has_expectation:
        return analyses.SAA_OPTIMALITY_NEEDS
    chance = guarantees.saa_optimality(settings.K, settings.delta, omega)
    return analyses.of_saa_optimality(chance, settings.K)


def _headline(saa: list[_Need], calibration: int | None) -> str:
    counts = [each.samples for each in saa]
    return (
        f"Sample average approximation (SAA) needs **{min(counts):,} to {max(counts):,}** samples "
        "to promise δ in advance"
        + (f", and calibration needs **{calibration:,}** to check it." if calibration else ".")
    )


def show_a_priori(view: shell.View) -> None:
    settings, problem = view.requirement.own(view.settings), view.problem
    is_alone = len(view.requirements) == 1
    usual = OPTIONS["omega"].default
    typed = state.chosen().get("omega", usual if usual < settings.delta else settings.delta / 2)
    st.subheader("Before any calibration", anchor=False)
    is_separable = is_alone and not view.requirement.union and solver.structure(problem).separable
    charts = st.container()
    st.caption(
        "SAA's bounds (Luedtke and Ahmed, 2008) need constants that **you** supply. Neither they "
        "nor the bounds' assumptions are checked against the problem."
    )
    with st.container(horizontal=True, gap="xsmall"):
        with st.container(width=156):
            widgets.widget("omega", typed)
        for name in _CONSTANTS:
            with st.container(width=120):
                widgets.widget(name, state.chosen().get(name, OPTIONS[name].default))
    saa, others = [], _other_needs(view, settings)
    notes = [analyses.of_separability(is_separable)]
    with charts:
        with shell.answering_bad_input():
            omega = OPTIONS["omega"].checked(typed)
            notes += [analyses.of_a_priori(settings, omega), _optimality(view, settings, omega)]
            saa = _saa_needs(view, settings, omega)
            st.markdown(_headline(saa, view.requirement.test(settings).least_samples()))
        growth = _confidence_chart(saa, settings) if saa else None
        show_row("a_priori", _needs_chart([*saa, *others], settings), growth)
    with fine_print(*notes, label="What each bound assumes"):
        show_table([_row(each, settings) for each in (*saa, *others)])
