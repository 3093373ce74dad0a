import numpy as np
import streamlit as st

from cppcore.errors import InputError
from cppcore.results import Certificate, Solution, Statement
from cppcore.samples import checks
from cppcore.statements import analyses
from cppcore.studies.plans import GrowthPlan, RetestPlan, SolvePlan
from cppcore.studies.summary import retest_mean
from cppcore.ui.controls import shell, topics
from cppcore.ui.controls.downloads import take_away
from cppcore.ui.controls.live import live, only
from cppcore.ui.controls.verdict import show_verdict
from cppcore.ui.figures.canvas import show_row
from cppcore.ui.figures.chart import ALERT, COLOURS, Chart
from cppcore.ui.figures.histograms import BOUND_STYLES, retest_chart, violation_bounds
from cppcore.ui.text import escape, fine_print
from cppcore.ui.views.a_priori import show_a_priori
from cppcore.ui.views.attempts import leading_on
from cppcore.ui.views.certificate_view import Listing, show_listings
from cppcore.wording import listing, percent, percent_up
from cppcore.workers import Progress

shell.heading("Bounds", "How often does one decision fail? Three bounds answer from one count.")
view = shell.open_view((*shell.SOLVE, "Z", "W"), needs=shell.NO_POLICY, one_constraint=True)
conditional, _ = shell.conditional_variant(view)
settings = conditional or view.variant()
own, colour = view.requirement.own(settings), COLOURS[settings.guarantee]
checks.check_draws(view.source, {"W": settings.W})


def growth_chart(counts: tuple[tuple[int, int], ...], measured: float) -> Chart:
    chart = Chart("The bounds as L grows", "L, calibration samples", "bound on violation", 380)
    sizes = [size for size, _ in counts]
    bounds = [violation_bounds(satisfied, size, settings.beta) for size, satisfied in counts]
    for name, (tint, dash) in BOUND_STYLES.items():
        chart.line(sizes, [each[name] for each in bounds], tint, name, dash)
    chart.mark("y", measured, "measured violation", colour, "longdash")
    chart.mark("y", own.delta, f"δ = {percent(own.delta)}", ALERT, "dashdot")
    return chart.axis("x", type="log", dtick=1).axis("y", rangemode="tozero").as_percent("y")


def retests_chart(shares: tuple[float, ...], certificate: Certificate) -> Chart:
    """Left to itself, the axis of a single bar would run past 100 %."""
    bounds = violation_bounds(certificate.satisfied, settings.L, settings.beta).values()
    ends = [*shares, 1 - own.delta, *(1 - bound for bound in bounds if bound is not None)]
    pad = 0.04 * (max(ends) - min(ends)) + 1 / settings.W
    chart = retest_chart(shares, certificate.satisfied, own)
    chart.layout["height"] = 340
    chart.mark("x", 1 - own.delta, "1 − δ", ALERT, "dashdot")
    return chart.axis("x", range=[min(ends) - pad, max(ends) + pad])


def verdict(solution: Solution, shown: Certificate) -> Statement:
    """About the constraint that is shown. It is green only if all of them hold."""
    others = [name for name, each in solution.certificates.items() if not each.holds]
    if not (shown.wording.holds and others):
        return shown.wording
    caveat = f"Not certified: {listing(others, most=4)}."
    return shown.wording._replace(
        verdict="qualified",
        caveats=(*shown.wording.caveats, caveat),
        remedy=solution.wording.remedy,
    )


def show_three_bounds(certificate: Certificate) -> None:
    if not certificate.violation_caption:
        return
    bounds = violation_bounds(certificate.satisfied, certificate.samples, settings.beta)
    cells = {name: "void" if at is None else percent_up(at, 2) for name, at in bounds.items()}
    caption = f"{certificate.violation_caption}, each on its own. δ* is the paper's quantile shift."
    show_listings([Listing("The three bounds", caption, [cells])])
    fine_print(analyses.THREE_BOUNDS)


def draw(solve: Progress, retest: Progress, growth: Progress) -> None:
    if (solved := only(solve)) is None:
        return
    solution = solved.solution
    if solution.certificate is None:
        raise InputError(f"No decision ({solution.status}). {solution.message}")
    certificate, shares = solution.certificates[view.requirement.name], only(retest) or ()
    measured = retest_mean(1 - np.array(shares), view.source, settings)
    spare = view.source.rows and view.source.rows - settings.K - settings.L
    show_verdict(
        leading_on(view, verdict(solution, certificate)), details=False, remedy_on="one_solve"
    )
    show_row(
        "bounds",
        retests_chart(shares, certificate),
        growth_chart(only(growth) or (), measured.value),
    )
    said = analyses.of_retest(measured, len(shares), settings.W, spare) if shares else ""
    st.markdown(escape(f"The decision is that of the {settings.kind} rule. {said}"))
    show_three_bounds(certificate)


given = view.source, (settings,)
plans = SolvePlan(*given), RetestPlan(*given, at=view.at), GrowthPlan(*given, at=view.at)
live([(plan, 1) for plan in plans], draw)
with st.container():
    topics.note_left_out("it compares bounds from calibration, without shift, on one decision")
    shell.data_notes(view, repeated=False)
show_a_priori(view)
take_away()
