"""A decision that was made elsewhere, as a candidate."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cppcore.decisions.fixed import Fixed
from cppcore.errors import InputError
from cppcore.model.evaluate import Evaluator
from cppcore.model.expression import Array
from cppcore.model.function import FunctionProblem
from cppcore.model.problem import Block, Problem
from cppcore.results.records import to_record
from cppcore.wording import listing, shorten, suggest

_TOLERANCE = 1e-5


def given_decision(problem: Problem, values: Any) -> Fixed:
    if isinstance(problem, FunctionProblem) and (listed := problem.functions.designs):
        return Fixed(problem=problem, x=_place(values, listed), status="feasible", method="given")
    blocks = {block.name: block for block in problem.variables}
    if not isinstance(values, Mapping):
        raise InputError(
            f'Give the decision by variable, as in {{"{next(iter(blocks))}": …}}. The variables '
            f"are {listing(blocks)}."
        )
    named = {k.name() if hasattr(k, "variables") else k: v for k, v in values.items()}  # CVXPY's
    for name in named:
        if name not in blocks:
            raise InputError(f"There is no variable '{shorten(name)}'. {suggest(name, blocks)}")
    if absent := [name for name in blocks if name not in named]:
        raise InputError(f"The decision lacks {listing(absent)}. Give a value for each variable.")
    x = np.concatenate([_entries(block, named[name]) for name, block in blocks.items()])
    return Fixed(problem=problem, x=x, status="feasible", method="given")


def _place(design: Any, listed: Sequence[Mapping[str, Any]]) -> Array:
    places = [at for at, each in enumerate(listed) if to_record(each) == to_record(design)]
    if not places:
        raise InputError(
            f"The design {shorten(design)} is not among the problem's candidates. Add it to them."
        )
    return np.array(places[:1], float)


def _entries(block: Block, value: Any) -> Array:
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.asarray(None)
    fits = array.shape == block.shape or array.size == block.size == 1
    if array.dtype.kind not in "fiub" or not fits or not np.isfinite(array).all():
        wanted = f"finite numbers of shape {block.shape}" if block.shape else "one finite number"
        raise InputError(f"{block.name} needs {wanted}, not {shorten(value)}.")
    return array.astype(np.float64).ravel()


def rule_excess(problem: Problem, x: Array, samples: Array | None = None) -> float:
    """The most by which `subject_to` is broken. Rules that lack their samples are left out."""
    excesses = [0.0]
    for rules, size in ((problem.inequalities, np.positive), (problem.equalities, np.abs)):
        for rule in rules:
            needs_samples = rule.has_expectation or rule.has_known
            if samples is not None or not needs_samples:
                excesses.append(size(Evaluator(rule)(x, samples if needs_samples else None)).max())
    return float(np.nan_to_num(np.max(excesses), nan=np.inf))


def broken_rules(problem: Problem, x: Array) -> list[str]:
    """A warning if the decision is outside what the problem allows, chance constraints apart."""
    slack = _TOLERANCE * np.maximum(1, np.abs(x))
    outside = (x < problem.lower - slack) | (x > problem.upper + slack)
    fractional = problem.integer & (np.abs(x - x.round()) > _TOLERANCE)
    faults = [
        f"{what} {block.name}"
        for what, flags in (("the bounds of", outside), ("the whole numbers of", fractional))
        for block in problem.variables
        if flags[block.span].any()
    ]
    faults += ["subject_to"] * bool(rule_excess(problem, x) > slack.max())
    said = (
        f"The decision does not keep to {listing(faults)}. Only its chance constraints are judged."
    )
    return [said] * bool(faults)
