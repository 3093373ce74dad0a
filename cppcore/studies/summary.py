"""Trials gathered into arrays, estimates and a statement."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cppcore import statements
from cppcore.estimates import Estimate, mean_of, mean_share, share_of
from cppcore.guarantees.decimals import as_fraction
from cppcore.model.expression import Array
from cppcore.results import Statement
from cppcore.samples.requirements import requirements
from cppcore.samples.source import Source
from cppcore.settings import Settings
from cppcore.solutions.circumstances import circumstances, subjects
from cppcore.studies.trial import Trial

LOST = "failed"  # the status of an experiment whose worker was lost


class GroupSummary(NamedTuple):
    samples: Array
    bounds: Array
    coverages: Array
    pooled_coverages: Array
    violations: Array


class Summary:
    """The trials of one variant, in the order of their experiments.

    What depends on the score describes one requirement: the first, or each in `by_requirement`.
    Statements and the intervals of a table need the source and the settings.
    """

    def __init__(
        self,
        trials: Iterable[Trial],
        source: Source | None = None,
        settings: Settings | None = None,
        at: int = 0,
    ) -> None:
        self.trials, self._source, self._settings, self._at = list(trials), source, settings, at
        self._rows = source.rows if source else 0
        self.solved = [trial for trial in self.trials if trial.cost is not None]
        self.failed = len(self.trials) - len(self.solved)

    def column(self, name: str) -> Array:
        at = Trial._fields.index(name)
        return np.array([trial[at] for trial in self.solved], dtype=float)

    @cached_property
    def costs(self) -> Array:
        return self.column("cost")

    @cached_property
    def bounds(self) -> Array:
        return self.column("bound")

    @cached_property
    def coverages(self) -> Array:
        """The paper's CEC_C: the share of test samples with f ≤ the bound."""
        return self.column("covered") / self.column("tests")

    @cached_property
    def violations(self) -> Array:
        """The share of test samples with f > 0."""
        tests = self.column("tests")
        return (tests - self.column("safe")) / tests

    @property
    def ec(self) -> Estimate:
        return share_of(self.column("first_covered"), self._rows)

    @property
    def statuses(self) -> Counter[str]:
        return Counter(trial.status for trial in self.trials)

    @property
    def methods(self) -> Counter[str]:
        return Counter(trial.method for trial in self.solved)

    @property
    def first_failure(self) -> str:
        return next((trial.message for trial in self.trials if trial.cost is None), "")

    def group(self, at: int) -> GroupSummary:
        samples, bounds, tests, covered, pooled, safe = self._group_counts(at)
        with np.errstate(invalid="ignore"):
            return GroupSummary(samples, bounds, covered / tests, pooled / tests, 1 - safe / tests)

    def mean(self, name: str) -> Estimate:
        """Of `violations`, `coverages`, `costs`, `fresh_costs` or `bounds`."""
        if name in ("violations", "coverages"):
            return self._mean_share(getattr(self, name), self.column("tests"))
        source, settings = self._source, self._settings
        overlap = split_overlap(source, settings) if source and settings else 0.0
        return mean_of(getattr(self, name), overlap)

    @cached_property
    def fresh_costs(self) -> Array:
        costs = self.column("fresh_cost")
        return costs[:0] if np.isnan(costs).all() else costs

    @cached_property
    def settings(self) -> Settings:
        """With this requirement's δ."""
        assert self._source and self._settings
        return requirements(self._source.problem, self._settings)[self._at].own(self._settings)

    @cached_property
    def by_requirement(self) -> dict[str, "Summary"]:
        assert self._source and self._settings
        return {
            each.name: Summary(
                (t.others[at - 1] if at and t.others else t for t in self.trials),
                self._source,
                self._settings,
                at,
            )
            for at, each in enumerate(requirements(self._source.problem, self._settings))
        }

    @cached_property
    def kept(self) -> Array:
        """For each run, whether its test samples bear out a promise made with confidence.

        A ladder promises that no bad decision is returned, so a run without one keeps it.
        """
        if not self.settings.promise.walks_ladder:
            return self._reaches(self.column("covered"), self.column("tests"))
        verdicts = []
        for each in self.by_requirement.values():
            verdicts.append(each._reaches(each.column("safe"), each.column("tests")))
            for _, _, tests, _, _, safe in map(each._group_counts, range(self._groups)):
                verdicts.append(each._reaches(safe, tests))
        return np.append(np.all(verdicts, axis=0), [True] * (self.failed - self.statuses[LOST]))

    @cached_property
    def statement(self) -> Statement:
        assert self._source and self._settings
        source, settings = self._source, self._settings
        parts = zip(self.by_requirement.values(), subjects(source.problem, settings), strict=True)
        return statements.of_study(
            [each.measures(subject) for each, subject in parts] if self.solved else [],
            settings,
            circumstances(source, settings),
            runs=len(self.kept),
            solved=len(self.solved),
            kept=int(self.kept.sum()),
            tests=self.solved[0].tests if self.solved else 0,
        )

    def measures(self, subject: statements.Subject) -> statements.Measures:
        tests = self.column("tests")
        return statements.Measures(
            subject,
            self.settings.delta,
            self.mean("violations"),
            self.mean("coverages"),
            self.mean("bounds"),
            too_often=int((self._reaches(self.column("safe"), tests) == 0).sum()),
            covered=int(self._reaches(self.column("covered"), tests).sum()),
            groups=tuple(map(self.group_measures, range(self._groups))),
        )

    def group_measures(self, at: int) -> statements.GroupMeasures:
        """An infinite bound covers everything and says nothing, so such runs are counted apart."""
        assert self._source
        group, (tests, covered) = self.group(at), self._group_counts(at)[2:4]
        finite = np.isfinite(group.bounds)
        share = tests.sum() / max(self.column("tests").sum(), 1)
        return statements.GroupMeasures(
            self._source.problem.groups[at].name,
            self._mean_share(group.violations, tests, share),
            self._mean_share(group.coverages[finite], tests[finite], share),
            self._mean_share(group.pooled_coverages, tests, share),
            int((~finite).sum()),
            int(self._reaches(covered, tests)[finite].sum()),
        )

    @property
    def _groups(self) -> int:
        return len(self.solved[0].groups) if self.solved else 0

    def _group_counts(self, at: int) -> Array:
        return np.array([trial.groups[at] for trial in self.solved], dtype=float).reshape(-1, 6).T

    def _mean_share(self, shares: Array, tests: Array, share_of_table: float = 1.0) -> Estimate:
        total = int(tests.sum())
        return mean_share(shares, total, min(math.ceil(self._rows * share_of_table), total))

    def _reaches(self, counts: Array, tests: Array) -> Array:
        """Whether each count is at least a share 1 − δ of its tests, in exact arithmetic."""
        level = 1 - as_fraction(self.settings.delta)
        enough = {n: math.ceil(level * int(n)) for n in set(tests.tolist())}
        return (~(counts < [enough[n] for n in tests.tolist()])).astype(float)


