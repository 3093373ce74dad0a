"""The commands that make a decision to keep, and the one that checks it."""

import os
from argparse import Namespace

from cppcore import api
from cppcore.cli.commands import NOT_CERTIFIED, given
from cppcore.cli.terminal import show, solve_progress, tell
from cppcore.errors import InputError
from cppcore.files import check_writable
from cppcore.formats.scripts import named_problem
from cppcore.results import Solution
from cppcore.tables.options import READING

_INPUTS = ("problem", "data", "train", "calibration")
_SOLVING = (*_INPUTS[1:], *READING, "workers", "scheduler")


def solve(options: Namespace) -> int:
    _check_outputs(options)
    problem = named_problem(options.problem, dict(options.set))
    with solve_progress():
        solution = api.solve(problem, **given(options, *_SOLVING, "budget"))
    status = _hand_out(solution, options, problem.name)
    made = solution.certificates.values()
    holds = made and all(each.holds for each in made)
    return status or (NOT_CERTIFIED if options.strict and not holds else 0)


def frontier(options: Namespace) -> int:
    if options.at is None and (options.save or options.report):
        raise InputError("A file holds one point of the frontier. Choose it with --at DELTA.")
    _check_outputs(options)
    problem = named_problem(options.problem, dict(options.set))
    with solve_progress():
        made = api.frontier(problem, **given(options, *_SOLVING, "deltas"))
    if options.at is not None:
        return _hand_out(made.at(options.at), options, problem.name)
    show(made, options.json, problem.name)
    return int(all(point.x is None for point in made.points))


def check(options: Namespace) -> int:
    named = options.saved if options.x else options.problem
    if options.set and not named:
        raise InputError("A saved solution has its own parameters. Leave out --set.")
    problem = named and named_problem(named, dict(options.set))
    keywords = given(options, "data", "x", *READING)
    if options.x:
        made = api.check(problem, problem=options.problem, **keywords)
    else:
        made = api.check(options.saved, problem=problem, **keywords)
    show(made, options.json)
    return NOT_CERTIFIED if made.verdict == "fails" else 0


def _check_outputs(options: Namespace) -> None:
    """Before any work. No output may take the place of an input, or of another output."""
    taken = {os.path.realpath(path): name for name in _INPUTS if (path := getattr(options, name))}
    for name in ("save", "report"):
        if (path := getattr(options, name)) is not None:
            check_writable(path)
            if (other := taken.setdefault(os.path.realpath(path), name)) != name:
                raise InputError(f"--{name} would overwrite the {other} file. Give another path.")


def _hand_out(solution: Solution, options: Namespace, title: str) -> int:
    try:
        show(solution, options.json, title)
    finally:  # the work is kept even if no one reads the output
        if options.save and solution.x is not None:
            solution.save(options.save)
        if options.report:
            solution.report(options.report)
    if solution.x is None and options.save:
        tell("Nothing was saved.")
    return int(solution.x is None)
