"""Where samples come from: the problem's laws, a data table, or both."""

import dataclasses
import hashlib
import math
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cppcore import limits
from cppcore.errors import InputError
from cppcore.model.expression import Array
from cppcore.model.groups import Labels
from cppcore.model.laws import Law
from cppcore.model.listed import ListedLaw
from cppcore.model.problem import Problem, RandomBlock
from cppcore.samples.calendar import Calendar
from cppcore.tables.findings import Dates, Finding
from cppcore.tables.options import Reading

_NARROW = 100  # numbers in a sample


class Samples(NamedTuple):
    values: Array
    labels: Labels


class Scenarios(NamedTuple):
    samples: Samples
    weights: Array | None  # they add up to 1; None where all are equal


def digest(*parts: Any) -> str:
    hashed = hashlib.blake2b(digest_size=16)
    for part in parts:
        if isinstance(part, np.ndarray):
            hashed.update(repr((part.shape, part.dtype)).encode())
            hashed.update(part.tobytes())
        else:
            hashed.update(repr(part).encode())
    return hashed.hexdigest()


@dataclass(frozen=True, eq=False)
class Source:
    problem: Problem
    # The table's part: one array of rows for each entry read from it, and the text columns.
    read: Mapping[str, Array] = field(default_factory=dict)
    labels: Labels = field(default_factory=dict)
    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    train_rows: int | None = None  # with two tables, the first rows are for optimisation
    notes: tuple[str, ...] = ()
    broken: tuple[Finding, ...] = ()  # assumptions that the tables visibly break
    weights: Array | None = None  # each row's probability; they add up to 1
    weight_column: str | None = None
    dates: Dates | None = None
    reading: Reading = field(default_factory=Reading)
    skipped: int = 0  # samples that were left out for a gap
    doubts: tuple[str, ...] = ()  # those of the notes that a page must not fold away
    # For a policy, whose inputs are among the labels:
    whole: "Source | None" = None  # with every row of the table, also those that are no samples
    calendar: Calendar | None = None  # by which lags were taken
    forecaster: Any = None  # the user's regressor

    def __post_init__(self) -> None:
        # A table replaces an entry's law, and with it the law's mean.
        drawn = [b.name for b in self.problem.randoms if b.law and b.name not in self.read]
        object.__setattr__(self, "problem", self.problem.with_exact_means(drawn))

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(finding.text for finding in self.broken)

    @property
    def series(self) -> dict[str, Array]:
        """The numbers that were read, by column."""
        return {
            column: self.read[name][:, at]
            for name, columns in self.columns.items()
            for at, column in enumerate(columns)
        }

    @property
    def table_rows(self) -> int:
        """The table's length, or 0 without one."""
        return next((len(part) for part in (*self.read.values(), *self.labels.values())), 0)

    @cached_property
    def rows(self) -> int:
        """How many rows there are to split. A weighted table has none: it is drawn from."""
        return self.table_rows if self.weights is None else 0

    def take(self, rows: slice | NDArray[np.intp]) -> "Source":
        """With only these rows of the table."""
        return dataclasses.replace(
            self,
            read={name: part[rows] for name, part in self.read.items()},
            labels={name: texts[rows] for name, texts in self.labels.items()},
            weights=None if self.weights is None else self.weights[rows],
            dates=self.dates and self.dates._replace(values=self.dates.values[rows]),
            whole=None,
        )

    @cached_property
    def _listed(self) -> dict[str, ListedLaw]:
        blocks = (block for block in self.problem.randoms if block.name not in self.read)
        return {block.name: block.law for block in blocks if isinstance(block.law, ListedLaw)}

    @property
    def drawn(self) -> list[str]:
        """The entries that are neither listed nor in the table."""
        given = self.read.keys() | self._listed.keys()
        return [block.name for block in self.problem.randoms if block.name not in given]

    @property
    def scenario_count(self) -> int | None:
        """How many scenarios are given with probabilities. None where samples are drawn or split.

        Entries are independent, so each table row is combined with each listed value.
        """
        all_listed = len(self._listed) == len(self.problem.randoms)
        if self.weights is None and not all_listed:
            return None
        count = math.prod(law.scenario_count for law in self._listed.values())
        return count * max(self.table_rows, 1)

    def scenarios(self, rng: np.random.Generator) -> Scenarios | None:
        """Each scenario once. `rng` draws any entry that is neither listed nor in the table."""
        if (count := self.scenario_count) is None:
            return None
        width = max(self.problem.sample_width, self.problem.row_count)
        if count > (most := min(limits.OPTIMISATION_SAMPLES, limits.NUMBERS_PER_DRAW // width)):
            raise InputError(
                f"The listed values combine to more than {most:,} scenarios. List whole scenarios "
                "as rows of one entry, or choose a guarantee, which draws K of them."
            )
        lists = {name: law.scenarios() for name, law in self._listed.items()}
        lengths = [max(self.table_rows, 1), *(len(values) for values, _ in lists.values())]
        rows, *picks = np.unravel_index(np.arange(count), lengths)
        parts = {name: part[rows] for name, part in self.read.items()}
        weights = np.ones(count) if self.weights is None else self.weights[rows]
        for (name, (values, probabilities)), pick in zip(lists.items(), picks, strict=True):
            parts[name], weights = values[pick], weights * probabilities[pick]
        entries = [
            parts[block.name] if block.name in parts else self._entry(block, rng, count, rows, 0)
            for block in self.problem.randoms
        ]
        labels = {column: texts[rows] for column, texts in self.labels.items()}
        return Scenarios(Samples(np.hstack(entries), labels), weights if np.ptp(weights) else None)

    @cached_property
    def draws_in_order(self) -> bool:
        """A longer draw from one seed starts with the shorter one, and samples are narrow."""
        if self.table_rows or self.problem.sample_width > _NARROW:
            return False
        short, long = (
            self.samples(np.random.default_rng(0), count, np.arange(0)).values
            for count in (100, 151)
        )
        return np.array_equal(short, long[:100])

    @cached_property
    def optimisation_key(self) -> str:
        """Equal for sources that give the same decisions."""
        origins: list[Any] = [
            self.read.get(block.name, block.law and block.law.signature)
            for block in self.problem.randoms
        ]
        if self.problem.has_policy:
            # What a user's regressor will do cannot be told from its contents.
            own = None if self.forecaster is None else uuid.uuid4()
            origins += [self.problem.identity, own, self.whole and self.whole.key]
            origins += self.labels.values()
        return digest(self.problem.fingerprint, self.train_rows, self.weights, *origins)

    @cached_property
    def key(self) -> str:
        """Equal for sources that give the same results, groups and shift included."""
        return digest(self.optimisation_key, self.problem.identity, *self.labels.values())

    @cached_property
    def _blends(self) -> dict[tuple[str, float], Law]:
        return {}

    def deployment_law(self, block: RandomBlock, shift: float) -> Law | None:
        """The entry's law `shift` of the way to `[shift]`; None where that is a mixture."""
        law, target = block.law, block.shifted_law
        if target is None or shift == 0:
            return None if block.name in self.read else law
        if shift == 1:
            return target
        if block.name in self.read or law is None or not law.blends_with(target):
            if shift > 1:
                raise InputError(
                    f"The two laws of '{block.name}' can only be mixed, so the shift goes up to 1."
                )
            return None
        if (block.name, shift) not in self._blends:
            try:
                self._blends[block.name, shift] = law.towards(target, shift)
            except InputError as error:
                raise InputError(f"A shift of {shift:g} is too large. {error}") from None
        return self._blends[block.name, shift]

    def samples(
        self, rng: np.random.Generator, count: int, rows: NDArray[np.intp], shift: float = 0.0
    ) -> Samples:
        """`rows` picks the table's rows; entries that it does not hold are drawn."""
        if self.weights is not None:
            rows = rng.choice(len(self.weights), count, p=self.weights)
        parts = [self._entry(block, rng, count, rows, shift) for block in self.problem.randoms]
        labels = {column: texts[rows] for column, texts in self.labels.items()}
        return Samples(parts[0] if len(parts) == 1 else np.hstack(parts), labels)

    def _entry(
        self,
        block: RandomBlock,
        rng: np.random.Generator,
        count: int,
        rows: NDArray[np.intp],
        shift: float,
    ) -> Array:
        if law := self.deployment_law(block, shift):
            return law.draw(rng, count)
        if block.name in self.read:
            nominal = self.read[block.name][rows]
        else:
            assert block.law
            nominal = block.law.draw(rng, count)
        if not (shift and block.shifted_law):
            return nominal
        replaced = rng.random((count, 1)) < shift
        return np.where(replaced, block.shifted_law.draw(rng, count), nominal)
