"""From calibration scores to a certificate."""

import dataclasses
import math
from collections.abc import Mapping

import numpy as np

from cppcore import statements
from cppcore.guarantees import Rule, chernoff, clopper_pearson, delta_star
from cppcore.model.expression import Array
from cppcore.model.groups import Mask
from cppcore.results import Certificate, GroupCertificate, RowReport
from cppcore.samples.checks import calibration_rule
from cppcore.samples.requirements import cached_rank
from cppcore.settings import Settings
from cppcore.statements import Circumstances, Subject


def bound_of(scores: Array, rule: Rule) -> float:
    """The score at the rule's rank; infinite when there are too few."""
    rank = cached_rank(rule, len(scores))
    return math.inf if rank is None else float(np.partition(scores, rank - 1)[rank - 1])


def certified_bound(scores: Array, settings: Settings) -> float:
    """The guarantee's bound C. It is 0 where the decision itself is what is judged."""
    if settings.promise.walks_ladder or not settings.promise.calibrates:
        return 0.0
    return bound_of(scores, calibration_rule(settings))


def make_certificate(
    scores: Array,
    settings: Settings,
    groups: Mapping[str, Mask],
    facts: Circumstances,
    subject: Subject = Subject(),  # noqa: B008
    rows: Array | None = None,
    name: str = "chance",
    separable: bool = False,
) -> Certificate:
    """`settings` carry the constraint's own δ, and `rows` are those of `Problem.rows`."""
    rule = calibration_rule(settings)
    rank = cached_rank(rule, len(scores)) or rule.require(len(scores), "L")
    bound, met = certified_bound(scores, settings), scores <= 0
    counts = int(met.sum()), len(scores), settings.beta
    needed = cached_rank(settings.exact_rule, len(scores))
    least = rule.least_samples() if groups else None
    made = Certificate(
        bound=bound,
        rank=rank,
        samples=len(scores),
        satisfied=counts[0],
        delta_star=delta_star(*counts),
        delta_chernoff=chernoff(*counts),
        delta_clopper_pearson=clopper_pearson(*counts),
        guarantee=settings.guarantee,
        separable=separable,
        groups=tuple(
            GroupCertificate(
                group,
                int(members.sum()),
                certified_bound(scores[members], settings),
                cached_rank(rule, int(members.sum())),
                least,
                int(met[members].sum()),
            )
            for group, members in groups.items()
        ),
        statement="",
        holds=needed is not None and counts[0] >= needed and "shared_rows" not in facts.broken,
        rows=() if rows is None else _row_reports(subject, rows, scores <= bound),
        name=name,
        delta=settings.delta,
        violation_caption=statements.violation_caption(settings, facts),
    )
    wording = statements.of_certificate(made, settings, subject, facts)
    return dataclasses.replace(made, statement=wording.text, wording=wording)


def _row_reports(subject: Subject, rows: Array, covered: Mask) -> tuple[RowReport, ...]:
    excesses = ((row.text, rows[:, row.span].max(axis=1)) for row in subject.rows)
    return tuple(
        RowReport(text, int((excess > 0).sum()), float(excess[covered].max(initial=-math.inf)))
        for text, excess in excesses
    )
