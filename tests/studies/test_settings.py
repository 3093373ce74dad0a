"""One declaration of each setting, and what follows from it."""

import dataclasses
import doctest
import inspect
import os
import signal
import time

import numpy as np
import pytest

import cppcore
from cppcore import progress, results, solver
from cppcore.api import backtesting, certifying, checking, loading, pricing, solving, studying
from cppcore.cli.options import build_parser
from cppcore.guarantees import Rule
from cppcore.samples.data import make_source
from cppcore.settings import SETTINGS, Settings
from cppcore.studies.plans import TrialsPlan

JOBS = [cppcore.solve, cppcore.study, cppcore.certify, cppcore.backtest]


def changed(setting):
    if setting.kind == "choice":
        return next(choice for choice in setting.choices if choice != setting.default)
    return {"switch": True, "text": "p", "whole": 37, "real": 0.25}[setting.kind]


@pytest.mark.parametrize("job", JOBS)
def test_help_explains_every_keyword(job):
    keywords = inspect.signature(job).parameters
    assert {name for name, each in SETTINGS.items() if job.__name__ in each.jobs} == (
        keywords.keys() & SETTINGS.keys()
    )
    assert all(each.kind != each.VAR_KEYWORD for each in keywords.values())
    headings = [line.partition(" : ")[0] for line in job.__doc__.splitlines() if " : " in line]
    assert set(", ".join(headings).split(", ")) == set(keywords)
    assert all(f"\n{part}\n---" in job.__doc__ for part in ("Parameters", "Returns", "Examples"))


@pytest.mark.parametrize(
    "module", [backtesting, certifying, checking, loading, pricing, solving, studying]
)
def test_the_examples_in_help_run(module):
    result = doctest.testmod(module)
    assert result.attempted and not result.failed


@pytest.mark.parametrize(
    "name",
    ["Certificate", "GroupCertificate", "RowReport", "Solution", "Rung", "Study", "GroupStudy"],
)
def test_every_field_of_a_result_is_documented(name):
    kind = getattr(results, name)
    lines = [line for line in inspect.getdoc(kind).split("---\n")[1].splitlines() if line[0] != " "]
    documented = set(", ".join(line.partition(" : ")[0] for line in lines).split(", "))
    assert documented == {each.name for each in dataclasses.fields(kind) if not each.metadata}


@pytest.mark.parametrize("setting", SETTINGS.values(), ids=SETTINGS)
def test_a_flag_and_a_link_give_the_same_value(setting):
    value = changed(setting)
    words = [setting.flag] if setting.kind == "switch" else [setting.flag, str(value)]
    options = build_parser().parse_args(["solve", "convex", *words])
    assert getattr(options, setting.name) == setting.from_text(str(value)) == value


@pytest.mark.parametrize("guarantee", SETTINGS["guarantee"].choices)
def test_records_are_cached_by_exactly_the_settings_that_have_an_effect(guarantee):
    source, base = make_source(cppcore.load("convex")), Settings(guarantee=guarantee)
    for name, setting in SETTINGS.items():
        other = base.replace(**{name: changed(setting)})
        has_effect = "study" in setting.jobs and base.applies(name) and not setting.counts_records
        keys = {TrialsPlan(source, (each,)).key for each in (base, other)}
        assert len(keys) == 1 + (has_effect and other != base), name


@pytest.mark.parametrize(
    "settings",
    [
        {"N": 5},
        {"shifted": True},
        {"window": 5},
        {"epsilon": 0.05},
        {"bound": "exact"},
        {"robust": True},
        {"every_group": True},
        {"family": "cvar"},
        {"joint": "union"},
        {"sheet": "first"},
        {"L": 50, "guarantee": "none"},
        {"rank": 5, "guarantee": "feasible"},
    ],
    ids=str,
)
def test_a_setting_without_effect_gets_a_warning(settings):
    (name, _), *rest = settings.items()
    with_it, without = (cppcore.solve("convex", **dict(each)) for each in (settings, rest))
    assert [text.partition(" has no effect")[0] for text in with_it.warnings] == [name]
    assert (with_it.cost, with_it.statement, without.warnings) == (
        without.cost,
        without.statement,
        (),
    )


def test_study_and_certify_warn_too():
    assert cppcore.study("convex", N=2, W=10).warnings == ("W has no effect here: it needs Z.",)
    assert "it is for solve" in cppcore.certify(np.zeros(20), K=5).warnings[0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "delta",
    [1 - 0.9, 0.3 / 3, np.float32(0.1), np.float16(0.1), 1 - np.float32(0.9), np.float64(0.1)],
)
def test_a_level_is_read_as_it_was_meant(delta):
    assert cppcore.certify(np.arange(1.0, 100), delta=delta).bound == 90
    assert Rule(delta=delta).rank(99) == 90


@pytest.mark.parametrize("delta", [0.0999999999, 0.099999999999999, np.float32(0.09999)])
def test_a_level_that_was_typed_is_kept(delta):
    assert Rule(delta=delta).rank(99) == 91


@pytest.mark.parametrize("job", [cppcore.solve, cppcore.study])
def test_a_bug_raises_with_its_traceback(job, monkeypatch):
    def faulty(*arguments, **keywords):
        raise KeyError("bug")

    monkeypatch.setattr(solver, "find_decision", faulty)
    with pytest.raises(KeyError) as caught:
        job("convex", seed=987)
    assert caught.traceback[-1].name == "faulty"


@pytest.mark.parametrize("problem", [lambda x: x, 3])
def test_something_else_as_the_problem_is_pointed_to_the_right_call(problem):
    with pytest.raises(cppcore.InputError, match=r"from_cvxpy|from_function|case study"):
        cppcore.solve(problem)


@pytest.mark.skipif(os.name == "nt", reason="signals")
@pytest.mark.parametrize(
    ("waited", "presses", "returns"), [(1, 1, True), (1, 2, False), (0, 1, False)]
)
def test_ctrl_c_ends_a_long_solve_with_a_certified_decision(monkeypatch, waited, presses, returns):
    find, clock = solver.find_decision, time.monotonic

    def interrupted(*arguments, **keywords):
        decision = find(*arguments, **keywords)
        monkeypatch.setattr(time, "monotonic", lambda: clock() + waited)
        for _ in range(presses):
            signal.raise_signal(signal.SIGINT)
        assert progress.should_stop()
        return decision

    usual = cppcore.solve("convex")
    monkeypatch.setattr(solver, "find_decision", interrupted)
    monkeypatch.setattr(solving, "_LONG_SOLVE_SECONDS", 0.9)
    if returns:
        solution = cppcore.solve("convex")
        assert solution.certificate == usual.certificate and "Stopped" in solution.warnings[0]
    else:
        with pytest.raises(KeyboardInterrupt):
            cppcore.solve("convex")
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
