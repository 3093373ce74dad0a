"""A second attempt at a certificate, after the visitor has seen a first one.

Testing again on the same calibration samples, and keeping whichever attempt passes, is wrong more
often than β. So the second attempt takes the next seed, and the link key `tested` names the first.
"""

import dataclasses

from cppcore import statements
from cppcore.results import Solution, Statement
from cppcore.ui.controls.shell import View

_THIS_RUN = (
    "The confidence is for this run alone. Among several attempts, one passes by chance more "
    "often than β."
)
_NEW_SAMPLES = "This attempt has new samples, as you had seen a result from the earlier ones."
_SAME_ROWS = (
    "The table's rows were used before, for the result that you saw, so the confidence is lower "
    "than stated. For all of it, certify on new rows."
)


def _name(view: View) -> str:
    return view.source.key[:8]


def leading_on(view: View, statement: Statement) -> Statement:
    """Its remedy starts a second attempt."""
    if not (statement.remedy and view.settings.calibration_count):
        return statement
    seed = view.settings.seed
    again = {"seed": (seed + 1) % 2**53, "tested": f"{_name(view)}-{seed}"}
    return statement._replace(remedy={**statement.remedy, **again})


def _as_attempted(view: View, statement: Statement) -> Statement:
    settings = view.settings
    name, _, seed = view.tested.partition("-")
    if settings.promise.has_bound or not settings.calibration_count:
        return statement
    if name != _name(view):
        return statement._replace(details=(*statement.details, _THIS_RUN))
    of_runs = {statements.promise(settings, several) for several in (False, True)}
    details = (*(each for each in statement.details if each not in of_runs), _THIS_RUN)
    if not view.source.rows and seed != str(settings.seed):
        return statement._replace(details=(*details, _NEW_SAMPLES))
    used = _SAME_ROWS if view.source.rows else "These samples were used before: change the seed."
    return statement._replace(
        verdict="qualified" if statement.holds else statement.verdict,
        details=details,
        caveats=(*statement.caveats, used),
    )


def as_attempted(view: View, solution: Solution) -> Solution:
    """With a ladder's statement worded in the light of any attempt before it."""
    return dataclasses.replace(solution, wording=_as_attempted(view, solution.wording))
