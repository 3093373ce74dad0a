"""One experiment: its own optimisation, calibration and test samples, and its solves."""

import hashlib
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

import numpy as np

from cppcore import solver
from cppcore.errors import InputError
from cppcore.model.expression import Array
from cppcore.model.groups import Mask
from cppcore.samples.checks import test_count, uses_scenarios
from cppcore.samples.requirements import all_scores, quotas, requirements, weighted_quotas
from cppcore.samples.source import Samples, Scenarios, Source
from cppcore.settings import Settings
from cppcore.solver.decision import Decision
from cppcore.workers import Memo

T = TypeVar("T")

# Each purpose has its own stream. These numbers fix what a seed means, so they never change.
_OPTIMISATION, _CALIBRATION, _TEST, _SPLIT, _RETEST = range(5)
_KEPT_NUMBERS = 4_000_000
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

    def retest(self, settings: Settings, repeat: int) -> Samples:
        """One of Z further test sets; from a table, its spare rows drawn with replacement."""
        rng = self._stream(_RETEST, repeat)
        rows = self._order()[settings.K + settings.calibration_count :]
        return self.source.samples(
            rng, settings.W, rng.choice(rows, settings.W) if len(rows) else rows
        )

    def decide(
        self,
        settings: Settings,
        rank: int | Sequence[solver.Quota] | None = None,
        margin: float = 0.0,
    ) -> Decision:
        """A decision from the optimisation samples alone, solved once for all who ask.

        Without `rank`, each requirement has the guarantee's; a number is the rank of all.
        """
        given = self.scenarios(settings)
        weights = given.weights if given else None
        if weights is not None and rank is None and settings.rank is None:
            wanted = weighted_quotas(self.problem, settings)
        elif weights is not None and self.problem.has_expectation:
            raise InputError(
                "A rank counts scenarios as equals, but the expected value weighs them. "
                "Leave out the rank, and set δ."
            )
        else:
            weights = None
            wanted = (
                tuple(rank) if isinstance(rank, Sequence) else quotas(self.problem, settings, rank)
            )
        return self.memo.get(
            (settings.solver_key(), wanted, margin, given is not None, weights is not None),
            lambda: solver.find_decision(
                self.problem,
                self.train(settings).values,
                wanted,
                encoding=settings.encoding,
                margin=margin,
                weights=weights,
                time_limit=settings.time_limit,
                prove=settings.prove,
            ),
        )

    def rows(self, decision: Decision, samples: Samples) -> Array:
        assert decision.x is not None
        return self.problem.rows(decision.x, samples.values)

    def all_scores(self, decision: Decision, samples: Samples, settings: Settings) -> Array:
        """Samples × requirements."""
        required = requirements(self.problem, settings)
        if len(required) == 1:
            return self.scores(decision, samples)[:, None]
        return all_scores(required, self.rows(decision, samples))

    def test_scores(self, decision: Decision, settings: Settings) -> Array:
        """`all_scores` of the test samples, remembered from one plan to the next."""
        start = settings.K + settings.calibration_count if self.source.rows else 0
        drawn = (_TEST, start, settings.V, settings.test_shift)
        return self._recall(decision, settings, drawn, lambda: self.test(settings))

    def calibration_scores(self, decision: Decision, settings: Settings) -> Array:
        """`all_scores` of the calibration samples. Where it can, one draw serves many an L."""
        most = _RECENT_SIZE // len(requirements(self.problem, settings))
        count = next((each for each in _DRAWN_AHEAD if settings.L <= each <= most), 0)
        if not count or settings.uses_groups or not self.source.draws_in_order:
            return self.all_scores(decision, self.calibration(settings), settings)
        return self._recall(
            decision, settings, (_CALIBRATION, count), lambda: self._samples(_CALIBRATION, 0, count)
        )[: settings.L]

    def _recall(
        self, decision: Decision, settings: Settings, drawn: Hashable, draw: Callable[[], Samples]
    ) -> Array:
        assert decision.x is not None
        x = hashlib.sha256(decision.x.tobytes()).digest()
        key = (self.source.key, self._seed, self._index, drawn, settings.joint, x)
        if (scores := _recent_scores.pop(key, None)) is None:
            scores = self.all_scores(decision, draw(), settings)
        if scores.size <= _RECENT_SIZE:
            _recent_scores[key] = scores
            if len(_recent_scores) > _RECENT_COUNT:
                _recent_scores.popitem(last=False)
        return scores

    def scores(self, decision: Decision, samples: Samples) -> Array:
        """The largest of all chance rows."""
        x = decision.x
        assert x is not None
        # The samples are kept beside their scores, so that their id stays theirs.
        return self._keep(
            (x.tobytes(), id(samples.values)),
            len(samples.values),
            lambda: (self.problem.scores(x, samples.values), samples),
        )[0]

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
        """Settings that share samples or a decision share the work, within a bound on memory."""
        if key not in self._kept:
            if self._kept_numbers + numbers > _KEPT_NUMBERS:
                self._kept.clear()
                self._kept_numbers = 0
            self._kept[key] = make()
            self._kept_numbers += numbers
        return self._kept[key]
