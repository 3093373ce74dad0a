"""The ways in which an operation's value follows the units of its arguments."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

# A unit stays within this factor of one, so that products of a few units stay finite.
_WIDEST = 1e100


class Units(NamedTuple):
    """value = origin + unit × operation((each argument − shift) / its unit)."""

    args: list[float]
    unit: float
    shift: float = 0.0
    origin: float = 0.0


def power_of_two(size: float) -> float:
    return 2.0 ** round(math.log2(size)) if _WIDEST**-2 < size < _WIDEST**2 else 1.0


def _raised(size: float, exponent: float) -> float:
    value = float(np.float64(size) ** exponent)
    return value if value < math.inf else 0.0


class Scale(ABC):
    """A size of zero is unknown."""

    @abstractmethod
    def value_size(self, sizes: list[float]) -> float: ...

    @abstractmethod
    def argument_size(self, size: float, sizes: list[float]) -> float:
        """For a value of this size, given what is known of the arguments' sizes."""

    @abstractmethod
    def units(self, args: list[float], ceiling: float, usual: Callable[[], float]) -> Units:
        """From the arguments' sizes, the most that the value may be, and the first's value."""


@dataclass(frozen=True)
class Power(Scale):
    degree: float

    def value_size(self, sizes: list[float]) -> float:
        return _raised(max(sizes), self.degree)

    def argument_size(self, size: float, sizes: list[float]) -> float:
        return _raised(size, 1 / self.degree)

    def units(self, args: list[float], ceiling: float, usual: Callable[[], float]) -> Units:
        unit = self.value_size(args)
        return Units(args, unit) if 1 / _WIDEST < unit < _WIDEST else Units([1.0], 1.0)


class Pooled(Power):
    """Homogeneous in any number of arguments, which share one unit."""

    def argument_size(self, size: float, sizes: list[float]) -> float:
        return super().argument_size(size, sizes) or max(sizes)

    def units(self, args: list[float], ceiling: float, usual: Callable[[], float]) -> Units:
        unit = power_of_two(min(max(args), _raised(ceiling, 1 / self.degree) or math.inf))
        return Units([unit] * len(args), self.value_size([unit]) or 1.0)


class Unscaled(Pooled):
    """The value grows as its arguments do, but its shape ties them to the unit one."""

    def units(self, args: list[float], ceiling: float, usual: Callable[[], float]) -> Units:
        return Units([1.0] * len(args), 1.0)


class SquareOverLinear(Scale):
    def value_size(self, sizes: list[float]) -> float:
        return sizes[0] ** 2 / sizes[1] if sizes[1] else 0.0

    def argument_size(self, size: float, sizes: list[float]) -> float:
        return 0.0

    def units(self, args: list[float], ceiling: float, usual: Callable[[], float]) -> Units:
        return Units(args, self.value_size(args) or 1.0)


class Bilinear(Scale):
    def value_size(self, sizes: list[float]) -> float:
        return sizes[0] * sizes[1]

    def argument_size(self, size: float, sizes: list[float]) -> float:
        return size / max(sizes) if any(sizes) else _raised(size, 0.5)

    def units(self, args: list[float], ceiling: float, usual: Callable[[], float]) -> Units:
        return Units(args, self.value_size(args) or 1.0)


class Unitless(Scale):
    """Argument and value are pure numbers, near one."""

    def value_size(self, sizes: list[float]) -> float:
        return 1.0

    def argument_size(self, size: float, sizes: list[float]) -> float:
        return 1.0

    def units(self, args: list[float], ceiling: float, usual: Callable[[], float]) -> Units:
        return Units([1.0], 1.0)


class Exponential(Unitless):
    """A shift of the argument is a factor of the value."""

    def units(self, args: list[float], ceiling: float, usual: Callable[[], float]) -> Units:
        shift = math.log(ceiling) if ceiling else usual()
        shift = float(np.clip(shift, -200, 200)) if abs(shift) > 3 else 0.0
        return Units([1.0], math.exp(shift), shift)


class Logarithmic(Unitless):
    """A factor of the argument is a shift of the value."""

    def argument_size(self, size: float, sizes: list[float]) -> float:
        return 0.0

    def units(self, args: list[float], ceiling: float, usual: Callable[[], float]) -> Units:
        return Units(args, 1.0, origin=math.log(args[0]))
