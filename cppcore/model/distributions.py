"""The `scipy.stats` distributions that a problem may name, and the keywords that each takes."""

from collections.abc import Collection
from typing import Any

import numpy as np
from scipy import special, stats

from cppcore.errors import InputError
from cppcore.wording import shorten, suggest

UNIVARIATE = {
    name: family
    for name, family in vars(stats).items()
    # poisson_binom's one parameter is a vector, which does not broadcast like the others'.
    if isinstance(family, stats.rv_continuous | stats.rv_discrete) and name != "poisson_binom"
}
# name: (required keywords, optional keywords)
MULTIVARIATE = {
    "multivariate_normal": ("", "mean cov"),
    "multivariate_t": ("", "loc shape df"),
    "dirichlet": ("alpha", ""),
    "multinomial": ("n p", ""),
    "multivariate_hypergeom": ("m n", ""),
    "matrix_normal": ("mean", "rowcov colcov"),
    "uniform_direction": ("dim", ""),
    "vonmises_fisher": ("mu", "kappa"),
    "wishart": ("df scale", ""),
    "invwishart": ("df scale", ""),
}
# NumPy cuts these laws off at the largest 64-bit integer, without an error.
_UNBOUNDED_COUNTS = ("zipf", "yulesimon", "geom", "planck")
_EVERYDAY_NAMES = {
    "normal": "norm",
    "gaussian": "norm",
    "exponential": "expon",
    "binomial": "binom",
}


class _Zipf(type(stats.zipf)):  # type: ignore[misc]
    """SciPy sums this law's tail term by term, which takes gigabytes for a far quantile."""

    def _sf(self, k: Any, a: Any) -> Any:
        return special.zeta(a, np.floor(k) + 1) / special.zeta(a)

    def _cdf(self, k: Any, a: Any) -> Any:
        return 1 - self._sf(k, a)


_ZIPF = _Zipf(a=1, name="zipf")


def frozen_univariate(name: str, arguments: dict[str, Any]) -> Any:
    """The frozen distribution, with a support and quantiles that describe its draws."""
    # vonmises has the whole line as its support, and a density that repeats along it.
    family = {"vonmises": stats.vonmises_line, "zipf": _ZIPF}.get(name, UNIVARIATE[name])
    frozen = family(**arguments)
    if name == "levy_stable":  # a program may have changed SciPy's default
        frozen.parameterization = "S1"
    if np.isnan(frozen.support()).any():
        raise InputError(
            f"These parameters are outside the range of scipy.stats.{name}. "
            "A scale must be positive, or 0 for a constant, and a probability between 0 and 1."
        )
    if name in _UNBOUNDED_COUNTS and np.max(frozen.sf(2.0**63)) > 1e-3:
        raise InputError(
            f"With these parameters {name} takes values above 9e18, which cannot be drawn. "
            "Use a lighter tail, or a continuous law such as pareto or expon."
        )
    return frozen


def keywords_of(name: str) -> tuple[list[str], list[str]]:
    """The required and the optional keywords. A univariate law takes them in this order."""
    if name in UNIVARIATE:
        family = UNIVARIATE[name]
        optional = ["loc", "scale"] if isinstance(family, stats.rv_continuous) else ["loc"]
        return (family.shapes or "").replace(",", " ").split(), optional
    if name in MULTIVARIATE:
        required, optional = (words.split() for words in MULTIVARIATE[name])
        return required, optional
    nearest = _EVERYDAY_NAMES.get(name.casefold(), name)
    hint = suggest(nearest, [*UNIVARIATE, *MULTIVARIATE], "Use a scipy.stats name")
    raise InputError(f"Unknown distribution '{shorten(name)}'. {hint}")


def check_keywords(name: str, keywords: Collection[str]) -> None:
    required, optional = keywords_of(name)
    for key in keywords:
        if key not in required + optional:
            hint = suggest(key, [*required, *optional, "size", "columns"], "It takes")
            raise InputError(f"{name} has no keyword '{shorten(key)}'. {hint}")
    for key in required:
        if key not in keywords:
            raise InputError(f"{name} needs the keyword '{key}'. Add it, as in {key} = 2.")
