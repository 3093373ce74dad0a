"""The true divergence of the deployment law from the sampled one, where it can be computed."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, stats

from cppcore.model.evaluate import apply
from cppcore.model.expression import Array, Node, in_order
from cppcore.model.laws import Law
from cppcore.model.problem import RandomBlock
from cppcore.samples.scalar_divergence import mixture_kl, scalar_divergence
from cppcore.samples.source import Source

_MOST_NUMBERS = 4_000_000


class Divergence(NamedTuple):
    whole: float  # over every random number
    seen: float  # over what the constraint sees of them: never larger, and enough for ε


def true_divergences(
    source: Source, kind: str, shifts: tuple[float, ...]
) -> list[Divergence | None]:
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return [_true_divergence(source, kind, shift) for shift in shifts]


def _true_divergence(source: Source, kind: str, shift: float) -> Divergence | None:
    if shift == 0 or not source.problem.has_shift:
        return Divergence(0.0, 0.0)
    shifted = [block for block in source.problem.randoms if block.shifted_law]
    if len(shifted) == 1 and source.deployment_law(shifted[0], shift) is None:
        return _of_mixture(source, shifted[0], kind, shift)
    pairs = []
    for block in source.problem.randoms:
        nominal, deployed = (source.deployment_law(block, amount) for amount in (0, shift))
        if nominal and deployed:
            pairs.append((nominal, deployed))
        elif block.shifted_law:
            return None
    is_complete = len(pairs) == len(source.problem.randoms)
    if is_complete and (normals := _normals(pairs)):
        whole = _normal_divergence(*normals, kind)
        view = _view(source.problem.chance, source.problem.sample_width)
        if view is None:
            return Divergence(whole, whole)
        first, second = ((view @ mean, view @ cov @ view.T) for mean, cov in normals)
        return Divergence(whole, min(whole, _normal_divergence(first, second, kind)))
    changed = [(p, q) for p, q in pairs if p.signature != q.signature]
    value = _combined([_one_entry(p, q, kind) for p, q in changed], kind)
    return None if value is None else Divergence(value, value)


def _of_mixture(source: Source, block: RandomBlock, kind: str, share: float) -> Divergence | None:
    """The one shifted entry follows its new law in this share of the samples."""
    if kind != "kl":
        # The mixture's density differs from the nominal one by `share` times the full difference.
        full = _true_divergence(source, kind, 1)
        factor = share if kind == "tv" else share**2
        return full and Divergence(factor * full.whole, factor * full.seen)
    if block.name in source.read or not (block.law and block.shifted_law) or block.size > 1:
        return None
    value = mixture_kl(block.law, block.shifted_law, share)
    return None if value is None else Divergence(value, value)


def _normals(pairs: list[tuple[Law, Law]]) -> tuple[Any, Any] | None:
    if sum(math.prod(law.shape) for law, _ in pairs) ** 2 > _MOST_NUMBERS / 4:
        return None
    sides = []
    for laws in zip(*pairs, strict=True):
        moments = [each for law in laws if (each := law.gaussian())]
        if len(moments) < len(laws):
            return None
        means, covariances = zip(*moments, strict=True)
        sides.append((np.concatenate(means), linalg.block_diag(*covariances)))
    return sides[0], sides[1]


def _view(chance: Node, width: int) -> Array | None:
    """A matrix G such that the constraint depends on a sample y through G y alone."""
    order = in_order([chance])
    if width * sum(each.size for each in order) > 5 * _MOST_NUMBERS:
        return None
    slopes: dict[Node, Array] = {}  # of the nodes that are a(x) + G y, along a leading axis of y
    seen = []
    for each in order:
        if each.has_random and not each.args:
            slopes[each] = np.eye(width, each.size, -each.data).reshape(width, *each.shape)
        elif (args := _slope_arguments(each, slopes)) is not None:
            slopes[each] = apply(each, args)
        else:
            seen += [slopes[arg] for arg in each.args if arg in slopes]
    seen += [slopes[chance]] if chance in slopes else []
    return np.hstack([slope.reshape(width, -1) for slope in seen]).T if len(seen) < 1000 else None


def _slope_arguments(each: Node, slopes: dict[Node, Array]) -> list[Array] | None:
    if not each.has_random or any(a.has_random and a not in slopes for a in each.args):
        return None
    if each.is_linear:
        return [slopes.get(arg, np.zeros((1, *arg.shape))) for arg in each.args]
    fixed = [arg for arg in each.args if arg not in slopes]
    if each.is_linear_in(tuple(arg in slopes for arg in each.args)) and not any(
        arg.has_decision or arg.has_expectation for arg in fixed
    ):
        return [slopes[arg] if arg in slopes else arg.data[np.newaxis] for arg in each.args]
    return None


def _normal_divergence(nominal: Any, deployed: Any, kind: str) -> float:
    (mean, cov), (new_mean, new_cov) = nominal, deployed
    units = np.sqrt(np.diag(cov) + np.diag(new_cov))
    units[units == 0] = 1
    cov, new_cov, step = (
        cov / np.outer(units, units),
        new_cov / np.outer(units, units),
        (new_mean - mean) / units,
    )
    spreads, axes = np.linalg.eigh(cov)
    live = spreads > 1e-10
    whiten, dead = (axes[:, live] / np.sqrt(spreads[live])).T, axes[:, ~live].T
    # In these coordinates the nominal law is standard, and the deployed one has independent parts.
    variances, turn = np.linalg.eigh(whiten @ new_cov @ whiten.T)
    means = turn.T @ whiten @ step
    strays = max(np.abs(dead @ step).max(initial=0), np.abs(dead @ new_cov).max(initial=0)) > 1e-7
    if strays or (variances < 1e-12).any():
        return 1.0 if kind == "tv" else math.inf
    if kind == "kl":
        return float(np.sum(variances + means**2 - 1 - np.log(variances)) / 2)
    if kind == "chi2":
        if (variances >= 2).any():
            return math.inf
        logs = means**2 / (2 - variances) - np.log(variances * (2 - variances)) / 2
        return float(np.expm1(logs.sum()))
    return _normal_total_variation(means, variances)


def _normal_total_variation(means: Array, variances: Array) -> float:
    if np.allclose(variances, 1, atol=1e-9):
        return float(2 * stats.norm.cdf(np.linalg.norm(means) / 2) - 1)
    # No closed form in general: E[(1 − q/p)₊] over quasi-random points, to about three digits.
    power = min(16, int(math.log2(_MOST_NUMBERS / len(means))))
    points = stats.norm.ppf(stats.qmc.Sobol(len(means), rng=0).random_base2(power).clip(1e-12))
    log_ratio = (points**2 - (points - means) ** 2 / variances - np.log(variances)).sum(axis=1) / 2
    return float(np.maximum(0, -np.expm1(log_ratio)).mean())


def _combined(parts: list[float | None], kind: str) -> float | None:
    """The divergence of independent parts together."""
    known = [part for part in parts if part is not None]
    if (largest := 1.0 if kind == "tv" else math.inf) in known:
        return largest
    if len(known) < len(parts) or (kind == "tv" and len(known) > 1):
        return None
    return float(np.prod(np.add(known, 1)) - 1) if kind == "chi2" else float(sum(known))


def _one_entry(nominal: Law, deployed: Law, kind: str) -> float | None:
    if normals := _normals([(nominal, deployed)]):
        return _normal_divergence(*normals, kind)
    value = scalar_divergence(nominal, deployed, kind)
    copies = math.prod((nominal.size or ()) if nominal.name == "listed" else nominal.shape)
    return _combined([value] * copies, kind)
