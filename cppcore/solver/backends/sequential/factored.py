"""Linear chance rows kept as coefficients times features, and never multiplied out all at once.

A grid's 900 rows of 140 coefficients are 126,000 numbers a sample, but its features are 300.
"""

import numpy as np
from scipy import sparse

from cppcore.model.expression import Array
from cppcore.solver.lowering.template import Template
from cppcore.solver.presolve.scaling import Frame

# Above this share of nonzeros, a dense product is quicker.
_DENSE = 0.05


class FactoredRows:
    """The template's conditions in the frame's units. None of them may hold a random atom."""

    def __init__(self, template: Template, features: Array, frame: Frame) -> None:
        forms, self._features = template.program.conditions, features
        self.count = features.shape[1]
        self._units = np.r_[1.0, frame.unit, [each.unit for each in frame.atom_units]]
        self._origin = np.r_[0.0, frame.centre, [each.origin for each in frame.atom_units]]
        self._starts = np.cumsum([0, *(len(form.columns) for form in forms)])
        self._columns = np.concatenate([form.columns for form in forms])
        # Each coefficient is a row of the template's weights, or a multiple of the feature one.
        total = template.factored.shape[0]
        places, factors = np.full(len(self._columns), total), np.ones(len(self._columns))
        for form, start, stop in zip(forms, self._starts, self._starts[1:], strict=False):
            if form.values.ndim == 1:
                factors[start:stop] = form.values
            else:
                places[start:stop] = np.arange(*template.slot(form).indices(total))
        factors /= np.repeat(frame.condition_units, np.diff(self._starts))
        one = sparse.csr_array(([1.0], ([0], [0])), shape=(1, len(features)))
        weights = sparse.vstack([template.factored, one], format="csr")[places]
        self._weights = sparse.csr_array(sparse.diags_array(factors) @ weights)

    def values(self, shared: Array) -> Array:
        """Samples by conditions, given the scaled value of every column."""
        real = (self._origin + self._units * shared)[self._columns]
        shape = len(self._starts) - 1, len(real)
        sums = sparse.csr_array((real, np.arange(len(real)), self._starts), shape) @ self._weights
        is_dense = sums.nnz > _DENSE * sums.shape[0] * sums.shape[1]
        return ((sums.toarray() if is_dense else sums) @ self._features).T

    def table(self, index: int) -> Array:
        """One condition's coefficients, as samples by columns."""
        own = slice(*self._starts[index : index + 2])
        table, columns = (self._weights[own] @ self._features).T, self._columns[own]
        table[:, 0] += table @ self._origin[columns]
        table *= self._units[columns]
        return table
