"""The law of a random entry: a `scipy.stats` distribution with checked keywords."""

import math
import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from cppcore import limits
from cppcore.errors import InputError
from cppcore.model.builder import describe
from cppcore.model.distributions import UNIVARIATE, check_keywords, frozen_univariate
from cppcore.model.expression import Array, Shape
from cppcore.wording import number, shorten

_LONGEST_AXIS = math.isqrt(limits.ARRAY_ENTRIES)
_ROUNDING = 2.001e-3  # of a sum of probabilities, as in six times 0.167
# SciPy wraps these laws' draws around the circle after `loc` and `scale`, but not their quantiles.
_CIRCULAR = ("vonmises", "vonmises_line", "wrapcauchy")


class Law:
    """The law of one entry of `[random]` or `[shift]`.

    `shape` is the entry's. A univariate law draws each number independently, with its keywords
    broadcast to `size`. Any other law draws `size` independent copies of its vector or matrix.
    """

    def __init__(self, name: str, keywords: Mapping[str, Array], size: Shape | None) -> None:
        check_keywords(name, keywords)
        self.name, self.keywords, self.size = name, dict(keywords), size
        self.univariate = name in UNIVARIATE
        self.discrete = isinstance(UNIVARIATE.get(name), stats.rv_discrete) or name in (
            "multinomial",
            "multivariate_hypergeom",
        )
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                self.frozen, self.shape = self._univariate() if self.univariate else self._joint()
        except InputError:
            raise
        except Exception as error:  # SciPy has no one type for a refused parameter
            raise InputError(
                f"scipy.stats.{name} refuses these parameters: {shorten(error, 160)}"
            ) from None

    def _univariate(self) -> tuple[Any, Shape]:
        given = np.broadcast_shapes(*(value.shape for value in self.keywords.values()))
        shape = given if self.size is None else self.size
        check_size(shape)
        if np.broadcast_shapes(given, shape) != shape:
            raise InputError(
                f"The parameters make {describe(given)}, but the entry is {describe(shape)}. "
                "Make the sizes agree."
            )
        arguments = self._arguments()
        if self.constant.any():
            arguments["scale"] = np.where(self.constant, 1.0, arguments["scale"])
        return frozen_univariate(self.name, arguments), shape

    def _joint(self) -> tuple[Any, Shape]:
        axes = [axis for value in self.keywords.values() for axis in value.shape]
        if max([*axes, np.max(self.keywords.get("dim", 0))]) > _LONGEST_AXIS:
            raise InputError(f"A multivariate law may have {_LONGEST_AXIS:,} dimensions.")
        if self.name == "multivariate_hypergeom" and np.sum(self.keywords["m"]) > 1e7:
            raise InputError("The population is too large. Use the multinomial law.")
        for key, value in self.keywords.items():
            is_square = value.ndim == 2 and key != "mean" and value.shape == value.T.shape
            if is_square and np.abs(value - value.T).max() > 1e-9 * np.abs(value).max():
                raise InputError(f"{key} must be a symmetric matrix. Check its entries.")
        if self.name == "multinomial":
            self.keywords["p"] = normalised(self.keywords["p"], "The probabilities p")
        singular = {"allow_singular": True} if self.name == "multivariate_normal" else {}
        frozen = getattr(stats, self.name)(**self._arguments(), **singular)
        event = np.shape(frozen.rvs(size=2, random_state=np.random.default_rng(0)))[1:]
        shape = (*(self.size or ()), *(event or (1,)))
        check_size(shape)
        return frozen, shape

    def _arguments(self) -> dict[str, Any]:
        # Counts must reach SciPy as integers.
        counts = self.discrete or self.name == "uniform_direction"
        arguments = {}
        for key, value in self.keywords.items():
            is_whole = counts and not (value % 1).any() and np.abs(value).max() < 1e15
            value = value.astype(np.int64) if is_whole else np.array(value)
            arguments[key] = value if value.shape else value.item()
        return arguments

    @property
    def constant(self) -> NDArray[np.bool_]:
        """Where a scale of 0 leaves `loc` alone. `frozen` has a scale of 1 there."""
        return np.asarray(self.keywords.get("scale", 1) == 0) & self.univariate

    def _flat(self, values: Any) -> Array:
        """Values computed from `frozen` as one flat row, with the constants put in."""
        values = np.where(self.constant, self.keywords.get("loc", 0.0), values)
        return np.broadcast_to(values, self.shape).ravel()

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        """`count` samples, one flat row each."""
        try:
            with np.errstate(all="ignore"):
                drawn = np.asarray(self._draw(rng, count), dtype=np.float64)
        except (ValueError, TypeError, ArithmeticError, RuntimeError) as error:
            raise InputError(f"Cannot draw from {self}: {shorten(error, 160)}") from None
        if not np.isfinite(drawn).all():
            raise InputError(f"{self} draws numbers that are not finite. Change its parameters.")
        return drawn.reshape(count, math.prod(self.shape))

    def _draw(self, rng: np.random.Generator, count: int) -> Any:
        if not self.univariate:
            return self.frozen.rvs(size=count * math.prod(self.size or ()), random_state=rng)
        arguments = self._arguments()
        loc, scale = 0.0, 1.0
        # SciPy casts a discrete law's draws to integers after it adds `loc`.
        if self.discrete or self.name in _CIRCULAR:
            loc, scale = arguments.pop("loc", loc), arguments.pop("scale", scale)
        drawn = self.frozen.dist.rvs(**arguments, size=(count, *self.shape), random_state=rng)
        return drawn if np.all(loc == 0) and np.all(scale == 1) else drawn * scale + loc

    def quantile(self, level: float) -> Array:
        """Each number's quantile as a flat row, for a univariate law."""
        quantile = self.frozen.ppf(level)
        if self.name == "levy_stable":
            # At alpha = 1 a scale also moves the law. SciPy's draws allow for that, but not ppf.
            alpha, beta, scale = (self.frozen.kwds.get(k, 1) for k in ("alpha", "beta", "scale"))
            quantile = quantile + np.equal(alpha, 1) * 2 * beta * scale * np.log(scale) / np.pi
        return self._flat(quantile)

    def mean(self) -> Array | None:
        """The mean of a flat row. None if it is infinite, undefined or not known."""
        return self._mean

    @cached_property
    def _mean(self) -> Array | None:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if self.univariate:
                mean = self._flat(np.where(self._has_mean(), self.frozen.mean(), np.nan))
            elif (one := self._joint_mean()) is None:
                return None
            else:
                mean = np.tile(np.ravel(one), math.prod(self.size or ()))
        return mean.astype(np.float64) if np.isfinite(mean).all() else None

    def _has_mean(self) -> Any:
        """Whether the tails decay. SciPy gives a finite mean to some laws whose tails do not."""
        if self.discrete or np.isfinite(self.frozen.support()).all():
            return True
        near, far = (p * (self.frozen.isf(p) - self.frozen.ppf(p)) for p in (1e-3, 1e-6))
        return far < near / 2

    def _joint_mean(self) -> Any:
        if self.name == "multivariate_t":
            return self.frozen.loc if self.frozen.df > 1 else None
        if self.name == "uniform_direction":
            return np.zeros(self.shape[-1])
        mean = getattr(self.frozen, "mean", None)
        return mean() if callable(mean) else mean

    def gaussian(self) -> tuple[Array, Array] | None:
        """Mean and covariance of a flat row, for a normal law of moderate dimension."""
        if math.prod(self.shape) > _LONGEST_AXIS:
            return None
        if self.name == "norm":
            mean, scale = (
                np.broadcast_to(self.keywords.get(key, default), self.shape).ravel()
                for key, default in (("loc", 0.0), ("scale", 1.0))
            )
            return mean, np.diag(scale**2)
        if self.name == "multivariate_normal":
            copies = math.prod(self.size or ())
            return np.tile(self.frozen.mean, copies), np.kron(np.eye(copies), self.frozen.cov)
        return None

    def blends_with(self, other: "Law") -> bool:
        """Whether the laws differ only in parameters that can vary continuously."""
        if self.name != other.name or self.discrete:
            return False
        defaulted = {"loc", "scale"} if self.univariate else set()
        return self.keywords.keys() | defaulted == other.keywords.keys() | defaulted and (
            self.univariate
            or all(v.shape == other.keywords[k].shape for k, v in self.keywords.items())
        )

    def towards(self, other: "Law", amount: float) -> "Law":
        """The law whose parameters lie `amount` of the way to the other's, or beyond."""
        defaults = {"loc": np.array(0.0), "scale": np.array(1.0)} if self.univariate else {}
        start, end = defaults | self.keywords, defaults | other.keywords
        blend = {key: np.asarray((1 - amount) * start[key] + amount * end[key]) for key in start}
        return Law(self.name, blend, self.shape if self.univariate else self.size)

    @property
    def signature(self) -> tuple[Any, ...]:
        return self.name, self.shape, sorted((k, v.tobytes()) for k, v in self.keywords.items())

    def __str__(self) -> str:
        parts = [f"{key} = {_brief(value)}" for key, value in self.keywords.items()]
        return f"{self.name}({', '.join(parts)})"

    def __reduce__(self) -> tuple[Any, ...]:
        return Law, (self.name, self.keywords, self.size)

    @property
    def entry(self) -> dict[str, Any]:
        """The keys and plain values that declare this law in a problem file."""
        entry = {"distribution": self.name} | {k: v.tolist() for k, v in self.keywords.items()}
        return entry | ({"size": list(self.size)} if self.size else {})


def normalised(probabilities: Array, what: str) -> Array:
    """Probabilities that add up to 1, from ones that may have been rounded."""
    total = float(probabilities.sum())
    if (probabilities < 0).any():
        raise InputError(f"{what} must not be negative.")
    if abs(total - 1) > _ROUNDING:
        raise InputError(f"{what} must add up to 1, not {number(total, 6)}.")
    return probabilities if abs(total - 1) < 1e-15 else probabilities / total


def _brief(value: Array) -> str:
    if not value.shape:
        return number(float(value))
    if value.ndim == 1 and value.size <= 4:
        return f"[{', '.join(map(number, value))}]"
    return describe(value.shape)


def check_size(shape: Shape) -> None:
    if len(shape) > 2 or math.prod(shape) > limits.RANDOM_NUMBERS:
        raise InputError(
            f"A random entry has at most two axes and {limits.RANDOM_NUMBERS:,} numbers. "
            "Make it smaller."
        )
