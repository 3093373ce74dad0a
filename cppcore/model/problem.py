"""A problem as an object. Decisions are flat vectors; samples are rows of one flat array."""

import dataclasses
import hashlib
import math
import pickle
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from cppcore.model.affine import exact_means
from cppcore.model.builder import Builder
from cppcore.model.evaluate import Evaluator
from cppcore.model.expression import Array, Node, Shape, in_order
from cppcore.model.groups import Group
from cppcore.model.laws import Law
from cppcore.tables.entries import Long


@dataclass(frozen=True)
class Block:
    """A named part of the flat decision, or of one sample's row."""

    name: str
    shape: Shape
    offset: int
    # For the slopes of an affine rule: its variable, and the random entries along the last axis.
    slope_of: str = field(default="", kw_only=True)
    adapts_to: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def span(self) -> slice:
        return slice(self.offset, self.offset + self.size)

    @property
    def labels(self) -> list[str]:
        if not self.shape:
            return [self.name]
        return [f"{self.name}[{', '.join(map(str, at))}]" for at in np.ndindex(self.shape)]


@dataclass(frozen=True)
class Inputs:
    """What an entry of `[random]` is forecast from."""

    given: tuple[str, ...] = ()  # columns, or entries of [known]
    lags: int = 0
    forecast: tuple[str, ...] = ()  # the columns of the user's own forecast


@dataclass(frozen=True)
class RandomBlock(Block):
    """An entry of `[random]` or `[known]`: drawn from a law, read from columns, or either."""

    law: Law | None
    shifted_law: Law | None
    columns: tuple[str, ...]
    is_known: bool = False
    inputs: Inputs | None = None
    long: Long | None = None  # `columns` are then those of the pivoted table

    @property
    def section(self) -> str:
        """Its section of a problem file, and the `op` of its leaf."""
        return "known" if self.is_known else "random"


@dataclass(frozen=True)
class Parameter:
    """An entry of `[parameters]`: a number that can be changed without editing the file."""

    name: str
    value: float
    default: float
    lower: float
    upper: float
    integer: bool
    label: str
    groups_only: bool = False  # no formula outside [groups] uses it


@dataclass(frozen=True)
class Row:
    """One comparison as written; a chain gives one for each link."""

    text: str
    span: slice  # its entries among the rows of all chance constraints
    shape: Shape
    left: str
    right: str
    sense: str  # "<=" or ">="


@dataclass(frozen=True)
class ChanceConstraint:
    """Rows that must hold with probability 1 − δ. Where a field is None, the setting applies."""

    name: str
    rows: Node  # a vector, each entry ≤ 0
    offset: int  # of its first row, among the rows of all chance constraints
    delta: float | None = None
    joint: str | None = None
    written: tuple[Row, ...] = ()

    @property
    def span(self) -> slice:
        return slice(self.offset, self.offset + self.rows.size)


@dataclass(frozen=True)
class Origin:
    """The problem file that a problem was read from."""

    text: str
    parameters: tuple[Parameter, ...]
    tables: Mapping[str, Array]  # constants that came from tables or arrays
    formulas: tuple[tuple[str, str, str], ...]  # (section, name, text), for typesetting


