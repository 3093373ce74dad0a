"""The covariance of a row's coefficients, as the factor that a cone needs."""

import numpy as np
from scipy.linalg import lapack

from cppcore.model.expression import Array
from cppcore.solver.lowering.program import Indices

_LEAST_SHRUNK = 4  # coefficients
_NOISE = 5.0  # standard errors; a correlation that stands out by more is taken to be real


def covariance_root(table: Array, columns: Indices, may_shrink: bool) -> Array:
    """R with RᵀR the covariance of these columns, and as many rows as its rank."""
    correlations, sizes = _correlations(table[:, columns])
    if may_shrink and len(columns) >= _LEAST_SHRUNK:
        _shrink(correlations, len(table))
    factor, order, rank, _ = lapack.dpstrf(correlations, tol=1e-13)
    return np.triu(factor)[:rank, np.argsort(order)] * sizes


def _correlations(copy: Array) -> tuple[Array, Array]:
    """With the standard deviations. Unlike covariances, they have a rank that units do not hide."""
    copy -= copy.mean(axis=0)
    sizes = np.sqrt(np.einsum("ij,ij->j", copy, copy) / len(copy))
    copy /= np.where(sizes > 0, sizes, 1.0)
    return copy.T @ copy / len(copy), sizes


def _shrink(correlations: Array, count: int) -> None:
    """Towards their mean, by the share of their scatter that is noise (Ledoit and Wolf, 2004).

    Nothing is shrunk if any correlation stands out, since a decision may rely on it as a hedge.
    """
    others = ~np.eye(len(correlations), dtype=bool)
    mean = correlations[others].mean()
    scatter, error = correlations[others] - mean, (1 - mean**2) / np.sqrt(count)
    if 0 < np.abs(scatter).max() <= _NOISE * error:
        correlations[others] -= min(1.0, error**2 / np.mean(scatter**2)) * scatter
