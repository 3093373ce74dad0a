"""Every sentence that promises something, made from the facts that make it true.

The command, the pages and the reports take their words from here. A promise says whether it is
an average or has a confidence, whether it is for each or for all, whether it allows for shift,
and which samples it is about. Where an assumption is visibly broken, it is dropped.
"""

from cppcore.statements.certificates import of_bound, of_certificate, violation_caption
from cppcore.statements.facts import Circumstances, GroupMeasures, Measures, Subject
from cppcore.statements.phrases import (
    AFFINE_RULES,
    DIVERGENCE_NAMES,
    INTERVALS,
    RESPLIT,
    TIES,
    promise,
    shift_not_covered,
)
from cppcore.statements.solutions import of_fresh_cost, of_samples, of_several
from cppcore.statements.studies import of_study

__all__ = [
    "AFFINE_RULES",
    "DIVERGENCE_NAMES",
    "INTERVALS",
    "RESPLIT",
    "TIES",
    "Circumstances",
    "GroupMeasures",
    "Measures",
    "Subject",
    "of_bound",
    "of_certificate",
    "of_fresh_cost",
    "of_samples",
    "of_several",
    "of_study",
    "promise",
    "shift_not_covered",
    "violation_caption",
]
