"""The study behind the page Guarantees: marginal, and a second guarantee on the same samples."""

from collections.abc import Mapping
from typing import NamedTuple

import streamlit as st

from cppcore.errors import InputError
from cppcore.samples import checks
from cppcore.settings import Settings
from cppcore.studies.plans import TrialsPlan
from cppcore.studies.saved import SavedStudy
from cppcore.studies.summary import Summary, all_trials, summaries
from cppcore.studies.trial import Trial
from cppcore.ui.controls import shell, topics
from cppcore.ui.controls.live import Job
from cppcore.ui.controls.shell import View
from cppcore.ui.session import state
from cppcore.ui.session.options import OPTIONS, OWN_CASE
from cppcore.ui.session.workspace import opened
from cppcore.workers import Progress

Trials = Mapping[int, tuple[Trial, ...]]


class Pair(NamedTuple):
    view: View
    variants: tuple[Settings, ...]  # the second is missing where it is impossible
    note: str  # why it is missing, or how it was changed
    known: Trials  # from a reopened file; they stay in this visitor's tab

    @property
    def job(self) -> Job:
        plan = TrialsPlan(self.view.source, self.variants, frozenset(self.known))
        return plan, self.view.settings.N

    @property
    def tests(self) -> int:
        return checks.test_count(self.view.source, self.variants[0])

    def trials(self, progress: Progress) -> Trials:
        fresh = all_trials(progress.records, progress.failures, len(self.variants))
        return dict(sorted({**fresh, **self.known}.items())) if self.known else fresh

    def summaries(self, trials: Trials) -> list[Summary]:
        return summaries(self.view.source, self.variants, trials)

    def shown(self, whole: Summary) -> Summary:
        """The part of a summary that is about the constraint which the visitor picked."""
        return whole.by_requirement[self.view.requirement.name]


def _saved() -> SavedStudy | None:
    return own.reopened if (own := opened()) else None


def _second(view: View) -> tuple[Settings | None, str]:
    if view.settings.applies("bound"):
        return shell.conditional_variant(view)
    try:
        return view.variant(), ""
    except InputError as error:
        shell.show_error(error, st.info)
        return None, str(error)


def open_pair(*more_names: str) -> Pair:
    saved, versus = _saved(), OPTIONS["versus"]
    is_own = state.case() == OWN_CASE
    last = saved.variants[-1].guarantee if saved and is_own else topics.own_guarantee()
    usual = last if last in versus.choices else versus.default
    second = state.chosen().get("versus", usual)
    view = shell.open_view(
        ("versus", *shell.STUDY, "family", *more_names),
        fixed={"guarantee": second},
        usual={"versus": usual},
        one_constraint=True,
        beside="marginal",
    )
    marginal = view.variant(guarantee="marginal")
    other, note = _second(view)
    variants = (marginal, other) if other else (marginal,)
    known: Trials = {}
    if (
        saved
        and TrialsPlan(saved.source, saved.variants).key == TrialsPlan(view.source, variants).key
    ):
        known = {at: trials for at, trials in saved.trials.items() if at < marginal.N}
    return Pair(view, variants, note, known)
