"""The formulas of `derivation`, evaluated by sympy alone, against the numerical analyses."""

import pickle

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from sympy.matrices.expressions.matexpr import MatrixElement

import modelgen
from modelgen import Model, errors, states, t

from support import package, specs


def element(matrix, row, column):
    def numeric(factor):
        if isinstance(factor, sp.Inverse):
            return np.linalg.inv(numeric(factor.arg))
        if isinstance(factor, sp.MatMul):
            return np.linalg.multi_dot(list(map(numeric, factor.args)))
        return np.array(factor.doit().tolist(), dtype=complex)

    return sp.sympify(complex(numeric(matrix)[row, column]))


def numbers(working, derived, crossing, **more):
    """Each name's value, in the order of the definitions."""
    model = derived.model
    known = {symbol: crossing.params[symbol.name] for symbol in model.parameters}
    known |= dict(zip(model.states, crossing.y, strict=True)) | {derived.omega: crossing.omega}
    known |= {derived.s: sp.I * crossing.omega}
    if model.domain:
        length = (model.domain[1] - model.domain[0]).subs(known)
        known[derived.k] = float(crossing.mode * sp.pi / length)
    known = {name: sp.sympify(value) for name, value in known.items()}
    known |= {getattr(working, name): sp.sympify(value) for name, value in more.items()}

    def value(expression):
        filled = sp.sympify(expression).xreplace(known)
        if filled.has(MatrixElement):  # sympy takes minutes to invert a matrix of complex numbers
            filled = filled.xreplace({x: element(*x.args) for x in filled.atoms(MatrixElement)})
        number = complex(filled)
        return sp.sympify(number if number.imag else number.real)

    for name, formula in (
        derived.entries | derived.coefficients | derived.partials | working.definitions
    ).items():
        known[name] = value(formula) if name != derived.s else known[name]
    return lambda expression: complex(value(expression))


@pytest.mark.parametrize(
    ("name", "varied", "params"),
    [
        ("mackey_glass", "tau", {}),
        ("ou_feedback", "tau", {}),
        ("liu", "tau", {}),
        ("li", "tau", {}),
        ("six_neurons", "tau", {}),
        ("zhao_hybrid_2", "tau", {}),
        ("hiv", "tau", {}),
        ("wang_two_delays", "tau", {}),
        ("wang_two_delays", ("tau", "tau1"), {}),
        ("wang_two_delays", "tau", {"tau1": 0}),
    ],
)
def test_critical_delays_and_their_speeds(name, varied, params):
    derived = modelgen.derivation(specs()[name])
    working = derived.critical(varied, zero=list(params))
    crossings = package(name).crossings(varied, (0, 20), params=params)
    crossings = [crossing for crossing in crossings if crossing.omega]
    for crossing in (crossings[0], crossings[-1]):
        number = numbers(working, derived, crossing)
        first, second = (number(working.delay.subs(working.turn, j)).real for j in (0, 1))
        turns = (crossing.value - first) / (second - first)
        assert_allclose(turns, round(turns), atol=1e-8)
        assert_allclose(number(working.cos**2 + working.sin**2), 1, rtol=1e-8)
        assert_allclose(number(working.speed), crossing.speed, rtol=1e-8)
        if working.inverse_rate is not None:
            assert_allclose(number(working.inverse_rate), (1 / crossing.speed).real, rtol=1e-8)
        if working.polynomial is not None:
            at = {derived.omega: 0.7}
            own = working.expand(working.frequency_equation).subs(at)
            assert_allclose(number(working.polynomial.subs(at)), number(own), rtol=1e-9)


@pytest.mark.parametrize(
    ("name", "varied", "bounds", "params"),
    [
        ("hiv", "tau", (0, 15), {}),
        ("wang", "theta1", (0.05, 0.8), {}),
        ("liu", "q", (0.5, 1), {}),
        ("li", "l", (0.5, 3), {"tau": 2.5}),
        ("chatter", "rpm", (2500, 3500), {"depth": 1e-3}),
    ],
)
def test_the_speed_in_any_parameter(name, varied, bounds, params):
    derived = modelgen.derivation(specs()[name])
    working = derived.transversality(varied)
    crossing = next(c for c in package(name).crossings(varied, bounds, params=params) if c.omega)
    assert_allclose(numbers(working, derived, crossing)(working.speed), crossing.speed, rtol=1e-7)


@pytest.mark.parametrize(
    ("name", "varied", "mode", "params"),
    [
        ("mackey_glass", "tau", 0, {}),
        ("ou_feedback", "tau", 0, {}),
        ("zhao", "tau", 0, {}),
        ("hiv", "tau", 0, {}),
        ("li", "tau", 1, {}),
    ],
)
def test_hassards_route_gives_the_normal_form(name, varied, mode, params):
    m, derived = package(name), modelgen.derivation(specs()[name])
    crossing = next(c for c in m.crossings(varied, (0, 10), params=params) if c.mode == mode)
    form, working = m.normal_form(crossing), derived.normal_form(mode)
    number = numbers(working, derived, crossing, speed=crossing.speed)
    assert_allclose([number(working.c1), number(working.mu2)], [form.c1, form.mu2], rtol=1e-8)
    slope = form.period * number(working.T2) / number(working.mu2)
    assert_allclose(slope, form.period_slope, rtol=1e-8)


