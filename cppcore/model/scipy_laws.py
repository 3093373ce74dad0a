"""A `scipy.stats` distribution as a law."""

import itertools
import math
from typing import Any

import numpy as np
from scipy import stats

from cppcore.errors import InputError
from cppcore.model.builder import describe
from cppcore.model.distributions import MULTIVARIATE, UNIVARIATE, keywords_of
from cppcore.model.expression import Array, Shape
from cppcore.model.laws import Law
from cppcore.model.listed import ListedLaw
from cppcore.model.mixtures import Histogram, KernelDensity, Mixture
from cppcore.wording import shorten

_MOST_LISTED = 4096


def law_from_scipy(frozen: Any, shape: Shape) -> Law:
    """The law of an entry of this shape. Independent copies fill the axes that `frozen` lacks."""
    family = getattr(frozen, "dist", frozen)
    name = type(frozen).__name__.removesuffix("_frozen")
    if hasattr(family, "xk") and hasattr(family, "pk"):
        loc = _univariate_keywords(frozen, ["loc"]).get("loc", 0.0)
        return _listed(_numbers(family.xk), _numbers(family.pk), _numbers(loc), shape)
    if isinstance(family, stats.rv_histogram):
        return _histogram(family, _univariate_keywords(frozen, ["loc", "scale"]), shape)
    if isinstance(frozen, stats.Mixture):
        parts = [law_from_scipy(each, shape) for each in frozen.components]
        return Mixture(parts, _numbers(frozen.weights))
    if isinstance(frozen, stats.gaussian_kde):
        return _kernel_density(frozen, shape)
    if hasattr(frozen, "icdf") and (law := _from_random_variable(frozen, shape)):
        return law
    known = UNIVARIATE.get(str(getattr(family, "name", "")))
    if known is not None and type(family) is type(known):
        required, optional = keywords_of(family.name)
        keywords = _univariate_keywords(frozen, required + optional)
        is_s0 = getattr(family, "parameterization", "") == "S0"
        return Law(family.name, _in_s1(keywords) if is_s0 else keywords, shape)
    if name not in MULTIVARIATE:
        raise InputError(
            f"{shorten(type(family).__name__)} is not a law that cppcore can draw from. Give a "
            "frozen scipy.stats distribution, such as norm(0, 1), or give None and pass samples "
            "as data."
        )
    keys = [key for keys in keywords_of(name) for key in keys]
    keywords = {key: _numbers(getattr(frozen, key)) for key in keys}
    if name == "multivariate_t" and np.isinf(keywords["df"]):
        name, keywords = "multivariate_normal", {"mean": keywords["loc"], "cov": keywords["shape"]}
    one = Law(name, keywords, None)
    return one if one.shape == shape else Law(name, keywords, _copies(one.shape, shape))


def _copies(one: Shape, shape: Shape) -> Shape | None:
    """The axes along which independent copies of one draw fill the shape."""
    if shape[len(shape) - len(one) :] != one:
        raise InputError(
            f"The distribution gives {describe(one)}, but the entry is {describe(shape)}. "
            "Make the sizes agree."
        )
    return shape[: len(shape) - len(one)] or None


def _listed(values: Array, probabilities: Array, loc: Array, shape: Shape) -> Law:
    if not loc.shape:
        return ListedLaw(values + loc, probabilities, shape or None)
    constants = [Law("norm", {"loc": each + loc, "scale": np.array(0.0)}, shape) for each in values]
    if len(shape) != 1 or len(values) ** shape[0] > _MOST_LISTED:
        return Mixture(constants, probabilities)
    picks = np.array(list(itertools.product(range(len(values)), repeat=shape[0])))
    return ListedLaw(values[picks] + loc, probabilities[picks].prod(axis=1))


def _histogram(family: Any, keywords: dict[str, Array], shape: Shape) -> Law:
    if any(each.shape for each in keywords.values()):
        raise InputError("rv_histogram takes one loc and one scale. Put others into the model.")
    bins = _numbers(family._hbins)
    edges = bins * keywords.get("scale", 1.0) + keywords.get("loc", 0.0)
    return Histogram(edges, np.diff(family.cdf(bins)).clip(0), shape or None)


def _kernel_density(kde: Any, shape: Shape) -> Law:
    values, cov = _numbers(kde.dataset).T, _numbers(kde.covariance)
    if kde.d == 1:
        values, cov = values[:, 0], cov.reshape(())
    return KernelDensity(values, cov, _numbers(kde.weights), _copies(values.shape[1:], shape))


def _in_s1(keywords: dict[str, Array]) -> dict[str, Array]:
    """A stable law's keywords, from the parameterization S0 to S1. Only `loc` differs."""
    alpha, scale = keywords["alpha"], keywords.get("scale", 1.0)
    skew = np.where(alpha == 1, 2 / math.pi * np.log(scale), np.tan(math.pi * alpha / 2))
    return keywords | {"loc": _numbers(keywords.get("loc", 0.0) - keywords["beta"] * scale * skew)}


def _from_random_variable(given: Any, shape: Shape) -> Law | None:
    """One of SciPy's random variables, such as `Normal`, as the classic law that equals it."""
    try:
        name, keywords = _classic(given)
    except (AttributeError, LookupError, InputError):
        return None
    law = Law(name, {key: _numbers(value) for key, value in keywords.items()}, shape)
    # The translation reads SciPy's private fields, so it counts only if the laws do agree.
    levels = (0.1234, 0.5678, 0.9012)
    is_same = all(np.allclose(law.frozen.ppf(p), given.icdf(p), rtol=1e-6) for p in levels)
    return law if is_same else None


def _classic(given: Any) -> tuple[str, dict[str, Any]]:
    match type(given).__name__:
        case "Normal" | "StandardNormal":
            return "norm", {"loc": given.mu, "scale": given.sigma}
        case "Uniform":
            return "uniform", {"loc": given.a, "scale": given.b - given.a}
        case "Logistic":
            return "logistic", {}
        case "Binomial":
            return "binom", {"n": given.n, "p": given.p}
        case "CustomDistribution":  # from make_distribution
            owners = (getattr(given, f"_{kind}_formula").__self__ for kind in ("pdf", "pmf"))
            name = next((each.name for each in owners if each is not given), "")
            return name, {key: getattr(given, key) for key in keywords_of(name)[0]}
    name, keywords = _classic(given._dist)
    loc, scale = keywords.get("loc", 0.0), keywords.get("scale", 1.0)
    match type(given).__name__, name:
        case "ShiftedScaledDistribution", _:
            loc, scale = given.loc + given.scale * loc, given.scale * scale
            loc = loc + np.minimum(scale, 0) * (name == "uniform")
            return name, keywords | {"loc": loc, "scale": np.abs(scale)}
        case "TruncatedDistribution", "norm":
            ends = {"a": (given.lb - loc) / scale, "b": (given.ub - loc) / scale}
            return "truncnorm", keywords | ends
        case "MonotonicTransformedDistribution", "norm":
            return "lognorm", {"s": scale, "scale": np.exp(loc)}
    raise LookupError(name)


def _univariate_keywords(frozen: Any, order: list[str]) -> dict[str, Array]:
    given = dict(zip(order, getattr(frozen, "args", ()), strict=False))
    return {key: _numbers(value) for key, value in (given | getattr(frozen, "kwds", {})).items()}


def _numbers(value: Any) -> Array:
    return np.array(value, dtype=np.float64)
