"""The array functions agree with NumPy, and expectations with plain averages."""

import numpy as np
import pytest

from cppcore import InputError
from cppcore.formats.problem_file.functions import call
from cppcore.model.builder import Builder
from cppcore.model.evaluate import Evaluator

RNG = np.random.default_rng(0)
SHAPES = [(1,), (2,), (3,), (7,), (12,), (1, 4), (5, 3), (6, 1)]


def agrees(name, truth, shape, *args, **named):
    build, value = Builder(), RNG.normal(size=shape)
    made = call(build, name, build.leaf("variable", shape, 0), *args, **named)
    found = Evaluator(made)(value.ravel())[0]
    np.testing.assert_allclose(found, truth(value, *args, **named), atol=1e-12, strict=True)


@pytest.mark.parametrize("name", ["cumsum", "mean", "prod"])
def test_along_each_axis(name):
    for shape in SHAPES:
        for axis in (None, 0, -1):
            agrees(name, getattr(np, name), shape, axis=axis)


def test_differences_shapes_and_quadratic_forms():
    for n, axis in [(0, 0), (1, 0), (2, -1)]:
        agrees("diff", np.diff, (5, 3), n=n, axis=axis)
    agrees("diff", np.diff, (4,))
    for shape in (6, -1, (3, 2), (-1, 1)):
        agrees("reshape", np.reshape, (2, 3), shape)
    agrees("quad_form", lambda x, Q: x @ Q @ x, (3,), RNG.normal(size=(3, 3)))


@pytest.mark.parametrize(
    ("first", "second", "axis"), [((2,), (3,), 0), ((2, 3), (1, 3), 0), ((2, 3), (2, 1), 1)]
)
def test_concatenate(first, second, axis):
    build, a, b = Builder(), RNG.normal(size=first), RNG.normal(size=second)
    made = call(build, "concatenate", [build.leaf("variable", first, 0), b], axis=axis)
    np.testing.assert_array_equal(Evaluator(made)(a.ravel())[0], np.concatenate([a, b], axis))


@pytest.mark.parametrize(
    ("name", "args"),
    [
        ("zeros", [3]),
        ("zeros", [(2, 3)]),
        ("ones", [(2, 1)]),
        ("arange", [4]),
        ("arange", [2, 0, -0.5]),
    ],
)
def test_constants(name, args):
    np.testing.assert_array_equal(call(Builder(), name, *args).data, getattr(np, name)(*args))


def test_an_inverse_in_mixed_units():
    matrix = np.array([[2e-12, 1e-12], [1e9, 3e9]])
    np.testing.assert_allclose(call(Builder(), "inv", matrix).data, np.linalg.inv(matrix))


@pytest.mark.parametrize(
    ("name", "args", "hint"),
    [
        ("inv", ["x"], "constant matrix"),
        ("inv", [[[0.1, 0.2], [0.3, 0.6]]], "no inverse"),
        ("inv", [[1, 2]], "square"),
        ("diff", ["x", 3], "n goes from 0 to 2"),
        ("reshape", ["x", (2, 2)], "multiply to 3"),
        ("reshape", ["x", (1, 1, 3)], "two axes"),
        ("quad_form", ["x", np.eye(2)], "of its size"),
        ("arange", [0, 1, 0], "step"),
        ("arange", [1e300], "may hold"),
        ("arange", ["x"], "constant"),
        ("zeros", [0], "empty"),
        ("cumsum", ["x", 1], "no axis 1"),
    ],
)
def test_misuse_names_its_cause(name, args, hint):
    build = Builder()
    x = build.leaf("variable", (3,), 0)
    with pytest.raises(InputError, match=hint):
        call(build, name, *(x if isinstance(arg, str) else arg for arg in args))


def test_a_nested_expectation_is_a_weighted_variance():
    build = Builder()
    gain = build.matmul(build.leaf("random", (2,), 0), build.leaf("variable", (2,), 0))
    spread = build.expect(call(build, "sum_squares", build.binary("sub", gain, build.expect(gain))))
    decisions, samples, weights = RNG.normal(size=(3, 2)), RNG.normal(size=(9, 2)), RNG.random(9)
    truth = [np.cov(samples @ x, aweights=weights, ddof=0) for x in decisions]
    assert spread.has_expectation and not spread.has_random
    np.testing.assert_allclose(Evaluator(spread)(decisions, samples, weights), truth)
