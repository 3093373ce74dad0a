"""Groups: what a bound for each group mends, and what a decision for every group costs."""

from collections.abc import Sequence

import numpy as np
import streamlit as st

from cppcore import statements
from cppcore.errors import InputError
from cppcore.estimates import mean_of
from cppcore.statements import GroupMeasures, analyses
from cppcore.studies.plans import TrialsPlan
from cppcore.studies.summary import Summary, split_overlap
from cppcore.ui.controls import shell, topics
from cppcore.ui.controls.downloads import take_away
from cppcore.ui.controls.live import live, summaries_of
from cppcore.ui.controls.verdict import show_verdict
from cppcore.ui.figures import groups as figures
from cppcore.ui.figures.canvas import show_row
from cppcore.ui.figures.chart import COLOURS, NEUTRAL, Chart, bin_edges
from cppcore.ui.figures.histograms import objective_name
from cppcore.ui.text import escape, fine_print, show_failures, show_table, show_tally, verbatim
from cppcore.wording import counted, listing, number, shorten
from cppcore.workers import Progress

# A pair of ladders takes as long as thirty Mondrian runs, and the page should fill in seconds.
_MOST_LADDERS = 12


def _measures(view: shell.View, whole: Summary) -> list[GroupMeasures]:
    shown = whole.by_requirement[view.requirement.name]
    return [shown.group_measures(at) for at in range(len(view.problem.groups)) if whole.solved]


def _row(view: shell.View, shown: Summary, at: int, measured: GroupMeasures) -> dict[str, str]:
    group = shown.group(at)
    finite = group.bounds[np.isfinite(group.bounds)]
    overlap = split_overlap(view.source, view.settings)
    bound = mean_of(finite, overlap).as_number() if len(finite) else "∞"
    if len(finite) and measured.infinite:
        bound += f"; ∞ in {counted(measured.infinite, 'run')}"
    return {
        "Group": measured.name,
        "Calibration samples": number(group.samples.mean(), 4),
        "Violation": measured.violation.as_percent(),
        "Coverage of the bound for all": measured.pooled_coverage.as_percent(),
        "Its own bound C_G": bound,
        "Coverage of a finite C_G": measured.coverage.as_percent(),
    }


def _warn_of_small_groups(shown: Summary, groups: Sequence[GroupMeasures]) -> None:
    needed = shown.settings.calibration_rule.least_samples() or 0
    small = [
        f"{group.name} ({counted(count, 'run')})"
        for at, group in enumerate(groups)
        if (count := int((shown.group(at).samples < needed).sum()))
    ]
    if small:
        text = (
            f"Too few calibration samples fell in {listing(small)}. A group needs {needed}; with "
            "fewer its bound is ∞, which says nothing, and those runs are left out of its "
            "coverage. Raise L."
        )
        st.warning(escape(text))


def _costs(summary: Summary) -> list[float]:
    """One for each run, on the test samples where it has expectations; NaN without a decision."""
    costs = (t.cost if t.fresh_cost is None else t.fresh_cost for t in summary.trials)
    return [np.nan if cost is None else cost for cost in costs]


def _price_chart(view: shell.View, overall: Summary, every: Summary) -> Chart:
    chart = Chart("The price of every group", objective_name(view.problem), "runs", 340)
    edges = bin_edges(_costs(overall), _costs(every), bins=24)
    chart.histogram(_costs(overall), edges, NEUTRAL, "certified overall")
    return chart.histogram(_costs(every), edges, COLOURS["feasible"], "in every group")


def _show_price(view: shell.View, overall: Summary, every: Summary) -> None:
    extra = (np.array(_costs(every)) - _costs(overall)) * (-1 if view.problem.maximize else 1)
    picture, words = st.columns(2)
    with picture:
        show_row("price", _price_chart(view, overall, every))
    with words:
        if paired := int(np.isfinite(extra).sum()):
            price = mean_of(extra, split_overlap(view.source, view.settings))
            base = abs(np.mean(np.array(_costs(overall))[np.isfinite(extra)]))
            share = f" ({number(100 * price.value / base, 2)} %)" if base > abs(price.value) else ""
            st.markdown(
                f"Beside the ladder that certifies overall, the objective is worse by "
                f"**{price.as_number()}**{share}, over the {counted(paired, 'run')} in which both "
                "gave a decision."
            )
        if every.solved:
            show_verdict(every.statement, details=False)
        show_failures([every])
    if every.solved:
        fine_print(*every.statement.details)


def show() -> None:
    shell.heading("Groups", "A promise that holds on average can fail within a group.")
    view = shell.open_view(
        (*shell.STUDY, "per_group"),
        fixed={"guarantee": "mondrian"},
        needs=shell.GROUPS,
        one_constraint=True,
    )
    settings, refusal = view.variant(), ""
    plan = TrialsPlan(view.source, (settings,))
    jobs = [(plan, settings.N)]
    try:
        both = [view.variant(guarantee="feasible", every_group=each) for each in (False, True)]
        jobs.append((TrialsPlan(view.source, tuple(both)), min(settings.N, _MOST_LADDERS)))
    except InputError as error:
        refusal = f"No decision can be certified in every group. {error}"

    def draw(progress: Progress, ladders: Progress | None = None) -> None:
        (whole,) = summaries_of(progress, plan)
        if not whole.solved:
            show_failures([whole])
            return
        shown, groups = whole.by_requirement[view.requirement.name], _measures(view, whole)
        walked = summaries_of(ladders, jobs[1][0]) if ladders and ladders.finished else []
        worst = int(np.argmax([np.nan_to_num(each.violation.value, nan=-1) for each in groups]))
        st.markdown(escape(analyses.of_mondrian(groups[worst], shown.settings, len(whole.solved))))
        certified = _measures(view, walked[1]) if walked else []
        show_row(
            "groups",
            figures.coverage_chart(groups, shown.settings),
            figures.violation_chart(groups, certified, view.requirement.delta),
        )
        with st.container():
            show_failures([whole])
            _warn_of_small_groups(shown, groups)
        st.subheader("A decision that is certified in every group", anchor=False)
        with st.container():
            if refusal:
                st.info(escape(refusal))
            if walked:
                _show_price(view, *walked)
        st.subheader("Mondrian's bounds, group by group", anchor=False)
        show_table([_row(view, shown, at, group) for at, group in enumerate(groups)])
        picture, words = st.columns(2)
        with picture:
            show_row("bounds", figures.bounds_chart(shown, worst, groups[worst].name))
        promise = statements.promise(shown.settings, several=len(view.requirements) > 1)
        words.markdown(escape(" ".join([promise, *whole.statement.caveats])))
        defined = "; ".join(f"{group.name}: {group.text}" for group in view.problem.groups)
        words.caption(verbatim(shorten(defined, 1000)))
        show_tally([whole, *walked])

    live(jobs, draw, pace=1.0)
    topics.note_left_out("it sets Mondrian beside the plain ladder", ("rank", "robust"))
    shell.data_notes(view)
    take_away()
