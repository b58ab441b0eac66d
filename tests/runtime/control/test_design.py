import numpy as np
import pytest
from numpy.testing import assert_allclose

from modelgen import errors

from support import package


def test_cheapest_gain_at_a_delay_is_the_threshold():
    m = package("wang_hybrid")
    design = m.design({"k1": (0.5, 1)}, at=7, cheapest=True, params={"k2": 0})
    assert_allclose(design.gains["k1"], 0.94613403, rtol=1e-7)
    assert_allclose(design.ranges["k1"], [(0.5, 0.94613403)], rtol=1e-8)
    assert m.stability(params={"k2": 0, **design.gains}).verdict == "stable"


def test_stable_over_a_range_and_for_every_delay():
    m, bounds = package("wang_hybrid"), {"k1": (0.7, 1), "k2": (0, 0.02)}
    assert m.stable_intervals("tau", (0, 9), params=m.design(bounds, over=(0, 9)).gains) == [(0, 9)]
    always = m.design(bounds, "every_delay")
    assert (
        always.margin == np.inf
        and m.stable_intervals("tau", (0, 1), params=always.gains).for_every_delay
    )


def test_cheapest_for_every_delay_is_the_nearest_point_of_a_cone():
    # x' = a x + b x(t - tau) is stable for every delay where a < -|b|; it starts at (0, -1).
    design = package("scalar").design({"a": (-3, 0), "b": (-2, 0)}, "every_delay", cheapest=True)
    assert_allclose(design.cost, np.sqrt(0.5), rtol=1e-4)
    assert_allclose(list(design.gains.values()), [-0.5, -0.5], atol=0.01)


def test_the_users_own_cost():
    design = package("scalar").design({"b": (-3, 1)}, cost=lambda gains: (gains["b"] + 2.5) ** 2)
    assert_allclose(design.gains["b"], -np.pi / 2, rtol=1e-6)


def test_no_control_is_cheapest_where_it_suffices():
    design = package("wang_hybrid").design(
        {"k1": (0.5, 1.5), "k2": (-0.1, 0.1)}, at=5, cheapest=True
    )
    assert design.gains == {"k1": 1, "k2": 0}


def test_fastest_decay_is_at_the_double_root():
    design = package("scalar").design({"b": (-2, 0)}, "decay", at=1)
    assert_allclose([design.gains["b"], design.decay], [-1 / np.e, 1], rtol=1e-3)


def test_largest_margin():
    design = package("scalar").design({"b": (-3, -0.5)}, "margin")
    assert_allclose([design.gains["b"], design.margin], [-0.5, np.pi], rtol=1e-6)


def test_a_narrow_window_of_gains_is_found():
    design = package("scalar").design({"b": (-30, 30)}, params={"a": 0.999})
    assert -1.001 < design.gains["b"] < -0.999


def test_an_impossible_goal_reports_the_best():
    with pytest.raises(errors.GoalError, match="4.23777") as caught:
        package("ou_feedback").design({"k1": (0, 0.3), "k2": (0, 0.1)}, over=(0, 10))
    assert not caught.value.best.achieved
    assert_allclose(list(caught.value.best.gains.values()), [0.3, 0.1], atol=1e-5)


@pytest.mark.filterwarnings("ignore:.*averaged")
@pytest.mark.parametrize(
    ("name", "gain", "bounds", "delay", "edge"),
    [
        ("liu_pulse", "delta", (-0.045, 0), 6.0075157, -0.02),
        ("li_hybrid", "K", (0.7, 1), 2.310039944, 0.83),
    ],
)
def test_other_families(name, gain, bounds, delay, edge):
    assert_allclose(
        package(name).design({gain: bounds}, at=delay, cheapest=True).gains[gain], edge, rtol=1e-6
    )


def test_design_over_the_order():
    design = package("liu").design({"q": (0.5, 1)}, at=4.996672114, cost=lambda gains: -gains["q"])
    assert_allclose(design.gains["q"], 0.98, rtol=1e-6)


def test_mistakes():
    m = package("wang_hybrid")
    with pytest.raises(errors.InputError, match="Did you mean 'margin'"):
        m.design({"k1": (0, 1)}, "margins")
    with pytest.raises(errors.InputError, match="at most one"):
        m.design({"k1": (0, 1)}, at=1, over=(0, 2))
