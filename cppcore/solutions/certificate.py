"""From calibration scores to a certificate."""

import dataclasses

from cppcore import statements
from cppcore.certification import Calibration, cached_rank
from cppcore.guarantees import chernoff, clopper_pearson, delta_star
from cppcore.model.expression import Array
from cppcore.results import Certificate, GroupCertificate
from cppcore.settings import Settings
from cppcore.solutions.explanation import row_reports
from cppcore.statements import Circumstances, Subject


def make_certificate(
    calibration: Calibration,
    settings: Settings,
    facts: Circumstances,
    subject: Subject = Subject(),  # noqa: B008
    rows: Array | None = None,
    name: str = "chance",
    separable: bool = False,
) -> Certificate:
    """`settings` carry the constraint's own δ, and `rows` are those of `Problem.rows`."""
    tested = (
        settings.replace(beta=settings.beta / len(facts.frontier)) if facts.frontier else settings
    )
    (scores, bound, groups), rule = calibration, tested.calibration_rule
    rank = cached_rank(rule, len(scores)) or rule.require(len(scores), "L")
    counts = calibration.satisfied, len(scores), settings.beta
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
                group, own.samples, own.bound, cached_rank(rule, own.samples), least, own.satisfied
            )
            for group, own in groups.items()
        ),
        statement="",
        holds=needed is not None and counts[0] >= needed and "shared_rows" not in facts.broken,
        rows=() if rows is None else row_reports(subject, rows, scores <= bound),
        name=name,
        delta=settings.delta,
        violation_caption=statements.violation_caption(settings, facts),
    )
    wording = statements.of_certificate(made, settings, subject, facts)
    return dataclasses.replace(made, statement=wording.text, wording=wording)
