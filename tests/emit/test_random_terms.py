"""What sympy makes of the supported functions is refused by name, or has sympy's own values."""

import random

import mpmath
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

from modelgen import Model, states, t
from modelgen.build.pipeline import build_models
from modelgen.runtime.errors import SpecError
from modelgen.runtime.model.loading import import_package
from modelgen.spec.vocabulary import SMOOTH_FUNCTIONS

from support import trials
from uncompiled import field_of

x, y = states("x y")
a, b = sp.Symbol("a"), sp.Symbol("b", positive=True)
ARGUMENTS = (x, y, x(t - 1), y(t - 1), a, b)
NUMBERS = (2, -1, 3, 0.3, -1.7, sp.Rational(2, 3), sp.pi / 2, sp.E)
POWERS = (2, 3, -1, -2, 0.5, 1.5, 2.0, sp.S.Half, -sp.S.Half, sp.Rational(1, 3), a, b, 70)
UNARY = [
    *(getattr(sp, name) for name in SMOOTH_FUNCTIONS.split() if name != "gamma"),
    *(sp.Abs, sp.sign, sp.floor, sp.ceiling, sp.Heaviside, sp.sqrt, sp.Abs, sp.acot, sp.asec),
    lambda e: sp.gamma(-a) * e,
    lambda e: sp.sqrt(e * e.subs(t, t - 1)) if not e.has(*ARGUMENTS[2:4]) else sp.sqrt(e**2),
]
BINARY = [
    *(sp.Add, sp.Mul, sp.Add, sp.Mul, sp.Max, sp.Min, sp.Mod, sp.atan2, sp.Pow),
    *(lambda u, v: u - v, lambda u, v: u / v),
    lambda u, v: sp.Piecewise((u, u < v), (v**2, (x > 0) & ~(y >= a)), (1, True)),
    lambda u, v: sp.Piecewise((u, (v > 0.2) | sp.Eq(x, y)), (v, sp.Ne(a, b)), (0, True)),
]
AFTERWARDS = [
    *[lambda e: e] * 4,
    *(lambda e: e.diff(x), lambda e: e.diff(a), sp.together, sp.expand_trig, sp.piecewise_fold),
    lambda e: sp.simplify(e) if sp.count_ops(e) < 5 else sp.powsimp(e),
    lambda e: e.rewrite(sp.Piecewise),
    lambda e: e.rewrite(sp.log),
]


def drawn(draw, depth):
    if depth == 0:
        return draw.choice(ARGUMENTS) * draw.choice([1, 1, draw.choice(NUMBERS)])
    kind = draw.random()
    if kind < 0.15:
        return drawn(draw, depth - 1) ** draw.choice(POWERS)
    if kind < 0.55:
        return draw.choice(UNARY)(drawn(draw, depth - 1))
    return draw.choice(BINARY)(drawn(draw, depth - 1), drawn(draw, draw.randrange(depth)))


def declared(equations, values=(0.6, 1.3)):
    rates = {x: a * b * x(t - 1) * y(t - 1), y: 0} | equations  # so that all are in use
    return Model("drawn", rates, dict(zip((a, b), values, strict=True)), dict.fromkeys(rates, 0))


def accepted_terms(draw):
    while True:
        try:
            term = draw.choice(AFTERWARDS)(drawn(draw, draw.choice([1, 2, 2, 3])))
        except Exception:  # sympy's own, as for the Max of a complex number
            continue
        try:
            declared({y: term})
        except SpecError as error:
            names = {type(node).__name__ for node in sp.preorder_traversal(term)}
            words = (
                "imaginary unit",
                "NaN or infinity",
                "too large",
                *names - {"Add", "Mul", "Symbol"},
            )
            assert any(word in str(error) for word in words), (term, error)
        else:
            yield term


class Doubtful(Exception):
    """The point is outside the real domain, on a kink, or where doubles cannot hold a value."""


def truth(term, point):
    """The value by mpmath, one operation at a time."""
    if term in point:
        return point[term]
    if isinstance(term, sp.Piecewise):
        return next(truth(value, point) for value, holds in term.args if truth(holds, point))
    values = [truth(argument, point) for argument in term.args]
    gaps = [u - v for n, u in enumerate(values) for v in values[:n]]
    match term:
        case sp.Max() | sp.Min() | sp.core.relational.Relational() | sp.atan2():
            edges = gaps + values * isinstance(term, sp.atan2)
        case sp.floor() | sp.ceiling() | sp.Mod() if values[-1]:
            ratio = values[0] / (values[1] if values[1:] else 1)
            edges = [(ratio - mpmath.nint(ratio)) / (1 + abs(ratio))]
        case sp.Abs() | sp.sign() | sp.Heaviside() | sp.Mod():
            edges = values[:1] if not isinstance(term, sp.Mod) else [0]
        case sp.Pow() if t in term.exp.free_symbols and values[0] <= 0:
            edges = [0]  # refused, as docs/limits.md says: a real power needs a positive base
        case _:
            edges = [sum(values) / (1e-99 + sum(map(abs, values)))] if term.is_Add else []
    if any(abs(edge) < 1e-4 for edge in edges):
        raise Doubtful
    if isinstance(term, sp.logic.boolalg.Boolean):
        return bool(term.func(*values) if values else term)
    value = sp.N(term.func(*map(sp.Float, values)) if values else term, mpmath.mp.dps)
    if not (value.is_Number and value.is_finite and (value == 0 or 1e-12 < abs(value) < 1e4)):
        raise Doubtful
    return mpmath.mpf(value)


