"""Everything that a registered operation states about itself agrees with its values."""

import dataclasses

import cvxpy as cp
import numpy as np
import pyscipopt as scip
import pytest
from solver_kit import EXACT, problem

from cppcore.formats.latex.formulas import formula
from cppcore.formats.problem_file.functions import call
from cppcore.model.builder import Builder
from cppcore.model.evaluate import Evaluator
from cppcore.model.operations import NONLINEAR, OPERATIONS, Nonlinear, Operation
from cppcore.model.operations.expectation import OVER_SAMPLES
from cppcore.model.operations.means import geometric_mean, p_norm
from cppcore.model.operations.power import power
from cppcore.model.operations.ranges import CONCAVE, CONVEX, FALLING, RISING
from cppcore.solver import find_decision
from cppcore.solver.clock import Clock
from cppcore.solver.instantiate import instantiate
from cppcore.solver.lowering.compiled import compiled
from cppcore.solver.lowering.point import Point
from cppcore.solver.routes.mip import solve_in_scip
from cppcore.solver.sampled import SampledProblem

POWERS = {f"pow{p}": power(p) for p in (3.0, 4.0, 1.5, 0.7, 2.718, -1.0, -2.0, -0.5)}
MEANS = {f"norm{p}": p_norm(p) for p in (3.0, 1.37, 0.5, -1.0)}
MEANS |= {f"mean{share}": geometric_mean(share) for share in (0.5, 2 / 3, 0.123)}
EACH = {name: each for name, each in NONLINEAR.items() if each not in OVER_SAMPLES} | POWERS
EACH |= MEANS


def boxes(operation, rng):
    """Ranges of the arguments, with a table of points that lie within them and the domain."""
    for _ in range(150 if operation.needs_positive and operation.arity != 1 else 60):
        arity = operation.arity or rng.integers(1, 5)
        ends = np.sort(
            rng.normal(0, 3, (arity, 1)) + rng.choice([0.3, 4]) * rng.normal(size=(arity, 2))
        )
        ends = np.sort(np.where(rng.random(ends.shape) < 0.1, 0.0, ends))
        points = rng.uniform(ends[:, :1], ends[:, 1:], (arity, 200))
        is_inside = (points.min(axis=0) if operation.needs_positive else np.abs(points[0])) > 0.02
        if is_inside.sum() > 10:
            endless = np.where(rng.random(ends.shape) < 0.1, [-np.inf, np.inf], ends)
            yield [tuple(each) for each in endless], points[:, is_inside]


def within(values, ends):
    room = 1e-9 * (1 + np.abs(values))
    return not ((values < ends[0] - room) | (values > ends[1] + room)).any()


def check_ranges(operation, box, points):
    values = operation.value(*points)
    image = operation.image(*box)
    assert not np.isnan(image).any() and within(values, image)
    wanted = tuple(np.sort(values[:2]))
    reaching = points[:, (wanted[0] <= values) & (values <= wanted[1])]
    assert all(map(within, reaching, operation.preimage(wanted, *box)))


def check_derivatives(operation, box, points):
    stated = zip(operation.derivative(*points), operation.monotonicity(*box), strict=True)
    for at, (slope, signs) in enumerate(stated):
        step = 1e-7 * np.eye(len(points))[:, [at]]
        change = operation.value(*points + step) - operation.value(*points - step)
        if not operation.has_kinks or np.ptp(box[at]):
            noise = 1e-5 * (1 + np.abs(operation.value(*points)).max())
            np.testing.assert_allclose(slope, change / 2e-7, rtol=1e-4, atol=noise)
        rise = np.diff(operation.value(*_along(points, at)))
        assert signs & RISING or (rise <= 0).all()
        assert signs & FALLING or (rise >= 0).all()


def _along(points, at):
    line = np.repeat(points[:, :1], points.shape[1], axis=1)
    line[at] = np.sort(points[at])
    return line


