from typing import Any

import streamlit as st

from cppcore import statements
from cppcore.analyses.facts import possible_shifts
from cppcore.errors import InputError
from cppcore.samples import checks, sizes
from cppcore.samples.divergence import true_divergences
from cppcore.samples.source import Source
from cppcore.settings import Settings
from cppcore.statements import analyses
from cppcore.studies.plans import CallPlan, TrialsPlan
from cppcore.studies.summary import Summary
from cppcore.ui.controls import shell, topics, widgets
from cppcore.ui.controls.downloads import take_away
from cppcore.ui.controls.live import live, summaries_of
from cppcore.ui.controls.verdict import badge
from cppcore.ui.figures import shift as figures
from cppcore.ui.figures.canvas import show_row
from cppcore.ui.figures.histograms import bound_chart, cost_chart
from cppcore.ui.text import escape, fine_print, show_failures, show_tally
from cppcore.wording import counted
from cppcore.workers import Progress

MOST_RUNS_ON_A_CURVE, MOST_LADDERS_ON_A_CURVE = 2000, 40

shell.heading("Distribution shift")
name, guarantee = topics.chosen_guarantee()
asks_robust = widgets.option_value("robust") and "robust" in guarantee.reads
promise = topics.segments(
    "promise",
    "A robust promise lets the world differ from the samples, by a divergence ε.",
    usual=name if asks_robust else None,
)
plain = Settings(guarantee=promise)
# A promise with confidence takes the option; the promise on average has a guarantee of its own.
allowing = {"robust": True} if plain.applies("robust") else {"guarantee": "robust"}
unused = ("bound",) if plain.is_confident else ("bound", "beta")


def enough_samples(source: Source) -> dict[str, Any]:
    """A case's own K and L may be too few for the promise that this view makes of it."""
    own = checks.complete(source, {"guarantee": promise, **allowing}, with_tests=True)
    changes = sizes.remedy(source.problem, own, checks.supply(source, with_tests=True))
    return changes if changes.keys() <= {"K", "L"} else {}


view = shell.open_view(
    (*(n for n in shell.STUDY if n not in unused), "family", "shift", "epsilon", "divergence"),
    fixed={"guarantee": promise, **allowing},
    usual=enough_samples,
    needs=shell.SHIFT,
    one_constraint=True,
)
settings = view.requirement.own(view.settings)
rules = {promise: view.variant(guarantee=promise, robust=False, shifted=True, bound="exact")}
with st.container():
    try:
        rules["robust"] = view.variant(shifted=True)
    except InputError as error:
        shell.show_error(error)
shifts = possible_shifts(view.source)
here = TrialsPlan(view.source, tuple(rules.values()))
along = TrialsPlan(view.source, tuple(r.replace(shift=s) for r in rules.values() for s in shifts))
arguments = (settings.divergence, (settings.shift, *shifts))
truth = CallPlan(true_divergences, (view.source, *arguments), (view.source.key, arguments))


def title_of(whole: Summary) -> str:
    return f"Robust, ε = {settings.epsilon:g}" if whole.settings.allows_shift else "Plain"


def card(whole: Summary) -> str:
    shown, statement = whole.by_requirement[view.requirement.name], whole.statement
    facts = []
    if whole.solved:
        facts.append(f"violation {shown.mean('violations').as_percent()}")
        if settings.promise.has_bound:
            facts.append(f"coverage {shown.mean('coverages').as_percent()}")
    promised = statements.promise(shown.settings, several=len(view.requirements) > 1)
    said = (" ".join(statement.caveats) or promised) if whole.solved else statement.answer
    measured = f"{', '.join(facts).capitalize()}. " * bool(facts)
    mark = badge(statement, settings.promise.has_bound)
    return f"**{title_of(whole)}** {mark}  \n{escape(measured + said)}"


def deployed() -> str:
    blocks = [block for block in view.problem.randoms if block.shifted_law][:3]
    laws = (view.source.deployment_law(block, settings.shift) or "a mixture" for block in blocks)
    return "; ".join(f"{block.name} ~ {law}" for block, law in zip(blocks, laws, strict=True))


def draw(at_shift: Progress, over_shifts: Progress, divergences: Progress) -> None:
    wholes = summaries_of(at_shift, here)
    shown = {k: w.by_requirement[view.requirement.name] for k, w in zip(rules, wholes, strict=True)}
    now, *known = divergences.records.get(0, [None] * (len(shifts) + 1))
    for column, whole in zip(st.columns(2), wholes, strict=False):
        column.markdown(card(whole))
    curves = [
        each.by_requirement[view.requirement.name] for each in summaries_of(over_shifts, along)
    ]
    charts = [
        figures.shade_uncovered(
            make(list(rules), shifts, curves, settings), shifts, known, settings.epsilon
        )
        for make, applies in (
            (figures.violation_under_shift, True),
            (figures.coverage_under_shift, settings.promise.has_bound),
            (figures.kept_under_shift, settings.is_confident),
        )
        if applies
    ]
    show_row("growing", *charts[:2])
    with st.container():
        true = (now.seen, now.whole) if now else (None, None)
        said = analyses.of_divergence(settings, *true) * divergences.done
        st.markdown(escape(said))
        show_failures(wholes)
    prices = [figures.divergence_chart(shifts, known, settings), *charts[2:]]
    prices += [bound_chart(shown, "The two bounds")] if settings.promise.has_bound else []
    prices.append(cost_chart(shown, view.problem, None))
    present = [chart for chart in prices if chart]
    in_a_row = 3 if len(present) == 3 else 2
    for start in range(0, len(present), in_a_row):
        show_row(f"price{start}.", *present[start : start + in_a_row])
    show_tally(wholes)
    fine_print(
        f"Deployed: {deployed()}. The curves come from {counted(over_shifts.finished, 'run')}, "
        "with 95 % bands.",
        *(f"{title_of(w)}. {' '.join([w.statement.answer, *w.statement.details])}" for w in wholes),
    )


most = MOST_LADDERS_ON_A_CURVE if settings.promise.walks_ladder else MOST_RUNS_ON_A_CURVE
live([(here, settings.N), (along, min(settings.N, most)), (truth, 1)], draw)
topics.note_left_out("it compares a promise with its robust form", ("rank", "every_group"))
shell.data_notes(view)
take_away()
