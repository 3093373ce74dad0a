"""From a saved file to a solution. It runs nothing, and opens no other path."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from cppcore.decisions.restoring import restore, restorer
from cppcore.errors import InputError
from cppcore.model.problem import Problem
from cppcore.results import Solution
from cppcore.results.records import from_record
from cppcore.solutions import saved
from cppcore.solutions.kept import DataUsed, Kept
from cppcore.wording import shorten


def read_solution(raw: bytes, write_report: Callable[[Solution], str] | None = None) -> Solution:
    content = saved.content_of(raw)
    with _reading():
        solution, problem = saved.solution_in(content), saved.problem_in(content)
        stored = content["decision"], from_record(DataUsed, content["data"], "data")
        restorer(stored[0])
        problem = problem and _with_names(problem, stored[1].entries)
    kept = Kept(None, None, stored=stored, write_report=write_report)
    return dataclasses.replace(
        solution, kept=with_problem(kept, solution, problem) if problem else kept
    )


def _with_names(problem: Problem, names: Sequence[str]) -> Problem:
    """New rows name the entries as the user's model did."""
    if not names or [*names] == [block.name for block in problem.randoms]:
        return problem
    named = zip(problem.randoms, names, strict=True)
    randoms = tuple(dataclasses.replace(block, name=name) for block, name in named)
    return dataclasses.replace(problem, randoms=randoms).read_from(problem.origin)


def with_problem(kept: Kept, solution: Solution, problem: Problem) -> Kept:
    """The same decision, as one of this problem."""
    assert kept.stored or kept.candidate
    decision = kept.stored[0] if kept.stored else kept.candidate.saved()  # type: ignore[union-attr]
    facts = {"status": solution.status, "method": solution.method, "cost": solution.cost}
    with _reading():
        candidate = restore(problem, decision, **facts)
    return dataclasses.replace(kept, problem=problem, candidate=candidate)


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"The saved solution cannot be used. {error}") from None
    except KeyError as error:
        raise InputError(saved.DAMAGED.format(f"it lacks {shorten(error)}")) from None
    except (TypeError, ValueError, AttributeError, IndexError, OverflowError) as error:
        raise InputError(saved.DAMAGED.format(shorten(error, 100))) from None
