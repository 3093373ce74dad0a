"""What every page shares: its heading, its controls, and a plain answer to bad input."""

import contextvars
import runpy
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from cppcore import statements
from cppcore.errors import InputError
from cppcore.formats.catalogue import built_in
from cppcore.model.problem import Problem
from cppcore.paths import DASHBOARD
from cppcore.samples import sizes
from cppcore.samples.checks import check
from cppcore.samples.requirements import Requirement, requirements
from cppcore.samples.source import Source
from cppcore.settings import Settings
from cppcore.ui import on_screen
from cppcore.ui.controls import navigation, sidebar, widgets
from cppcore.ui.session import address, cases, keeper, service, state
from cppcore.ui.session.cases import case_source
from cppcore.ui.session.options import OWN_CASE
from cppcore.ui.session.workspace import NotKnownYet, source_of
from cppcore.ui.text import escape

SOLVE = (
    *("delta", "beta", "K", "L", "seed", "encoding", "joint", "bound"),
    *("time_limit", "evaluations", "prove"),
)
STUDY = (*SOLVE, "N", "V")
ANY_GUARANTEE = (
    *("guarantee", "per_group", "robust", "every_group"),
    *("epsilon", "divergence", "family", "rank"),
)

_STYLE = f"<style>{Path(__file__).with_name('style.css').read_text(encoding='utf-8')}</style>"
_address = contextvars.ContextVar("address", default="")

link = navigation.link


class Need(NamedTuple):
    """What a view cannot do without, and a case study that has it."""

    lacking: str  # ends the sentence "This problem has no …"
    is_met: Callable[[Source], bool]
    example: str
    # The parameters that the view sets itself.
    varied: Callable[[Source], Collection[str]] = lambda source: ()


SHIFT = Need("law at deployment", lambda source: source.problem.has_shift, "control")
GROUPS = Need("groups", lambda source: bool(source.problem.groups), "control")
FORMULAS = Need(
    "single decision from formulas, being a policy or a Python function",
    lambda source: source.problem.has_formulas and not source.problem.has_policy,
    "convex",
)
NO_POLICY = Need(
    "single decision, being a policy that is solved again for each row",
    lambda source: not source.problem.has_policy,
    "convex",
)


@dataclass(frozen=True)
class View:
    case: str
    source: Source
    settings: Settings
    at: int = 0  # which of the requirements the view shows
    # The samples of an earlier attempt at a certificate; see `views/attempts.py`.
    tested: str = field(default_factory=lambda: state.chosen().get("tested", ""))

    @property
    def problem(self) -> Problem:
        return self.source.problem

    @property
    def requirements(self) -> tuple[Requirement, ...]:
        return requirements(self.problem, self.settings)

    @property
    def requirement(self) -> Requirement:
        return self.requirements[self.at]

    def variant(self, **changes: Any) -> Settings:
        """The settings with changes, checked against the problem and its data."""
        settings = self.settings.replace(**changes)
        check(self.source, settings, with_tests=True)
        return settings

    def single(self, **changes: Any) -> Settings:
        """As `variant`, for one solve, which needs no test samples."""
        settings = self.settings.replace(**changes)
        check(self.source, settings, with_tests=False)
        return settings


def show_error(error: InputError, box: Callable[..., Any] = st.error) -> None:
    """With a button that takes the way out, where settings can."""
    with st.container(horizontal=True, vertical_alignment="center"):
        box(escape(error), icon=":material/error:")
        if error.remedy:
            label, take = f"Use {sizes.described(error.remedy)}", (error.remedy,)
            st.button(label, f"mend.{error}", type="primary", on_click=state.choose, args=take)


@contextmanager
def answering_bad_input() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        show_error(error)


def run_page(menu: Callable[[], st.Page]) -> None:
    navigation.stay()
    is_arrival = address.is_new_visit() and not st.query_params
    page = address.follow(menu)
    keeper.leave_absent_problem()
    token = _address.set(page.url_path or "lesson")
    try:
        st.html(_STYLE)
        on_screen.begin()
        if is_arrival and cases.is_serving() and _address.get() == "lesson":
            navigation.go("one_solve", {})  # the lesson has a case of its own
        with state.drawing(), service.page_run(), answering_bad_input():
            try:
                page.run()
            except NotKnownYet:
                keeper.await_problem()
    finally:
        _address.reset(token)


def heading(title: str, purpose: str = "") -> DeltaGenerator:
    """Every view calls this first. It returns the title's row, which has room for one button."""
    if not _address.get():
        # A new server runs a page of pages/ by itself until it has seen st.navigation once.
        runpy.run_path(str(DASHBOARD / "app.py"))
        st.stop()
    # Progress goes beside the title, so that the charts stay put when it comes and goes.
    name, st.session_state.beside_title = st.columns([2, 1], vertical_alignment="center")
    with name.container(gap=None):
        row = navigation.switch(_address.get(), title)
        keeper.keep_problem()
        for note in state.visit().notes:
            st.warning(escape(note), icon=":material/link_off:")
    if purpose:
        st.markdown(purpose)
    return row


