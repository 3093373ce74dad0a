"""The facts about a problem and its samples that statements need."""

import dataclasses
import functools

import numpy as np

from cppcore.model.problem import Problem, Row
from cppcore.samples.divergence import true_divergences
from cppcore.samples.requirements import requirements
from cppcore.samples.source import Source
from cppcore.settings import Settings
from cppcore.statements import Circumstances, Subject


def circumstances(source: Source, settings: Settings) -> Circumstances:
    problem = source.problem
    needs_divergence = problem.has_shift and settings.allows_shift
    return Circumstances(
        origin="given" if source.train_rows else "split" if source.rows else "drawn",
        broken=frozenset(finding.kind for finding in source.broken),
        has_shift=problem.has_shift,
        divergence=_divergence(source, settings.divergence, settings.shift)
        if needs_divergence
        else None,
        has_groups=bool(problem.groups),
        constrains_expectation=any(
            each.has_expectation for each in (*problem.inequalities, *problem.equalities)
        ),
        has_recourse=problem.has_recourse,
        skipped=source.skipped,
        has_policy=problem.has_policy,
        has_lags=any(block.inputs and block.inputs.lags for block in problem.randoms),
    )


@functools.lru_cache(maxsize=16)
def _divergence(source: Source, kind: str, shift: float) -> float | None:
    (truth,) = true_divergences(source, kind, (shift,))
    return truth.seen if truth else None


def subjects(problem: Problem, settings: Settings, entries: tuple[str, ...] = ()) -> list[Subject]:
    """Each requirement in the user's words. An individual entry is a row of its own."""
    required = requirements(problem, settings)
    written = [row for chance in problem.chances for row in chance.written]
    starts = np.array([row.span.start for row in written])
    made = []
    for each in required:
        first, last = np.searchsorted(starts, [each.rows[0], each.rows[-1]], side="right") - 1
        rows = written[first : last + 1]
        if len(each.rows) == 1:
            rows = [_entry(row, each.rows[0]) for row in rows]
        made.append(Subject(tuple(rows), each.name if len(required) > 1 else "", entries))
    return made


def _entry(row: Row, at: int) -> Row:
    if row.span.stop - row.span.start == 1:
        return row
    place = ", ".join(map(str, np.unravel_index(at - row.span.start, row.shape)))
    where = f" at [{place}]"
    return dataclasses.replace(
        row, text=row.text + where, right=row.right + where, span=slice(at, at + 1), shape=()
    )
