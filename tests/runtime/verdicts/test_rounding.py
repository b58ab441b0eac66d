"""Small values that are real, and those that are only rounding."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from modelgen import errors

from support import entries, package


def test_derivatives_through_gamma_and_a_negative_base():
    m = package("gamma_gain")
    (hopf,) = m.crossings("k", (0.1, 1))
    assert_allclose(hopf.value, 2.261826334115 / (2 * np.sqrt(np.pi)), rtol=1e-10)
    for name, slope in m.threshold_derivatives(hopf).items():
        value = m.parameters[name]
        below, above = (
            m.crossings("k", (0.1, 1), params={name: value + step})[0].value
            for step in (-1e-6, 1e-6)
        )
        assert_allclose(slope, (above - below) / 2e-6, rtol=1e-5)
    assert [c.kind for c in m.crossings("alpha", (0.1, 0.9))] == ["hopf", "hopf"]


def test_a_tiny_fractional_root_is_counted():
    params = entries(a=[[0, 1], [0.01, -1]]) | {"q0": 0.2, "q1": 0.2}
    found = package("mixed_orders").stability(params=params)
    assert (found.verdict, found.unstable) == ("unstable", 1)
    assert_allclose(found.rightmost, ((np.sqrt(1.04) - 1) / 2) ** 5, rtol=1e-8)


@pytest.mark.parametrize("params", [{}, {"ratio": 0, "sigmoid": 1}, {"supply": 2, "sigmoid": 1}])
def test_an_asymptote_is_no_equilibrium(params):
    m = package("asymptote")
    assert all(e.y[0] < 0 for e in m.equilibria(params=params))
    if "supply" not in params:
        with pytest.raises(errors.NoEquilibriumError):
            m.equilibrium(params=params)


@pytest.mark.parametrize("supply", [1, 1.5])
def test_nor_is_a_point_at_which_large_terms_cancel(supply):
    found = package("asymptote").equilibria(params={"supply": supply, "ratio": 0, "cancel": 1})
    assert_allclose(found.y.ravel(), [-3] * (supply > 1))


def test_an_equilibrium_far_out_on_a_saturating_term_is_kept():
    m = package("asymptote")
    assert_allclose(m.equilibrium(params={"supply": 1 - 1e-9}).y, 1e9, rtol=1e-6)
    params = {"supply": 1 - 1e-9, "ratio": 0, "sigmoid": 1}
    assert_allclose(m.equilibrium(params=params).y, np.arctanh(1 - 1e-9), rtol=1e-7)


def test_a_root_on_the_axis_is_printed_there():
    found = package("scalar").stability(params={"b": -np.pi / 2})
    assert found.verdict == "undecided" and "0+1.570796i" in repr(found).split()
    centre = package("one_delay").equilibrium(params=entries(a=[[0.3, 1.7], [-1.1, -0.3]]))
    assert centre.without_delay == "undecided" and not centre.hurwitz.any()
