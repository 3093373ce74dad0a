"""The covariance of a row's coefficients, as the factor that a cone needs."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from cppcore.model.expression import Array
from cppcore.solver.lowering.program import Indices

_LEAST_SHRUNK = 4  # coefficients
_NOISE = 5.0  # standard errors; a correlation that stands out by more is taken to be real
# With more coefficients than this, and than samples, their correlations are never formed.
_WIDE = 500
# With fewer coefficients or pools, pooling saves a cone no entries.
_LEAST_POOLED, _LEAST_POOLS = 20, 4


class Root(NamedTuple):
    """The covariance is RᵀR, plus the squares of `own` on its diagonal.

    R is `factor`, or `factor @ pools` where many coefficients are multiples of a few.
    """

    factor: Array  # as many rows as its rank
    own: Array
    pools: Array | None = None  # one entry in each column

    @property
    def dense(self) -> Array:
        return self.factor if self.pools is None else self.factor @ self.pools

    def deviation(self, values: Array) -> float:
        pooled = values if self.pools is None else self.pools @ values
        return float(np.linalg.norm(np.r_[self.factor @ pooled, self.own * values]))

    def times(self, scale: float) -> "Root":
        return Root(scale * self.factor, scale * self.own, self.pools)


def covariance_root(table: Array, varies: Indices, may_shrink: bool) -> Root:
    """Of all the table's columns, of which only those in `varies` are not constant."""
    standard, sizes = _standardised(table[:, varies])
    own = np.zeros(table.shape[1])

    def widened(rows: Array) -> Array:
        whole = np.zeros((len(rows), table.shape[1]))
        whole[:, varies] = rows * sizes
        return whole

    if (pooled := _pooled(standard)) is not None:
        leaders, signs = pooled
        return Root(_cholesky(standard[:, leaders], False), own, widened(signs))
    if len(varies) <= max(_WIDE, len(table)):
        return Root(widened(_cholesky(standard, may_shrink)), own)
    if not may_shrink:
        return Root(widened(standard), own)
    factor = _principal(standard)
    rest = 1 - np.einsum("ij,ij->j", factor, factor)
    own[varies] = sizes * np.sqrt(np.where(rest > 1e-9, rest, 0.0))
    return Root(widened(factor), own)


def _pooled(standard: Array) -> tuple[Indices, Array] | None:
    """Where most columns equal others up to sign: one of each kind, and the signs of its kind."""
    count, width = standard.shape
    if width < _LEAST_POOLED:
        return None
    # Equal columns have equal projections, and others almost never do.
    probes = np.random.default_rng(0).standard_normal((2, count)) @ standard
    signs = np.where(probes[0] < 0, -1.0, 1.0)
    _, leaders, kinds = np.unique(
        (probes * signs).round(7), axis=1, return_index=True, return_inverse=True
    )
    if not _LEAST_POOLS <= len(leaders) <= min(width / 2, count):
        return None
    pools = np.zeros((len(leaders), width))
    pools[kinds, np.arange(width)] = signs * signs[leaders][kinds]
    return leaders, pools


def _standardised(copy: Array) -> tuple[Array, Array]:
    """Centred columns of length one, so that units hide no rank; and the standard deviations."""
    copy -= copy.mean(axis=0)
    lengths = np.sqrt(np.einsum("ij,ij->j", copy, copy))
    copy /= np.where(lengths > 0, lengths, 1.0)
    return copy, lengths / np.sqrt(len(copy))


def _cholesky(standard: Array, may_shrink: bool) -> Array:
    correlations = standard.T @ standard
    if may_shrink and len(correlations) >= _LEAST_SHRUNK:
        _shrink(correlations, len(standard))
    factor, order, rank, _ = lapack.dpstrf(correlations, tol=1e-13)
    return np.triu(factor)[:rank, np.argsort(order)]


def _principal(standard: Array) -> Array:
    """The principal components that are larger than noise makes any (Marchenko and Pastur).

    Where a few components are all that there is, none is noise, and a decision may hedge each.
    """
    count, width = standard.shape
    sizes, vectors = np.linalg.eigh(standard @ standard.T)
    is_kept = sizes > 1e-11 * sizes[-1]
    if is_kept.sum() > count / 2:
        is_kept = sizes > 1.05 * (1 + np.sqrt(width / count)) ** 2
    return vectors[:, is_kept].T @ standard


def _shrink(correlations: Array, count: int) -> None:
    """Towards their mean, by the share of their scatter that is noise (Ledoit and Wolf, 2004).

    Nothing is shrunk if any correlation stands out, since a decision may rely on it as a hedge.
    """
    others = ~np.eye(len(correlations), dtype=bool)
    mean = correlations[others].mean()
    scatter, error = correlations[others] - mean, (1 - mean**2) / np.sqrt(count)
    if 0 < np.abs(scatter).max() <= _NOISE * error:
        correlations[others] -= min(1.0, error**2 / np.mean(scatter**2)) * scatter
