"""Which settings a view offers, and the values that are in force."""

from collections.abc import Mapping, Sequence
from typing import Any

import streamlit as st

from cppcore.model.problem import Problem
from cppcore.samples.checks import complete
from cppcore.samples.source import Source
from cppcore.settings import SETTINGS, Settings
from cppcore.ui.controls import widgets
from cppcore.ui.session.options import OPTIONS

_MODES = [name for name, setting in SETTINGS.items() if setting.kind in ("choice", "switch")]


def modes(values: Mapping[str, Any]) -> Settings:
    """The choices and switches alone. They decide what applies, even while a number is wrong."""
    return Settings(**{name: value for name, value in values.items() if name in _MODES})


def _fits(name: str, problem: Problem | None) -> bool:
    """Whether the problem leaves a setting anything to do."""
    if problem is None:
        return name not in ("joint", "every_group", "family", "rank")
    return {
        "delta": any(chance.delta is None for chance in problem.chances),
        "joint": any(chance.joint is None and chance.rows.size > 1 for chance in problem.chances),
        **dict.fromkeys(
            ("encoding", "family", "prove", "optimum_bound"),
            problem.has_formulas and not problem.has_policy,
        ),
        "steer": problem.has_formulas,
        "evaluations": not problem.has_formulas,
        "every_group": bool(problem.groups),
    }.get(name, True)


def panel(
    names: Sequence[str],
    source: Source | None,
    fixed: Mapping[str, Any],
    choices: Mapping[str, Any],
    beside: str | None = None,
) -> Settings:
    """Draw the controls that affect the page. Only those take part in its settings."""
    problem = source.problem if source else None
    ends = {}
    if source and "shift" in names:
        shift, ends["shift"] = widgets.shift_in_reach(source)
        choices = {**choices, "shift": shift}
    usual = {name: OPTIONS[name].default for name in names}
    values = {**usual, **(problem.presets if problem else {}), **choices}
    shown = [name for name in names if name not in fixed and _fits(name, problem)]
    if "guarantee" in (*names, *fixed):
        own = modes({name: values[name] for name in shown} | dict(fixed))
        both = (own, own.replace(guarantee=beside or own.guarantee))
        shown = [n for n in shown if n not in SETTINGS or any(each.applies(n) for each in both)]
    given = {n: choices[n] for n in shown if n in choices and n in SETTINGS} | dict(fixed)
    if "guarantee" not in (*names, *fixed):  # then the problem's own has no part in the view either
        given["guarantee"] = SETTINGS["guarantee"].default
    try:
        settings = Settings(**given)
        if source:
            sizing = given | ({"guarantee": beside} if beside else {})
            # A table is split alike on every view, unless one solve may have all of it.
            with_tests = (
                "V" in names or modes({**source.problem.presets, **sizing}).promise.calibrates
            )
            sized = complete(source, sizing, with_tests)
            settings = sized.replace(**given) if beside else sized
        values |= {"K": settings.K, "L": settings.L}
    finally:
        with st.sidebar:
            if "delta" in names and not _fits("delta", problem):
                st.caption("The problem's file gives each constraint its own δ.")
            widgets.settings_panel({name: values[name] for name in shown}, ends)
    return settings
