"""The default forecast: ridge regression on smooth features. Once fitted, it is plain numbers."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial.distance import cdist

from cppcore.model.expression import Array
from cppcore.model.groups import Mask

_PENALTIES = np.logspace(-2, 5, 15)
_KNOTS = (0.15, 0.4, 0.6, 0.85)  # quantiles of an input, at which its slope may change
_MOST_BENT, _MOST_CENTRES = 100, 200
# Under one penalty, these weights say how freely each kind of feature is used.
_CATEGORY_WEIGHT, _BUMP_WEIGHT, _SPREAD_BUMP_WEIGHT = 2.0, 3.0, 0.5
_BUMP_SHARPNESS, _BEND_SHARPNESS = 0.15, 4.0
_FEW_ROWS = 40  # with fewer, the forecast is linear and its spread is fixed
_GAIN = 0.99  # a less plain model must shrink the errors to this share
_SPREAD_FLOOR = 0.3  # in usual errors; it keeps an error near zero from ruling a logarithm


def _product(features: Array, weights: Array) -> Array:
    # Unlike BLAS, this rounds a row in the same way whatever rows are beside it.
    return np.einsum("ij,jk->ik", np.ascontiguousarray(features), weights)


def _ridge(features: Array, targets: Array) -> tuple[Array, Array]:
    """The weights, with the intercept first, and each row's value when it is left out."""
    from sklearn.linear_model import RidgeCV

    centre, unit = targets.mean(axis=0), _deviation(targets)
    fitted = RidgeCV(_PENALTIES).fit(features, (targets - centre) / unit)
    slopes = fitted.coef_.reshape(targets.shape[1], -1).T * unit
    centred = features - features.mean(axis=0)
    gram = centred.T @ centred + fitted.alpha_ * np.eye(features.shape[1])
    leverage = (centred * np.linalg.solve(gram, centred.T).T).sum(axis=1) + 1 / len(features)
    errors = (targets - centre - centred @ slopes) / np.maximum(1 - leverage, 1e-9)[:, np.newaxis]
    return np.vstack([centre - features.mean(axis=0) @ slopes, slopes]), targets - errors


def _deviation(table: Array) -> Array:
    deviation = table.std(axis=0)
    return np.where(deviation > 1e-12 * np.abs(table).max(axis=0), deviation, 1.0)


def _squeezed(values: Array, units: Array) -> Array:
    """Like a logarithm above the unit, and linear below it. A unit of 0 changes nothing."""
    return np.where(units > 0, np.arcsinh(values / np.where(units > 0, units, 1.0)), values)


def _stretched(values: Array, units: Array) -> Array:
    return np.where(units > 0, units * np.sinh(values.clip(-50, 50)), values)


class Kinds(NamedTuple):
    """Of each column of numbers."""

    is_outcome: Mask  # it is an earlier value of what is forecast
    is_lagged: Mask


