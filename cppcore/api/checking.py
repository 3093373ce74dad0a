"""`cppcore.check`."""

import dataclasses
import json
import os
from typing import Any

from cppcore import limits
from cppcore.api.calls import ProblemLike, as_problem, given_settings, public_job
from cppcore.api.loading import load_solution
from cppcore.decisions.given import broken_rules, given_decision
from cppcore.errors import InputError
from cppcore.formats.catalogue import built_in_names, read_file
from cppcore.model.problem import Problem
from cppcore.results import Check, Solution
from cppcore.samples.requirements import requirements
from cppcore.settings import Settings
from cppcore.solutions.checking import check_candidate, check_solution, new_rows
from cppcore.solutions.kept import DataUsed, Kept
from cppcore.solutions.loading import with_problem
from cppcore.tables.options import READING
from cppcore.tables.text import decode_text
from cppcore.wording import shorten


@public_job
def check(
    solution: Solution | ProblemLike | None = None,
    data: Any = None,
    *,
    x: Any = None,
    problem: ProblemLike | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    missing: str | None = None,
    missing_value: Any = None,
    delta: float | None = None,
    beta: float | None = None,
    joint: str | None = None,
) -> Check:
    """Test a decision on new rows. It stays valid when repeated on a growing table.

    A setting left out is the solution's. A `delta` that is given holds for every constraint.

    Parameters
    ----------
    solution : Solution, Problem or path
        From `solve` or `load_solution`, or a saved file. With `x`, the problem.
    data : path, DataFrame, array or dict of arrays
        The new rows. Those of the solution's own table may come with them.
    x : dict or path
        A decision made elsewhere, by variable, or a JSON file of that.
    problem : Problem or path
        For a saved solution of a function, which holds no code.
    decimal, sheet : str
        The decimal mark and the workbook's sheet, for a table that leaves them open.
    {gaps}
    {settings}

    Returns
    -------
    Check
        `verdict` is "holds", "undecided" or "fails", from the `failures` among the `rows`.

    Raises
    ------
    InputError
        For bad input. The message names the cause and the way out.

    Examples
    --------
    >>> month = [[100, 60, 140]] * 30 + [[150, 60, 140]]
    >>> check("stock", x={"stock": [130, 80, 180]}, data=month)
    Check(verdict='undecided', failures=1, rows=31)
    """
    arguments = locals()
    given, reading = given_settings(arguments), {name: arguments[name] for name in READING}
    if x is not None:
        stated = problem if solution is None else solution
        if isinstance(stated, Solution) or stated is None or None not in (problem, solution):
            raise InputError("A decision x goes with one problem, and with no solution.")
        return _of_given(as_problem(stated), x, data, given, reading)
    if not isinstance(solution, Solution):
        if solution is None or _is_problem(solution):
            raise InputError(
                "Give a solution or its saved file. A problem needs the decision to check too, by "
                "variable (--x FILE)."
            )
        solution = load_solution(solution)  # type: ignore[arg-type]
    if given.pop("joint", solution.settings.joint) != solution.settings.joint:
        raise InputError(
            "A solution is checked on the constraints that it was made for. Leave out joint."
        )
    kept = solution.kept
    assert isinstance(kept, Kept)
    if problem is not None:
        if kept.problem and kept.problem.text:
            raise InputError(
                "This solution holds its own problem, so leave the problem out. To check its "
                "decision on another one, give the decision as x (--x FILE)."
            )
        kept = with_problem(kept, solution, as_problem(problem))
    return check_solution(solution, kept, data, given | reading)


def _is_problem(source: ProblemLike) -> bool:
    if not isinstance(source, str | os.PathLike):
        return True
    is_case = source in built_in_names() and not os.path.exists(source)
    return is_case or os.fspath(source).endswith((".toml", ".py"))


def _of_given(
    problem: Problem, x: Any, data: Any, given: dict[str, Any], reading: dict[str, Any]
) -> Check:
    settings = Settings().replace(**{**problem.presets, **given})
    source = new_rows(problem, data, DataUsed(), **reading)
    candidate = given_decision(source.problem, _read(x) if isinstance(x, str | os.PathLike) else x)
    assert candidate.x is not None
    own = [each.delta for each in requirements(source.problem, settings)]
    deltas = [settings.delta] * len(own) if "delta" in given else own
    made = check_candidate(candidate, source, settings, deltas, DataUsed())
    warnings = (*broken_rules(source.problem, candidate.x), *made.warnings)
    return dataclasses.replace(made, warnings=warnings)


def _read(path: str | os.PathLike[str]) -> Any:
    text = decode_text(read_file(path, limits.SAVED_SOLUTION_BYTES))
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"'{shorten(path, 120)}' is not JSON ({error}). Write the decision by variable, as in "
            '{"stock": [120, 80]}.'
        ) from None
    match content:
        case {"x": dict(values)} | {"result": {"x": dict(values)}}:  # from --json or --save
            return values
    return content
