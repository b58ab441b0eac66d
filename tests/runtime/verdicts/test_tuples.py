"""A tuple of parameters moves them together."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from modelgen import errors

from support import package

BOTH = ("tau", "sigma")
SPLIT = {"b": -1.5, "c": -0.5, "cube": -1}  # with equal delays, x' = -2 x(t - tau) - x**3


def test_two_equal_delays_are_one():
    m = package("scalar")
    first, second = m.crossings(BOTH, (0, 5), params=SPLIT, near=[0])
    single = m.crossings("tau", (0, 5), params={"b": -2, "cube": -1}, near=[0])[0]
    assert_allclose([first.value, second.value], np.pi / 4 * np.array([1, 5]), rtol=1e-12)
    assert first.params["tau"] == first.params["sigma"] == first.value
    assert first.parameter == "tau = sigma"
    for name in ("c1", "mu2", "period_slope"):
        assert_allclose(*(getattr(m.normal_form(c), name) for c in (first, single)), rtol=1e-9)
    assert_allclose(*(m.normal_form(c).hassard.T2 for c in (first, single)), rtol=1e-9)
    found = m.stable_intervals(BOTH, (0, np.inf), params=SPLIT, near=[0])
    assert_allclose(found, [(0, np.pi / 4)], rtol=1e-12)
    slopes = m.threshold_derivatives(first)
    assert "sigma" not in slopes
    assert_allclose(slopes["b"], np.pi / 8, rtol=1e-8)
    assert_allclose(m.analyze(BOTH, params=SPLIT, near=[0]).crossings[0].value, np.pi / 4)


def test_rates_move_together_on_a_branch():
    params = {"cube": -1, "offset": 2, "tau": 0.1}
    found = package("scalar").branch(("a", "b"), (0, 2), params=params, near=[-1.1])
    assert_allclose(2 + 2 * found.values * found["x"], found["x"] ** 3, atol=1e-11)


def test_a_tuple_is_one_axis_of_a_chart():
    m = package("scalar")
    chart = m.chart({BOTH: (0, 2), "b": (-2, -0.5)}, params=SPLIT, near=[0], lines=5)
    (curve,) = chart.curves
    assert_allclose(curve[BOTH] * (0.5 - curve["b"]), np.pi / 2, rtol=1e-9)
    apart = m.crossings("tau", (0, 2), params=SPLIT, near=[0])[0]
    with pytest.raises(errors.InputError, match="share one value"):
        m.hopf_curve(apart, {BOTH: (0, 2), "b": (-2, -0.5)})


@pytest.mark.parametrize("key", [(), ("tau", "tau"), ("tau", "sigm"), 0])
def test_a_mistaken_tuple_is_refused(key):
    with pytest.raises(errors.InputError):
        package("scalar").crossings(key, (0, 1))
