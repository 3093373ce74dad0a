"""The entries of a problem file that declare names: parameters, variables and randomness."""

import math
import numbers
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from cppcore import limits
from cppcore.errors import InputError
from cppcore.formats.problem_file.document import as_flag, as_table, as_text, as_texts, check_keys
from cppcore.formats.problem_file.parser import Parser
from cppcore.model.assembly import Assembly
from cppcore.model.builder import describe
from cppcore.model.comparison import Comparison
from cppcore.model.expression import Array, Node, Shape
from cppcore.model.laws import Law
from cppcore.model.listed import ListedLaw
from cppcore.model.mixtures import Histogram, KernelDensity, Mixture
from cppcore.model.problem import Inputs, Parameter, RandomBlock
from cppcore.wording import counted, shorten

_INPUTS = ("given", "lags", "forecast")

_PICKED: dict[str, tuple[Callable[..., Law], list[str]]] = {
    Histogram.name: (Histogram, ["edges"]),
    KernelDensity.name: (KernelDensity, ["values", "cov"]),
}


def numbers_in(value: Any, parser: Parser, allow_infinite: bool = False) -> Array:
    """A number, a list, a list of lists, or a formula of constants."""
    if isinstance(value, str):
        formula = parser.formula(value)
        if formula.op != "constant":
            raise InputError(
                "Only constants and parameters may be used here."
                + " Add what is known in [define], as in base + noise." * formula.has_known
            )
        return formula.data
    rows = value if isinstance(value, list) else [value]
    cells = [cell for row in rows for cell in (row if isinstance(row, list) else [row])]
    if not cells or any(type(cell) not in (int, float) for cell in cells):
        has_formula = any(isinstance(cell, str) for cell in cells)
        raise InputError(
            "This must be a number, a list of numbers or a list of such lists."
            + ' To compute its entries, quote the whole list, as in "[1/3, 2/3]".' * has_formula
            + " Read a table in [constants], and quote its name here." * isinstance(value, dict)
        )
    try:
        array = np.array(value, dtype=np.float64)
    except ValueError:
        raise InputError("The rows of a matrix must have equal lengths.") from None
    except OverflowError:
        raise InputError("This number is too large. Use a smaller one.") from None
    if np.isnan(array).any() or not (allow_infinite or np.isfinite(array).all()):
        raise InputError("Numbers here must be finite.")
    return array


def _shape(size: Any, parser: Parser) -> Shape:
    axes = [numbers_in(axis, parser) for axis in (size if isinstance(size, list) else [size])]
    if not 1 <= len(axes) <= 2 or any(axis.shape or axis < 1 or axis % 1 for axis in axes):
        raise InputError("size is a positive whole number, or two of them, as in [3, 2].")
    return tuple(int(axis) for axis in axes)


def parameter(name: str, entry: Any, chosen: Any, parser: Parser) -> Parameter:
    entry = as_table(entry, "{ value = 3, lower = 1, upper = 10 }")
    check_keys(entry, ["value", "lower", "upper", "integer", "label"])
    given = [numbers_in(entry[key], parser) for key in ("value", "lower", "upper") if key in entry]
    if len(given) < 3 or any(each.shape for each in given):
        raise InputError("A parameter needs one number each for value, lower and upper.")
    default, lower, upper = map(float, given)
    integer = as_flag(entry.get("integer", False))
    if lower >= upper or (integer and (lower % 1 or upper % 1)):
        raise InputError("lower must be below upper, and both whole for an integer parameter.")
    value = default if chosen is None else chosen
    for each in (default, value):
        fits = isinstance(each, numbers.Real) and lower <= each <= upper  # type: ignore[operator]
        if not fits or (integer and each % 1):
            kind = "a whole number" if integer else "a number"
            raise InputError(f"{shorten(each)} is not {kind} from {lower:g} to {upper:g}.")
    label = as_text(entry.get("label", name))
    return Parameter(name, float(value), default, lower, upper, integer, label)


def _flags(value: Any) -> Any:
    """One flag, or a list of them, or a list of such lists."""
    for row in value if isinstance(value, list) else [value]:
        for cell in row if isinstance(row, list) else [row]:
            as_flag(cell)
    try:
        return np.array(value, dtype=bool)
    except ValueError:
        raise InputError("The rows of a matrix must have equal lengths.") from None


def _is_known(formula: Node) -> bool:
    return formula.has_known and not (
        formula.has_decision or formula.has_random or formula.has_expectation
    )


def variable(name: str, entry: Any, parser: Parser, model: Assembly) -> Node:
    entry = as_table(entry, "{ size = 2, lower = 0 }, or {} for a free number")
    check_keys(entry, ["size", "lower", "upper", "integer", "binary", "adapts_to", "causal"])
    shape = _shape(entry["size"], parser) if "size" in entry else ()
    # A bound that differs between rows is a constraint.
    texts = {key: entry[key] for key in ("lower", "upper") if isinstance(entry.get(key), str)}
    moving = {key: node for key, text in texts.items() if _is_known(node := parser.formula(text))}
    fixed = {key: value for key, value in entry.items() if key not in moving}
    lower = numbers_in(fixed.get("lower", -math.inf), parser, allow_infinite=True)
    upper = numbers_in(fixed.get("upper", math.inf), parser, allow_infinite=True)
    integer = _flags(entry.get("integer", False))
    if as_flag(entry.get("binary", False)):
        lower, upper, integer = np.maximum(lower, 0), np.minimum(upper, 1), True
    seen, causal = as_texts(entry.get("adapts_to", [])), as_flag(entry.get("causal", False))
    made = model.variable(name, shape, lower, upper, integer, seen, causal)
    for key, bound in moving.items():
        model.constrain(Comparison(made, ">=" if key == "lower" else "<=", bound, name, texts[key]))
    return made