@dataclass(frozen=True, eq=False)
class Basis:
    """Standardised inputs, a few smooth bends in each, and bumps around some of the K rows."""

    units: Array
    means: Array
    deviations: Array
    bent: Array  # 1 for each input that has bends
    knots: Array
    reach: Array  # of each input in the distance from a centre
    centres: Array

    @classmethod
    def of(cls, numbers: Array, categories: Array, kinds: Kinds, unit: float, curved: bool) -> Self:
        units = np.where(kinds.is_outcome, unit, 0.0)
        plain = _squeezed(numbers, units)
        means, deviations = plain.mean(axis=0), _deviation(plain)
        standard = (plain - means) / deviations
        bent = ~kinds.is_outcome & curved
        bent &= bent.cumsum() <= _MOST_BENT
        # Each kind of input counts alike, however many columns it has.
        kind = kinds.is_outcome.astype(int) + kinds.is_lagged
        reach = np.r_[np.bincount(kind)[kind] ** -0.5, np.full(categories.shape[1], 0.5)]
        count = curved * min(_MOST_CENTRES, len(numbers) // 3) * bool(len(reach))
        chosen = np.linspace(0, len(numbers) - 1, count).astype(int)
        centres = (np.hstack([standard, categories])[chosen] * reach).round(3)
        knots = np.quantile(standard, _KNOTS, axis=0)[:, bent] if bent.any() else np.zeros(0)
        return cls(
            units, means, deviations, bent.astype(float), knots.ravel(), reach, centres.ravel()
        )

    def _bumps(self, points: Array) -> Array:
        if not len(self.centres):
            return np.empty((len(points), 0))
        centres = self.centres.reshape(-1, len(self.reach))
        return np.exp(-_BUMP_SHARPNESS * cdist(points, centres, "sqeuclidean"))

    def __call__(self, numbers: Array, categories: Array) -> tuple[Array, Array, Array]:
        """The plain features, the bends and the bumps."""
        standard = (_squeezed(numbers, self.units) - self.means) / self.deviations
        past = np.tile(standard[:, self.bent > 0], len(_KNOTS)) - self.knots
        bends = np.logaddexp(0, _BEND_SHARPNESS * past) / _BEND_SHARPNESS
        bumps = self._bumps(np.hstack([standard, categories]) * self.reach)
        return np.hstack([standard, _CATEGORY_WEIGHT * categories]), bends, bumps

    def fit(self, plain: Array, bumps: Array, weight: float, targets: Array) -> tuple[Array, Array]:
        """As `_ridge`. The bumps are whitened, which makes it a kernel regression (Nyström)."""
        whitening = np.zeros((0, 0))
        if len(self.centres):
            values, vectors = np.linalg.eigh(self._bumps(self.centres.reshape(-1, len(self.reach))))
            whitening = weight * vectors / np.sqrt(np.maximum(values, 1e-6))
        weights, held_out = _ridge(np.hstack([plain, bumps @ whitening]), targets)
        first = 1 + plain.shape[1]
        return np.vstack([weights[:first], whitening @ weights[first:]]), held_out


@dataclass(frozen=True, eq=False)
class Regression:
    basis: Basis
    unit: Array  # of the outcomes, as in `_squeezed`
    weights: Array

    @classmethod
    def fit(
        cls, numbers: Array, categories: Array, kinds: Kinds, outcomes: Array, may_squeeze: bool
    ) -> tuple[Self, Array]:
        """The model that best forecasts rows that are left out, and those forecasts."""
        has_rows = len(outcomes) >= _FEW_ROWS
        typical = 0.5 * float(np.median(np.abs(outcomes))) * (may_squeeze and has_rows)
        tried: list[tuple[float, Self, Array]] = []
        for curved in dict.fromkeys((False, has_rows)):
            for unit in dict.fromkeys((0.0, typical)):
                basis, units = Basis.of(numbers, categories, kinds, unit, curved), np.array(unit)
                plain, bends, bumps = basis(numbers, categories)
                targets = _squeezed(outcomes, units)
                weights, held = basis.fit(np.hstack([plain, bends]), bumps, _BUMP_WEIGHT, targets)
                held = _stretched(held, units)
                errors = (outcomes - held) / _deviation(outcomes)
                loss = np.sqrt((errors**2).mean(axis=1)).mean() / _GAIN ** (curved + bool(unit))
                tried.append((float(loss), cls(basis, units, weights), held))
        return min(tried, key=lambda each: each[0])[1:]

    def __call__(self, numbers: Array, categories: Array) -> Array:
        features = np.hstack(self.basis(numbers, categories))
        return _stretched(self.weights[0] + _product(features, self.weights[1:]), self.unit)


@dataclass(frozen=True, eq=False)
class Spread:
    """How large the errors are, by the forecast and the inputs: a regression of their logarithm."""

    basis: Basis
    unit: Array
    means: Array  # of the squeezed outcomes
    deviations: Array
    usual: Array  # each entry's mean absolute error
    weights: Array
    ends: Array  # the least and the greatest logarithm on the K rows

    @classmethod
    def fit(
        cls, numbers: Array, categories: Array, kinds: Kinds, forecasts: Array, errors: Array
    ) -> tuple[Self, Array]:
        """With each row's spread when it is left out."""
        has_rows = len(errors) >= _FEW_ROWS
        unit = np.array(0.5 * np.median(np.abs(forecasts)))
        # In the forecasts' own units, a useless one would show its row's error, by leaving it out.
        levels = _squeezed(forecasts + errors, unit)
        sizes = np.abs(errors - errors.mean(axis=0))
        usual = np.where(sizes.any(axis=0), sizes.mean(axis=0), 1.0)
        basis = Basis.of(numbers, categories, kinds, float(unit), has_rows)
        made = cls(basis, unit, levels.mean(axis=0), _deviation(levels), usual, usual, usual)
        plain, bumps = made._features(numbers, categories, forecasts)
        targets = np.log(sizes / usual + _SPREAD_FLOOR) * has_rows
        weights, held = basis.fit(plain, bumps, _SPREAD_BUMP_WEIGHT, targets)
        ends = np.array([held.min(axis=0), held.max(axis=0)])
        return replace(made, weights=weights, ends=ends), usual * np.exp(held)

    def _features(self, numbers: Array, categories: Array, forecasts: Array) -> tuple[Array, Array]:
        levels = (_squeezed(forecasts, self.unit) - self.means) / self.deviations
        level, unevenness = levels.mean(axis=1), levels.std(axis=1)
        plain, _, bumps = self.basis(numbers, categories)
        inputs = plain * self.basis.reach
        return np.column_stack([level, level**2 / 2, 2 * unevenness, inputs]), bumps

    def __call__(self, numbers: Array, categories: Array, forecasts: Array) -> Array:
        features = np.hstack(self._features(numbers, categories, forecasts))
        logarithms = self.weights[0] + _product(features, self.weights[1:])
        return self.usual * np.exp(logarithms.clip(*self.ends))
