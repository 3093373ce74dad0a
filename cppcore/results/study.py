"""Repeated experiments."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from cppcore.results.base import FOR_DISPLAY, Result, Section, Statement
from cppcore.settings import Settings


@dataclass(frozen=True)
class GroupStudy:
    """One group, with an entry for each solved experiment. NaN means no test sample fell in it.

    Attributes
    ----------
    name : str
    samples : tuple of int
        Its calibration samples.
    bounds, coverages : tuple of float
        Its own bound, which is infinite if it had too few, and its share of f ≤ that bound.
    pooled_coverages : tuple of float
        Its share of f ≤ the bound that ignores groups.
    violations : tuple of float
        Its share of f > 0.
    """

    name: str
    samples: tuple[int, ...]
    bounds: tuple[float, ...]
    coverages: tuple[float, ...]
    pooled_coverages: tuple[float, ...]
    violations: tuple[float, ...]


@dataclass(frozen=True)
class ConstraintStudy:
    """One chance constraint or individual row: its δ, and the fields of `Study` for it alone."""

    delta: float
    violation: float | None
    coverage: float | None
    violations: tuple[float, ...]
    coverages: tuple[float, ...]
    bounds: tuple[float, ...]
    groups: tuple[GroupStudy, ...]


@dataclass(frozen=True, repr=False)
class Study(Result):
    """Repeated experiments. Print it for the words.

    Tuples have an entry for each solved experiment. With several constraints, the fields that
    depend on the score f describe the first, and `constraints` has them all.

    Attributes
    ----------
    statement : str
        What was measured and what was promised, in words.
    violations, violation : tuple of float, float or None
        The share of test samples on which the constraint failed (f > 0), and its mean.
    coverages, coverage : tuple of float, float or None
        The share with f ≤ the bound (the paper's CEC_C), and its mean.
    ec : float or None
        The same from one test sample in each experiment.
    kept_promise : float or None
        For a promise made with confidence, the share of runs that kept it on their test samples.
    costs, bounds : tuple of float
        The objective, and the bound C.
    fresh_costs : tuple of float
        For an objective with `expect`, its value on the test samples.
    cec_0, delta_star : tuple of float, float or None
        The first decision's share of f ≤ 0 in each of Z further sets, and its δ*.
    constraints : dict of ConstraintStudy
    groups : tuple of GroupStudy
        For `mondrian` and `every_group`.
    experiments, failed, seconds : int, int, float
        N, how many gave no decision, and the time worked.
    statuses, methods : dict of int
        Counts. The status `failed` means that a worker was lost twice.
    skipped : int
        How many samples were left out for a gap.
    message, warnings, settings
        As in `Solution`.
    """

    experiments: int
    failed: int
    coverage: float | None
    seconds: float
    costs: tuple[float, ...]
    bounds: tuple[float, ...]
    coverages: tuple[float, ...]
    ec: float | None
    cec_0: tuple[float, ...]
    delta_star: float | None
    groups: tuple[GroupStudy, ...]
    statuses: Mapping[str, int]
    methods: Mapping[str, int]
    message: str
    warnings: tuple[str, ...]
    skipped: int = field(default=0, kw_only=True)
    settings: Settings
    violations: tuple[float, ...]
    violation: float | None
    kept_promise: float | None
    fresh_costs: tuple[float, ...]
    constraints: Mapping[str, ConstraintStudy]
    statement: str
    wording: Statement = field(default_factory=Statement, metadata=FOR_DISPLAY)
    figures: tuple[Section, ...] = field(default=(), metadata=FOR_DISPLAY)

    def __repr__(self) -> str:
        shares = (
            f", violation={self.violation:.4g}, coverage={self.coverage:.4g}" if self.costs else ""
        )
        return f"Study(experiments={self.experiments}, failed={self.failed}{shares})"

    def failure(self) -> str:
        counts = f"{self.failed} of {self.experiments} experiments failed."
        return f"{counts} {self.message}" if self.failed else ""

    def sections(self) -> list[Section]:
        return ["\n".join(self.wording.paragraphs), self.wording.advice, *self.figures]
