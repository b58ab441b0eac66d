"""The vector field and its derivatives, away from any equilibrium, against mpmath."""

from functools import cache
from itertools import product
from math import prod

import mpmath
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

from modelgen import Model, states, t
from modelgen.runtime.model.duals import Dual
from modelgen.runtime.model.series import Samples

from uncompiled import field_of

x, y = states("x y")
a, n, tau = sp.symbols("a n tau")
past_x, past_y = x(t - tau), y(t - 1)
VARIABLES = (x, y, past_x, past_y)
TERMS = {
    "hill": a * past_x**n / (1 + past_x**n) - x * y / (a + y),
    "sigmoids": sp.tanh(a * past_x - y) / (1 + sp.exp(n * (past_y - x))) + sp.erf(x * y),
    "switches": sp.Max(sp.sin(x * y), a * past_y**3) * sp.Abs(x - past_x) ** n
    + sp.Piecewise((sp.log(y - 0.6), y > 0.6), (sp.sqrt(0.6 - y) * sp.floor(3 * x), True)),
    "periodic": (1 + a * sp.cos(n * t)) * sp.exp(x * past_y) * sp.Heaviside(sp.sin(t) - 0.5),
    "aperiodic": sp.atan(t * x) * sp.gamma(-a) * y**past_x,
    "quadratic": a * (x - past_x) ** 2 + n * y * past_y,
    "linear": a * x - n * past_x,
}


@pytest.fixture(autouse=True)
def as_in_a_public_call():
    with np.errstate(all="ignore"):  # a branch that is not taken may have no value
        yield


@cache
def case(name):
    """The field, and its first rate in mpmath, of the time, the variables and the constants."""
    other = past_x + past_y - a * n * y
    model = Model("m", {x: TERMS[name], y: other}, {a: 0.7, n: 2.5, tau: 1.5}, [1, 1])
    field, plain = field_of(model), sp.symbols("v:4")
    term = model.equations[x].xreplace(dict(zip(VARIABLES, plain, strict=True)))
    known = {(0, 0): 0, (0, 1): 1}
    places = [known.get(key, 2 + key[1]) for key in zip(field.delays, field.states, strict=True)]
    return field, sp.lambdify([t, *(plain[at] for at in places), a, n, tau], term, "mpmath")


def exact(function, point, *directions):
    """The mixed derivative, by central differences in 120 digits."""
    with mpmath.workdps(120):
        step, total = mpmath.mpf("1e-15"), 0
        for signs in product([1, -1], repeat=len(directions)):
            shifts = (step * mpmath.fdot(signs, row) for row in np.transpose(directions).tolist())
            total += prod(signs) * function(*map(mpmath.fadd, point.tolist(), shifts))
        return float(total / (2 * step) ** len(directions))


def drawn(seed):
    random = np.random.default_rng(seed)
    point = np.array([random.uniform(0, 3), *random.uniform(0.2, 1.2, 4), 0.7, 2.5, 1.5])
    return random, point, (point[0], point[1:3], point[3:5], point[5:])


@pytest.mark.parametrize("name", TERMS)
def test_each_order(name):
    field, truth = case(name)
    for seed in range(3):
        random, point, at = drawn(seed)
        assert field.rates(*at)[0] == pytest.approx(float(truth(*point)), rel=1e-13)
        directions = random.normal(size=(5, 4))
        padded = np.pad(directions, [(0, 0), (1, 3)])
        for order in range(1, 6):
            expected = exact(truth, point, *padded[:order])
            found = field.derivative(*at, *directions[:order])[0]
            assert found == pytest.approx(expected, rel=1e-9, abs=1e-12), order


@pytest.mark.parametrize("name", TERMS)
def test_the_jacobian_and_the_changes(name):
    field, truth = case(name)
    places = list(zip(field.delays, field.states, strict=True))
    for seed in range(3):
        random, point, at = drawn(seed)
        motion = random.normal(size=8)
        along = motion[1:5], motion[5:], motion[0]
        expected = exact(truth, point, motion)
        assert field.rates_change(*at, *along)[0] == pytest.approx(expected, rel=1e-11)
        found = np.zeros((2, 4))
        pairs = np.array([field.jacobian(*at), field.jacobian_change(*at, *along)]).T
        for delay, row, column, pair in zip(*field.pattern, pairs, strict=True):
            found[:, places.index((delay, column))] += pair * (row == 0)
        units = np.eye(8)[1:5]
        expected = [[exact(truth, point, u, *more) for u in units] for more in ([], [motion])]
        assert_allclose(found, expected, rtol=1e-10, atol=1e-13)


@pytest.mark.parametrize("name", ["sigmoids", "switches", "periodic", "linear"])
def test_many_points_and_complex_directions(name):
    field, random = case(name)[0], np.random.default_rng(5)
    times, p = random.uniform(0, 3, 6), np.array([0.7, 2.5, 1.5])
    now, past = random.uniform(0.2, 1.2, (2, 2, 6))
    u, v, dp = random.normal(size=(4, 6)), random.normal(size=4), random.normal(size=3)
    for order in range(1, 6):
        found = field.derivative(times, now, past, p, (1 + 2j) * u, *[1j * v] * (order - 1))
        each = [
            field.derivative(times[k], now[:, k], past[:, k], p, u[:, k], *[v] * (order - 1))
            for k in range(6)
        ]
        expected = (1 + 2j) * 1j ** (order - 1) * np.transpose(each)
        assert_allclose(found, expected, rtol=1e-10, atol=1e-12)
    each = [field.jacobian_change(times[k], now[:, k], past[:, k], p, v, dp) for k in range(6)]
    found = field.jacobian_change(times, now, past, p, v, dp)
    assert_allclose(found, np.transpose(each), rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize("place", [-2000, -354.8, 354.8, 2000])
def test_a_saturated_sigmoid_is_flat_to_every_order(place):
    field = field_of(Model("m", {x: 1 / (1 + sp.exp(a * x)) + sp.tanh(a * x)}, {a: 2}, [0]))
    at, u = (0.0, np.array([place], dtype=float), np.zeros(0), np.array([2.0])), np.ones(1)
    found = [field.derivative(*at, *[u] * order) for order in range(1, 6)]
    found += [field.rates_change(*at, u, u), field.jacobian_change(*at, u, u)]
    assert_allclose(found, 0, atol=1e-200)


def test_what_cancels_at_rest_takes_no_digits_from_the_rest():
    field = field_of(
        Model(
            "m", {x: sp.sqrt(a + x - past_x) + (x - past_x) ** 2 * y, y: -y}, {a: 1, tau: 1}, [0, 0]
        )
    )
    at = 0.0, np.array([1e9, 1.0]), np.array([1e-10, 1.0])
    assert field.at_rest.residual(*at)[0] == pytest.approx(1e-5, rel=1e-14)
    assert_allclose(field.at_rest.jacobian_entries(*at), [5e4, -1, -5e4], rtol=1e-14)


def test_the_slope_of_a_measured_input():
    samples = Samples(np.array([0.0, 1, 3]), np.array([0.0, 2, 1]), True)
    found = samples(Dual(np.array([-1, 0.5, 2, 4]), 2.0))
    assert_allclose([found.value, found.slope], [[0, 1, 1.5, 1], [0, 4, -1, 0]])
