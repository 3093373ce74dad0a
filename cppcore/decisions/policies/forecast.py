"""What a row's outcome may be: a centre, plus a spread times each of the K rows' errors."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self, TypeVar, get_type_hints

import numpy as np

from cppcore.decisions.policies.custom import CustomRegression
from cppcore.decisions.policies.encoding import Encoded, Encoding
from cppcore.decisions.policies.regression import Kinds, Regression, Spread
from cppcore.errors import InputError
from cppcore.model.expression import Array
from cppcore.model.groups import Mask
from cppcore.model.problem import Problem, RandomBlock
from cppcore.samples.inputs import inputs_of, needs_fit
from cppcore.samples.source import Samples

T = TypeVar("T")

_MOST_ERRORS = 1_000
_FAR = 0.5  # beyond the K rows' range, in units of that range


class Outlook(NamedTuple):
    """Rows × the numbers of a sample. A known number is its own centre, and has no spread."""

    centres: Array
    spreads: Array
    is_missing: Mask
    is_new: Mask
    is_far: Mask

    def take(self, rows: Any) -> "Outlook":
        return Outlook(*(part[rows] for part in self))


@dataclass(frozen=True, eq=False)
class EntryForecast:
    encoding: Encoding
    regression: Regression | CustomRegression | None  # None for a user's forecast as it stands
    spread: Spread
    ends: Array  # the least and the greatest of each input on the K rows

    @classmethod
    def fit(
        cls, problem: Problem, block: RandomBlock, samples: Samples, forecaster: Any
    ) -> tuple[Self, Array, Array]:
        """With each row's centre and spread from a fit without that row."""
        encoding = Encoding.of(problem, block, samples)
        numbers, categories, *_ = encoded = encoding(problem, samples)
        is_outcome = np.array([each.role == "outcome" for each in encoding.sources], dtype=bool)
        kinds = Kinds(is_outcome, np.array([each.lag > 0 for each in encoding.sources], dtype=bool))
        outcomes, own = samples.values[:, block.span], _own_forecast(encoding, encoded)
        regression: Regression | CustomRegression | None = None
        rest, held_out = outcomes - own, np.zeros_like(outcomes)
        assert block.inputs
        if needs_fit(block) and forecaster is not None:
            regression, held_out = CustomRegression.fit(forecaster, numbers, categories, rest)
        elif needs_fit(block):
            is_whole = not block.inputs.forecast
            regression, held_out = Regression.fit(numbers, categories, kinds, rest, is_whole)
        centres = own + held_out
        spread, spreads = Spread.fit(numbers, categories, kinds, centres, outcomes - centres)
        return cls(encoding, regression, spread, _ends(numbers)), centres, spreads

    def __call__(self, problem: Problem, samples: Samples) -> Outlook:
        encoded = self.encoding(problem, samples)
        numbers = np.where(np.isnan(encoded.numbers), self.ends[0], encoded.numbers)
        centres = _own_forecast(self.encoding, encoded)
        if self.regression:
            centres = centres + self.regression(numbers, encoded.categories)
        spreads = self.spread(numbers, encoded.categories, centres)
        return Outlook(centres, spreads, *encoded[2:], _is_far(numbers, self.ends))

    def saved(self) -> dict[str, Any]:
        if isinstance(self.regression, CustomRegression):
            raise InputError(
                "A policy with your own forecaster cannot be saved, as the file holds no code. "
                "Write its forecasts into the table, each made without that row's outcome, and "
                'name those columns in [random], as in forecast = "demand_forecast".'
            )
        return {
            "inputs": self.encoding.saved(),
            "regression": self.regression and _listed(self.regression),
            "spread": _listed(self.spread),
            "ends": self.ends.tolist(),
        }

    @classmethod
    def restored(cls, problem: Problem, block: RandomBlock, saved: Mapping[str, Any]) -> Self:
        encoding = Encoding.restored(inputs_of(problem, block), saved["inputs"])
        regression = _restored(Regression, saved["regression"]) if needs_fit(block) else None
        spread, ends = _restored(Spread, saved["spread"]), finite(saved["ends"], 2, -1)
        # A trial shows whether the arrays fit together.
        count = sum(w * len(v) for w, v in zip(encoding.widths, encoding.levels, strict=True) if v)
        inputs, centre = (ends[:1], np.zeros((1, count))), np.zeros((1, block.size))
        made = [spread(*inputs, centre), regression(*inputs) if regression else centre]
        if ends.shape[1] != len(encoding.sources) or any(m.shape != centre.shape for m in made):
            raise ValueError("the forecast does not fit the problem")
        return cls(encoding, regression, spread, ends)