def split_overlap(source: Source, settings: Settings) -> float:
    """The `overlap` of `estimates.mean_of`; 0 for samples that are drawn."""
    used = max(settings.K, settings.calibration_count)
    return used / (source.rows - used) if source.rows else 0.0


def retest_mean(shares: Sequence[float], source: Source, settings: Settings) -> Estimate:
    """The mean of CEC_0. From a table, all Z sets are drawn from its few spare rows."""
    spare = source.rows and source.rows - settings.K - settings.calibration_count
    return mean_share(shares, len(shares) * settings.W, spare)


def all_trials(
    records: Mapping[int, tuple[Trial, ...] | None], failures: Mapping[int, str], variants: int
) -> dict[int, tuple[Trial, ...]]:
    """Trials by experiment; one whose worker was lost has failed under every variant."""
    lost = {at: (Trial(LOST, message=text),) * variants for at, text in failures.items()}
    finished = {at: record for at, record in records.items() if record is not None}
    return dict(sorted((finished | lost).items())) if lost else finished


def summaries(
    source: Source, variants: Sequence[Settings], trials: Mapping[int, tuple[Trial, ...]]
) -> list[Summary]:
    return [
        Summary((record[at] for record in trials.values()), source, settings)
        for at, settings in enumerate(variants)
    ]
