"""Sigmoids do not overflow, and terms that vanish with a state do not cancel."""

import math
from functools import cache

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq

from modelgen import Model, states, t
from modelgen.build.cache import cache_key
from modelgen.derive.linear import derivative
from modelgen.derive.stable import within_range, without_cancellation
from modelgen.emit.lines import straight_line
from modelgen.emit.printer import PythonPrinter
from modelgen.runtime.model import functions
from modelgen.runtime.model.duals import Dual

from support import package

x, a = sp.symbols("x a")


@cache
def run():
    return package("sigmoids").simulate([400])


def level(births):
    return brentq(lambda value: 3 * births(value) - value, 1, 9)


@pytest.mark.parametrize(
    ("state", "value"),
    [
        ("falls", 365),
        ("steep", 80.5),
        ("rises", 300),
        ("ratio", 600),
        ("past", 366),
        ("gate", 2),
        ("ivlev", level(lambda value: -math.expm1(-value))),
        ("clipped", level(lambda value: -math.expm1(-value))),
        ("both", level(lambda value: -math.expm1(-value))),
        ("logarithm", level(math.log1p)),
    ],
)
def test_a_run(state, value):
    assert run()[state][0] == pytest.approx(value, rel=1e-7)


@pytest.mark.parametrize(
    "term",
    [
        3 * (1 - sp.exp(-x)) - x,
        0.1 * (1 - sp.exp(-x)) + 0.2 * (1 - sp.exp(-a * x)),
        1 - sp.exp(-x) + sp.exp(-a * 100),
        a - a * sp.exp(-x),
        sp.exp(-a) - sp.exp(-a) * sp.exp(-x),
        1 - sp.exp(-x) * sp.exp(-a * x),
        sp.log(1.0 + a * x + x),
        sp.exp(-x) - sp.exp(-a),
    ],
    ids=str,
)
def test_no_digits_are_lost(term):
    code = sp.lambdify([x, a], without_cancellation()(term), [{"math": math}, "math"])
    exact = sp.lambdify([x, a], sp.nsimplify(term, rational=True), "mpmath")
    for point in (1e-30, 1e-9, 0.5, 80.0):
        with mpmath.workdps(80):
            value = float(exact(mpmath.mpf(point), mpmath.mpf(2)))
        assert code(point, 2.0) == pytest.approx(value, rel=1e-13, abs=0)


@pytest.mark.parametrize(
    "term",
    [
        1 / (1 + sp.exp(2.0 * (x - 300))),
        sp.exp(-3.0 * (x - 300)) / (2 + sp.exp(-3.0 * (x - 300))),
        x * sp.exp(x) / (sp.exp(x) + sp.exp(300)),
    ],
    ids=str,
)
def test_a_sigmoid_and_its_derivatives_are_finite(term):
    form = within_range()(term)
    for order in range(4):
        stable = within_range()(form)
        (text,) = straight_line(PythonPrinter(), [stable], {}, share=False).results
        for point in (-2000, 0, 299, 300.5, 360, 654.7, 2000):
            with np.errstate(all="ignore"):
                found = eval(text, vars(functions) | {"x": Dual(np.float64(point), 1.0)})
            for part, rank in ((found.value, order), (found.slope, order + 1)):
                value = term.diff(x, rank).evalf(30, subs={x: point})
                assert part == pytest.approx(float(value), rel=1e-10, abs=1e-12)
        form = derivative(form, x)


def test_switches_beyond_the_range_of_doubles_are_told_apart():
    y = states("y")
    models = [
        Model("m", {y: 1 / (1 + sp.exp(10 * (t - day)))}, history=[0]) for day in (80.5, 90.5)
    ]
    assert cache_key(models[0], True) != cache_key(models[1], True)