class Link(Protocol):
    """The live model, of another library, that a problem was read from."""

    def changes(self) -> list[str]:
        """A warning for each change to the model since it was read."""

    def record(self, status: str, cost: float | None, x: Mapping[str, Any] | None) -> None:
        """Hand the model the result of a solve."""


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """A chance-constrained problem, as `cppcore.load` and `cppcore.from_cvxpy` return it.

    Problems with the same contents are equal. The members not listed here serve the package.

    Attributes
    ----------
    name, description : str
    text : str
        An equivalent problem file: the one that was read, or else one written from the model.
    """

    name: str
    description: str
    variables: tuple[Block, ...]
    lower: Array
    upper: Array
    integer: NDArray[np.bool_]
    randoms: tuple[RandomBlock, ...]
    objective: Node  # a scalar, as the user wrote it
    maximize: bool
    inequalities: tuple[Node, ...]  # vectors, each entry ≤ 0
    equalities: tuple[Node, ...]  # vectors, each entry = 0
    chances: tuple[ChanceConstraint, ...]
    write: Callable[["Problem"], str]  # makes `text` where there is no file; a format supplies it
    groups: tuple[Group, ...] = ()
    presets: Mapping[str, Any] = field(default_factory=dict)
    picture: Mapping[str, Node] = field(default_factory=dict)
    states: Mapping[str, Node] = field(default_factory=dict)  # whole paths, one row for each step
    notes: tuple[str, ...] = ()  # what the user should know about how the model was read
    table_file: str | None = None  # set for built-in cases alone
    link: Link | None = None  # stays in this process, and is no part of the problem's contents
    # `dataclasses.replace` resets this, so a changed problem has no file.
    origin: Origin | None = field(default=None, init=False)
    stated: "Problem | None" = field(default=None, init=False)  # before its means were made exact

    def read_from(self, origin: Origin | None) -> "Problem":
        copy = dataclasses.replace(self)
        object.__setattr__(copy, "origin", origin)
        return copy

    def with_exact_means(self, drawn: Collection[str]) -> "Problem":
        """With each expectation that is affine in the entries `drawn` from laws made exact."""
        stated = self.stated or self
        if not stated.has_expectation:
            return stated
        laws = {block.offset: block.law for block in stated.randoms if block.name in drawn}
        means = {at: mean for at, law in laws.items() if law and (mean := law.mean()) is not None}
        changed = exact_means(stated._solved, means)
        if not changed:
            return stated
        exact = dataclasses.replace(
            stated,
            objective=changed.get(stated.objective, stated.objective),
            inequalities=tuple(changed.get(each, each) for each in stated.inequalities),
            equalities=tuple(changed.get(each, each) for each in stated.equalities),
        )
        vars(exact).update(origin=stated.origin, stated=stated)
        return exact

    @cached_property
    def text(self) -> str:
        return self.origin.text if self.origin else self.write(self.stated or self)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.origin.parameters if self.origin else ()

    @property
    def changed_parameters(self) -> dict[str, float]:
        return {p.name: p.value for p in self.parameters if p.value != p.default}

    @property
    def tables(self) -> dict[str, Array]:
        """The constants that `loads` needs beside `text`."""
        return dict(self.origin.tables) if self.origin else {}

    @cached_property
    def chance(self) -> Node:
        """The rows of all chance constraints, in order."""
        return Builder().join([each.rows for each in self.chances])

    @property
    def dimension(self) -> int:
        return len(self.lower)

    @property
    def sample_width(self) -> int:
        return sum(block.size for block in self.randoms)

    @property
    def row_count(self) -> int:
        return self.chance.size

    @property
    def has_formulas(self) -> bool:
        """False where Python functions stand in their place."""
        return True

    @property
    def has_shift(self) -> bool:
        return any(block.shifted_law for block in self.randoms)

    @property
    def has_policy(self) -> bool:
        """Something is known before each outcome, so the answer is a decision for each row."""
        return any(block.is_known or block.inputs for block in self.randoms)

    @property
    def has_recourse(self) -> bool:
        return any(block.slope_of for block in self.variables)

    @property
    def has_expectation(self) -> bool:
        return any(each.has_expectation for each in self._solved)

    @property
    def _solved(self) -> list[Node]:
        chances = [each.rows for each in self.chances]
        return [self.objective, *chances, *self.inequalities, *self.equalities]

    @cached_property
    def fingerprint(self) -> str:
        """Equal for problems that give the same decision on the same samples."""
        levels = [(each.delta, each.joint) for each in self.chances]
        counts = (self.maximize, len(self.inequalities), self.sample_width)
        return _digest((levels, counts, self.lower, self.upper, self.integer, self._solved))

    @cached_property
    def identity(self) -> str:
        """Equal for problems stated alike, however their tables were read."""
        if self.stated:
            return self.stated.identity
        return _digest(self._fields() | {"notes": (), "write": None})

    @cached_property
    def _cost(self) -> Evaluator:
        return Evaluator(self.objective)

    @cached_property
    def _rows(self) -> Evaluator:
        return Evaluator(self.chance)

    def cost(self, x: Array, samples: Array | None = None, weights: Array | None = None) -> float:
        """The objective. Its expectations, if any, are weighted means over the samples."""
        return float(self._cost(x, samples if self.objective.has_expectation else None, weights)[0])

    def rows(self, x: Array, samples: Array) -> Array:
        """`left − right` of each chance row for each sample; +∞ where it is undefined."""
        rows = self._rows(x, samples)
        undefined = np.isnan(rows)
        return np.where(undefined, np.inf, rows) if np.count_nonzero(undefined) else rows

    def scores(self, x: Array, samples: Array) -> Array:
        rows = self.rows(x, samples)
        return rows[:, 0] if self.row_count == 1 else rows.max(axis=1)

    def unpack(self, x: Array) -> dict[str, Any]:
        """The decision by variable name: numbers and read-only arrays, integers where declared."""
        values = {}
        for block in self.variables:
            kind = np.int64 if self.integer[block.span].all() else np.float64
            value = (x[block.span] + 0.0).reshape(block.shape).astype(kind)
            value.flags.writeable = False
            values[block.name] = value if block.shape else value.item()
        return values

    def __repr__(self) -> str:
        return f"Problem({self.name!r})"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Problem):
            return NotImplemented
        return (self.identity, self.fingerprint) == (other.identity, other.fingerprint)

    def __hash__(self) -> int:
        return hash(self.identity)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self._pickled,)

    def _fields(self) -> dict[str, Any]:
        fields = {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}
        return fields | {"link": None}

    @cached_property
    def _pickled(self) -> bytes:
        gaps = [each.gap for group in self.groups for each in group.condition.walk() if each.gap]
        roots = [*self._solved, *gaps, *self.picture.values(), *self.states.values()]
        # With its arguments already written, a node is pickled without recursion.
        return pickle.dumps((in_order(roots), self._fields()), pickle.HIGHEST_PROTOCOL)


@lru_cache(maxsize=16)
def _restore(pickled: bytes) -> Problem:
    """Cached, so that a worker prepares a problem once for all its tasks."""
    _, fields = pickle.loads(pickled)
    problem = object.__new__(Problem)
    vars(problem).update(fields, _pickled=pickled)
    return problem


def _digest(part: Any) -> str:
    return hashlib.blake2b(repr(_plain(part)).encode(), digest_size=16).hexdigest()


def _plain(part: Any) -> Any:
    """A value whose `repr` shows all of the part's contents."""
    if isinstance(part, Node):
        return part.digest
    if isinstance(part, Law):
        return part.signature
    if isinstance(part, np.ndarray):
        return part.shape, hashlib.blake2b(part.tobytes()).digest()
    if isinstance(part, Mapping):
        return [(key, _plain(value)) for key, value in part.items()]
    if isinstance(part, tuple | list):
        return [_plain(each) for each in part]
    if dataclasses.is_dataclass(part):
        return [_plain(getattr(part, each.name)) for each in dataclasses.fields(part)]
    return part
