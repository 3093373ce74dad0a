"""A certificate for scores from any tool."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cppcore import limits, tables
from cppcore.errors import InputError
from cppcore.model.groups import Mask
from cppcore.results import Certificate
from cppcore.samples.scores import Scores
from cppcore.settings import Settings, without_effect
from cppcore.solutions.certificate import make_certificate
from cppcore.statements import Circumstances


def certify_scores(read: Scores, given: Mapping[str, Any]) -> Certificate:
    """`given` has the settings that the user chose."""
    settings = Settings(**given)
    values, groups = read.values, read.groups
    if not settings.promise.has_bound:
        raise InputError(
            f"The guarantee {settings.guarantee} needs a problem to solve. For one decision, leave "
            "it out: `holds` says whether f ≤ 0 is certified."
        )
    if settings.promise.bounds_groups != (groups is not None):
        raise InputError(
            "The Mondrian guarantee and groups go together: give both (--guarantee mondrian "
            "--group-column NAME), or neither."
        )
    members = {} if groups is None else _members(groups)
    # A table that is merely sorted by group is not dependent.
    series = {f"score in {name}": values[own] for name, own in members.items()}
    dependence = tables.dependence_warnings(series or {"score": values})
    broken = frozenset(["time_order"] if dependence else [])
    facts = Circumstances("given", broken, skipped=read.skipped)
    made = make_certificate(settings.promise.calibrate(values, members, settings), settings, facts)
    warnings = (*read.notes, *dependence, *without_effect(given, settings, "certify"))
    return dataclasses.replace(made, warnings=warnings, skipped=read.skipped)


def _members(groups: Sequence[str]) -> dict[str, Mask]:
    labels = np.array(groups, str)
    folded = np.strings.lower(labels)
    _, firsts = np.unique(folded, return_index=True)
    if len(firsts) > limits.GROUPS:
        raise InputError(f"There may be {limits.GROUPS} groups, not {len(firsts):,}. Merge some.")
    return {str(labels[first]): folded == folded[first] for first in sorted(firsts)}