def settings_only(names: Sequence[str]) -> Settings:
    """The controls of a page that needs no problem."""
    return sidebar.panel(names, None, {}, state.chosen())


def _case_for(needs: Need | None, opens_on: str | None) -> tuple[str, Source]:
    """The visitor's case, or one that stands in for it on this view alone."""
    case = state.case()
    is_picked = "case" in state.chosen() or cases.is_serving()
    if opens_on and not is_picked:
        return opens_on, case_source(opens_on)
    source = source_of(case)
    if needs is None or needs.is_met(source):
        return case, source
    example = case_source(needs.example)
    if is_picked:
        note = f"“{source.problem.name}” has no {needs.lacking}, so this view shows "
        st.caption(escape(f"{note}“{example.problem.name}”."))
    return needs.example, example


def open_view(
    names: Sequence[str],
    fixed: Mapping[str, Any] | None = None,
    usual: Mapping[str, Any] | Callable[[Source], Mapping[str, Any]] | None = None,
    own: bool = False,
    needs: Need | None = None,
    opens_on: str | None = None,
    one_constraint: bool = False,
    beside: str | None = None,
) -> View:
    """The controls of a page about a problem.

    The page decides the settings in `fixed`, and those in `usual` until the visitor does. It shows
    the case `opens_on` until the visitor picks one, and only cases that meet `needs`. With
    `one_constraint`, the visitor picks which of several chance constraints it shows. `beside`
    is a further guarantee that it shows on the same samples.
    """
    case, fixed = OWN_CASE if own else state.case(), fixed or {}

    def offered(name: str) -> bool:
        return name in (case, OWN_CASE) or needs is None or needs.is_met(case_source(name))

    try:
        case, source = (case, source_of(case)) if own else _case_for(needs, opens_on)
    except InputError:
        if not own:
            link("your_problem", "Correct it on the page Your problem")
        with st.sidebar:
            if not own:
                widgets.case_menu(case, offered)
            widgets.reset_button()
        raise
    chosen = {name: value for name, value in state.chosen().items() if name in names}
    uses_groups = sidebar.modes({**source.problem.presets, **chosen, **fixed}).uses_groups
    varied = needs.varied(source) if needs else ()
    with st.sidebar:
        if not own:
            widgets.case_menu(case, offered)
        for parameter in source.problem.parameters:
            if (uses_groups or not parameter.groups_only) and parameter.name not in varied:
                widgets.parameter_slider(parameter, case)
        picker = st.container() if one_constraint else None
    if source.weight_column:
        fixed = {"weight_column": source.weight_column, **fixed}
    usual = usual(source) if callable(usual) else usual
    settings = sidebar.panel(names, source, fixed, {**(usual or {}), **state.chosen()}, beside)
    required = requirements(source.problem, settings)
    if picker is None or len(required) == 1:
        return View(case, source, settings)
    with picker:
        return View(case, source, settings, widgets.constraint_menu(required))


def data_notes(view: View, repeated: bool = True) -> None:
    """What a reader must know about the problem's notes, and about samples from a table."""
    for note in view.problem.notes:
        st.caption(escape(note))
    for doubt in view.source.doubts:
        st.warning(escape(doubt), icon=":material/warning:")
    if not view.source.rows:
        return
    warnings = [*view.source.warnings, *([statements.RESPLIT] if repeated else [])]
    summary = f"The samples are rows of a table of {view.source.rows:,}"
    summary += f", after skipping {view.source.skipped:,} with a gap" * bool(view.source.skipped)
    summary += ", so runs are not independent" if repeated else ""
    summary += "; the rows do not look exchangeable" if view.source.warnings else ""
    with st.expander(summary, icon=":material/warning:" if warnings else ":material/table:"):
        for note in (*warnings, *view.source.notes, "Rows are split at random, with no overlap."):
            st.markdown(escape(note))


def offer_case(invitation: str, example: str) -> None:
    label = escape(f"{invitation} the case study “{built_in(example).name}”")
    st.button(label, on_click=state.replace_choices, args=({"case": example},))


def conditional_variant(view: View) -> tuple[Settings | None, str]:
    """The conditional rule, by the exact bound where Hoeffding's has no rank.

    That, or why there is none, is said above the view's result, and returned for a report.
    """
    place = st.empty()  # so that the charts keep their places when a note comes or goes
    try:
        return view.variant(guarantee="conditional"), ""
    except InputError as error:
        refusal = error
    with place:
        try:
            exact = view.variant(guarantee="conditional", bound="exact")
        except InputError:
            show_error(refusal, st.info)
            return None, str(refusal)
        is_in_reach = refusal.remedy and refusal.remedy.keys() <= {"K", "L"}
        needs = sizes.described(refusal.remedy) if is_in_reach else "more samples than there can be"
        note = f"The conditional rule uses the exact bound here, as Hoeffding's needs {needs}."
        st.caption(escape(note))
        return exact, note
