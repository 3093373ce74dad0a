"""What the samples show of a decision: which rows fail, by how much, and what more would save."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from cppcore.certification import Rung, cached_rank
from cppcore.model.expression import Array
from cppcore.model.groups import Mask
from cppcore.results import EntryReport, RowReport
from cppcore.settings import Settings
from cppcore.statements import Subject


def row_reports(subject: Subject, rows: Array, covered: Mask) -> tuple[RowReport, ...]:
    """`rows` are those of `Candidate.rows`, and `covered` the samples within the bound."""
    reports = []
    if rows.shape[1] > len(subject.entries):  # a function says how many it has by returning them
        (only,), names = subject.rows, tuple(f"score[{at}]" for at in range(rows.shape[1]))
        subject = subject._replace(rows=(replace(only, span=slice(len(names))),), entries=names)
    for row in subject.rows:
        own = rows[:, row.span]
        excess = own.max(axis=1)
        failed = excess[excess > 0]
        counts = np.count_nonzero(own > 0, axis=0).tolist()
        reports.append(
            RowReport(
                row.text,
                len(failed),
                float(excess[covered].max(initial=-math.inf)),
                float(failed.mean()) if len(failed) else None,
                float(failed.max()) if len(failed) else None,
                tuple(map(EntryReport, subject.entries[row.span], counts)),
            )
        )
    return tuple(reports)


def saving_at_ten_times(ladder: Sequence[Rung], settings: Settings) -> float | None:
    """How much better the objective would be with 10 L samples, as far as the rungs tell.

    A test on more samples lets a larger share of them fail. The cost is taken to be linear in the
    normal quantile of that share, along the last rungs tested.
    """
    L, rule = settings.L, settings.exact_rule
    tested = [(r.cost, L - r.satisfied) for r in ladder if r.satisfied is not None]
    if not tested or ladder[-1].passed or not cached_rank(rule, L):
        return None
    allowed = [1 - (cached_rank(rule, count) or count) / count for count in (L, 10 * L)]
    costs, failures = (
        np.array([r for r in tested if r[1] >= L * allowed[0] / 4], float).reshape(-1, 2).T
    )
    if len(set(failures)) < 3 or np.ptp(costs) == 0:
        return None
    quantiles = special.ndtri((failures + 0.5) / (L + 1))
    slope = np.polyfit(
        (costs - costs.mean()) / np.ptp(costs), quantiles, 1, w=np.sqrt(failures + 1)
    )[0]
    now, then = special.ndtri((np.array(allowed) * L + 0.5) / (L + 1))
    return float((then - now) * np.ptp(costs) / abs(slope)) if slope and then > now else None
