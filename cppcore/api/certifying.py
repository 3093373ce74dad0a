"""`cppcore.certify`."""

from collections.abc import Sequence
from typing import Any

from cppcore.api.calls import given_settings, public_job
from cppcore.results import Certificate
from cppcore.samples.scores import Scores, array_scores
from cppcore.solutions.bare_scores import certify_scores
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
    >>> import numpy as np
    >>> certificate = certify(np.random.default_rng(0).permutation(200) - 190)
    >>> certificate.holds, certificate.bound
    (True, -10.0)
    """
    given = given_settings(locals())
    reading = Reading.of(missing=missing, missing_value=missing_value)
    read = scores if isinstance(scores, Scores) else array_scores(scores, groups, reading)
    return certify_scores(read, given)
