"""Mondrian groups: conditions on the randomness, or on a text column of the data."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cppcore.model.evaluate import Evaluator
from cppcore.model.expression import Array, Node
from cppcore.model.operations.where import COMPARISONS
from cppcore.tables.entries import as_number

Mask: TypeAlias = NDArray[np.bool_]
Labels: TypeAlias = Mapping[str, NDArray[Any]]


@dataclass(frozen=True)
class Condition:
    """A test of each sample.

    | kind | true where |
    |---|---|
    | `<`, `<=`, `>`, `>=`, `==`, `!=` | `gap` compares so with 0, entry by entry |
    | chain | all `parts` are true, entry by entry |
    | in | `column` holds one of `texts` |
    | and, or | all, or some, of the `parts` are true in every entry |
    | not | the one part is false in some entry |
    | any | the one part is true in some entry |
    """

    kind: str
    parts: tuple["Condition", ...] = ()
    gap: Node | None = None
    column: str = ""
    texts: tuple[str, ...] = ()
    by_value: bool = False  # the texts are numbers, which a cell may spell otherwise

    def walk(self) -> Iterator["Condition"]:
        yield self
        for part in self.parts:
            yield from part.walk()

    @cached_property
    def _gap(self) -> Evaluator:
        assert self.gap
        return Evaluator(self.gap)

    def entries(self, values: Array, labels: Labels) -> Mask:
        """One row of truth values for each sample."""
        if self.gap:
            gaps = self._gap(None, values)
            return COMPARISONS[self.kind](gaps.reshape(len(gaps), math.prod(self.gap.shape)), 0)
        if self.kind == "in":
            accepted = [*self.texts]
            if self.by_value:
                numbers = set(map(as_number, self.texts)) - {None}
                accepted += [e for e in np.unique(labels[self.column]) if as_number(e) in numbers]
            return np.isin(labels[self.column], accepted)[:, np.newaxis]
        parts = [part.entries(values, labels) for part in self.parts]
        if self.kind == "chain":
            return np.all(parts, axis=0)
        if self.kind == "any":
            return np.asarray(parts[0].any(axis=1, keepdims=True))
        whole = np.array([part.all(axis=1, keepdims=True) for part in parts])
        if self.kind == "not":
            return ~whole[0]
        return np.asarray(whole.all(axis=0) if self.kind == "and" else whole.any(axis=0))


@dataclass(frozen=True)
class Group:
    name: str
    text: str
    condition: Condition

    @property
    def text_columns(self) -> tuple[str, ...]:
        return tuple(sorted({each.column for each in self.condition.walk() if each.kind == "in"}))

    def members(self, values: Array, labels: Labels) -> Mask:
        """Which samples belong. `labels` holds text columns in folded case."""
        return np.asarray(self.condition.entries(values, labels).all(axis=1))
