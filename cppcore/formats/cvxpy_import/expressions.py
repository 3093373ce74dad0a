"""CVXPY's expressions and constraints as nodes."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cppcore.errors import InputError
from cppcore.formats.cvxpy_import.atoms import at_least_zero, translate
from cppcore.formats.cvxpy_import.constants import as_value, dense, stored
from cppcore.formats.cvxpy_import.influence import wholly_used
from cppcore.formats.cvxpy_import.link import value_of
from cppcore.formats.cvxpy_import.values import Value
from cppcore.formats.cvxpy_import.variables import Declared, domain_of, pattern_of
from cppcore.model.assembly import Assembly
from cppcore.model.comparison import Comparison
from cppcore.model.expression import Node, in_order
from cppcore.model.scipy_laws import law_from_scipy
from cppcore.wording import shorten

_SENSES = {
    "Inequality": "<=",
    "NonPos": "<=",
    "SOC": "<=",
    "NonNeg": ">=",
    "Equality": "==",
    "Zero": "==",
}


class Expressions:
    """Reads the expressions under `roots`. It declares the randomness, and lists the variables."""

    def __init__(
        self,
        assembly: Assembly,
        random: Mapping[Any, Any],
        known: Mapping[Any, Any],
        roots: list[Any],
    ) -> None:
        import cvxpy as cp
        from cvxpy.atoms.atom import Atom
        from cvxpy.expressions.leaf import Leaf

        self._assembly, self._build, self._roots = assembly, assembly.build, roots
        self.variables: list[Declared] = []
        self.parameters: dict[Any, Any] = {}
        self.symmetries: list[Comparison] = []
        self._names: set[str] = set()
        # A `Value`, or an array where there is no variable and no randomness.
        self._read: dict[Any, Any] = {}
        self._with_parameters: set[Any] = set()
        self._restricted: dict[Any, list[Any]] = {}  # what must be at least 0, by atom
        found: list[Any] = in_order(roots, lambda each: each.args if isinstance(each, Atom) else ())
        if others := [type(each).__name__ for each in found if not isinstance(each, Atom | Leaf)]:
            name = others[0].replace("PartialProblem", "partial_optimize")
            raise InputError(
                f"cppcore has no form of CVXPY's {name}. Put its variables and constraints into "
                "the model itself."
            )
        for laws in (known, random):
            for parameter, law in laws.items():
                self._declare_random(parameter, law, is_known=laws is known)
        for each in sorted((e for e in found if isinstance(e, cp.Variable)), key=lambda e: e.id):
            self._declare(each)

    def value(self, root: Any) -> Value:
        return as_value(self._build, self._given(root))

    def comparison(self, constraint: Any) -> Comparison:
        kind, sides = type(constraint).__name__, constraint.args
        if kind not in _SENSES:
            raise InputError(
                f"cppcore has no form of CVXPY's constraint {kind}. Write it with <=, >= or ==."
            )
        left, right = [*map(self._given, sides), np.zeros(())][:2]
        if kind == "SOC":
            x, axis = self.value(sides[1]), constraint.axis if sides[1].ndim == 2 else None
            left, right = x.by_rows(axis, lambda rows: rows.reduce("norm"), left.shape), left
        return self._compared(left, _SENSES[kind], right)

    def unseen_domains(
        self, written: Sequence[Sequence[Any]], nodes: Sequence[Node], *, once: bool
    ) -> list[Node | None]:
        """For each formula, a vector that must be at least 0 although the formula does not show it.

        An atom's domain holds for all its entries, also for those that an index or a factor of 0
        leaves out. `written` has the expressions of each formula, and `nodes` what all became.
        """
        used = wholly_used(nodes) if self._restricted else set()
        unused = {atom for atom in self._restricted if _core(self._read[atom].node) not in used}
        vectors: list[Node | None] = []
        for roots in written:
            atoms = [each for each in in_order(roots) if each in unused] if unused else []
            unused.difference_update(atoms * once)
            parts = [self.value(arg).node for atom in atoms for arg in self._restricted[atom]]
            vectors.append(self._build.join(parts) if parts else None)
        return vectors

    def _given(self, root: Any) -> Any:
        pending: list[Any] = in_order([root], lambda each: self._missing(each.args))
        for each in self._missing(pending):
            self._read[each] = self._atom(each) if each.args else self._constant(each)
        return self._read[root]

    def _missing(self, expressions: Sequence[Any]) -> list[Any]:
        return [each for each in expressions if each not in self._read]

    def _constant(self, leaf: Any) -> Any:
        if not leaf.parameters():
            return stored(leaf.value, leaf.shape)
        if (given := value_of(leaf)) is None:
            raise InputError(
                f"The parameter '{shorten(leaf.name())}' has no value. Set it, or list the "
                "parameter in random."
            )
        self.parameters[leaf] = given
        self._with_parameters.add(leaf)
        return stored(given, leaf.shape)

    def _atom(self, atom: Any) -> Any:
        name, args = type(atom).__name__, [self._read[arg] for arg in atom.args]
        # An atom keeps an exponent or a threshold beside its arguments.
        for each in list(vars(atom).values()):
            for parameter in each.parameters() if hasattr(each, "parameters") else ():
                self._fixed(parameter, f"It sets the form of {name}, so give it a value.")
        if any(isinstance(arg, Value) for arg in args):
            value = translate(self._build, atom, args)
            if restricted := at_least_zero(atom):
                self._restricted[atom] = restricted
            return value
        if not self._with_parameters.isdisjoint(atom.args):
            self._with_parameters.add(atom)
            is_outside = any((dense(self._given(e)) < 0).any() for e in at_least_zero(atom))
            # CVXPY finds a DPP model infeasible then. In any other, it takes the atom's value.
            if is_outside and all(root.is_dpp() for root in self._roots):
                raise InputError(
                    f"A parameter's value lies outside the domain of '{shorten(str(atom))}'. "
                    "Change it."
                )
        with np.errstate(all="ignore"):
            return stored(atom.numeric(args), atom.shape)

    def _fixed(self, expression: Any, way_out: str) -> Any:
        for each in expression.parameters():
            if isinstance(self._read.get(each), Value) or value_of(each) is None:
                raise InputError(f"'{shorten(each.name())}' cannot be random or empty. {way_out}")
        return dense(self._given(expression))

    def _compared(self, left: Any, sense: str, right: Any) -> Comparison:
        shape = np.broadcast_shapes(left.shape, right.shape)
        sides, is_idle = [left, right], np.zeros(shape, dtype=bool)
        for at, side in enumerate(sides):
            if sense != "==" and isinstance(side, np.ndarray):
                # Nothing is above +∞ or below −∞, so such an entry asks nothing.
                is_endless = side == (math.inf if (sense == "<=") == (at == 1) else -math.inf)
                sides[at], is_idle = np.where(is_endless, 0.0, side), is_idle | is_endless
        values = [as_value(self._build, np.zeros(()) if is_idle.all() else s) for s in sides]
        if not is_idle.all() and (is_idle.any() or len(shape) > 2):
            values = [v.take(np.broadcast_to(v.positions, shape)[~is_idle]) for v in values]
        return Comparison(values[0].node, sense, values[1].node, "…", "…")

    def _declare_random(self, parameter: Any, law: Any, is_known: bool) -> None:
        name, shape = parameter.name(), _file_shape(parameter.shape)
        if name in self._assembly.randoms:
            raise InputError(f"Two random parameters are named '{name}'. Rename one.")
        if parameter.is_complex():
            raise InputError(f"'{shorten(name)}' is complex. Use a parameter for each part.")
        try:
            own = None if law is None else law_from_scipy(law, shape)
            node = self._assembly.random(name, shape, own, is_known=is_known)
        except InputError as error:
            raise InputError(f"The law of '{shorten(name)}': {error}") from None
        value = Value(self._build, node, parameter.shape)
        self._read[parameter] = value.take(np.where(pattern_of(parameter), value.positions, -1))

    def _declare(self, variable: Any) -> None:
        def bound(given: Any) -> Any:
            way_out = (
                "It bounds a variable. Give it a value, or write the bound as a row of chance, or "
                "as a constraint if it is known when deciding."
            )
            return self._fixed(given, way_out) if hasattr(given, "parameters") else dense(given)

        name, last = variable.name(), self.variables[-1:]
        if name in self._assembly.randoms or name in self._names:
            name = f"{name}_{len(self.variables)}"
        self._names.add(name)
        leaf = self._build.leaf(
            "variable", _file_shape(variable.shape), last[0].span.stop if last else 0
        )
        self.variables.append(Declared(name, variable, leaf, *domain_of(variable, bound)))
        value = self._read[variable] = Value(self._build, leaf, variable.shape)
        if variable.attributes["symmetric"] and variable.shape[-1] > 1:
            rows, columns = np.triu_indices(variable.shape[-1], 1)
            above = value.take(value.positions[..., rows, columns])
            below = value.take(value.positions[..., columns, rows])
            self.symmetries.append(self._compared(above, "==", below))


def _core(node: Node) -> Node:
    """The node without the outer steps that a formula which uses it may merge into its own."""
    while node.op in ("take", "neg"):
        node = node.args[0]
    return node


def _file_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    return shape if len(shape) <= 2 else (math.prod(shape),)
