"""A problem whose cost and scores come from the user's Python functions."""

import dataclasses
import functools
import math
import pickle
import reprlib
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cppcore.errors import InputError
from cppcore.model.expression import Array
from cppcore.model.problem import Problem

NO_FORMULAS = (
    "This needs the problem's formulas, and it is given as a Python function. Write it as a "
    "problem file or in CVXPY."
)
_ONE_RUN = "a number, or a row of numbers"
_MANY_RUNS = "a score, or a row of scores, for each of the {:,} samples along the first axis"


@dataclass(frozen=True, eq=False)
class Functions:
    score: Callable[[Any, Any], Any]
    cost: Callable[[Any], Any]
    designs: tuple[Mapping[str, Any], ...]  # if listed; the flat decision is then a place in them
    takes_seeds: bool  # `score` runs once for each sample, on a generator seeded with it
    token: str  # stands for the code in keys and comparisons


class Scored(NamedTuple):
    rows: Array  # samples × scores, as returned: NaN is still NaN
    ignores_generator: bool


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FunctionProblem(Problem):
    """Its one chance constraint holds a sample's largest score. `rows` has a column for each."""

    functions: Functions
    is_sized: bool = False  # the entries without a law have taken their shapes from data

    @classmethod
    def of(cls, plain: Problem, functions: Functions) -> "FunctionProblem":
        fields = (each.name for each in dataclasses.fields(plain) if each.init)
        return cls(functions=functions, **{name: getattr(plain, name) for name in fields})

    @property
    def has_formulas(self) -> bool:
        return False

    @property
    def text(self) -> str:
        return ""

    @functools.cached_property
    def identity(self) -> str:
        return f"{self.functions.token}{[(each.shape, each.columns) for each in self.randoms]}"

    @property
    def fingerprint(self) -> str:
        return self.identity

    def unpack(self, x: Array) -> dict[str, Any]:
        listed = self.functions.designs
        return dict(listed[int(x[0])]) if listed else super().unpack(x)

    def cost(self, x: Array, samples: Array | None = None, weights: Array | None = None) -> float:
        """The worst there is, where the user's function gives no finite number."""
        try:
            value = self.functions.cost(self._design(x))
        except Exception as error:
            raise self._raised("cost", error, x) from error
        numbers = self._numbers("cost", value, "one number")
        if numbers.size != 1:
            raise InputError(f"cost returned shape {numbers.shape}. It must return one number.")
        worst = -math.inf if self.maximize else math.inf
        return numbers.item() if np.isfinite(numbers).all() else worst

    def rows(self, x: Array, samples: Array) -> Array:
        rows = self.scored(x, samples).rows
        return np.where(np.isnan(rows), np.inf, rows)

    def scores(self, x: Array, samples: Array) -> Array:
        return self.rows(x, samples).max(axis=1)

    def scored(self, x: Array, samples: Array) -> Scored:
        if x.ndim > 1:  # a picture's grid of decisions
            raise InputError(NO_FORMULAS)
        if not self.functions.takes_seeds:
            return Scored(self._all_at_once(x, samples), False)
        if ((samples < 0) | (samples % 1 != 0)).any():
            raise InputError(
                "A simulator's samples are seeds: whole numbers from 0. For other data, name the "
                "entries in random."
            )
        runs, ignored = zip(*(self._one_run(x, int(seed)) for seed in samples[:, 0]), strict=True)
        return Scored(stacked(list(runs)), all(ignored))

    def _one_run(self, x: Array, seed: int) -> tuple[Array, bool]:
        rng = np.random.default_rng(seed)
        before = rng.bit_generator.state
        try:
            value = self.functions.score(self._design(x), rng)
        except Exception as error:
            where = f"the sample numpy.random.default_rng({seed})"
            raise self._raised("score", error, x, where) from error
        row = self._numbers("score", value, _ONE_RUN)
        if row.ndim > 1 or not row.size:
            raise InputError(f"score returned shape {row.shape}. For one run, return {_ONE_RUN}.")
        return row.reshape(1, -1), rng.bit_generator.state == before

    def _all_at_once(self, x: Array, samples: Array) -> Array:
        try:
            value = self.functions.score(self._design(x), self._entries(samples))
        except Exception as error:
            raise self._raised("score", error, x, self._culprit(x, samples, error)) from error
        wanted = _MANY_RUNS.format(len(samples))
        rows = self._numbers("score", value, wanted)
        if rows.ndim not in (1, 2) or len(rows) != len(samples) or not rows.size:
            hint = " Join rows with numpy.column_stack." * (rows.shape[-1:] == (len(samples),))
            raise InputError(f"score returned shape {rows.shape}. It must return {wanted}.{hint}")
        return rows.reshape(len(samples), -1)

    def _culprit(self, x: Array, samples: Array, error: Exception) -> str:
        """A sample on which `score` raises this error, found by halving."""

        def raises(part: Array) -> bool:
            try:
                self.functions.score(self._design(x), self._entries(part))
            except Exception as again:
                return type(again) is type(error)
            return False

        while len(samples) > 1:
            if (half := next(filter(raises, np.array_split(samples, 2)), None)) is None:
                break
            samples = half
        first = _shown({name: values[0] for name, values in self._entries(samples).items()})
        return f"the sample {first}" if len(samples) == 1 else f"the samples from {first} on"

    # The functions get copies, so that they may change their arguments.
    def _design(self, x: Array) -> dict[str, Any]:
        return {k: v.copy() if isinstance(v, np.ndarray) else v for k, v in self.unpack(x).items()}

    def _entries(self, samples: Array) -> dict[str, Array]:
        return {b.name: samples[:, b.span].reshape(-1, *b.shape).copy() for b in self.randoms}

    def _raised(self, name: str, error: Exception, x: Array, sample: str = "") -> InputError:
        own = error.__traceback__ and error.__traceback__.tb_next
        lines = "".join(traceback.format_exception(type(error), error, own)).rstrip()
        where = f"the design {_shown(self.unpack(x))}{f' and {sample}' * bool(sample)}"
        return InputError(f"{name} raised an exception for {where}.\n{lines}")

    @staticmethod
    def _numbers(name: str, value: Any, wanted: str) -> Array:
        try:
            array = np.asarray(value)
        except ValueError:
            array = np.asarray(None)
        has_flags = isinstance(value, list | tuple) and any(
            isinstance(each, bool | np.bool_) for each in value
        )
        if name == "score" and (array.dtype == bool or has_flags):
            raise InputError(
                "score returned True or False (a boolean), which does not say which one is a "
                "failure. Return by how much the limit is exceeded, such as wait - limit: at most "
                "0 is met."
            )
        if array.dtype.kind not in "iuf":
            raise InputError(f"{name} returned {reprlib.repr(value)}. It must return {wanted}.")
        return array.astype(np.float64)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self._pickled,)

    @functools.cached_property
    def _pickled(self) -> bytes:
        import cloudpickle  # it takes lambdas, and functions of a script or a notebook

        try:
            return cloudpickle.dumps(
                {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}
            )
        except Exception as error:
            raise InputError(
                f"The functions cannot be sent to another process: {error}. Open files and "
                "connections inside them, or leave out workers."
            ) from None


@functools.lru_cache(maxsize=16)
def _restore(pickled: bytes) -> FunctionProblem:
    problem = object.__new__(FunctionProblem)
    vars(problem).update(pickle.loads(pickled), _pickled=pickled)
    return problem


def stacked(parts: list[Array]) -> Array:
    if len(widths := sorted({part.shape[1] for part in parts})) > 1:
        raise InputError(
            f"score returned rows of shape ({widths[0]},) and ({widths[-1]},). Return the same "
            "number of scores for each sample, or only their largest."
        )
    return np.vstack(parts)


def _shown(values: Mapping[str, Any]) -> str:
    """In full precision, so that the call can be repeated."""
    short = reprlib.Repr()
    short.maxdict = short.maxlist = short.maxstring = short.maxother = 50
    return short.repr({k: v.tolist() if hasattr(v, "tolist") else v for k, v in values.items()})
