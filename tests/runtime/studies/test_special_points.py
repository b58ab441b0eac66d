import numpy as np
import pytest
from numpy.testing import assert_allclose

from support import entries, package


@pytest.mark.parametrize("k", [1, 0])
def test_a_pole_of_l1_at_twice_the_frequency_is_a_double_hopf_point(k):
    params = {"k": k, "cubic": 1 - k}
    chart = package("oscillator").chart({"tau": (3, 3.3), "g": (-1.7, -1.3)}, params=params)
    (point,) = (point for point in chart.points if point.kind != "Bautin")
    assert point.kind == "double Hopf"
    assert_allclose([point.x, point.y, *sorted(point.omegas)], [np.pi, -1.5, 1, 2], rtol=1e-7)


def test_a_zero_hopf_point_of_an_odd_model_has_no_pole():
    m = package("oscillator")
    params = {"k": 0, "cubic": 1, "g": 2.3}
    (hopf,) = m.crossings("tau", (1, 2), params=params)
    (point,) = m.hopf_curve(hopf, {"tau": (1, 2), "g": (2, 3)}).points
    assert point.kind == "zero-Hopf"
    assert_allclose([point.x, point.y, point.omegas[0]], [np.pi / 5**0.5, 2.5, 5**0.5], rtol=1e-8)


def test_a_curve_ends_in_a_bogdanov_takens_point():
    m = package("holling_tanner")
    hopf = next(c for c in m.crossings("delta", (0.3, 0.8)) if c.kind == "hopf")
    curve = m.hopf_curve(hopf, {"beta": (0.4, 0.6), "delta": (0.4, 0.8)})
    (point,) = (point for point in curve.points if abs(point.x - 0.5) < 1e-3)
    assert point.kind == "Bogdanov-Takens" and "zero frequency" in curve.ends
    assert_allclose([point.x, point.y], [0.5, 0.64], rtol=1e-6)
    assert len(set(np.sign(curve.l1[curve.omega < 0.02]))) == 1


def test_the_bogdanov_takens_point_of_the_scalar_equation():
    chart = package("scalar").chart({"a": (-1, 2), "b": (-2.5, 0)}, params={"cube": -1}, near=[0])
    (point,) = chart.points
    assert point.kind == "Bogdanov-Takens"
    assert_allclose([point.x, point.y], [1, -1], rtol=1e-6)


def test_a_curve_ends_in_a_zero_hopf_point_on_a_fold():
    m = package("rose_hindmarsh")
    (hopf,) = m.crossings("tau", (0.7, 1.3))
    curve = m.hopf_curve(hopf, {"current": (-19, -18.5), "tau": (0.5, 1.3)})
    (point,) = (point for point in curve.points if point.kind != "Bautin")
    assert point.kind == "zero-Hopf"
    expected = [-18.849042475527, 0.940246941050, 5.604243934765]
    assert_allclose([point.x, point.y, point.omegas[0]], expected, rtol=1e-6)


@pytest.mark.parametrize(("k", "high"), [(0.01, 1.5), (0.01, 1.47), (1e-3, 2)])
def test_bautin_points_beside_a_pole(k, high):
    m = package("zero_hopf")
    (hopf,) = m.crossings("a", (-1, 1), params={"k": k})
    curve = m.hopf_curve(hopf, {"a": (-1, 1), "g": (-0.5, high)})
    first, second = sorted(np.roots([-1, 1.3, k - 0.3]))
    points = sorted(curve.points, key=lambda point: point.y)
    assert [point.kind for point in points] == ["Bautin", "zero-Hopf", "Bautin"]
    assert_allclose([point.y for point in points], [first, 1, second], rtol=1e-8)
    assert not curve.x.any()


def test_a_turing_curve_passes_a_bogdanov_takens_point():
    # In mode 1 the determinant at zero is (a00 - 1)(a11 - 3) + 4, and its slope is minus the trace.
    params = entries(a=np.array([[0, -2], [2, 0]])) | {"d1": 3}
    chart = package("linear_diffusion").chart(
        {"a00": (2, 4), "a11": (-2, 2)}, params=params, near=[0, 0], max_mode=1, lines=5
    )
    (curve,) = (curve for curve in chart.curves if curve.kind == "turing")
    assert curve.ends == ("range", "range")
    assert_allclose((curve.x - 1) * (curve.y - 3), -4)
    (point,) = (p for p in chart.points if p.kind == "Bogdanov-Takens" and p.modes == (1,))
    assert max(abs(point.x - 3), abs(point.y - 1)) <= point.precision < 1e-8


def test_a_line_through_a_bogdanov_takens_point_adds_no_curve():
    m = package("scalar")
    chart = m.chart({"a": (0, 2), "b": (-2, 0)}, params={"cube": -1}, near=[0], lines=5)
    assert [curve.kind for curve in chart.curves] == ["hopf", "transcritical"]