@dataclass(frozen=True, eq=False)
class Forecast:
    entries: Mapping[str, EntryForecast]
    errors: Array  # of some or all of the K rows, in units of their spread, with a mean of 0
    bias: Array  # their mean before that
    usual: Array  # a centre and a spread of the K rows; those of entries without inputs are fixed
    ends: Array  # the least and the greatest of each known number on the K rows

    @classmethod
    def fit(cls, problem: Problem, samples: Samples, forecaster: Any) -> tuple[Self, Outlook]:
        """With the K rows' own outlook, each from a fit without that row."""
        values, entries = samples.values, {}
        if len(values) < 3:
            raise InputError("A policy needs at least 3 optimisation samples. Raise K.")
        is_known = _known_columns(problem)
        centres = np.where(is_known, values, values.mean(axis=0))
        spreads = np.zeros_like(values) + values.std(axis=0) * ~is_known
        for block in problem.randoms:
            if block.inputs:
                fitted = EntryForecast.fit(problem, block, samples, forecaster)
                entries[block.name], centres[:, block.span], spreads[:, block.span] = fitted
        errors = (values - centres) / np.where(spreads > 0, spreads, np.inf)
        bias = errors.mean(axis=0)
        kept = np.linspace(0, len(values) - 1, min(len(values), _MOST_ERRORS)).astype(int)
        usual = np.array([np.median(centres, axis=0), np.median(spreads, axis=0)])
        made = cls(entries, (errors - bias)[kept].round(6), bias, usual, _ends(values[:, is_known]))
        flags = np.zeros((3, len(values)), dtype=bool)
        return made, Outlook(centres + spreads * bias, spreads, *flags)

    def __call__(self, problem: Problem, samples: Samples) -> Outlook:
        """It reads the known entries and the inputs, and no outcome."""
        is_known = _known_columns(problem)
        known = samples.values[:, is_known]
        centres, spreads = self.usual[:, np.newaxis].repeat(len(known), axis=1)
        centres[:, is_known] = known
        is_missing = ~np.isfinite(known).all(axis=1)
        flags = np.array([is_missing, np.zeros_like(is_missing), _is_far(known, self.ends)])
        for block in problem.randoms:
            if block.inputs:
                own = self.entries[block.name](problem, samples)
                centres[:, block.span], spreads[:, block.span] = own[:2]
                flags |= own[2:]
        return Outlook(centres + spreads * self.bias, spreads, *flags)

    def saved(self) -> dict[str, Any]:
        arrays = {key: value.tolist() for key, value in vars(self).items() if key != "entries"}
        return {"entries": {name: each.saved() for name, each in self.entries.items()}, **arrays}

    @classmethod
    def restored(cls, problem: Problem, saved: Mapping[str, Any]) -> Self:
        entries = {
            block.name: EntryForecast.restored(problem, block, saved["entries"][block.name])
            for block in problem.randoms
            if block.inputs
        }
        width, known = problem.sample_width, int(_known_columns(problem).sum())
        shapes = {"errors": (-1, width), "bias": (width,), "usual": (2, width), "ends": (2, known)}
        return cls(entries, **{key: finite(saved[key], *shape) for key, shape in shapes.items()})


def _known_columns(problem: Problem) -> Mask:
    blocks = problem.randoms
    return np.repeat([block.is_known for block in blocks], [block.size for block in blocks])


def _own_forecast(encoding: Encoding, encoded: Encoded) -> Any:
    own = [each.role == "forecast" for each in encoding.sources]
    return encoded.numbers[:, own] if any(own) else 0.0


def _ends(numbers: Array) -> Array:
    return np.array([numbers.min(axis=0), numbers.max(axis=0)])


def _is_far(numbers: Array, ends: Array) -> Mask:
    room = _FAR * (ends[1] - ends[0])
    return np.asarray(((numbers < ends[0] - room) | (numbers > ends[1] + room)).any(axis=1))


def finite(saved: Any, *shape: int) -> Array:
    """A saved array. In `shape`, −1 stands for any length."""
    array = np.array(saved, dtype=np.float64)
    fits = not shape or all(a in (b, -1) for a, b in zip(shape, array.shape, strict=True))
    if not (fits and np.isfinite(array).all()):
        raise ValueError("the policy's numbers do not fit the problem")
    return array


def _listed(model: Any) -> Any:
    if isinstance(model, np.ndarray):
        return model.tolist()
    return {name: _listed(part) for name, part in vars(model).items()}


def _restored(kind: type[T], saved: Mapping[str, Any]) -> T:
    parts = {
        name: _restored(hint, saved[name])
        if isinstance(hint, type) and dataclasses.is_dataclass(hint)
        else finite(saved[name])
        for name, hint in get_type_hints(kind).items()
    }
    return kind(**parts)
