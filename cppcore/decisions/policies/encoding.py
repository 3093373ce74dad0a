"""What is known before an entry's outcome, as a matrix of numbers."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from cppcore import limits
from cppcore.errors import InputError
from cppcore.model.expression import Array
from cppcore.model.groups import Mask
from cppcore.model.problem import Problem, RandomBlock
from cppcore.samples.inputs import Input, inputs_of
from cppcore.samples.source import Samples
from cppcore.wording import shorten

_MOST_CATEGORIES = 200  # of a column; rarer ones count as new


class Encoded(NamedTuple):
    numbers: Array  # NaN where missing
    categories: Array  # one column of zeros and ones for each
    is_missing: Mask
    is_new: Mask  # a text that the K rows did not have


@dataclass(frozen=True, eq=False)
class Encoding:
    inputs: tuple[Input, ...]
    widths: tuple[int, ...]
    levels: tuple[tuple[str, ...] | None, ...]  # of each input of text

    @classmethod
    def of(cls, problem: Problem, block: RandomBlock, samples: Samples) -> Self:
        inputs = inputs_of(problem, block)
        parts = [each.values(problem, samples) for each in inputs]
        levels = [_commonest(part) if part.dtype.kind == "U" else None for part in parts]
        widths = [part.shape[1] for part in parts]
        count = sum(width * len(own or "1") for width, own in zip(widths, levels, strict=True))
        if count > limits.FORECAST_INPUTS:
            raise InputError(
                f"'{shorten(block.name)}' would be forecast from {count:,} numbers, and the most "
                f"is {limits.FORECAST_INPUTS:,}. Use fewer lags or fewer columns."
            )
        return cls(inputs, tuple(widths), tuple(levels))

    @property
    def sources(self) -> list[Input]:
        """Of each column of `numbers`."""
        parts = zip(self.inputs, self.widths, self.levels, strict=True)
        return [each for each, width, levels in parts if levels is None for _ in range(width)]

    def __call__(self, problem: Problem, samples: Samples) -> Encoded:
        count = len(samples.values)
        numbers, categories = [np.empty((count, 0))], [np.empty((count, 0))]
        is_missing, is_new = np.zeros((2, count), dtype=bool)
        for each, width, levels in zip(self.inputs, self.widths, self.levels, strict=True):
            part = each.values(problem, samples)
            if part.shape[1] != width:
                raise InputError(
                    f"'{shorten(each.name)}' has {part.shape[1]:,} values a row here, and had "
                    f"{width:,} when the policy was made. Give rows of the same layout."
                )
            if levels is None:
                numbers.append(_as_numbers(part))
                continue
            texts = _as_texts(part)
            matches = texts[:, :, np.newaxis] == np.array(levels)
            categories.append(matches.reshape(count, -1))
            is_missing |= (texts == "").any(axis=1)
            is_new |= ~matches.any(axis=2).all(axis=1)
        joined = np.hstack(numbers)
        return Encoded(joined, np.hstack(categories), is_missing | np.isnan(joined).any(1), is_new)

    def saved(self) -> list[dict[str, Any]]:
        pairs = zip(self.widths, self.levels, strict=True)
        return [{"width": width, "levels": levels and list(levels)} for width, levels in pairs]

    @classmethod
    def restored(cls, inputs: tuple[Input, ...], saved: Sequence[dict[str, Any]]) -> Self:
        if len(saved) != len(inputs):
            raise ValueError("the forecast's inputs are not the problem's")
        levels = (each["levels"] and tuple(map(str, each["levels"])) for each in saved)
        return cls(inputs, tuple(int(each["width"]) for each in saved), tuple(levels))


def _commonest(texts: Any) -> tuple[str, ...]:
    levels, counts = np.unique(texts, return_counts=True)
    return tuple(sorted(levels[np.argsort(-counts, kind="stable")[:_MOST_CATEGORIES]].tolist()))


# A few new rows may be typed otherwise than the K rows were, as where all their codes are digits.
def _as_texts(part: Any) -> Any:
    if part.dtype.kind == "U":
        return part
    return np.where(np.isnan(part), "", np.char.mod("%.15g", part))


def _as_numbers(part: Any) -> Array:
    if part.dtype.kind != "U":
        return np.asarray(part, dtype=np.float64)
    numbers = np.full(part.shape, np.nan)
    for at, text in np.ndenumerate(part):
        with contextlib.suppress(ValueError):
            numbers[at] = float(text)
    return np.where(np.isfinite(numbers), numbers, np.nan)
