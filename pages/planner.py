import numpy as np
import streamlit as st
from scipy import stats
from scipy.special import betaincinv

from cppcore import guarantees, limits
from cppcore.estimates import Estimate
from cppcore.statements import analyses
from cppcore.ui.controls import shell
from cppcore.ui.controls.downloads import take_away
from cppcore.ui.controls.widgets import option_row
from cppcore.ui.figures.canvas import show_row
from cppcore.ui.figures.chart import ALERT, COLOURS, Chart
from cppcore.ui.session.options import OPTIONS
from cppcore.ui.text import escape, fine_print, show_table
from cppcore.wording import percent

# The search can take time in proportion to its range, and this page must answer at once.
BAND_SEARCH = 20_000
GROUP_SHARE = 0.1
BAND_SHARE = 0.3  # until the visitor sets it, the band reaches this share of δ to each side

shell.heading("Planner", "How many samples a promise needs, and what yours can promise.")
settings = shell.settings_only(("delta", "beta", "L", "epsilon", "divergence", "robust"))
L, exact = settings.L, settings.replace(bound="exact").rule("conditional")
rules = {
    "Marginal": (settings.rule("marginal"), COLOURS["marginal"], "solid"),
    "Conditional, Hoeffding": (settings.rule("conditional"), COLOURS["conditional"], "longdash"),
    "Conditional, exact": (exact, COLOURS["conditional"], "dot"),
    "Robust": (settings.rule("robust"), COLOURS["robust"], "dashdot"),
}
ladders = {"Feasible (the ladder)": exact}
if settings.robust:
    allowing = settings.rule("conditional", robust=True)
    rules["Conditional, robust"] = (allowing, COLOURS["robust"], "longdashdot")
    ladders["Feasible, robust"] = allowing


def count(value: int | None, otherwise: str = "none works") -> str:
    return otherwise if value is None else f"{value:,}"


saving = guarantees.exact_saving(exact, L)
bearable = guarantees.largest_epsilon(allowing if settings.robust else settings.rule("robust"), L)
how = "with confidence" if settings.robust else "on average"
st.markdown(
    f"At δ = {settings.delta:g} and β = {settings.beta:g}, a conditional promise needs "
    f"**{count(saving.least_hoeffding)}** samples by Hoeffding's bound and "
    f"**{count(saving.least_exact)}** by the exact one. With L = {L:,}, "
    + (
        f"no shift can be allowed for {how}."
        if bearable is None
        else f"the largest shift that can be allowed for {how} is **ε = {bearable:g}**."
    )
)
with st.container():
    if settings.robust:
        cost = guarantees.robust_cost(allowing, L)
        st.markdown(escape(analyses.of_robust_cost(settings, cost.delta, cost.least_robust)))
charts = st.container()


def row(name: str, rule: guarantees.Rule, least_k: int | None) -> dict[str, str]:
    rank, best = rule.rank(L), guarantees.best_delta(rule, L)
    return {
        "Guarantee": name,
        "Least K": count(least_k),
        "Least L": count(rule.least_samples()),
        f"Rank at L = {L:,}": count(rank, "L is too small"),
        "Mean coverage": "—" if rank is None else percent(rank / (L + 1), 2),
        f"Best δ at L = {L:,}": "none" if best is None else f"{best:g}",
    }


rows = [row(name, rule, rule.least_samples()) for name, (rule, *_) in rules.items()]
for name, test in ladders.items():
    rows.append(row(name, test, 1) | {"Mean coverage": "—"})
show_table(rows)
notes = [analyses.LEAST_SIZES]
if needed := exact.least_samples():
    total = needed + int(stats.nbinom.ppf(1 - settings.beta, needed, GROUP_SHARE))
    notes.append(analyses.of_group_size(settings, needed, GROUP_SHARE, total))
fine_print(*notes)

st.subheader("Keep coverage in a band", anchor=False)
reach = BAND_SHARE * min(settings.delta, 1 - settings.delta)
low, high = (float(f"{1 - settings.delta + side * reach:.12g}") for side in (-1, 1))
chance = OPTIONS["band_chance"].default
with shell.answering_bad_input():
    usual = {"band_low": low, "band_high": high, "band_chance": chance}
    low, high, chance = option_row(list(usual), usual)
    band = guarantees.samples_for_band(settings.rule("marginal"), low, high, chance, BAND_SEARCH)
    goal = analyses.of_band(low, high, chance)
    if band.least is None:
        st.markdown(
            f"{goal} for **no L up to {BAND_SEARCH:,}**. Widen the band around "
            f"{percent(1 - settings.delta)}."
        )
    else:
        steady = (
            f", and at every L from **{band.always_from:,}** to {BAND_SEARCH:,}"
            if band.always_from
            else ""
        )
        st.markdown(f"{goal} first at **L = {band.least:,}**{steady}.")

sizes = np.unique(
    np.geomspace(10, min(max(10 * L, 3000), limits.CALIBRATION_SAMPLES), 50).round().astype(int)
)
axis = "L, calibration samples (log scale)"
narrowing = Chart("Coverage of the marginal bound", axis, "coverage", 410)
ranked = [(int(n), rank) for n in sizes if (rank := settings.rule("marginal").rank(int(n)))]
counts, ranks = np.array(ranked).reshape(-1, 2).T
middle = [
    ranks / (counts + 1),
    *(betaincinv(ranks, counts + 1 - ranks, (1 + sign * chance) / 2) for sign in (-1, 1)),
]
narrowing.band(
    counts.tolist(),
    list(map(Estimate, *middle)),
    COLOURS["marginal"],
    f"mean, and middle {percent(chance)}",
)
narrowing.mark("y", low, "your band", ALERT).mark("y", high, "", ALERT)
price = Chart("What each promise aims for", axis, "mean coverage", 410)
for name, (rule, colour, dash) in rules.items():
    aims = [(rank := rule.rank(int(n))) and rank / (n + 1) for n in sizes]
    price.line(sizes, aims, colour, name, dash)
price.mark("y", 1 - settings.delta, "1 − δ", ALERT)
for chart in (price, narrowing):
    chart.mark("x", L, "your L", dash="dot").axis("x", type="log", dtick=1).as_percent("y")
with charts:
    show_row("planner", price, narrowing)
take_away()
