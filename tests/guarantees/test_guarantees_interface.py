import doctest
import importlib
import math
import re
from pathlib import Path

import pytest

from cppcore import guarantees as g
from cppcore.errors import InputError

MODULES = sorted({getattr(g, name).__module__ for name in g.__all__})
REFERENCE = Path(__file__).parents[2] / "docs" / "guarantees.md"


@pytest.mark.parametrize("module", MODULES)
def test_docstring_examples(module):
    outcome = doctest.testmod(importlib.import_module(module))
    assert outcome.attempted > 0
    assert outcome.failed == 0


def test_the_reference_runs_and_is_complete():
    text = REFERENCE.read_text(encoding="utf-8")
    assert [name for name in g.__all__ if f"`{name}" not in text] == []
    examples = "\n".join(re.findall(r"```pycon\n(.*?)```", text, re.DOTALL))
    test = doctest.DocTestParser().get_doctest(examples, {}, REFERENCE.name, None, 0)
    outcome = doctest.DocTestRunner().run(test)
    assert outcome.attempted > 0
    assert outcome.failed == 0


@pytest.mark.parametrize("bad", [0, 1, -0.1, 10, math.nan, math.inf, 10**400, "0.1", None, True])
def test_probabilities_are_checked(bad):
    with pytest.raises(InputError, match="δ must"):
        g.Rule(delta=bad)
    with pytest.raises(InputError, match="β must"):
        g.clopper_pearson(5, 10, bad)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: g.Rule("mondrian"), "marginal, conditional or robust, not 'mondrian'"),
        (lambda: g.Rule(bound="chernoff"), "hoeffding or exact"),
        (lambda: g.Rule(epsilon=-1), "ε must be 0 or more"),
        (lambda: g.Rule().rank(10.5), "whole number"),
        (lambda: g.Rule().require(-1, "K"), "K must be at least 0"),
        (lambda: g.robust_level(0.1, 0.1, "hellinger"), "kl, tv or chi2"),
        (lambda: g.delta_star(201, 200, 0.1), "at most 200"),
        (lambda: g.chernoff(0, 0, 0.1), "at least 1"),
        (lambda: g.binomial_interval(1, 2, 95), "between 0 and 1"),
        (lambda: g.coverage_law(None, 5), "The rank must"),
        (lambda: g.measured_coverage_law(5, 5, 0), "test samples"),
        (lambda: g.scenario_nonconvex(1, 10**9, 0.1), "at most 2000000"),
        (lambda: g.saa_optimality(10, 0.1, 1), "ω must be below 1"),
        (lambda: g.saa_finite_decisions(10, 0.1, 0.1, decisions=3), "ω below δ"),
        (lambda: g.saa_finite_support(10, 0.1, 0, values=3), "must list"),
        (lambda: g.saa_separable(9, 0.1, 0.07, rows=1, width=1, lipschitz=1, kappa=0.03), "κ must"),
        (lambda: g.saa_lipschitz(9, 0.1, 0, variables=1, diameter=1, lipschitz=1, theta=0), "θ"),
        (lambda: g.samples_for_band(g.Rule(), 0.95, 0.85), "low < high"),
        (lambda: g.best_delta(g.Rule(), 100, digits=0), "digits"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
