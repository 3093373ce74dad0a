"""`cppcore.from_function`."""

import uuid
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from cppcore import limits
from cppcore.errors import InputError
from cppcore.formats.problem_file import declarations
from cppcore.formats.problem_file.document import check_keys
from cppcore.formats.problem_file.parser import Parser
from cppcore.model.assembly import Assembly
from cppcore.model.comparison import Comparison
from cppcore.model.expression import Array, Shape
from cppcore.model.function import FunctionProblem, Functions
from cppcore.model.laws import Law
from cppcore.model.problem import Problem
from cppcore.model.scipy_laws import law_from_scipy
from cppcore.wording import listing, shorten

_SEEDS = 2**49  # whole numbers up to here are exact as samples, and seldom drawn twice


def from_function(
    score: Callable[[Any, Any], Any],
    *,
    cost: Callable[[Any], Any],
    variables: Mapping[str, Mapping[str, Any]] | None = None,
    candidates: Iterable[Mapping[str, Any]] | None = None,
    random: Mapping[str, Any] | None = None,
    maximize: bool = False,
) -> Problem:
    """A problem whose constraint is any Python function, such as a simulator.

    Parameters
    ----------
    score : callable
        At most 0 where the constraint is met; NaN and +∞ are failures. With `random`, it is
        `score(x, y)`: `y` is a dict of arrays with samples along the first axis, and it returns a
        score, or a row of scores, for each. Without, it is `score(x, rng)`: one run of a
        simulator on a `numpy.random.Generator`. Every design gets the same samples or seeds.
    cost : callable
        `cost(x)`, a number. `x` is a dict by variable, or one of the candidates.
    variables : dict of dicts
        By name, with the keys of `[variables]` in a problem file. Bounds are required.
    candidates : list of dicts
        In place of `variables`, one for each design.
    random : dict
        By name, a frozen `scipy.stats` law; or None, for samples that are passed as data.
    maximize : bool
        Whether a higher `cost` is better.

    Returns
    -------
    Problem
        To pass to `solve`, `study`, `frontier` or `check`. The setting `evaluations` caps how
        many pairs of a design and a sample are scored.

    Raises
    ------
    InputError
        For bad input. The message names the cause and the way out.

    Examples
    --------
    >>> problem = from_function(
    ...     lambda x, rng: rng.poisson(20) - x["stock"],
    ...     cost=lambda x: x["stock"],
    ...     variables={"stock": {"lower": 0, "upper": 50, "integer": True}},
    ... )
    >>> import cppcore
    >>> cppcore.solve(problem, guarantee="feasible").certificate.holds
    True
    """
    for name, function in (("score", score), ("cost", cost)):
        if not callable(function):
            raise InputError(f"{name} must be a function, not {type(function).__name__}.")
    if (variables is None) == (candidates is None):
        raise InputError("Give either variables, to search among, or a list of candidates.")
    designs = () if candidates is None else _designs(candidates)
    parser = Parser()
    model, build = Assembly(parser.build), parser.build
    if designs:
        first = model.variable("design", (), 0, len(designs) - 1, integer=True)
    else:
        first, *_ = [_variable(*each, parser, model) for each in _named(variables, "variables")]
    if random is None:
        ends: dict[str, Array] = {"low": np.array(0.0), "high": np.array(float(_SEEDS))}
        drawn = model.random("seed", (), Law("randint", ends, ()))
    else:
        drawn, *_ = [_random(*each, model) for each in _named(random, "random")]
    # These formulas only hold the places of the functions, and no solver is given them.
    stand_in = build.binary("sub", build.take(drawn, 0), build.take(first, 0))
    model.objective(build.constant(0), bool(maximize))
    model.chance(
        "chance", [Comparison(stand_in, "<=", build.constant(0), "score", "0")], joint="max"
    )
    title = getattr(score, "__name__", "")
    plain = model.problem(
        title if title.isidentifier() and title != "score" else "A Python function",
        write=str,
        presets={"time_limit": float(limits.TIME_LIMIT_SECONDS)},  # evaluations are the budget
    )
    if unbounded := [
        block.name
        for block in plain.variables
        if not np.isfinite(plain.upper[block.span] - plain.lower[block.span]).all()
    ]:
        raise InputError(
            f"A search needs bounds. Give {listing(unbounded)} a finite lower and upper."
        )
    functions = Functions(score, cost, designs, random is None, uuid.uuid4().hex)
    return FunctionProblem.of(plain, functions)


def _named(entries: Any, what: str) -> list[tuple[str, Any]]:
    if not (isinstance(entries, Mapping) and entries and all(type(n) is str for n in entries)):
        example = '{"x": {"lower": 0, "upper": 1}}' if what == "variables" else '{"y": norm()}'
        raise InputError(f"{what} is a dict by name with at least one entry, such as {example}.")
    return list(entries.items())


def _designs(candidates: Any) -> tuple[dict[str, Any], ...]:
    listed = list(candidates) if isinstance(candidates, Iterable) else []
    if not (listed and all(isinstance(each, Mapping) and each for each in listed)):
        raise InputError('candidates is a list of dicts, such as [{"staff": 3}, {"staff": 4}].')
    return tuple(dict(each) for each in listed)


def _variable(name: str, entry: Any, parser: Parser, model: Assembly) -> Any:
    try:
        if isinstance(entry, Mapping):
            check_keys(dict(entry), ["size", "lower", "upper", "integer", "binary"])
            entry = {key: np.array(value).tolist() for key, value in entry.items()}
        return declarations.variable(name, entry, parser, model)
    except (InputError, ValueError) as error:
        raise InputError(f"The variable '{shorten(name)}': {error}") from None


def _random(name: str, frozen: Any, model: Assembly) -> Any:
    """Without a law, an entry is one number until its samples say otherwise."""
    try:
        shape = () if frozen is None else _shape_of(frozen)
        return model.random(name, shape, None if frozen is None else law_from_scipy(frozen, shape))
    except InputError as error:
        raise InputError(f"The law of '{shorten(name)}': {error}") from None


def _shape_of(frozen: Any) -> Shape:
    rng = np.random.default_rng(0)
    try:
        if hasattr(frozen, "resample"):
            return (frozen.d,) * (frozen.d > 1)
        return np.shape(
            frozen.rvs(random_state=rng) if hasattr(frozen, "rvs") else frozen.sample(rng=rng)
        )
    except (AttributeError, TypeError, ValueError):
        return ()  # reading the law says what is wrong with it
