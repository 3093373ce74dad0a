"""The facts that statements are made from."""

from typing import Literal, NamedTuple

from cppcore.estimates import Estimate
from cppcore.model.problem import Row


class Subject(NamedTuple):
    """A constraint in the user's words. Bare scores have no rows."""

    rows: tuple[Row, ...] = ()
    name: str = ""  # empty for a problem's only constraint
    entries: tuple[str, ...] = ()  # a name for each of the rows of all chance constraints


class Circumstances(NamedTuple):
    """Where the samples came from, and what is known against the assumptions."""

    origin: Literal["drawn", "split", "given"] = "drawn"
    broken: frozenset[str] = frozenset()  # the kinds of `Finding`
    has_shift: bool = False  # the problem describes a shifted law
    divergence: float | None = None  # of that law, where it can be computed
    has_groups: bool = False
    constrains_expectation: bool = False
    has_recourse: bool = False
    has_policy: bool = False
    has_lags: bool = False
    skipped: int = 0  # samples that were left out for a gap
    frontier: tuple[float, ...] = ()  # the δ that were certified together
    budget: float | None = None  # it picked the decision, and δ is what the samples then gave


class GroupMeasures(NamedTuple):
    name: str
    violation: Estimate
    coverage: Estimate  # of its own bound, over the runs in which that is finite
    pooled_coverage: Estimate
    infinite: int  # runs in which its bound is
    covered: int = 0  # runs in which a finite bound covered at least 1 − δ of its test samples


class Measures(NamedTuple):
    """One constraint over the solved runs of a study."""

    subject: Subject
    delta: float
    violation: Estimate
    coverage: Estimate
    bound: Estimate
    too_often: int  # runs in which it failed on more than δ of the test samples
    covered: int  # runs in which the bound covered at least 1 − δ of them
    groups: tuple[GroupMeasures, ...] = ()