def test_wrights_equation_has_hassards_coefficients():
    # At a = pi/2, p = 1/(1 + i pi/2), and phi is 1 now and -i one delay ago.
    working = modelgen.derivation(specs()["wright"]).normal_form()
    values = {"a": np.pi / 2, "x": 0, "omega": np.pi / 2}
    p = 1 / (1 + 0.5j * np.pi)
    found = [
        working.evaluate(g, values) for g in (working.g20, working.g11, working.g02, working.c1)
    ]
    expected = [1j * np.pi * p, 0, -1j * np.pi * p, np.pi * p * (1 - 3j) / 10]
    assert_allclose(found, expected, atol=1e-14)


def test_the_nonlinear_terms_are_the_taylor_polynomial():
    model = specs()["ou_both_delays"]
    derived, y = modelgen.derivation(model), package("ou_both_delays").equilibrium().y
    working, size, tau = derived.normal_form(), sp.Symbol("size"), model._delays[0]
    direction = dict(zip(working.variables.values(), (0.3, -0.7, 0.2, 0.9), strict=True))
    places = [*model.states, *(x(t - tau) for x in model.states)]
    moved = {
        x: at + size * d for x, at, d in zip(places, [*y, *y], direction.values(), strict=True)
    }
    values = dict(model.parameters) | dict(zip(model.states, y, strict=True)) | direction
    for rate, terms in zip(model.equations.values(), working.nonlinear, strict=True):
        along = rate.xreplace(moved).subs(model.parameters)
        expected = (along.diff(size, 2) / 2 + along.diff(size, 3) / 6).subs(size, 0)
        assert_allclose(working.evaluate(terms, values), float(expected), rtol=1e-12)


@pytest.mark.parametrize("name", ["mackey_glass", "zhao", "seir", "six_neurons"])
def test_the_hurwitz_determinants(name):
    derived, equilibrium = modelgen.derivation(specs()[name]), package(name).equilibrium()
    values = {**equilibrium.params, **dict(zip(equilibrium.states, equilibrium.y, strict=True))}
    hurwitz = derived.hurwitz
    found = [hurwitz.evaluate(x, values) for x in (*hurwitz.coefficients, *hurwitz.determinants)]
    assert_allclose(found, [*equilibrium.polynomial[1:], *equilibrium.hurwitz], rtol=1e-9)


@pytest.mark.parametrize(
    ("name", "other"),
    [
        ("mackey_glass", {"n": 7, "beta": 3}),
        ("liu_pulse", {"m": 0.7}),
        ("seir", {"beta": 1.3}),
        ("hiv", {"tau": 3}),
        ("stem_cells", {"tau": 2}),
        ("fixed_period", {"tau": 1}),
        ("crowded", {"q": 0.6}),
    ],
)
def test_a_closed_form_holds_at_other_parameters_too(name, other):
    m, derived = package(name), modelgen.derivation(specs()[name])
    start = {key: 1.1 * value for key, value in other.items()}
    form, expected = derived.closed_form(m.equilibrium(params=start)), m.equilibrium(params=other)
    found = [
        float(
            form.expand(x).subs(
                dict(zip(derived.model.parameters, expected.params.values(), strict=True))
            )
        )
        for x in derived.model.states
    ]
    assert_allclose(found, expected.y, rtol=1e-10)


def test_a_cubic_has_no_short_closed_form():
    equilibrium = package("ou_both_delays").equilibrium()
    assert modelgen.derivation(specs()["ou_both_delays"]).closed_form(equilibrium) is None


def test_closed_forms_with_a_logarithm_and_with_a_square_root():
    x, (p, a, d, tau) = states("x", positive=True), sp.symbols("p a d tau")

    class Found:
        states, params = ("x",), {"p": 8.0, "a": 0.5, "d": 1.0, "tau": 1.0}

    for rate, exact in (
        (p * x(t - tau) * sp.exp(-a * x(t - tau)) - d * x, sp.log(p / d) / a),
        (p - d * x - a * x * x(t - tau), (sp.sqrt(d**2 + 4 * a * p) - d) / (2 * a)),
    ):
        Found.y = [float(exact.subs(Found.params))]
        model = Model("rest", {x: rate}, {sp.Symbol(k): v for k, v in Found.params.items()}, {x: 1})
        formula = modelgen.derivation(model).closed_form(Found).definitions[x]
        elsewhere = {p: 5, a: 0.3, d: 2}
        assert_allclose(float(formula.subs(elsewhere)), float(exact.subs(elsewhere)))


def test_what_has_no_formula_is_refused_by_name():
    derived = modelgen.derivation(specs()["chatter"])
    with pytest.raises(errors.UnsupportedError, match="transversality"):
        derived.critical("rpm")
    with pytest.raises(errors.InputError, match="no parameter 'rmp'"):
        derived.transversality("rmp")
    with pytest.raises(errors.InputError, match="mode"):
        derived.normal_form(2)
    form = derived.normal_form()
    with pytest.raises(errors.InputError, match="needs a value for"):
        form.evaluate(form.c1, {})
    assert pickle.loads(pickle.dumps(derived)).characteristic == derived.characteristic
    assert form._repr_latex_().startswith("$$")
