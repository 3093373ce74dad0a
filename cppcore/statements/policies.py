"""What is said of a policy, and of the rows that it could not decide as usual."""

from collections import Counter
from collections.abc import Iterable

from cppcore.wording import counted

ON_AVERAGE = (
    "For a policy, which decides each row from what is known beforehand, this is on average over "
    "rows, and not for each row on its own."
)
LAGS = (
    "With lags, one row's outcome is the next one's input, so the rows are not independent and "
    "the promise is approximate."
)
SEE_BACKTEST = "A backtest (cppcore backtest) shows what happens in time order."

_STATUSES = {
    "limited": "the constraints left no room for the policy's full caution, so the decision is "
    "the most cautious that they allow",
    "far": "an input lies far outside those of the K rows, so the forecast may be poor",
    "new_category": "an input has a text that the K rows did not have, so the forecast ignores it",
    "missing_input": "an input, or a row before it for lags, is missing, so there is no decision",
    "missing_outcome": "an outcome is missing, so what adapts to it is left empty",
    "infeasible": "no decision meets the constraints, even at the forecast itself",
    "unbounded": "the cost can be improved without end, so there is no decision",
    "timeout": "no decision was found within the time limit",
    "solver_error": "the solver stopped on numerical trouble, so there is no decision",
    "stopped": "the work was stopped first, so there is no decision",
}


def of_statuses(statuses: Iterable[str], noun: str = "row") -> list[str]:
    """A sentence for each status but the usual one."""
    counts = Counter(statuses)
    return [
        f"In {counts[status]:,} of {counted(counts.total(), noun)} ({status}), {meaning}."
        for status, meaning in _STATUSES.items()
        if counts[status]
    ]


def of_shown_row(last: str | None, status: str, samples: str) -> tuple[str, list[str]]:
    """Which row `x` is for, and a warning if the table's `last` row has an unusual status."""
    has_decision = last is not None and status in ("feasible", "limited", "far", "new_category")
    row = last if has_decision else f"one of the {samples}"
    said = f"The decision shown is for {row}, and the objective is the mean over the {samples}."
    if last is None or status not in _STATUSES:
        return said, []
    return said, [f"In {last}, {_STATUSES[status]}."]
