"""The analyses carry the chain rule through generated code, which must be exact."""

import math

import mpmath
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

from modelgen.emit.lines import straight_line
from modelgen.emit.printer import PythonPrinter
from modelgen.runtime.model import functions
from modelgen.runtime.model.duals import Dual
from modelgen.spec.vocabulary import SMOOTH_FUNCTIONS

from support import package

x, n = sp.symbols("x n")
POINTS = [-170.5, -25.3, -3.5, -1.01, -0.999, -0.5, -1e-9, 1e-12, 0.3, 0.999, 1.01, 4.0, 26.0]


def printed(expression):
    (text,) = straight_line(PythonPrinter(), [expression], {}, share=False).results
    return eval(f"lambda x, n=0: {text}", vars(functions).copy())


@pytest.mark.parametrize(
    "term",
    [
        *(getattr(sp, name)(x) for name in SMOOTH_FUNCTIONS.split()),
        *(x**power for power in (-7, -1, 3, 64, 100, 101, 0.5, -0.5, 2.5, sp.Rational(1, 3))),
        *((x / 30) ** -100, 2**x, x**x, 1 / (1 + sp.exp(15 * x)) ** 2),
    ],
    ids=str,
)
def test_each_function(term):
    code, truth = printed(term), sp.lambdify(x, [term, term.diff(x)], "mpmath")
    for point in POINTS:
        with mpmath.workdps(300), np.errstate(all="ignore"):
            value, slope = truth(mpmath.mpf(point))
            plain = code(np.float64(point))
            one, many = (code(Dual(at, 1.0)) for at in (np.float64(point), np.array([point])))
        values, slopes = [plain, one.value, *many.value], [one.slope, *np.ravel(many.slope)]
        if mpmath.im(value):
            assert np.isnan(values + slopes).all()
        elif 1e-250 < abs(value) < 1e250:
            assert_allclose(values, float(mpmath.re(value)), rtol=1e-12)
            assert_allclose(slopes, float(mpmath.re(slope)), rtol=1e-11, atol=1e-250)


@pytest.mark.parametrize(
    ("base", "exponent", "by_base", "by_exponent"),
    [
        (-1.5, 101, 101 * 1.5**100, np.nan),
        (-2, -3, -3 / 16, np.nan),
        (-2, 0.5, np.nan, np.nan),
        (0, 1, 1, 0),
        (0, 2.5, 0, 0),
        (0, 0, 0, 0),
        (2, 3, 12, 8 * math.log(2)),
    ],
)
def test_a_parameter_as_the_exponent(base, exponent, by_base, by_exponent):
    with np.errstate(all="ignore"):
        found = printed(x**n)(*map(Dual, np.array([base, exponent], dtype=float), np.eye(2)))
    assert_allclose(found.slope, [by_base, by_exponent], rtol=1e-13)


def test_threshold_derivatives_against_the_closed_form():
    def threshold(k, alpha, base):
        gain = k * mpmath.gamma(-alpha) * base**202 * mpmath.erf(3 * alpha)
        return mpmath.acos(1 / gain) / mpmath.sqrt(gain**2 - 1)

    m, at = package("off_the_axis"), (0.5, 0.5, -1.001)
    (hopf,) = m.crossings("delay", (0, 2))
    assert hopf.value == pytest.approx(float(threshold(*at)), rel=1e-10)
    slopes = m.threshold_derivatives(hopf)
    for name, order in zip(("k", "alpha", "base"), np.eye(3, dtype=int).tolist(), strict=True):
        assert slopes[name] == pytest.approx(float(mpmath.diff(threshold, at, order)), rel=1e-8)
    assert slopes["whole"] == 0
    (crossing,) = m.crossings("k", (0.1, 1))
    assert crossing.kind == "hopf"
    assert float(threshold(crossing.value, *at[1:])) == pytest.approx(1, rel=1e-9)
