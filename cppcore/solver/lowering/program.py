"""The form that every route works on: scalar operations joined by affine forms.

Column 0 is the number one, the next columns are the decision, and each further column is the
value of one atom, a nonlinear operation on forms of earlier columns. Samples appear only as
coefficients, so a sample is a short row of numbers whatever formula produced it.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cppcore.model.expression import Array
from cppcore.model.operations import Nonlinear
from cppcore.model.operations.expectation import OVER_SAMPLES

Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]

# In place of a quota, for a form under an expectation. It keeps every sample, whatever `count` is.
ALL_SAMPLES = -1


# Never changed, but not frozen, which would triple the time to make one.
@dataclass(eq=False, slots=True)
class Form:
    """An affine function of columns. The first column is always 0, for the offset."""

    columns: Indices
    values: Array  # one coefficient a column; with a leading sample axis if any of them is random
    private: tuple[int, ...] = ()  # positions of the atoms whose value differs between samples
    quota: int = 0  # a random form serves one quota alone

    @property
    def is_random(self) -> bool:
        return self.values.ndim == 2 or bool(self.private)

    @property
    def varies_in_offset_only(self) -> bool:
        table = np.atleast_2d(self.values)
        return not self.private and bool((table[:, 1:] == table[0, 1:]).all())

    def of(self, sample: Any) -> Array:
        return self.values[sample] if self.values.ndim == 2 else self.values

    def with_values(self, values: Array) -> "Form":
        return Form(self.columns, values, self.private, self.quota)

    def plus(self, amount: Any) -> "Form":
        values = self.values.copy()
        values[..., 0] += amount
        return self.with_values(values)


@dataclass(frozen=True, eq=False, slots=True)
class Atom:
    """A nonlinear operation on forms of earlier columns."""

    operation: Nonlinear
    args: tuple[Form, ...]

    @property
    def is_over_samples(self) -> bool:
        """One number from all samples' values of its argument, which has a row for each."""
        return self.operation in OVER_SAMPLES

    @property
    def is_random(self) -> bool:
        return any(arg.is_random for arg in self.args) and not self.is_over_samples

    @property
    def is_averaged(self) -> bool:
        """Random, and under an expectation."""
        return any(arg.quota == ALL_SAMPLES for arg in self.args) and not self.is_over_samples


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise the objective, with each quota's conditions ≤ 0 on enough of the samples."""

    lower: Array
    upper: Array
    integer: Mask
    atoms: tuple[Atom, ...]
    objective: Form
    inequalities: tuple[Form, ...]
    equalities: tuple[Form, ...]
    conditions: tuple[Form, ...]
    count: int  # of samples

    @cached_property
    def first_atom(self) -> int:
        return 1 + len(self.lower)

    @cached_property
    def width(self) -> int:
        return self.first_atom + len(self.atoms)

    @cached_property
    def quota(self) -> Indices:
        """Of each condition: the set of rows that it must hold together with."""
        return np.array([form.quota for form in self.conditions], dtype=np.intp)

    @cached_property
    def quota_count(self) -> int:
        return max((form.quota for form in self.conditions), default=0) + 1

    @cached_property
    def shared_atoms(self) -> list[tuple[int, Atom]]:
        return [(column, atom) for column, atom in self.numbered() if not atom.is_random]

    @cached_property
    def random_atoms(self) -> list[tuple[int, Atom]]:
        """Those under the conditions."""
        return [
            (at, atom) for at, atom in self.numbered() if atom.is_random and not atom.is_averaged
        ]

    @cached_property
    def private_columns(self) -> frozenset[int]:
        """Of the atoms whose value differs between samples."""
        return frozenset(column for column, atom in self.numbered() if atom.is_random)

    @property
    def is_entangled(self) -> bool:
        """Conditions share most of their random atoms, as the steps of a recursion do."""
        counts = (len(self.under([form], random_only=True)) for form in self.conditions)
        most = 4 * len(self.atoms)
        return len(self.conditions) > 4 and any(total > most for total in accumulate(counts))

    def numbered(self) -> Iterator[tuple[int, Atom]]:
        return enumerate(self.atoms, self.first_atom)

    def atom(self, column: int) -> Atom:
        return self.atoms[column - self.first_atom]

    def atoms_in(self, form: Form) -> list[tuple[int, int]]:
        """The position and column of each atom in the form."""
        if not self.atoms:
            return []
        at = (form.columns >= self.first_atom).nonzero()[0]
        return list(zip(at.tolist(), form.columns[at].tolist(), strict=True))

    def under(self, forms: Iterable[Form], *, random_only: bool = False) -> list[int]:
        """The columns of the atoms that the forms depend on, in rising order."""
        found: set[int] = set()
        pending = list(forms) if self.atoms else []
        while pending:
            form = pending.pop()
            for position, column in self.atoms_in(form):
                if column not in found and (not random_only or position in form.private):
                    found.add(column)
                    pending.extend(self.atom(column).args)
        return sorted(found)

    def mapped(self, change: Callable[[Form], Form], **others: Any) -> "Program":
        """The program with every form changed."""
        return replace(
            self,
            atoms=tuple(Atom(a.operation, tuple(map(change, a.args))) for a in self.atoms),
            objective=change(self.objective),
            inequalities=tuple(map(change, self.inequalities)),
            equalities=tuple(map(change, self.equalities)),
            conditions=tuple(map(change, self.conditions)),
            **others,
        )

    def with_conditions(self, conditions: Iterable[Form]) -> "Program":
        return replace(self, conditions=tuple(conditions))

    def take(self, samples: Indices) -> "Program":
        """The program on some of the samples, given as one column of indices for each quota."""

        def change(form: Form) -> Form:
            if form.values.ndim == 1 or form.quota == ALL_SAMPLES:
                return form
            return form.with_values(form.of(samples[:, form.quota]))

        return self.mapped(change, count=len(samples))

    def random_forms(self, condition: Form) -> list[Form]:
        """The forms under a condition that have random coefficients."""
        atoms = [self.atom(column) for column in self.under([condition], random_only=True)]
        forms = [condition, *(arg for atom in atoms for arg in atom.args)]
        return [form for form in forms if form.values.ndim == 2]

    def by_quota(self, values: NDArray[Any]) -> NDArray[Any]:
        """The largest value in each quota, along the last axis. Quotas are contiguous."""
        if self.quota_count == len(self.quota):
            return values
        starts = np.searchsorted(self.quota, np.arange(self.quota_count))
        return np.maximum.reduceat(values, starts, axis=-1)
