"""Fold and transcritical curves, and their points, against closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from support import entries, package


def of_kind(things, kind):
    return [thing for thing in things if thing.kind == kind]


def assert_at(point, x, y):
    assert max(abs(point.x - x), abs(point.y - y)) <= point.precision < 1e-5


def test_two_folds_meet_in_a_cusp():
    params = {"a": 1, "b": -0.25, "cube": -1, "tau": 0.5}
    chart = package("scalar").chart({"offset": (-1, 1), "a": (-0.5, 1.5)}, params=params, lines=7)
    (curve,), (cusp,) = chart.curves, chart.points
    assert (curve.kind, cusp.kind, curve.ends) == ("fold", "cusp", ("range", "range"))
    assert_at(cusp, 0, 0.25)
    assert_allclose(27 * curve["offset"] ** 2, 4 * (curve["a"] - 0.25) ** 3, atol=1e-10)
    assert_allclose(curve["a"][[0, -1]], 1.5)


def test_a_fold_behind_the_first_is_drawn_without_its_cusp():
    params = {"a": 1, "b": 0, "cube": -1, "offset": 0.9}
    chart = package("scalar").chart({"offset": (-1, 1), "a": (0.5, 1.5)}, params=params, lines=5)
    assert sorted(np.sign(curve.x[0]) for curve in chart.curves) == [-1, 1]


@pytest.mark.parametrize("order", [1, -1])
def test_the_cusp_of_the_toggle_switch(order):
    ranges = dict([("a1", (0.5, 8)), ("a2", (0.5, 7))][::order])
    chart = package("toggle").chart(ranges, lines=5)
    (cusp,) = chart.points
    assert cusp.kind == "cusp" and len(chart.curves) == 1
    assert_at(cusp, 2, 2)


def test_each_parameter_of_a_point_has_its_own_precision():
    ranges = {"r": (-1e-8, 1e-8), "b": (-1e-4, 1e-4)}
    chart = package("backward").chart(ranges, params={"r": 5e-9, "b": 5e-5}, lines=5)
    (point,) = of_kind(chart.points, "fold-transcritical")
    assert (np.abs([point.x, point.y]) <= point.precisions).all() and point.precisions[0] < 1e-12


def test_a_hopf_curve_ends_on_a_fold_curve():
    ranges = {"beta": (0.4, 0.6), "delta": (0.4, 0.8)}
    chart = package("holling_tanner").chart(ranges, lines=5)
    (fold,), (point,) = of_kind(chart.curves, "fold"), of_kind(chart.points, "Bogdanov-Takens")
    assert_allclose(fold["beta"], 0.5, rtol=1e-10)
    assert_at(point, 0.5, 0.64)
    assert point.precision < 1e-9


def test_a_fold_in_a_delays_plane_is_straight():
    params = {"a": 2, "b": -1, "square": -1, "offset": 1}
    chart = package("scalar").chart({"offset": (-1, 1), "tau": (0, 2)}, params=params, lines=5)
    (fold,), (point,) = of_kind(chart.curves, "fold"), of_kind(chart.points, "Bogdanov-Takens")
    assert_allclose(fold["offset"], -0.25, rtol=1e-10)
    assert_allclose(sorted(fold["tau"][[0, -1]]), [0, 2], atol=1e-12)
    assert_at(point, -0.25, 1)


def test_the_threshold_of_an_epidemic_is_a_curve():
    chart = package("seir").chart({"beta": (0.05, 1), "gamma": (0.05, 0.5)}, lines=5)
    (curve,) = chart.curves
    assert curve.kind == "transcritical" and curve.ends == ("range", "range")
    assert_allclose(curve["beta"] * 0.3, 0.32 * (0.02 + curve["gamma"]), rtol=1e-10)


def test_a_fold_leaves_the_threshold_where_the_bifurcation_turns_backward():
    chart = package("backward").chart({"r": (-1, 1), "b": (-1, 1.5)}, lines=6)
    (fold,), (threshold,) = of_kind(chart.curves, "fold"), of_kind(chart.curves, "transcritical")
    assert_allclose(fold["r"], -(fold["b"] ** 2) / 4, atol=1e-10)
    assert not threshold["r"].any()
    (point,) = chart.points
    assert point.kind == "fold-transcritical"
    assert_at(point, 0, 0)


def test_the_same_meeting_of_a_state_of_either_sign_is_no_cusp():
    params = {"a": 1, "b": -0.25, "cube": -1, "square": 1}
    chart = package("scalar").chart({"a": (-1, 1), "square": (-1, 2)}, params=params, lines=6)
    (point,) = chart.points
    assert point.kind == "fold-transcritical"
    assert_at(point, 0.25, 0)


def test_both_folds_of_an_isola():
    chart = package("isola").chart({"r": (-2, 2), "radius": (0.5, 1.5)}, lines=4)
    assert len(chart.curves) == 2
    for curve in chart.curves:
        assert_allclose(np.abs(curve["r"]), curve["radius"], rtol=1e-10)


def test_a_double_root_by_symmetry_has_a_curve():
    params = entries(a=-np.eye(2), b=np.zeros((2, 2))) | {"tau": 0.1}
    ranges = {("a00", "a11"): (-1, 1), ("b00", "b11"): (-0.5, 0.5)}
    (curve,) = package("one_delay").chart(ranges, params=params, lines=4).curves
    assert curve.kind == "transcritical" and curve.ends == ("range", "range")
    assert_allclose(curve.x, -curve.y, atol=1e-9)


def test_the_fold_of_a_controllers_target_is_a_curve_too():
    chart = package("held_isola").chart({"r": (-2, 2), "radius": (0.5, 1.5)}, lines=4)
    assert [curve.kind for curve in chart.curves] == ["fold", "fold"] and not chart.points
