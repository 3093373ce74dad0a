"""The divergence of one number's deployed law q from its nominal law p."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
from scipy import integrate

from cppcore.model.expression import Array
from cppcore.model.laws import Law
from cppcore.model.listed import ListedLaw

_MOST_POINTS = 1_000_000
_UNDERFLOW = -745.0  # the logarithm of the least positive float


@np.errstate(all="ignore")
def scalar_divergence(nominal: Law, deployed: Law, kind: str) -> float | None:
    """For one copy of the laws. None where it cannot be computed reliably."""
    laws = (nominal, deployed)
    if isinstance(nominal, ListedLaw) and isinstance(deployed, ListedLaw):
        return _listed(nominal, deployed, kind) if nominal.size == deployed.size else None
    if not all(map(_is_scalar, laws)):
        return None
    p, q = nominal.frozen, deployed.frozen
    if nominal.discrete != deployed.discrete:
        return 1.0 if kind == "tv" else math.inf
    (p_low, p_high), (q_low, q_high) = p.support(), q.support()
    slack = 1e-12 * abs(float(q.ppf(0.5)))
    if kind != "tv" and (
        q_low < p_low - slack or q_high > p_high + slack or _diverges(nominal, deployed, kind)
    ):
        return math.inf
    if deployed.discrete:
        return _summed(nominal, deployed, kind)

    def term(level: float) -> Any:
        y = q.ppf(level)
        return _terms(p.logpdf(y) - q.logpdf(y), 0.0, kind)

    kinks = [level for level in q.cdf([p_low, p_high]) if 0 < level < 1] or None
    value, error = integrate.quad(term, 0, 1, points=kinks)
    return max(value, 0.0) if value > -1e-9 and error <= 1e-3 * abs(value) + 1e-7 else None


@np.errstate(all="ignore")
def mixture_kl(nominal: Law, deployed: Law, share: float) -> float | None:
    """The KL divergence of (1 − share) p + share q from p."""
    full = scalar_divergence(nominal, deployed, "kl")
    if full is None or full == math.inf or not (_is_scalar(nominal) and _is_scalar(deployed)):
        return full if full == math.inf else None

    def log_ratio(points: Any) -> Any:
        log_q_over_p = _log_density(deployed, points) - _log_density(nominal, points)
        return np.logaddexp(math.log1p(-share), math.log(share) + log_q_over_p)

    def mean_under(law: Law) -> float:
        frozen = law.frozen
        if not law.discrete:
            kinks = [u for u in frozen.cdf(deployed.frozen.support()) if 0 < u < 1] or None
            return float(integrate.quad(lambda u: log_ratio(frozen.ppf(u)), 0, 1, points=kinks)[0])
        low, high = frozen.ppf([1e-10, 1 - 1e-10])
        if isinstance(law, ListedLaw) or high - low < _MOST_POINTS:
            points = frozen.dist.xk if isinstance(law, ListedLaw) else np.arange(low, high + 0.5)
            return float(np.exp(_log_density(law, points)) @ log_ratio(points))
        return math.nan

    value = (1 - share) * mean_under(nominal) + share * mean_under(deployed)
    return max(value, 0.0) if math.isfinite(value) else None


def _is_scalar(law: Law) -> bool:
    same_for_all = isinstance(law, ListedLaw) or not any(v.shape for v in law.keywords.values())
    return law.univariate and same_for_all and not law.constant.any()


def _terms(log_p: Any, log_q: Any, kind: str) -> Any:
    """What each point adds to the divergence."""
    if kind == "tv":
        return np.maximum(0, np.exp(log_q) - np.exp(log_p))
    if kind == "kl":
        return np.exp(log_q) * (log_q - log_p)
    return np.exp(2 * log_q - log_p) - np.exp(log_q)


def _log_density(law: Law, points: Array) -> Array:
    if not law.discrete:
        return np.asarray(law.frozen.logpdf(points))
    if isinstance(law, ListedLaw):
        masses = dict(zip(law.frozen.dist.xk.tolist(), law.frozen.dist.pk.tolist(), strict=True))
        return np.log([masses.get(point, 0.0) for point in points.tolist()])
    # Adding a fractional `loc` and taking it away again need not give a whole number.
    keywords = dict(law.frozen.kwds)
    counts = points - keywords.pop("loc", 0)
    counts = np.where(np.abs(counts - counts.round()) < 1e-6, counts.round(), counts)
    return np.asarray(law.frozen.dist.logpmf(counts, **keywords))


def _listed(nominal: ListedLaw, deployed: ListedLaw, kind: str) -> float:
    masses: dict[tuple[float, ...], Array] = defaultdict(lambda: np.zeros(2))
    for side, law in enumerate((nominal, deployed)):
        for value, probability in zip(law.values.tolist(), law.probabilities, strict=True):
            masses[tuple(value)][side] += probability
    log_p, log_q = np.log([pair for pair in masses.values() if pair[1]]).T
    return max(float(_terms(log_p, log_q, kind).sum()), 0.0)


def _summed(nominal: Law, deployed: Law, kind: str) -> float | None:
    """The sum over q's values, on a range that widens until its ends add nothing."""
    q = deployed.frozen
    (least, most), middle, reach = q.support(), float(q.ppf(0.5)), 64
    while reach < _MOST_POINTS:
        points = middle + np.arange(-reach, reach + 1.0)
        points = q.dist.xk if isinstance(deployed, ListedLaw) else points
        log_q = _log_density(deployed, points)
        possible = log_q > -np.inf
        terms = _terms(_log_density(nominal, points[possible]), log_q[possible], kind)
        value = min(float(terms.sum()), 1.0 if kind == "tv" else math.inf)
        is_whole = points[0] <= least and points[-1] >= most
        outer = np.abs(terms[np.abs(points[possible] - middle) > reach / 2]).sum()
        if is_whole or (np.exp(log_q).sum() > 1 - 1e-7 and outer <= 1e-7 * abs(value) + 1e-12):
            return max(value, 0.0)
        reach *= 4
    return None


