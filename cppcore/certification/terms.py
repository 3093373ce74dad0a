"""What a guarantee is given, besides candidates."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol

from cppcore.certification.candidates import Candidate
from cppcore.guarantees import Rule
from cppcore.model.expression import Array
from cppcore.model.groups import Mask


class Terms(Protocol):
    """What is asked for: the part of `Settings` that a guarantee reads."""

    # fmt: off
    @property
    def delta(self) -> float: ...
    @property
    def beta(self) -> float: ...
    @property
    def K(self) -> int: ...
    @property
    def L(self) -> int: ...
    @property
    def per_group(self) -> str: ...
    @property
    def allows_shift(self) -> bool: ...
    @property
    def exact_rule(self) -> Rule: ...
    def rule(self, kind: str, rows: int = 1, robust: bool = False) -> Rule: ...
    # fmt: on


class Evidence(NamedTuple):
    """The calibration samples, as far as a guarantee sees them."""

    constraints: Mapping[str, Terms]  # by name, each with its own δ
    groups: Mapping[str, Mask]  # the samples in each group that has a promise of its own
    score: Callable[[Candidate], Array]  # samples × constraints; at most 0 is met