def check_curvature(operation, box, points):
    a, b, curvature = points[:, 1:], points[:, :-1], operation.curvature(*box)
    middle, chord = operation.value(*(a + b) / 2), (operation.value(*a) + operation.value(*b)) / 2
    assert not curvature & CONVEX or within(middle, (-np.inf, chord))
    assert not curvature & CONCAVE or within(middle, (chord, np.inf))
    if curvature:
        args = cp.Variable(points.T.shape)
        args.value = points.T
        form = operation.cvxpy(cp, args, box[0][1] <= 0)
        assert form.is_convex() if curvature & CONVEX else form.is_concave()
        np.testing.assert_allclose(form.value, operation.value(*points), rtol=1e-6)


def check_scale(operation, points):
    units = operation.scale.units([4.0, 0.5, 2.0, 8.0][: len(points)], 0.0, lambda: 5.0)
    scaled = operation.value(*(points - units.shift) / np.array(units.args)[:, None])
    np.testing.assert_allclose(units.origin + units.unit * scaled, operation.value(*points))


def check_scip(operation, point):
    if operation.pieces and (pieces := operation.pieces(*point)):
        found = max(sign * arg for sign, arg in pieces)
    else:
        model = scip.Model()
        model.hideOutput()
        inputs, value = [model.addVar(lb=at, ub=at) for at in point], model.addVar(lb=None)
        terms = operation.scip(scip, *inputs)
        model.addCons(
            (terms[0](value) if callable(terms[0]) else scip.quicksum(terms) - value) == 0
        )
        model.optimize()
        found = model.getVal(value)
    assert found == pytest.approx(operation.value(*point), rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("name", EACH)
def test_an_operation_keeps_its_word(name):
    operation = EACH[name]
    with np.errstate(all="ignore"):
        cases = list(boxes(operation, np.random.default_rng(0)))
        for box, points in cases:
            check_ranges(operation, box, points)
            check_derivatives(operation, box, points)
            check_curvature(operation, box, points)
            check_scale(operation, points)
        for _, points in cases[:4]:
            check_scip(operation, points[:, 0])
        below, at_zero = (operation.value(*np.full(operation.arity or 2, at)) for at in (-1.5, 0.0))
    assert np.isnan(below) == operation.needs_positive
    assert np.isfinite(at_zero) == (operation.domain in ("all", "nonnegative"))
    assert len(cases) > 20


@pytest.mark.parametrize("operation", sorted(OVER_SAMPLES, key=lambda each: each.name))
def test_an_operation_over_samples_keeps_its_word(operation):
    a, b = np.random.default_rng(0).normal(size=(2, 7))
    slopes = (operation.value(a + 1e-7 * np.eye(7)) - operation.value(a)) / 1e-7
    np.testing.assert_allclose(operation.derivative(a)[0], slopes, atol=1e-6)
    assert within(operation.value(a), operation.image((a.min(), a.max())))
    assert within(a, operation.preimage((operation.value(a),) * 2, (a.min(), a.max()))[0])
    bend = operation.value(a) + operation.value(b) - 2 * operation.value((a + b) / 2)
    assert bend > -1e-12 and (bend < 1e-12) == bool(operation.curvature_everywhere & CONCAVE)


@pytest.mark.parametrize("name", [name for name, each in OPERATIONS.items() if each.latex])
def test_a_function_is_called_lowered_and_typeset(name):
    args = ["x * Y", "x"][: 1 + (OPERATIONS[name].layout == "binary")]
    text = f"{name}({', '.join(args)})"
    assert formula(text).startswith(OPERATIONS[name].latex.partition("#")[0])
    build, x, samples = Builder(), np.array([0.7, 1.9]), np.array([[1.1, 0.4], [0.3, 2.0]])
    if name != "expect":
        case = problem("x = { size = 2, lower = 0 }", "sum(x)", [f"sum({text}) <= 0"], width=2)
        template = compiled(case).template
        program = template.fill(template.weights @ template.features(samples))
        lowered = Point(program, x).conditions[:, ~np.array(template.is_domain)].max(axis=1)
        np.testing.assert_allclose(lowered, case.scores(x, samples))
    if hasattr(np, name):
        made = call(build, name, *[build.leaf("variable", (2,), 0), x[::-1]][: len(args)])
        np.testing.assert_allclose(
            Evaluator(made)(x)[0], getattr(np, name)(*[x, x[::-1]][: len(args)])
        )


@pytest.mark.parametrize("kind", [Operation, Nonlinear])
def test_no_part_of_an_operation_has_a_default(kind):
    for field in dataclasses.fields(kind):
        assert field.default is field.default_factory is dataclasses.MISSING
    with pytest.raises(TypeError, match="missing"):
        kind(name="incomplete")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("encoding", ["auto", "discard"])
@pytest.mark.parametrize("exponent", [0.7, 0.9375, 0.123])
def test_cvxpy_gives_no_warning(exponent, encoding):
    case = problem(
        "x = { size = 2, lower = 0 }", f"sum(x**{exponent})", ["sum(x) <= Y"], sense="maximize"
    )
    found = find_decision(case, np.array([[2.0], [4.0], [6.0]]), 2, encoding=encoding)
    assert found.cost == pytest.approx(2 * 2**exponent, rel=1e-5)


@pytest.mark.parametrize("encoding", EXACT)
def test_the_least_sine_of_a_whole_number(encoding):
    case = problem("x = { lower = 0, upper = 6, integer = true }", "sin(x)", ["Y <= x"])
    found = find_decision(case, np.random.default_rng(0).random((20, 1)), 19, encoding=encoding)
    assert (found.status, found.x[0], round(found.cost, 3)) == ("optimal", 5, -0.959)


@pytest.mark.parametrize("encoding", EXACT)
@pytest.mark.parametrize("name", ["sin", "cos", "tanh"])
@pytest.mark.parametrize("unit", [1, 1e4])
def test_waves_and_steps_against_a_grid(name, unit, encoding):
    cost = f"{name}(3 * x[0] / {unit}) + (x[1] - 1)**2 + x[0] / {9 * unit}"
    variables = f"x = {{ size = 2, lower = [{-4 * unit}, -2], upper = [{4 * unit}, 2] }}"
    case = problem(variables, cost, [f"{name}(x[0] / {unit} + Y) + x[1] <= -0.3"])
    samples, f, x = (
        np.array([[0.0], [0.5], [-0.7], [1.1]]),
        getattr(np, name),
        np.linspace(-4, 4, 80_001),
    )
    other = np.minimum(-0.3 - np.sort(f(x + samples), axis=0)[2], 1)
    best = (f(3 * x) + (other - 1) ** 2 + x / 9).min()
    assert find_decision(case, samples, 3, encoding=encoding).cost == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize("encoding", EXACT)
@pytest.mark.parametrize("side", [1, -1])
def test_tanh_far_from_the_origin(side, encoding):
    cost = f"tanh(x[0]) * x[1] + abs(x[0] - {side * 400}) / 100"
    variables = "x = { size = 2, lower = [-900, 1], upper = [900, 2] }"
    case = problem(variables, cost, [f"{side} * x[0] + x[1] * Y >= 50"])
    found = find_decision(case, np.array([[0.0], [1.0], [2.0]]), 2, encoding=encoding, time_limit=9)
    assert found.cost == pytest.approx(1 if side == 1 else -2, abs=1e-5)


@pytest.mark.parametrize("side", [1, -1])
def test_scip_bounds_tanh_far_from_the_origin(side):
    variables = "x = { size = 2, lower = [-900, 1], upper = [900, 2] }"
    cost = f"tanh(x[0]) * x[1] + abs(x[0] - {side * 400}) / 100"
    case = problem(variables, cost, [f"{side} * x[0] + x[1] * Y >= -50"])
    task = instantiate(SampledProblem.of(case, np.ones((1, 1)), 1), Clock(9)).task
    with np.errstate(all="ignore"):
        found = solve_in_scip(task)
    assert found.bound == pytest.approx(1 if side == 1 else -2, abs=1e-4)
