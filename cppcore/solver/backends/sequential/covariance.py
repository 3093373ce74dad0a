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


class Root(NamedTuple):
    """The covariance is factorᵀ factor, plus the squares of `own` on its diagonal."""

    factor: Array  # as many rows as its rank
    own: Array

    def deviation(self, values: Array) -> float:
        return float(np.linalg.norm(np.r_[self.factor @ values, self.own * values]))

    def times(self, scale: float) -> "Root":
        return Root(scale * self.factor, scale * self.own)


def covariance_root(table: Array, varies: Indices, may_shrink: bool) -> Root:
    """Of all the table's columns, of which only those in `varies` are not constant."""
    standard, sizes = _standardised(table[:, varies])
    own = np.zeros(table.shape[1])
    if len(varies) <= max(_WIDE, len(table)):
        factor = _cholesky(standard, may_shrink)
    elif may_shrink:
        factor = _principal(standard)
        own[varies] = sizes * np.sqrt((1 - np.einsum("ij,ij->j", factor, factor)).clip(0))
    else:
        factor = standard
    whole = np.zeros((len(factor), table.shape[1]))
    whole[:, varies] = factor * sizes
    return Root(whole, own)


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
    """The principal components that are larger than noise makes any (Marchenko and Pastur)."""
    count, width = standard.shape
    sizes, vectors = np.linalg.eigh(standard @ standard.T)
    return vectors[:, sizes > 1.05 * (1 + np.sqrt(width / count)) ** 2].T @ standard


def _shrink(correlations: Array, count: int) -> None:
    """Towards their mean, by the share of their scatter that is noise (Ledoit and Wolf, 2004).

    Nothing is shrunk if any correlation stands out, since a decision may rely on it as a hedge.
    """
    others = ~np.eye(len(correlations), dtype=bool)
    mean = correlations[others].mean()
    scatter, error = correlations[others] - mean, (1 - mean**2) / np.sqrt(count)
    if 0 < np.abs(scatter).max() <= _NOISE * error:
        correlations[others] -= min(1.0, error**2 / np.mean(scatter**2)) * scatter
