"""One experiment: its own optimisation, calibration and test samples, and their scores."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

from cppcore.certification import Candidate
from cppcore.model.expression import Array
from cppcore.model.groups import Mask
from cppcore.samples.checks import test_count, uses_scenarios
from cppcore.samples.inputs import PLACE
from cppcore.samples.requirements import all_scores, requirements
from cppcore.samples.source import Samples, Scenarios, Source
from cppcore.settings import Settings
from cppcore.workers import Memo

T = TypeVar("T")

# Each purpose has its own stream. These numbers fix what a seed means, so they never change.
_OPTIMISATION, _CALIBRATION, _TEST, _SPLIT, _RETEST = range(5)
_KEPT_NUMBERS = 4_000_000
_CACHED = 100_000  # numbers; samples are scored in parts that fit the processor's cache
# Scores are most of the work of a trial whose decision is known, and a new L needs few new ones.
_recent_scores: OrderedDict[Hashable, Array] = OrderedDict()
_RECENT_COUNT, _RECENT_SIZE = 3_000, 2_000  # at most 48 MB in a process
_DRAWN_AHEAD = (500, 1_000, 2_000)  # L alone picks one, so no result depends on what is remembered


class Experiment:
    def __init__(self, source: Source, seed: int, index: int, memo: Memo) -> None:
        self.source, self.problem, self.memo = source, source.problem, memo
        self._seed, self._index = seed, index
        self._kept: dict[Hashable, Any] = {}
        self._kept_numbers = 0

    def train(self, settings: Settings) -> Samples:
        given = self.scenarios(settings)
        return given.samples if given else self._samples(_OPTIMISATION, 0, settings.K)

    def scenarios(self, settings: Settings) -> Scenarios | None:
        """The listed or weighted scenarios, where they take the place of K drawn samples."""
        if not uses_scenarios(self.source, settings):
            return None
        return self._keep(
            "scenarios", 0, lambda: self.source.scenarios(self._stream(_OPTIMISATION))
        )

    def calibration(self, settings: Settings) -> Samples:
        return self._samples(_CALIBRATION, settings.K, settings.L)

    def test(self, settings: Settings) -> Samples:
        count = test_count(self.source, settings)
        return self._samples(
            _TEST, settings.K + settings.calibration_count, count, settings.test_shift
        )

    def last_row(self) -> Samples | None:
        """For a policy, the table's last row in time. It need not have an outcome."""
        if (whole := self.source.whole) is None:
            return None
        row = np.array([whole.labels[PLACE].argmax()])
        return self._keep("last", 0, lambda: whole.samples(self._stream(_TEST), 1, row))

    def retest(self, settings: Settings, repeat: int) -> Samples:
        """One of Z further test sets; from a table, its spare rows drawn with replacement."""
        rng = self._stream(_RETEST, repeat)
        rows = self._order()[settings.K + settings.calibration_count :]
        return self.source.samples(
            rng, settings.W, rng.choice(rows, settings.W) if len(rows) else rows
        )

    def scores(self, made: Candidate, samples: Samples, settings: Settings) -> Array:
        """Samples × requirements."""
        required = requirements(self.problem, settings)
        size = max(1_000, _CACHED // max(self.problem.sample_width, self.problem.row_count))
        if len(samples.values) <= size or made.key is None:
            return all_scores(required, made.rows(samples))
        parts = np.array_split(samples.values, 1 + len(samples.values) // size)
        return np.vstack(
            [all_scores(required, made.rows(samples._replace(values=part))) for part in parts]
        )

    def test_scores(self, made: Candidate, settings: Settings) -> Array:
        """Remembered from one plan to the next."""
        start = settings.K + settings.calibration_count if self.source.rows else 0
        drawn = (_TEST, start, settings.V, settings.test_shift)
        return self._recall(made, settings, drawn, lambda: self.test(settings))

    def calibration_scores(self, made: Candidate, settings: Settings) -> Array:
        """Where it can, one draw serves many an L."""
        width = len(requirements(self.problem, settings))
        if not settings.calibration_count:
            return np.empty((0, width))
        count = next(
            (each for each in _DRAWN_AHEAD if settings.L <= each <= _RECENT_SIZE // width), 0
        )
        if not (count and made.key and self.source.draws_in_order) or settings.uses_groups:
            return self.scores(made, self.calibration(settings), settings)
        return self._recall(
            made, settings, (_CALIBRATION, count), lambda: self._samples(_CALIBRATION, 0, count)
        )[: settings.L]

    def _recall(
        self, made: Candidate, settings: Settings, drawn: Hashable, draw: Callable[[], Samples]
    ) -> Array:
        if made.key is None:
            return self.scores(made, draw(), settings)
        key = (self.source.key, self._seed, self._index, drawn, settings.joint, made.key)
        if (scores := _recent_scores.pop(key, None)) is None:
            scores = self.scores(made, draw(), settings)
        if scores.size <= _RECENT_SIZE:
            _recent_scores[key] = scores
            if len(_recent_scores) > _RECENT_COUNT:
                _recent_scores.popitem(last=False)
        return scores

    def groups(self, samples: Samples) -> dict[str, Mask]:
        return {group.name: group.members(*samples) for group in self.problem.groups}

    def _stream(self, *purpose: int) -> np.random.Generator:
        key = (self._index, *purpose)
        return np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=key))

    def _order(self) -> Any:
        rows = self.source.rows
        if not rows or self.source.train_rows is not None:
            return np.arange(rows)
        return self._keep("order", rows, lambda: self._stream(_SPLIT).permutation(rows))

    def _samples(self, purpose: int, start: int, count: int, shift: float = 0.0) -> Samples:
        start = start if self.source.rows else 0
        return self._keep(
            (purpose, start, count, shift),
            count * self.problem.sample_width,
            lambda: self.source.samples(
                self._stream(purpose), count, self._order()[start : start + count], shift
            ),
        )

    def _keep(self, key: Hashable, numbers: int, make: Callable[[], T]) -> T:
        """Settings that share samples share the draw, within a bound on memory."""
        if key not in self._kept:
            if self._kept_numbers + numbers > _KEPT_NUMBERS:
                self._kept.clear()
                self._kept_numbers = 0
            self._kept[key] = make()
            self._kept_numbers += numbers
        return self._kept[key]
