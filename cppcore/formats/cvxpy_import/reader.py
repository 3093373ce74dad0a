"""From a CVXPY model to a `Problem`, and from a decision back to the model's variables."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cppcore.errors import InputError
from cppcore.formats.cvxpy_import.atoms import dense, translate
from cppcore.formats.cvxpy_import.link import ModelLink, value_of
from cppcore.formats.cvxpy_import.values import Value
from cppcore.formats.problem_file.spelling import Speller
from cppcore.formats.problem_file.writer import write
from cppcore.model.assembly import Assembly
from cppcore.model.comparison import Comparison
from cppcore.model.expression import Node, in_order
from cppcore.model.problem import Block, Problem
from cppcore.model.scipy_laws import law_from_scipy
from cppcore.wording import shorten

_REFUSED_ATTRIBUTES = ("complex", "imag", "hermitian", "PSD", "NSD")


@dataclass(frozen=True)
class Chance:
    """One chance constraint for `from_cvxpy`.

    Parameters
    ----------
    rows : list of CVXPY inequalities
    delta : float, optional
        The allowed probability of violation. By default, the setting `delta`.
    joint : {"max", "union", "individual"}, optional
        Whether the rows hold together, by the union bound, or each on its own. By default, the
        setting `joint`.
    """

    rows: Any
    delta: float | None = None
    joint: str | None = None


def from_cvxpy(
    model: Any,
    *,
    chance: Sequence[Any] | Mapping[str, Chance],
    random: Mapping[Any, Any],
    known: Mapping[Any, Any] | None = None,
) -> Problem:
    """Add chance constraints to a CVXPY model, which need not be DCP.

    Parameters
    ----------
    model : cvxpy.Problem
        The objective and the ordinary constraints. A random objective stands for its mean.
    chance : list of CVXPY inequalities, or dict of str to Chance
        Rows that must hold together with probability 1 − δ, or several such constraints by name.
    random : dict of cvxpy.Parameter to law
        A law is a frozen `scipy.stats` distribution, or None if `data`, `train` or `calibration`
        will hold the samples under the parameter's name. Others keep their present values.
    known : dict of cvxpy.Parameter to law
        As `random`, for parameters that are known when deciding. The answer is then a policy.

    Returns
    -------
    Problem
        For `solve`, which also sets the variables' values, and for `study`. Its `text` is an
        equivalent problem file.

    Examples
    --------
    >>> import cppcore, cvxpy as cp, scipy.stats
    >>> stock, demand = cp.Variable(integer=True, name="stock"), cp.Parameter(name="demand")
    >>> problem = from_cvxpy(
    ...     cp.Problem(cp.Minimize(stock)),
    ...     chance=[demand <= stock],
    ...     random={demand: scipy.stats.poisson(20)},
    ... )
    >>> cppcore.solve(problem).x["stock"] == float(stock.value)
    True
    """
    import cvxpy as cp

    if not isinstance(model, cp.Problem):
        raise InputError("from_cvxpy takes a cvxpy.Problem. For a problem file, use load.")
    known = {} if known is None else known
    for key, laws in (("random", random), ("known", known)):
        if not isinstance(laws, Mapping) or not all(isinstance(p, cp.Parameter) for p in laws):
            raise InputError(
                f"{key} is a dict from CVXPY Parameters to laws, as in {{demand: norm()}}."
            )
    if both := {p.id for p in known} & {p.id for p in random}:
        name = next(p.name() for p in known if p.id in both)
        raise InputError(f"'{shorten(name)}' is both known and random. List it once.")
    named = chance if isinstance(chance, Mapping) else {"chance": chance}
    chances = {name: c if isinstance(c, Chance) else Chance(c) for name, c in named.items()}
    rows = {
        name: list(each.rows) if isinstance(each.rows, list | tuple) else [each.rows]
        for name, each in chances.items()
    }
    listed = [row for each in rows.values() for row in each]
    if not all(isinstance(row, cp.Constraint) for row in listed):
        raise InputError(
            "chance is a list of CVXPY inequalities, as in [y <= x]. Give several chance "
            "constraints by name, as in {'supply': Chance([y <= x], delta=0.05)}."
        )
    moved = {row.id for row in listed}
    plain = [each for each in model.constraints if each.id not in moved]
    roots = [model.objective.expr, *(arg for each in (*plain, *listed) for arg in each.args)]
    reader = _ModelReader(random, known, roots)
    assembly, objective = reader.assembly, reader.value(model.objective.expr).node
    if objective.has_random:
        assembly.notes.append(
            "The objective is random, so its mean is optimised. For a quantile, optimise a new "
            "variable t, and compare the objective with t in chance."
        )
    assembly.objective(assembly.build.expect(objective), isinstance(model.objective, cp.Maximize))
    read = reader.comparisons([*listed, *plain], objective)
    for each in plain:
        _constrain(assembly, read[each.id])
    for name, stated in chances.items():
        assembly.chance(name, [read[row.id] for row in rows[name]], stated.delta, stated.joint)
    link = ModelLink(reader.variables, reader.parameters)
    return assembly.problem(name="CVXPY model", write=write, link=link)


def _constrain(assembly: Assembly, comparison: Comparison) -> None:
    if comparison.is_random and comparison.sense != "==":
        raise InputError(f"'{shorten(comparison.text)}' is random. Move it to chance.")
    try:
        assembly.constrain(comparison)
    except InputError:
        if not comparison.is_random:
            raise
        raise InputError(
            f"'{shorten(comparison.text)}' is random, and no fixed variables meet it for every "
            "outcome. Make what follows the randomness an expression in place of a variable, as "
            "in state = A @ state + noise[t], or output = base + slope * demand."
        ) from None


class _ModelReader:
    def __init__(
        self, random: Mapping[Any, Any], known: Mapping[Any, Any], roots: list[Any]
    ) -> None:
        import cvxpy as cp

        self.assembly = Assembly()
        self.variables: dict[str, Any] = {}
        self.parameters: list[tuple[Any, Any]] = []
        self._blocks: list[Block] = []
        self._values: dict[Any, Value] = {}
        known_ids = {parameter.id for parameter in known}
        self._random = known_ids | {parameter.id for parameter in random}
        for parameter, law in (*known.items(), *random.items()):
            name, shape = parameter.name(), _file_shape(parameter.shape)
            if name in self.assembly.randoms:
                raise InputError(f"Two random parameters are named '{name}'. Rename one.")
            try:
                own = None if law is None else law_from_scipy(law, shape)
                node = self.assembly.random(name, shape, own, is_known=parameter.id in known_ids)
            except InputError as error:
                raise InputError(f"The law of '{shorten(name)}': {error}") from None
            self._values[parameter] = Value(self.assembly.build, node, parameter.shape)
        found: list[Any] = [each for each in in_order(roots) if isinstance(each, cp.Variable)]
        for variable in sorted(found, key=lambda each: each.id):
            self._declare(variable)

    def value(self, root: Any) -> Value:
        pending: list[Any] = in_order([root], lambda each: self._missing(each.args))
        for each in self._missing(pending):
            if each.args:
                self._check_settings(each)
                self._values[each] = translate(each, [self._values[arg] for arg in each.args])
                continue
            if (given := value_of(each)) is None:
                raise InputError(
                    f"The parameter '{shorten(each.name())}' has no value. Set it, or list the "
                    "parameter in random."
                )
            if each.parameters():
                self.parameters.append((each, given))
            self._values[each] = Value.constant(self.assembly.build, given)
        return self._values[root]

    def comparisons(self, constraints: Sequence[Any], objective: Node) -> dict[int, Comparison]:
        """By id. They are spelt together, so that shared parts are named as in `Problem.text`."""
        read = {each.id: self._comparison(each) for each in constraints}
        build, randoms = self.assembly.build, self.assembly.randoms.values()
        excesses = {key: build.binary("sub", each.left, each.right) for key, each in read.items()}
        speller = Speller([objective, *excesses.values()], self._blocks, randoms)
        for key, each in read.items():
            if each.is_random:  # no other row is ever shown to the user
                left, right = speller.sides(excesses[key])
                read[key] = each._replace(left_text=left, right_text=right)
        return read

    def _comparison(self, constraint: Any) -> Comparison:
        kind, sides = type(constraint).__name__, list(map(self.value, constraint.args))
        if kind == "SOC":
            t, x = sides
            axis = constraint.axis if len(x.shape) == 2 else None
            sides = [x.by_rows(axis, lambda rows: rows.reduce("norm"), t.shape), t]
        senses = {"Equality": "==", "Zero": "==", "NonNeg": ">="}
        if kind not in (*senses, "Inequality", "NonPos", "SOC"):
            raise InputError(
                f"cppcore has no form of CVXPY's constraint {kind}. Write it with <=, >= or ==."
            )
        left, right = [*sides, Value.constant(self.assembly.build, 0.0)][:2]
        return self._compared(left, senses.get(kind, "<="), right)

    def _compared(self, left: Value, sense: str, right: Value) -> Comparison:
        shape = np.broadcast_shapes(left.shape, right.shape)
        if len(shape) > 2:
            left, right = (v.take(np.broadcast_to(v.positions, shape)) for v in (left, right))
        return Comparison(left.node, sense, right.node, "…", "…")

    def _missing(self, expressions: Sequence[Any]) -> list[Any]:
        return [each for each in expressions if each not in self._values]

    def _check_settings(self, atom: Any) -> None:
        """An atom keeps an exponent or a threshold beside its arguments."""
        for each in vars(atom).values():
            for parameter in each.parameters() if hasattr(each, "parameters") else ():
                if parameter.id in self._random or parameter.value is None:
                    raise InputError(
                        f"'{shorten(parameter.name())}' sets the form of {type(atom).__name__}, so "
                        "it cannot be random or empty. Give it a value."
                    )

    def _declare(self, variable: Any) -> None:
        attributes, name = variable.attributes, variable.name()
        if refused := [key for key in _REFUSED_ATTRIBUTES if attributes[key]]:
            raise InputError(
                f"The variable '{shorten(name)}' is {refused[0]}, which cppcore cannot take. Use "
                "real variables, with constraints on their entries."
            )
        if name in self.variables or name in self.assembly.randoms:
            name = f"{name}_{len(self.variables)}"
        shape = _file_shape(variable.shape)
        domain = (each.reshape(shape) for each in self._domain(variable))
        node = self.assembly.variable(name, shape, *domain)
        self.variables[name] = variable
        self._blocks.append(Block(name, shape, node.data))
        value = self._values[variable] = Value(self.assembly.build, node, variable.shape)
        if attributes["symmetric"] and variable.shape[-1] > 1:
            rows, columns = np.triu_indices(variable.shape[-1], 1)
            above = value.take(value.positions[..., rows, columns])
            below = value.take(value.positions[..., columns, rows])
            self.assembly.constrain(self._compared(above, "==", below))

    def _domain(self, variable: Any) -> tuple[Any, Any, Any]:
        attributes, shape = variable.attributes, variable.shape or (1,)
        lower, upper = (
            np.broadcast_to(self._bound(each), shape).copy()
            for each in variable.bounds or (-math.inf, math.inf)
        )
        if attributes["nonneg"] or attributes["pos"]:
            lower = np.maximum(lower, 0)
        if attributes["nonpos"] or attributes["neg"]:
            upper = np.minimum(upper, 0)
        binary, integer = (_marked(variable, key, shape) for key in ("boolean", "integer"))
        lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)
        free = np.eye(shape[-1], dtype=bool) if attributes["diag"] else np.ones(shape, dtype=bool)
        if attributes["sparsity"]:
            free = np.zeros(shape, dtype=bool)
            free[variable.sparse_idx] = True
        return np.where(free, lower, 0), np.where(free, upper, 0), binary | integer

    def _bound(self, bound: Any) -> Any:
        if not hasattr(bound, "parameters"):
            return dense(bound)
        if bound.value is None or any(each.id in self._random for each in bound.parameters()):
            raise InputError(
                "A variable's bound is random or empty. Write it as a row of chance, or as a "
                "constraint if it is known when deciding."
            )
        return dense(bound.value)


def _marked(variable: Any, attribute: str, shape: tuple[int, ...]) -> Any:
    mask = np.full(shape, variable.attributes[attribute] is True)
    if variable.attributes[attribute] and not mask.all():
        mask[getattr(variable, f"{attribute}_idx")] = True
    return mask


def _file_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    return shape if len(shape) <= 2 else (math.prod(shape),)
