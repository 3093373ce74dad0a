"""A user's own regressor as the forecast."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from cppcore.errors import InputError
from cppcore.model.expression import Array

_FOLDS = 5


@dataclass(frozen=True, eq=False)
class CustomRegression:
    """Fitted copies: one for all of an entry's numbers, or one for each."""

    copies: tuple[Any, ...]

    @classmethod
    def fit(
        cls, regressor: Any, numbers: Array, categories: Array, outcomes: Array
    ) -> tuple[Self, Array]:
        """With each row's forecast by a copy that was fitted without it."""
        held_out = np.empty_like(outcomes)
        fold = np.arange(len(outcomes)) * min(_FOLDS, len(outcomes)) // len(outcomes)
        for out in (fold == at for at in range(fold[-1] + 1)):
            own = cls._fitted(regressor, numbers[~out], categories[~out], outcomes[~out])
            held_out[out] = own._checked(numbers[out], categories[out], outcomes.shape[1])
        return cls._fitted(regressor, numbers, categories, outcomes), held_out

    @classmethod
    def _fitted(cls, regressor: Any, numbers: Array, categories: Array, outcomes: Array) -> Self:
        from sklearn.base import clone

        def copy(targets: Array) -> Any:
            made = clone(regressor, safe=False)
            made.fit(np.hstack([numbers, categories]), targets.copy())
            return made

        if outcomes.shape[1] > 1:
            try:
                return cls((copy(outcomes),))
            except ValueError:  # it takes one target at a time; any other fault recurs below
                pass
        return cls(tuple(map(copy, outcomes.T)))

    def _checked(self, numbers: Array, categories: Array, size: int) -> Array:
        forecasts = self(numbers, categories)
        if forecasts.shape[1] != size or not np.isfinite(forecasts).all():
            raise InputError(
                f"The forecaster's predict must return {size:,} finite numbers for each row."
            )
        return forecasts

    def __call__(self, numbers: Array, categories: Array) -> Array:
        inputs = np.hstack([numbers, categories])
        parts = [np.asarray(each.predict(inputs), dtype=np.float64) for each in self.copies]
        if any(part.shape[:1] != (len(inputs),) for part in parts):
            raise InputError("The forecaster's predict must return a forecast for each row.")
        return np.column_stack(parts)
