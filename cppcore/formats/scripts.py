"""A Python file as a problem. Only a path on the command line leads here, never an upload."""

import runpy
import sys
import traceback
from collections.abc import Mapping
from pathlib import Path

from cppcore.errors import InputError
from cppcore.formats.catalogue import load
from cppcore.model.problem import Problem
from cppcore.wording import shorten


def named_problem(argument: str, parameters: Mapping[str, float]) -> Problem:
    if Path(argument).suffix.lower() != ".py":
        return load(argument, **parameters)
    if parameters:
        raise InputError("--set changes a problem file's [parameters]. Edit the Python file.")
    return _run(argument)


def _run(path: str) -> Problem:
    if not Path(path).is_file():
        raise InputError(f"Cannot read '{shorten(path, 120)}': there is no such file.")
    sys.path.insert(0, str(Path(path).resolve().parent))  # as `python FILE` does
    try:
        problem = runpy.run_path(path).get("problem")
    except InputError:
        raise
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = next((at for at, each in enumerate(frames) if each.filename == path), len(frames))
        lines = [*traceback.format_list(frames[own:]), *traceback.format_exception_only(error)]
        raise InputError(f"'{path}' raised an exception.\n{''.join(lines).rstrip()}") from error
    if not isinstance(problem, Problem):
        raise InputError(
            f"'{path}' does not define a problem. Add a line such as "
            "problem = cppcore.from_function(…)."
        )
    return problem