def _diverges(nominal: Law, deployed: Law, kind: str) -> bool:
    """Whether a tail makes the divergence infinite, often far beyond any sample or quadrature.

    An integral of g diverges at an end if distance × g does not fall on the way there.
    """
    q = deployed.frozen
    middle = float(q.ppf(0.5))
    width = max(float(q.ppf(0.75) - q.ppf(0.25)), float(deployed.discrete))
    for end, side in zip(q.support(), (-1, 1), strict=True):
        if np.isinf(end):
            # Beyond 2⁴⁰ the logarithms of discrete masses lose their digits.
            steps = np.arange(1, 41) if deployed.discrete else np.geomspace(1, 900, 60)
            distances = np.floor(width * 2.0**steps) if deployed.discrete else width * 2.0**steps
            points = middle + side * distances
        elif deployed.discrete:
            continue
        else:
            distances = abs(end - middle) / 2.0 ** np.arange(1, 31)
            points = end - side * distances
        log_p, log_q = (_log_density(law, points) for law in (nominal, deployed))
        if _does_not_fall(np.log(distances), log_p, log_q, kind):
            return True
        if kind == "chi2" and np.isinf(end) and _outpaces(np.log(distances), log_p, log_q):
            return True
    return False


def _outpaces(log_distance: Array, log_p: Array, log_q: Array) -> bool:
    """Whether, where q underflows, log p falls at a higher power of the distance than log q."""
    last = np.flatnonzero(np.isfinite(log_p + log_q))[-3:]
    if len(last) < 3 or log_q[-1] > -np.inf or not _UNDERFLOW < log_q[last[-1]] < -20:
        return False
    paces = np.log(np.diff(log_p[last]) / np.diff(log_q[last]))
    return bool(paces[1] - paces[0] > 0.5 * np.diff(log_distance[last]).mean())


def _does_not_fall(log_distance: Array, log_p: Array, log_q: Array, kind: str) -> bool:
    if kind == "chi2" and (2 * log_q[log_p == -np.inf] - _UNDERFLOW > 100).any():
        return True  # p has underflowed where q is far from it
    growth = log_q - log_p if kind == "chi2" else np.log(log_q - log_p)
    logs = log_distance + log_q + growth
    # Points where rounding in the large logarithms could hide the slope are left out.
    noise = 1e-13 * (np.abs(log_q) + (np.abs(log_p) if kind == "chi2" else 0))
    logs = logs[np.isfinite(logs) & (noise < 1e-3 * np.maximum(np.abs(logs), 1))]
    return len(logs) > 3 and bool((np.diff(logs[-3:]) > -1e-4).all()) and logs[-1] > -300