def columns_of(entry: dict[str, Any]) -> tuple[str, ...]:
    if "column" in entry and "columns" in entry:
        raise InputError("Give column (one number) or columns (a vector), not both.")
    if "column" in entry:
        return (as_text(entry["column"]),)
    if entry.get("columns") == []:
        raise InputError("columns is empty. Name at least one column.")
    return tuple(as_texts(entry.get("columns", [])))


def _mixture(entry: dict[str, Any], parser: Parser, shape: Shape | None) -> Law:
    keys = ["distribution", "components", "probabilities", "size", "column", "columns"]
    check_keys(entry, keys)
    parts = entry.get("components")
    if not isinstance(parts, list) or not all(
        isinstance(part, dict) and part.keys() & {"distribution", "values"} for part in parts
    ):
        raise InputError('components is a list of laws, as in [{ distribution = "norm" }, …].')
    size = _shape(entry["size"], parser) if "size" in entry else shape
    chances = numbers_in(entry["probabilities"], parser) if "probabilities" in entry else None
    return Mixture([_law(part, parser, size) for part in parts], chances)


def _law(entry: dict[str, Any], parser: Parser, shape: Shape | None) -> Law:
    """`shape`, where the entry's shape is known already, spares a univariate law its size."""
    name = as_text(entry.get("distribution", ""))
    if name == Mixture.name:
        return _mixture(entry, parser, shape)
    keywords = {
        key: numbers_in(value, parser, allow_infinite=name.startswith("trunc") and len(key) == 1)
        for key, value in entry.items()
        if key not in ("distribution", "size", "column", "columns", *_INPUTS)
    }
    size = _shape(entry["size"], parser) if "size" in entry else None
    make: Callable[[Shape | None], Law]
    if name in _PICKED:
        kind, required = _PICKED[name]
        check_keys(keywords, [*required, "probabilities"])
        if missing := [key for key in required if key not in keywords]:
            raise InputError(f"{name} needs the keyword '{missing[0]}'. Add it.")
        make = partial(kind, *(keywords.get(key) for key in (*required, "probabilities")))
    elif "distribution" in entry:
        make = partial(Law, name, keywords)
    else:
        check_keys(keywords, ["values", "probabilities"])
        make = partial(ListedLaw, keywords["values"], keywords.get("probabilities"))
    law = make(size)
    if shape is not None and (law.univariate or not law.shape) and size is None:
        law = make(shape)
    if shape is not None and law.shape != shape:
        raise InputError(
            f"The distribution gives {describe(law.shape)}, but the entry is {describe(shape)}. "
            "Make the sizes agree."
        )
    return law


def _inputs(entry: dict[str, Any], shape: Shape, is_known: bool) -> Inputs | None:
    if is_known and (keys := [key for key in _INPUTS if key in entry]):
        raise InputError(f"What is known needs no forecast. Remove {keys[0]}.")
    given, forecast = (as_texts(entry.get(key, [])) for key in ("given", "forecast"))
    lags = entry.get("lags", 0)
    if type(lags) is not int or not 0 <= lags <= limits.LAGS:
        raise InputError(f"lags is a whole number of rows, from 0 to {limits.LAGS:,}.")
    if "forecast" in entry and len(forecast) != math.prod(shape):
        raise InputError(
            f"forecast names {counted(len(forecast), 'column')}, but the entry is "
            f"{describe(shape)}. Name one column for each of its numbers."
        )
    inputs = Inputs(tuple(dict.fromkeys(given)), lags, tuple(forecast))
    return None if inputs == Inputs() else inputs


def random(name: str, entry: Any, parser: Parser, model: Assembly, is_known: bool = False) -> Node:
    entry = as_table(entry, '{ distribution = "norm", loc = 0, scale = 1 }')
    columns = columns_of(entry)
    shape: Shape | None = None
    if columns:
        shape = () if "column" in entry else (len(columns),)
        sized = _shape(entry["size"], parser) if "size" in entry else shape
        if math.prod(sized) != len(columns):
            raise InputError("size does not match the number of columns. Make them agree.")
        shape = sized
    law = None
    if "distribution" in entry or "values" in entry:
        law = _law(entry, parser, shape)
        shape = law.shape
    else:
        # The key most likely to be misspelt is reported first.
        keys = sorted(entry, key=lambda key: not key.casefold().startswith("d"))
        known = ["distribution", "column", "columns", "size", "values", "probabilities"]
        check_keys(dict.fromkeys(keys), [*known, "by", "per", "entries", *_INPUTS])
        if "probabilities" in entry:
            raise InputError("Give the values that have these probabilities.")
    if shape is None:
        raise InputError("Give a distribution, a list of values, or the columns of a data table.")
    return model.random(name, shape, law, columns, is_known, _inputs(entry, shape, is_known))


def shifted_law(entry: Any, block: RandomBlock, parser: Parser) -> Law:
    entry = as_table(entry, '{ distribution = "norm", scale = 1.3 }')
    if not entry.keys() & {"distribution", "values"} or columns_of(entry):
        raise InputError("A shift is given by a distribution or by values, without columns.")
    return _law(entry, parser, block.shape)


def level(entry: Any, parser: Parser) -> float:
    """A chance constraint's δ."""
    delta = numbers_in(entry, parser)
    if delta.shape:
        raise InputError("delta is one number. For several levels, use several sections.")
    # A formula such as 1 - 0.9 stands for the decimal 0.1.
    return float(f"{delta:.12g}" if isinstance(entry, str) else delta)
