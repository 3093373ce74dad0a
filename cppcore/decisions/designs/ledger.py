"""Every evaluation of the user's function goes through here, so that none is made twice."""

import math
from collections.abc import Callable

import numpy as np

from cppcore import progress
from cppcore.errors import InputError
from cppcore.model.expression import Array
from cppcore.model.function import FunctionProblem, Scored, stacked
from cppcore.samples.source import digest
from cppcore.workers.sharing import spread, worker_count

_RUNS_BETWEEN_CHECKS = 32  # for each worker
_PARTS = 4  # for each worker, so that runs of unequal length even out
_ALIGNED = 8  # samples; vector arithmetic may round the rest of a batch differently
_DOES_NOT_REPEAT = (
    "score does not repeat: it ignored its generator, and gave another result for the same design "
    "and seed. Draw all its random numbers from rng, its second argument."
)


class Ledger:
    """The scores of each design, on as many of a set's first samples as were needed."""

    def __init__(self, problem: FunctionProblem) -> None:
        self.problem = problem
        self.evaluations = self.undefined = 0
        self._rows: dict[tuple[bytes, str], Array] = {}
        self._names: dict[int, tuple[Array, str]] = {}  # by id, to spare a digest for each call
        self._repeats = not problem.functions.takes_seeds

    def rows(
        self,
        x: Array,
        samples: Array,
        count: float = math.inf,
        check: Callable[[int], None] = lambda more: None,
    ) -> Array:
        """At least the first `count` samples' scores. `check` may raise before each batch."""
        key, wanted = self._key(x, samples), int(min(count, len(samples)))
        is_looped = self.problem.functions.takes_seeds
        most = _RUNS_BETWEEN_CHECKS * max(worker_count(), 1) if is_looped else wanted
        while (have := len(self._rows.get(key, ()))) < wanted:
            check(wanted - have)
            more = self._evaluate(x, samples[have : min(have + most, wanted)])
            self._rows[key] = stacked([self._rows[key], more]) if have else more
        return self._rows[key]

    def resume(self, evaluations: int, undefined: int) -> None:
        """Go on from a search that another ledger kept."""
        self.evaluations, self.undefined = (
            self.evaluations + evaluations,
            self.undefined + undefined,
        )
        self._repeats = True

    def keep(self, x: Array, samples: Array, rows: Array) -> None:
        self._rows[self._key(x, samples)] = rows

    def _key(self, x: Array, samples: Array) -> tuple[bytes, str]:
        if self._names.get(id(samples), (None,))[0] is not samples:
            self._names[id(samples)] = samples, digest(samples)
        return (x + 0.0).tobytes(), self._names[id(samples)][1]

    def _evaluate(self, x: Array, samples: Array) -> Array:
        workers, count = worker_count(), len(samples)
        if self.problem.functions.takes_seeds:
            size = math.ceil(count / max(_PARTS * workers, 1))
        else:
            size = _ALIGNED * math.ceil(count / max(workers, 1) / _ALIGNED)
        parts = [samples[at : at + size] for at in range(0, count, size)]
        found = spread(_score, (self.problem, x), parts)
        rows = stacked([each.rows for each in found])
        self.evaluations += count
        if not self._repeats:
            self._check_repeats(x, samples, rows, all(each.ignores_generator for each in found))
        undefined = np.isnan(rows) | np.isposinf(rows)
        self.undefined += int(undefined.any(axis=1).sum())
        progress.report(evaluations=self.evaluations)
        return np.where(undefined, np.inf, rows)

    def _check_repeats(self, x: Array, samples: Array, rows: Array, is_suspect: bool) -> None:
        """Only scores that vary beside an untouched generator are worth a second evaluation."""
        if is_suspect and len(np.unique(rows, axis=0)) == 1:
            return
        if is_suspect:
            again = self.problem.scored(x, samples[:1]).rows
            self.evaluations += 1
            if not np.array_equal(again, rows[:1], equal_nan=True):
                raise InputError(_DOES_NOT_REPEAT)
        self._repeats = True


def _score(common: tuple[FunctionProblem, Array], samples: Array) -> Scored:
    problem, x = common
    return problem.scored(x, samples)
