"""`cppcore.load_solution`."""

import os

from cppcore import limits
from cppcore.api.reporting import write_report
from cppcore.errors import InputError
from cppcore.files import PathLike
from cppcore.formats.catalogue import read_file
from cppcore.results import Solution
from cppcore.solutions.loading import read_solution


def load_solution(path: PathLike) -> Solution:
    """Read what `Solution.save` wrote. No code is run, and no other file is opened.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    Solution
        It prints as the saved one did. Pass it to `check` with new rows.

    Raises
    ------
    InputError
        If the file is damaged, was changed, is of a newer format, or is something else.

    Examples
    --------
    >>> import tempfile, cppcore
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     cppcore.solve("convex").save(f"{folder}/plan.json")
    ...     load_solution(f"{folder}/plan.json").status
    'optimal'
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Give the path of a saved solution, not {type(path).__name__}.")
    return read_solution(read_file(path, limits.SAVED_SOLUTION_BYTES), write_report)
