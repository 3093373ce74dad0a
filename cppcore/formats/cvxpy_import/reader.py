"""From a CVXPY model to a `Problem`, and from a decision back to the model's variables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from cppcore.errors import InputError
from cppcore.formats.cvxpy_import.declaring import Declarations
from cppcore.formats.cvxpy_import.expressions import Expressions
from cppcore.formats.cvxpy_import.link import ModelLink
from cppcore.formats.cvxpy_import.states import Plan, Step
from cppcore.formats.cvxpy_import.values import Value
from cppcore.formats.problem_file.spelling import Speller
from cppcore.formats.problem_file.writer import write
from cppcore.model.assembly import Assembly
from cppcore.model.comparison import Comparison
from cppcore.model.expression import Node
from cppcore.model.problem import Problem
from cppcore.wording import shorten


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
        The objective and the ordinary constraints. A random objective stands for its mean. A
        variable that equalities tie to the randomness is a state, and no decision.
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
        For `solve`, which also sets the variables' values and the model's `value` and `status`,
        and for `study`. Its `text` is an equivalent problem file.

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
    return reader.problem(model, plain, rows, chances)


class _ModelReader:
    def __init__(
        self, random: Mapping[Any, Any], known: Mapping[Any, Any], roots: list[Any]
    ) -> None:
        self._assembly = Assembly()
        self._build = self._assembly.build
        self._read = Expressions(self._assembly, random, known, roots)

    def problem(
        self,
        model: Any,
        plain: list[Any],
        rows: Mapping[str, list[Any]],
        chances: Mapping[str, Chance],
    ) -> Problem:
        assembly = self._assembly
        cost, fixed = self._ordinary(model.objective.expr, plain)
        stated = {name: self._chance_rows(each) for name, each in rows.items()}
        declared = Declarations(assembly, self._read.variables, self._steps(fixed, stated))
        cost = declared.formula(cost)
        if cost.has_random:
            assembly.notes.append(
                "The objective is random, so its mean is optimised. For a quantile, optimise a new "
                "variable t, and compare the objective with t in chance."
            )
        assembly.objective(self._build.expect(cost), model.objective.NAME == "maximize")
        groups = [[*filter(None, map(declared.comparison, e))] for e in (fixed, *stated.values())]
        fixed, *named = self._spelt(groups, cost, declared)
        for each in fixed:
            _constrain(assembly, each, has_states=bool(declared.states))
        for (name, chance), own in zip(chances.items(), named, strict=True):
            assembly.chance(name, own, chance.delta, chance.joint)
        link = ModelLink(model, declared.links, self._read.parameters)
        # CVXPY does not say which axis of a matrix counts the steps.
        paths = {name: path for name, path in declared.states.items() if len(path.shape) == 1}
        return assembly.problem(name="CVXPY model", write=write, link=link, states=paths)

    def _ordinary(self, objective: Any, constraints: list[Any]) -> tuple[Node, list[Comparison]]:
        cost, fixed = self._read.value(objective).node, [*map(self._read.comparison, constraints)]
        written = [[objective], *(each.args for each in constraints)]
        in_cost, *others = self._read.unseen_domains(written, [cost, *_sides(fixed)], once=True)
        zero = self._build.constant(0.0)
        fixed += [Comparison(zero, "<=", each, "…", "…") for each in others if each]
        return self._within(cost, in_cost), [*self._read.symmetries, *fixed]

    def _chance_rows(self, constraints: list[Any]) -> list[Comparison]:
        rows, written = [*map(self._read.comparison, constraints)], [c.args for c in constraints]
        domains = self._read.unseen_domains(written, _sides(rows), once=False)
        rows = [
            r._replace(left=self._within(r.left, d)) for r, d in zip(rows, domains, strict=True)
        ]
        return [row for row in rows if not _asks_nothing(row.excess(self._build))]

    def _within(self, formula: Node, domain: Node | None) -> Node:
        """The formula, undefined where an entry of `domain` is below 0."""
        if domain is None:
            return formula
        inside = Value(self._build, domain, domain.shape).apply("nonneg")
        return self._build.binary(
            "add", formula, (-inside).combine("maximum", 0).reduce("sum").node
        )

    def _steps(self, fixed: list[Comparison], stated: Mapping[str, list[Comparison]]) -> list[Step]:
        equalities = [each.excess(self._build) for each in fixed if each.sense == "=="]
        if not any(each.has_random for each in equalities):
            return []
        rows = _sides([row for each in stated.values() for row in each])
        return Plan(
            equalities, self._read.variables, [*self._assembly.randoms.values()], rows
        ).steps

    def _spelt(
        self, groups: list[list[Comparison]], cost: Node, declared: Declarations
    ) -> list[list[Comparison]]:
        """They are spelt together, so that shared parts are named as in `Problem.text`."""

        def gap(each: Comparison) -> Node:
            return self._build.binary("sub", each.left, each.right)

        def spelt(each: Comparison) -> Comparison:
            left, right = speller.sides(gap(each))
            return each._replace(left_text=left, right_text=right)

        roots = [cost, *(gap(each) for group in (*groups[1:], groups[0]) for each in group)]
        speller = Speller(roots, declared.blocks, self._assembly.randoms.values(), declared.states)
        # A row without randomness is never shown to the user.
        return [[spelt(each) if each.is_random else each for each in group] for group in groups]


def _sides(comparisons: list[Comparison]) -> list[Node]:
    return [side for each in comparisons for side in (each.left, each.right)]


def _asks_nothing(excess: Node) -> bool:
    return excess.is_constant and not excess.data.any()


def _constrain(assembly: Assembly, comparison: Comparison, has_states: bool) -> None:
    if comparison.is_random and comparison.sense != "==" and not has_states:
        raise InputError(f"'{shorten(comparison.text)}' is random. Move it to chance.")
    try:
        assembly.constrain(comparison)
    except InputError:
        if not comparison.is_random:
            raise
        raise InputError(
            f"'{shorten(comparison.text)}' is random, and no fixed variables meet it for every "
            "outcome. A variable that follows the randomness is defined once, alone on one side, "
            "as in tank[1:] == tank[:-1] + pump - leak. Write a target for it as an inequality in "
            "chance."
        ) from None
