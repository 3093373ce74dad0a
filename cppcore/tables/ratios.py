"""Numbers that only look detailed: ratios of rounded numbers, such as returns, and their logs."""

import math
from collections.abc import Callable

import numpy as np

Elementwise = Callable[[np.ndarray], np.ndarray]
# Each undoes one way to write a ratio: as it is or less 1, in per cent, as a logarithm, as a root.
_INVERSES: tuple[Elementwise, ...] = (
    lambda values: values,
    lambda values: values / 100,
    np.exp,
    lambda values: np.exp(values / 100),
    lambda values: 10**values,
    lambda values: 10 ** (values / 10),
    np.square,
)
_TRIED = 15
_BY_CHANCE = 0.02  # about how often a number lies so near to so simple a fraction


def ratio_steps(column: np.ndarray, values: np.ndarray, digit: Elementwise) -> np.ndarray:
    """How far each value is from the next that the column could hold, if it holds ratios; else 0.

    `digit` gives the place value of each number's last digit.
    """
    distinct = np.unique(column)
    tried = distinct[:: max(len(distinct) // _TRIED, 1)][:_TRIED]
    # Some numbers end in zeros, so the column's precision is that of its finest.
    error = float(np.quantile(digit(tried), 0.25)) / 2
    steps = np.zeros(len(values))
    for inverse in _INVERSES:
        denominators, widths = _denominators(inverse, tried, error)
        if np.mean(denominators**2 * widths < _BY_CHANCE) < 0.7:
            continue
        own, widths = _denominators(inverse, values, error)
        # Roots and logarithms of rounded numbers share one denominator; ratios have any.
        common = math.lcm(*map(int, denominators[np.isfinite(denominators)]))
        spacing = 1 / common if common <= 2 * np.median(denominators) ** 2 else 1 / own**2
        steps = np.maximum(steps, np.nan_to_num(spacing * error / widths))
    return steps


def _denominators(
    inverse: Elementwise, values: np.ndarray, error: float
) -> tuple[np.ndarray, np.ndarray]:
    """Of the simplest fraction behind each value, and how far from it the value may be."""
    with np.errstate(all="ignore"):
        ratios = inverse(values)
        slopes = np.abs(inverse(values + 1e-6) - ratios) / 1e-6
        widths = np.maximum(slopes * error, 4e-15 * np.maximum(np.abs(ratios), 1))
    usable = np.isfinite(widths) & (np.abs(ratios) > 1e3 * widths)
    found = [
        _simplest(ratio, width) if is_usable else math.inf
        for ratio, width, is_usable in zip(ratios.tolist(), widths.tolist(), usable, strict=True)
    ]
    return np.array(found, float), widths


def _simplest(value: float, width: float) -> int:
    """The denominator of the first convergent of the continued fraction that is near enough."""
    above, below = value.as_integer_ratio()
    (p, q), (p_before, q_before) = (1, 0), (0, 1)
    while below:
        (whole, below), above = divmod(above, below), below
        (p, q), (p_before, q_before) = (whole * p + p_before, whole * q + q_before), (p, q)
        if abs(value - p / q) <= width:
            break
    return q
