import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import lambertw

from modelgen import errors

from support import entries, package, same_roots


def lambert_roots(a, b, tau, line):
    roots = a + lambertw(b * tau * np.exp(-a * tau), np.arange(-4000, 4001)) / tau
    return roots[roots.real > line]


def test_ou_has_eighteen_roots_right_of_minus_one():
    m = package("ou_both_delays")
    roots = m.roots()
    assert len(roots) == 18 and (np.diff(roots.real) <= 0).all()
    assert np.abs(m.characteristic(roots)).max() < 1e-11


@pytest.mark.parametrize(
    ("a", "b", "tau", "line"),
    [
        (0, -1, 1, -3),
        (-1, 2, 5, -0.6),
        (0.3, -0.2, 10, -0.8),
        (-1e4, -2e4, 0.01, 0),
        (-1e5, 5e4, 1, -0.5),
    ],
)
def test_scalar_roots_are_lambert_w(a, b, tau, line):
    if -a * tau > 700:  # Lambert's argument overflows; every root is left of log(b/|a|)/tau
        assert not package("scalar").roots(line, params={"a": a, "b": b, "tau": tau}).size
        return
    found = package("scalar").roots(line, params={"a": a, "b": b, "tau": tau})
    same_roots(found, lambert_roots(a, b, tau, line), 1e-9 * max(1, abs(a)))


def test_double_real_root():
    found = package("scalar").roots(-2, params={"b": -1 / np.e})
    same_roots(found, [-1, -1], 1e-7)


@pytest.mark.parametrize("coupling", [0, 1])
def test_triple_roots_with_and_without_a_jordan_block(coupling):
    mixing = np.array([[1, 2, 0], [0, 1, 1], [1, 0, 3.0]])
    a = mixing @ (-0.5 * np.eye(3) + coupling * np.eye(3, k=1)) @ np.linalg.inv(mixing)
    found = package("two_delays").roots(-2.2, params=entries(a=a, b=-np.eye(3)))
    same_roots(found, np.repeat(lambert_roots(-0.5, -1, 1, -2.2), 3), 1e-8)


def test_close_roots_stay_apart():
    found = package("one_delay").roots(
        -1, params=entries(a=np.zeros((2, 2)), b=np.diag([-1, -1.00001]))
    )
    same_roots(found, [*lambert_roots(0, -1, 1, -1), *lambert_roots(0, -1.00001, 1, -1)], 1e-10)


def test_a_root_on_the_line_is_not_right_of_it():
    found = package("one_delay").roots(-1, params=entries(a=np.diag([-1, 0]), b=np.diag([0, -1])))
    same_roots(found[found.imag != 0], lambert_roots(0, -1, 1, -1))


@pytest.mark.parametrize("backward", [0.3, -1.2])
def test_ring_roots_are_those_of_its_waves(backward):
    m, waves = package("ring"), np.exp(2j * np.pi * np.arange(20) / 20)
    gains = -1.2 * waves + backward / waves
    expected = np.concatenate(
        [lambert_roots(-1, gain, 1, -0.8) for gain in gains if abs(gain) > 1e-9]
    )
    same_roots(m.roots(-0.8, params={"backward": backward}, near=np.zeros(20)), expected)


@pytest.mark.parametrize("order", [0.3, 0.6, 0.95])
def test_fractional_roots_on_the_principal_sheet(order):
    a = np.array([[0.2, -1], [1, 0.2]])
    found = package("mixed_orders").roots(-50, params=entries(a=a) | {"q0": order, "q1": order})
    eigenvalues = np.linalg.eigvals(a)
    same_roots(found, eigenvalues[np.abs(np.angle(eigenvalues)) < order * np.pi] ** (1 / order))


def test_mixed_orders_against_a_polynomial():
    a = np.array([[0.5, -2], [1.5, -0.3]])
    w = np.roots(np.polysub(np.polymul([1, 0, -a[0, 0]], [1, 0, 0, -a[1, 1]]), [a[0, 1] * a[1, 0]]))
    found = package("mixed_orders").roots(-50, params=entries(a=a) | {"q0": 0.5, "q1": 0.75})
    same_roots(found, w[np.abs(np.angle(w)) < np.pi / 4] ** 4)


def test_roots_of_all_modes():
    expected = np.concatenate([lambert_roots(1.9 - k * k, -1, 1, -3) for k in range(1, 12)])
    same_roots(package("dirichlet_heat").roots(-3), expected)


def test_too_many_roots_are_refused_with_a_remedy():
    with pytest.raises(errors.LimitError, match="right_of="):
        package("wang").roots(params={"tau": 40})


def test_jacobians_by_delay():
    a, b, c = np.random.default_rng(0).normal(size=(3, 3, 3))
    m, params = package("two_delays"), entries(a=a, b=b, c=c)
    found = m.jacobians(params=params)
    assert_allclose([found[0], found[1.0], found["sigma"]], [a, b, c])
    assert_allclose(m.jacobians(params=params | {"sigma": 1})[1], b + c)
    s = 0.3 + 0.8j
    exact = np.linalg.det(s * np.eye(3) - a - b * np.exp(-s) - c * np.exp(-0.7 * s))
    assert_allclose(m.characteristic(s, params=params), exact)


def test_a_root_on_the_axis_is_undecided():
    assert package("scalar").stability(params={"b": -np.pi / 2}).verdict == "undecided"
    assert package("scalar").stability(params={"a": 1}, near=[0]).verdict == "undecided"
    with pytest.raises(errors.DegenerateError, match="conserves"):
        package("scalar").stable_intervals("tau", (0, 0.5), params={"a": 1}, near=[0])
