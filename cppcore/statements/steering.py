"""Steering in words: where the caution went, and what that does and does not promise."""

from collections.abc import Mapping

from cppcore.decisions.policies.steering import STEP, Course
from cppcore.wording import counted, number, percent, percent_up, shorten

NEEDS_FEASIBLE = (
    "Steering needs a solution with the guarantee feasible. Solve again with --guarantee feasible."
)
NEEDS_FORMULAS = (
    "Steering solves the problem again for each row, so it needs formulas, and not a Python "
    "function. Leave out steer."
)
NOT_PROMISED = (
    "Steering keeps the long-run share of failures near δ in any order of the rows, as long as the "
    "most cautious rung is safe enough. It promises nothing for a single row, a window or a group, "
    "nor for the cost, and no certificate covers a steered decision."
)
_MOST_SPELT_OUT = 3


def of_course(course: Course, name: str = "") -> str:
    """`name` is empty, or starts with " of"."""
    rows, (first, last) = len(course.failed), course.cautions[[0, -1]]
    bound = course.delta + course.allowance
    size = percent_up(bound) if bound < 1 else "100 %"
    limit = "It never sat at the most cautious rung."
    if count := int(course.at_limit.sum()):
        limit = (
            f"It sat at the most cautious rung on {count:,} of them, up to "
            f"{course.longest_at_limit:,} in a row, and "
            f"{int((course.failed & course.at_limit).sum()):,} of those failed: steering can do no "
            "more there, so loosen the bounds and constraints if that is too many."
        )
    return (
        f"The caution λ{name} went from {number(first, 3)} to {number(last, 3)} in steps of "
        f"η = {STEP:g}, so the share of failures in these T = {counted(rows, 'row')} is at most "
        f"δ + (λ_T − λ_0)/(ηT) = {size}. {limit}"
    )


def of_replay(courses: Mapping[str, Course]) -> list[str]:
    """For `decide`. The constraints that failed most come first."""
    if not len(next(iter(courses.values())).failed):
        return [
            "No row has both its inputs and its outcome, so nothing was steered. Give the past "
            "rows with their outcomes, above the rows to decide."
        ]
    said = []
    by_excess = sorted(courses.items(), key=lambda each: each[1].delta - each[1].failed.mean())
    for name, course in by_excess[:_MOST_SPELT_OUT]:
        subject = f"“{shorten(name, 30)}”" if len(courses) > 1 else "the constraint"
        said.append(
            f"Steered, {subject} failed on {int(course.failed.sum()):,} of "
            f"{counted(len(course.failed), 'row')} with an outcome, against "
            f"δ = {percent(course.delta)}. {of_course(course)}"
        )
    return [*said, NOT_PROMISED]
