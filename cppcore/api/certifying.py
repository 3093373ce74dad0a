"""`cppcore.certify`."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from cppcore import limits, tables
from cppcore.api.calls import given_settings, public_job
from cppcore.errors import InputError
from cppcore.model.groups import Mask
from cppcore.results import Certificate
from cppcore.samples.scores import Scores, array_scores
from cppcore.settings import Settings, without_effect
from cppcore.solutions.certificate import make_certificate
from cppcore.statements import Circumstances
from cppcore.tables.options import Reading


@public_job
def certify(
    scores: Any,
    *,
    groups: Sequence[Any] | None = None,
    missing: str | None = None,
    missing_value: Any = None,
    delta: float | None = None,
    beta: float | None = None,
    guarantee: str | None = None,
    bound: str | None = None,
    robust: bool | None = None,
    epsilon: float | None = None,
    divergence: str | None = None,
    per_group: str | None = None,
) -> Certificate:
    """Certify a decision from any tool, given its scores on samples that it never saw.

    Parameters
    ----------
    scores : array
        f(x, Yᵢ) for each sample: by how much the constraint is exceeded, so at most 0 where it is
        met. +∞ and True are failures. Keep the scores in their order, so that dependence can be
        noticed.
    groups : sequence
        One label for each score, for the guarantee "mondrian".
    {gaps}
    {settings}

    Returns
    -------
    Certificate
        `holds` says whether f ≤ 0 is certified, and `bound` what is certified otherwise.

    Raises
    ------
    InputError
        For bad input. The message names the cause and the way out.

    Examples
    --------
    >>> certificate = certify(np.random.default_rng(0).permutation(200) - 190)
    >>> certificate.holds, certificate.bound
    (True, -10.0)
    """
    given = given_settings(locals())
    settings = Settings(**given)
    reading = Reading.of(missing=missing, missing_value=missing_value)
    read = scores if isinstance(scores, Scores) else array_scores(scores, groups, reading)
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
    facts = Circumstances("given", frozenset(["time_order"] if dependence else []))
    made = make_certificate(settings.promise.calibrate(values, members, settings), settings, facts)
    warnings = (*read.notes, *dependence, *without_effect(given, settings, "certify"))
    return dataclasses.replace(made, warnings=warnings)


def _members(groups: Sequence[str]) -> dict[str, Mask]:
    labels = np.array(groups, str)
    folded = np.strings.lower(labels)
    _, firsts = np.unique(folded, return_index=True)
    if len(firsts) > limits.GROUPS:
        raise InputError(f"There may be {limits.GROUPS} groups, not {len(firsts):,}. Merge some.")
    return {str(labels[first]): folded == folded[first] for first in sorted(firsts)}
