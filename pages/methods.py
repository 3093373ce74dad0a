import streamlit as st

from cppcore.analyses.comparison import METHODS, ComparisonPlan, left_out, why_not_compared
from cppcore.settings import Settings
from cppcore.statements import analyses
from cppcore.studies.summary import split_overlap
from cppcore.ui.controls import shell, topics, widgets
from cppcore.ui.controls.downloads import take_away
from cppcore.ui.controls.live import live
from cppcore.ui.figures.canvas import show_row
from cppcore.ui.text import escape, fine_print, show_table
from cppcore.ui.views import comparison_view
from cppcore.ui.views.comparison_view import Method
from cppcore.ui.views.overfit_view import sized_sources
from cppcore.wording import percent_up
from cppcore.workers import Progress

RUNS_FOR_EACH_SIZE, SECONDS_FOR_EACH_SIZE = 10, 0.3
ONE_CONSTRAINT = shell.Need(
    "single decision and joint chance constraint in formulas, which the other methods' bounds need",
    lambda source: (
        shell.FORMULAS.is_met(source) and not why_not_compared(source.problem, Settings())
    ),
    "convex",
)

shell.heading(
    "Other methods",
    "On the same samples as CPP: the scenario approach meets them all, SAA lets a share ω fail, "
    "and CVaR limits their worst δ on average.",
)
view = shell.open_view(
    (*(name for name in shell.STUDY if name != "bound"), "omega"), needs=ONE_CONSTRAINT
)
problem, apart = view.problem, why_not_compared(view.problem, view.settings)
if apart:
    st.caption("The other methods are for one joint constraint, so the rows hold together here.")
settings = view.variant(joint="max") if apart else view.variant()
own = view.requirement.own(settings)
plan = ComparisonPlan(view.source, (settings,), omega=widgets.option_value("omega"))
sized = sized_sources(view.source)
quick = settings.replace(time_limit=min(settings.time_limit, SECONDS_FOR_EACH_SIZE))
size_plans = [ComparisonPlan(each, (quick,), ("cpp", "scenario", "scenario_all")) for each in sized]


def winners(methods: dict[str, Method]) -> list[str]:
    """The best of the certified methods first, and then the best by other measures."""
    solved = {name: method for name, method in methods.items() if method.solved}
    if not solved:
        return ["No method has given a decision."]
    sign = -1 if problem.maximize else 1

    def best(names: list[str]) -> str:
        name = min(names, key=lambda name: sign * solved[name].mean("cost").value)
        violation = solved[name].mean("violation").as_percent()
        return f"**{METHODS[name]}**, with a measured violation of {violation}"

    tightest = min(solved, key=lambda name: solved[name].certified.value)
    within = [name for name, each in solved.items() if each.within(own.delta) == len(each.solved)]
    return [
        f"Best of those whose every decision was certified within δ: {best(within)}."
        if within
        else "No method had every decision certified within δ.",
        f"Best mean objective, certified or not: {best(list(solved))}.",
        f"Lowest mean bound: **{METHODS[tightest]}**, "
        f"at {percent_up(solved[tightest].certified.value)}.",
    ]


def show_sizes(by_size: tuple[Progress, ...]) -> None:
    st.subheader("The same problem at other sizes", anchor=False)
    results = [comparison_view.gather(each) for each in by_size]
    dimensions = [each.problem.dimension for each in sized]
    show_row("sizes", *comparison_view.size_charts(dimensions, results, own))
    failed = sum(method.failed for each in results for method in each.values())
    st.caption(
        f"{by_size[0].count} runs at each size, with {quick.time_limit:g} s a solve; {failed} "
        f"solves failed. {escape(analyses.of_growing_size(own))}"
    )


def draw(progress: Progress, *by_size: Progress) -> None:
    methods = comparison_view.gather(progress, view.source.rows, split_overlap(view.source, own))
    headline, *others = winners(methods)
    st.markdown(headline)
    show_row(
        "methods",
        comparison_view.trade_off_chart(methods, problem, own),
        comparison_view.dimension_chart(own, problem.dimension),
    )
    if not methods:
        return
    show_table(comparison_view.method_rows(methods, own.delta))
    notes = [analyses.of_comparison(own, progress.finished), analyses.CHOOSING_SPENDS]
    notes += dict.fromkeys(left_out(problem, settings).values())
    if problem.objective.has_expectation:
        notes.append("Expected values are means over the K samples, which flatter them.")
    with fine_print(*notes, label="Fine print, every bound, and the times"):
        st.markdown(" ".join(others))
        show_table(comparison_view.bound_rows(methods))
        st.caption("A dash marks a bound that does not apply. The convex ones count the variables.")
        show_table(comparison_view.time_rows(methods), "Times")
    if by_size:
        show_sizes(by_size)


runs = min(settings.N, RUNS_FOR_EACH_SIZE)
live([(plan, settings.N), *((each, runs) for each in size_plans)], draw)
topics.note_left_out("each method sets its own rank and its own promise")
shell.data_notes(view)
if not sized:
    shell.offer_case("See dimension at work in", "portfolio")
take_away()
