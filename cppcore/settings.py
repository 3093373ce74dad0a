"""Every setting of a solve or a study, checked in one place."""

import dataclasses
import functools
import math
import numbers
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from cppcore import limits
from cppcore.errors import InputError
from cppcore.guarantees import Rule
from cppcore.wording import shorten, suggest

CHOICES = {
    "guarantee": ("marginal", "conditional", "robust", "mondrian", "feasible"),
    "bound": ("hoeffding", "exact"),
    "divergence": ("kl", "tv", "chi2"),
    "encoding": ("auto", "mip", "kkt", "discard"),
    "joint": ("max", "union"),
    "per_group": ("marginal", "conditional"),
}
WHOLE_RANGES = {
    "K": (1, limits.OPTIMISATION_SAMPLES),
    "L": (1, limits.CALIBRATION_SAMPLES),
    "N": (1, limits.EXPERIMENTS),
    "V": (1, limits.TEST_SAMPLES),
    "Z": (1, limits.EXPERIMENTS),
    "W": (1, limits.TEST_SAMPLES),
    "seed": (0, 2**53 - 1),
}
# name: (what it is called, whether a value fits, the range in words)
_REAL_RANGES = {
    "delta": ("δ (delta)", lambda v: 0 < v < 1, "strictly between 0 and 1, such as 0.1"),
    "beta": ("β (beta)", lambda v: 0 < v < 1, "strictly between 0 and 1, such as 0.1"),
    "epsilon": ("ε (epsilon)", lambda v: 0 <= v < math.inf, "of at least 0, such as 0.05"),
    "shift": ("The shift", lambda v: 0 <= v <= 10, "from 0 to 10"),
    "time_limit": (
        "The time limit",
        lambda v: 0 < v <= limits.TIME_LIMIT_SECONDS,
        f"of seconds above 0 and at most {limits.TIME_LIMIT_SECONDS:,}",
    ),
}


@dataclass(frozen=True)
class Settings:
    """The settings that a result was made with."""

    delta: float = 0.1
    beta: float = 0.1
    epsilon: float = 0.05
    K: int = 200
    L: int = 200
    N: int = 300
    V: int = 1000
    Z: int = 300
    W: int = 1000
    seed: int = 0
    time_limit: float = 30.0
    guarantee: str = "marginal"
    bound: str = "hoeffding"
    divergence: str = "kl"
    encoding: str = "auto"
    joint: str = "max"
    per_group: str = "marginal"
    shifted: bool = False
    shift: float = 1.0  # 0 is [random], 1 is [shift]

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            object.__setattr__(self, field.name, checked(field.name, getattr(self, field.name)))

    def replace(self, **changes: Any) -> "Settings":
        return dataclasses.replace(self, **changes)

    def rule(self, kind: str, rows: int = 1) -> Rule:
        """The rank rule of a kind; the union bound shares δ and β among `rows`."""
        return _rule(kind, self.delta, self.beta, rows, self.bound, self.epsilon, self.divergence)

    @property
    def kind(self) -> str:
        """The kind of rank rule behind the guarantee."""
        if self.guarantee == "mondrian":
            return self.per_group
        return "marginal" if self.guarantee == "feasible" else self.guarantee

    @property
    def test_shift(self) -> float:
        return self.shift if self.shifted or self.guarantee == "robust" else 0.0


@functools.lru_cache(maxsize=1024)
def _rule(
    kind: str, delta: float, beta: float, rows: int, bound: str, epsilon: float, divergence: str
) -> Rule:
    share = delta if rows == 1 else Fraction(repr(delta)) / rows
    return Rule(kind, share, beta / rows, bound, epsilon, divergence)


def checked(name: str, value: Any) -> Any:
    """One setting's value in its proper type, or an `InputError`."""
    if name in CHOICES:
        if not isinstance(value, str) or value not in CHOICES[name]:
            raise InputError(f"Unknown {name} '{shorten(value)}'. {suggest(value, CHOICES[name])}")
        return value
    if name == "shifted":
        if value not in (True, False):
            raise InputError("shifted is either true or false.")
        return bool(value)
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if name in WHOLE_RANGES:
        low, high = WHOLE_RANGES[name]
        if not (is_number and low <= value <= high and value % 1 == 0):
            raise InputError(
                f"{name} = {shorten(value)} is out of range: use a whole number from {low} to "
                f"{high:,}."
            )
        return int(value)
    label, fits, allowed = _REAL_RANGES[name]
    if not (is_number and abs(value) < 1e300 and fits(value)):
        raise InputError(f"{label} = {shorten(value)} is out of range: use a number {allowed}.")
    return float(value)
