"""What can be certified, and what comes of choosing among it."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from cppcore.model.expression import Array


class Settled(Exception):
    """A slow candidate has ended its test early: it can no longer pass, or it was stopped."""

    def __init__(self, is_lost: bool) -> None:
        self.is_lost = is_lost


@dataclass(frozen=True, eq=False, kw_only=True)
class Candidate:
    """A way to decide, made without the calibration samples.

    A fixed decision is the policy that ignores its rows. This class itself is the attempt that
    found nothing: it has a status and a message, and no cost.
    """

    status: str
    method: str  # what really ran, in a few plain words
    x: Array | None = None  # flat: the decision to show
    cost: float | None = None  # the objective as the user wrote it
    gap: float | None = None  # relative distance to a proved bound
    seconds: float = 0.0
    message: str = ""  # without a decision, the cause and the way out
    rank: int | None = None  # how many of the K samples it meets, or was asked to
    margin: float = 0.0  # by how much its rows were tightened
    is_cut: bool = False  # a limit or a stop ended the search for it

    def decide(self, samples: Any) -> Array:
        """Samples × the flat decision for each."""
        raise NotImplementedError

    def rows(self, samples: Any) -> Array:
        """Samples × chance rows. At most 0 is met, and +∞ stands for undefined."""
        raise NotImplementedError

    def saved(self) -> dict[str, Any]:
        """All that it takes to decide, as JSON with a `kind`: numbers and names, never code."""
        raise NotImplementedError

    def under_test(self) -> "Candidate":
        """For a walk, which needs only pass or fail. Its `rows` may raise `Settled`."""
        return self

    @property
    def key(self) -> Hashable | None:
        """Equal for candidates that score alike. Only those that are cheap to score have one."""
        return None


class Ladder(Protocol):
    """Candidates from cautious to cheap. Each is made when asked for, whatever the tests said."""

    family: str

    @property
    def seconds(self) -> float: ...

    @property
    def is_cut(self) -> bool:
        """A limit or a stop ended the ladder, or coarsened it."""

    @property
    def leaves_gain(self) -> bool:
        """Once it has ended: a decision that is cheaper than its last rung may exist."""

    def __iter__(self) -> Iterator[Candidate]: ...


class Candidates(ABC):
    """What a guarantee may ask for. Both come from the optimisation samples alone."""

    maximize: bool

    @abstractmethod
    def at_rank(self) -> Candidate:
        """The cheapest that meets each constraint on as many samples as its rank."""

    @abstractmethod
    def ladder(self, least: float | None = None) -> Ladder:
        """It is finest near δ, or with `least` at every level from that to δ."""

    def between(self, safer: Candidate, cheaper: Candidate, cost: float) -> Candidate | None:
        """One between two neighbouring rungs that costs about so much and no more, if there is."""
        return None

    def priced(self, candidate: Candidate) -> Candidate:
        """With the cost to report, where that is known only once its rows are decided."""
        return candidate

    def reported(self, choice: "Choice") -> "Choice":
        """With what else the user should know of how it was found."""
        return choice


@dataclass(frozen=True)
class Rung:
    """One step of the ladder. One with no decision is stepped over, untested.

    Attributes
    ----------
    rank : int
        How many of the K samples it meets.
    margin : float
        By how much its rows were tightened.
    status, cost
        As in `Solution`.
    satisfied, delta_clopper_pearson
        As in `Certificate`; with several tests, those of the tightest. None where a function's
        test was ended as soon as it was lost.
    passed : bool
    """

    rank: int
    margin: float
    status: str
    cost: float | None
    satisfied: int | None
    delta_clopper_pearson: float | None
    passed: bool


class Choice(NamedTuple):
    """The candidate that a guarantee leads to, or the reason that there is none."""

    status: str
    decision: Candidate | None
    method: str
    seconds: float
    message: str
    rank: int | None = None
    ladder: tuple[Rung, ...] = ()
    family: str | None = None
    is_cut: bool = False  # a limit or a stop ended the search
    leaves_gain: bool = False  # the ladder ended before a test failed, with cost still to gain
    evaluations: int | None = None  # of the user's function
    warnings: tuple[str, ...] = ()
