"""Laws that first pick a component: a mixture, a histogram, and a kernel density estimate."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from cppcore.errors import InputError
from cppcore.model.expression import Array, Shape
from cppcore.model.laws import Law, check_size, normalised


class _Picked(Law):
    """`size` asks for independent copies. With no SciPy law behind it, it is not `univariate`."""

    univariate = discrete = False

    def _settle(
        self, count: int, probabilities: Array | None, one: Shape, size: Shape | None
    ) -> None:
        given = np.full(count, 1 / count) if probabilities is None else probabilities
        if given.shape != (count,):
            raise InputError(f"Give one probability for each part of the {self.name}: {count:,}.")
        self.keywords["probabilities"] = self._chances = normalised(given, "The probabilities")
        self.size, self.shape = size, (*(size or ()), *one)
        check_size(self.shape)

    def _picks(self, rng: np.random.Generator, count: int) -> Any:
        return rng.choice(len(self._chances), count * math.prod(self.size or ()), p=self._chances)

    def blends_with(self, other: Law) -> bool:
        return False

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (*self.keywords.values(), self.size)


class Histogram(_Picked):
    """Uniform within each bin."""

    name = "histogram"

    def __init__(self, edges: Array, probabilities: Array | None, size: Shape | None) -> None:
        if edges.ndim != 1 or len(edges) < 2 or (np.diff(edges) <= 0).any():
            raise InputError("edges is a rising list of two or more numbers, as in [0, 10, 50].")
        self.keywords = {"edges": edges}
        self._settle(len(edges) - 1, probabilities, (), size)

    def _draw(self, rng: np.random.Generator, count: int) -> Array:
        edges, picks = self.keywords["edges"], self._picks(rng, count)
        return np.asarray(rng.uniform(edges[picks], edges[picks + 1]))

    def mean(self) -> Array:
        edges = self.keywords["edges"]
        return np.full(math.prod(self.shape), self._chances @ (edges[:-1] + edges[1:]) / 2)


class KernelDensity(_Picked):
    """One of `values`, which are numbers or rows, plus normal noise of covariance `cov`."""

    name = "gaussian_kde"

    def __init__(
        self, values: Array, cov: Array, probabilities: Array | None, size: Shape | None
    ) -> None:
        if not values.ndim:
            raise InputError("values is a list of numbers or of rows, as in [80, 100, 150].")
        self.keywords, self._rows = {"values": values, "cov": cov}, values.reshape(len(values), -1)
        self._noise = Law("multivariate_normal", {"mean": 0 * self._rows[0], "cov": cov}, None)
        self._settle(len(values), probabilities, values.shape[1:], size)

    def _draw(self, rng: np.random.Generator, count: int) -> Array:
        centres = self._rows[self._picks(rng, count)]
        return np.asarray(centres + self._noise.draw(rng, len(centres)))

    def mean(self) -> Array:
        return np.tile(self._chances @ self._rows, math.prod(self.size or ()))


class Mixture(_Picked):
    """Each number comes from one of the univariate `components`, which it picks for itself."""

    name = "mixture"

    def __init__(self, components: Sequence[Law], probabilities: Array | None) -> None:
        if (
            not all(each.univariate for each in components)
            or len({c.shape for c in components}) != 1
        ):
            raise InputError("components is a list of univariate laws, all of one size.")
        self.keywords, self._components = {}, tuple(components)
        self._settle(len(components), probabilities, (), components[0].shape or None)

    def _draw(self, rng: np.random.Generator, count: int) -> Array:
        picks = self._picks(rng, count).reshape(count, math.prod(self.shape))
        drawn = np.empty(picks.shape)
        for at, component in enumerate(self._components):
            drawn[picks == at] = component.draw(rng, count)[picks == at]
        return drawn

    def mean(self) -> Array | None:
        means = [each.mean() for each in self._components]
        return None if any(each is None for each in means) else self._chances @ np.array(means)

    @property
    def signature(self) -> tuple[Any, ...]:
        return *super().signature, [each.signature for each in self._components]

    @property
    def entry(self) -> dict[str, Any]:
        return super().entry | {"components": [each.entry for each in self._components]}

    def __reduce__(self) -> tuple[Any, ...]:
        return Mixture, (self._components, self._chances)
