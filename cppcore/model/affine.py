"""Formulas that are affine in the randomness: their coefficients, and their exact means."""

from collections.abc import Iterable, Mapping

import numpy as np

from cppcore import limits
from cppcore.errors import InputError
from cppcore.model.builder import Builder
from cppcore.model.expression import Array, Node, in_order


def _passes_affinely(each: Node) -> bool:
    return each.is_linear_in(tuple(arg.has_random for arg in each.args))


def _random_nodes(root: Node) -> list[Node]:
    return in_order([root], lambda each: [arg for arg in each.args if arg.has_random])


def is_affine(root: Node) -> bool:
    """In the randomness."""
    return all(_passes_affinely(each) for each in _random_nodes(root) if each.args)


def coefficients(build: Builder, root: Node) -> dict[int | None, Node] | None:
    """The root's factor on each number of a sample, by position, and under None its value at 0.

    None if the root is not affine in the randomness. Factors that are plainly zero are left out.
    """
    if not is_affine(root):
        return None
    at_zero: dict[Node, Node] = {}
    factors: dict[Node, dict[int, Node]] = {}
    work = 0
    for each in _random_nodes(root):
        if each.args:
            at_zero[each] = build.rebuild(each, [at_zero.get(arg, arg) for arg in each.args])
            factors[each] = _factors(build, each, factors)
        else:
            at_zero[each] = build.constant(np.zeros(each.shape))
            factors[each] = {
                each.data + at: build.constant(np.eye(1, each.size, at).reshape(each.shape))
                for at in range(each.size)
            }
        work += len(factors[each])
        if work > limits.UNROLLED_OPERATIONS:
            raise InputError(
                f"Matching its coefficients takes more than {limits.UNROLLED_OPERATIONS:,} "
                "operations. Use fewer steps or fewer random numbers."
            )
    return {None: at_zero[root], **dict(factors[root].items())}


def _factors(build: Builder, each: Node, known: Mapping[Node, dict[int, Node]]) -> dict[int, Node]:
    # In a sum, the terms without a given random number drop out. In a product they stay.
    rest = [build.constant(np.zeros(arg.shape)) if each.is_linear else arg for arg in each.args]
    given = [known.get(arg, {}) for arg in each.args]
    factors = {}
    for at in sorted(set().union(*given)):
        args = [own.get(at, other) for own, other in zip(given, rest, strict=True)]
        factor = build.rebuild(each, args)
        if factor.op != "constant" or factor.data.any():
            factors[at] = factor
    return factors


def exact_means(roots: Iterable[Node], means: Mapping[int, Array]) -> dict[Node, Node]:
    """The nodes that change when each expectation of an affine formula is taken at the means.

    `means` holds the flat mean of each random entry that has a known one, by its offset.
    """
    build = Builder()
    changed: dict[Node, Node] = {}
    at_mean: dict[Node, Node] = {}
    for each in in_order(root for root in roots if root.has_expectation):
        args = [changed.get(arg, arg) for arg in each.args]
        if each.op == "expect" and each.args[0] in at_mean:
            changed[each] = at_mean[each.args[0]]
        elif any(arg in changed for arg in each.args):
            changed[each] = build.rebuild(each, args)
        if not each.has_random:
            continue
        if not each.args:
            if each.data in means:
                at_mean[each] = build.constant(means[each.data].reshape(each.shape))
        elif _passes_affinely(each) and all(a in at_mean for a in each.args if a.has_random):
            pairs = zip(each.args, args, strict=True)
            at_mean[each] = build.rebuild(each, [at_mean.get(old, new) for old, new in pairs])
    return changed


def separated(build: Builder, root: Node) -> tuple[Node, Node] | None:
    """g without randomness and h without the decision, where the root is g + h; else None."""
    parts: dict[Node, tuple[Node, Node]] = {}

    def is_mixed(each: Node) -> bool:
        return each.has_decision and each.has_random

    for each in in_order([root], lambda each: each.args if is_mixed(each) else ()):
        if not is_mixed(each):
            zero = build.constant(np.zeros(each.shape))
            parts[each] = (zero, each) if each.has_random else (each, zero)
        elif each.is_linear_in(varying := tuple(a.has_decision or a.has_random for a in each.args)):
            pairs = zip(each.args, varying, strict=True)
            args = [parts[arg] if varies or each.is_linear else (arg, arg) for arg, varies in pairs]
            g, h = (build.rebuild(each, side) for side in zip(*args, strict=True))
            parts[each] = g, h
        else:
            return None
    return parts[root]