def derivatives(term, values, direction, order):
    def along(step):
        moved = (mpmath.mpf(v) + step * d for v, d in zip(values, direction, strict=True))
        return truth(term, dict(zip(ARGUMENTS, moved, strict=True)))

    with mpmath.workdps(60):
        return [
            float(mpmath.diff(along, 0, n, h=1e-12) if n else along(0)) for n in range(order + 1)
        ]


@pytest.mark.stress
def test_python_values_and_derivatives():
    draw, compared = random.Random(1), 0
    for _, term in zip(range(count := trials(40, 4000)), accepted_terms(draw), strict=False):
        field = field_of(declared({y: term}))
        at, p = np.array([draw.uniform(-1, 2), draw.uniform(0, 1)]), np.array([0.6, 1.3])
        u, values = [draw.uniform(-1, 1) for _ in range(4)], [*at, *at, *p]
        try:
            exact = derivatives(term, values, [*u, 0, 0], 3)
            by_step = derivatives(term, values, [*u[:2], *u[:2], 1, -0.5], 1)[1]
        except Doubtful:
            continue
        with np.errstate(all="ignore"):
            here, direction = (0.0, at, at, p), np.array(u)
            entries = zip(*field.pattern, field.jacobian(*here), strict=True)
            found = [
                field.rates(*here)[1],
                sum(value * u[2 * j + column] for j, row, column, value in entries if row),
                field.derivative(*here, direction, direction)[1],
                field.derivative(*here, direction, direction, direction)[1],
                field.rates_change(*here, np.tile(u[:2], 2), np.array([1, -0.5]))[1],
            ]
        size = 1 + np.abs(exact).max()
        assert_allclose(found, [*exact, by_step], rtol=1e-7, atol=1e-8 * size, err_msg=str(term))
        compared += 1
    print(f"{compared} of {count} compared")
    assert compared > count / 3


@pytest.mark.stress
@pytest.mark.parametrize("seed", range(trials(1, 25)))
def test_compiled_values(seed, tmp_path):
    """Each term is the rate of a state of its own, while x and y stand still after a jump."""
    draw, sums = random.Random(f"compiled {seed}"), states(f"z:{trials(20, 60)}")
    now, before, p = [[draw.uniform(low, 1.5) for _ in range(2)] for low in (-1, 0, 0.2)]
    exact, unchecked = {}, []
    for term in accepted_terms(draw):
        try:
            exact[term] = derivatives(term, [*now, *before, *p], [0] * 6, 0)[0]
        except Doubtful:
            unchecked.append(term)
        if len(exact) == len(sums):
            break
    # The others must compile too.
    idle = sp.Piecewise((sp.Add(*unchecked), b > 9), (0, True), evaluate=False)
    model = declared({x: 0, y: idle, **dict(zip(sums, exact, strict=True))}, p)
    assert not build_models([model], tmp_path)
    history, initial = (dict(zip("xy", values, strict=True)) for values in (before, now))
    run = import_package(tmp_path / "drawn").simulate([0.5], history=history, initial=initial)
    for (term, value), found in zip(exact.items(), 2 * run.y[2:, 0], strict=True):
        assert found == pytest.approx(value, rel=1e-8, abs=1e-10), term


def scalar(rate, **parameters):
    return field_of(Model("m", {x: rate}, parameters, {x: 1}))


@pytest.mark.parametrize(
    "term",
    [
        1 / (x - x(t - 1)),
        sp.log(x - x(t - 1)),
        sp.sqrt(x - x(t - 1) - 1) * sp.sqrt(x - x(t - 1) - 2),
    ],
)
def test_a_term_without_a_value_at_rest_is_nan(term):
    with np.errstate(all="ignore"):
        assert np.isnan(scalar(term).at_rest.residual(0, np.ones(1), [])).all()


@pytest.mark.parametrize(
    ("power", "expected"),
    [
        (1, [1, -2, 6, -24, 120]),
        (2, [0, 2, 0, -24, 0]),
        (3, [0, 0, 6, 0, 0]),
        (4, [0, 0, 0, 24, 0]),
    ],
)
def test_a_hill_function_at_zero(power, expected):
    field, u = scalar(x**a / (1 + x**a), a=power), np.ones(1)
    at = 0.0, np.zeros(1), np.zeros(0), np.array([power], dtype=float)
    with np.errstate(all="ignore"):
        found = [field.jacobian(*at), *(field.derivative(*at, *[u] * n) for n in range(2, 6))]
    assert_allclose(np.ravel(found), expected)


@pytest.mark.parametrize("power", [1, 3])
@pytest.mark.parametrize("w", [1e-6, -1e-6])
def test_the_root_of_a_square_keeps_its_digits_near_zero(w, power):
    field, u = scalar(((sp.Mod(x + 1, a) - 1) ** 2) ** (power / 2), a=5), np.ones(1)
    at = 0.0, np.array([w]), np.zeros(0), np.array([5.0])
    found = [field.derivative(*at, *[u] * n)[0] for n in (3, 4)]
    assert_allclose(found, [6 * np.sign(w) * (power == 3), 0], atol=1e-12)


def test_a_power_of_zero_is_flat():
    assert scalar(0**x - x).at_rest.jacobian_entries(0, np.ones(1), []) == [-1]


def test_a_guarded_root_is_flat_where_it_is_guarded():
    field = scalar(sp.sqrt(sp.Max(x, 0)) - x)
    with np.errstate(all="ignore"):
        assert field.at_rest.jacobian_entries(0, -np.ones(1), []) == [-1]
