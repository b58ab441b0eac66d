"""A new kind of read is one file. This one declares two kernels, which nothing else knows."""

from dataclasses import dataclass

import mpmath
import numpy as np
import pytest
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose
from scipy.special import roots_genlaguerre, roots_legendre

from modelgen import errors
from modelgen.runtime.model.reads.lag import Lag
from modelgen.runtime.model.reads.laplacian import Laplacian
from modelgen.runtime.model.reads.present import Present
from modelgen.runtime.model.reads.read import Read
from modelgen.runtime.spectrum import frequencies
from modelgen.runtime.spectrum.characteristic import CharacteristicMatrix
from modelgen.runtime.spectrum.coefficients import Coefficients
from modelgen.runtime.spectrum.counting import count_roots
from modelgen.runtime.spectrum.derivative import Derivative
from modelgen.runtime.spectrum.modes import Modes
from modelgen.runtime.spectrum.pencil import Pencil
from modelgen.runtime.spectrum.root_finding import find_roots, rightmost_root

from support import same_roots


@dataclass(frozen=True)
class Gamma(Read):
    mean: float
    shape: float

    @property
    def span(self):
        return self.mean

    @property
    def edge(self):
        return -self.shape / self.mean

    def past(self, mode):
        nodes, weights = roots_genlaguerre(30, self.shape - 1)
        return list(zip(nodes / -self.edge, weights / weights.sum(), strict=True))

    def factor(self, s, mode):
        return (1 - s / self.edge) ** -self.shape

    def slope(self, s, mode):
        return -self.mean * self.factor(s, mode) / (1 - s / self.edge)

    def change(self, s, mode, rates):
        base = 1 - s / self.edge
        by_shape = (1 - 1 / base - np.log(base)) * self.factor(s, mode)
        return rates[0] * s / self.mean * self.slope(s, mode) + rates[1] * by_shape

    def bound(self, line, mode):
        return self.factor(line, mode)


@dataclass(frozen=True)
class Window(Read):
    """The mean over the last `width` time units."""

    width: float

    @property
    def span(self):
        return self.width

    def past(self, mode):
        nodes, weights = roots_legendre(30)
        return list(zip((nodes + 1) * self.width / 2, weights / 2, strict=True))

    def factor(self, s, mode):
        half = s * self.width / 2
        value = np.exp(-half) * np.sinc(1j * half / np.pi)
        return value if np.iscomplexobj(s) else value.real

    def slope(self, s, mode):
        near_zero = np.abs(s * self.width) < 1e-8
        plain = (np.exp(-s * self.width) - self.factor(s, mode)) / np.where(near_zero, 1, s)
        return np.where(near_zero, -self.width / 2, plain)[()]

    def change(self, s, mode, rates):
        return rates[0] * s / self.width * self.slope(s, mode)

    def bound(self, line, mode):
        return self.factor(line, mode)


def matrix_of(terms, orders=None):
    """From the matrix of each read."""
    matrices = np.array([np.atleast_2d(matrix) for matrix in terms.values()], dtype=float)
    return CharacteristicMatrix(Coefficients(matrices, orders), list(terms))


def derivative_of(linear, *rates):
    """As the numbers of the last read change at these rates."""
    count, size = len(linear.reads), linear.size
    own = [*[()] * (count - 1), rates]
    return Derivative(linear, np.zeros((count, size, size)), own, np.zeros(size))


def chain_roots(a, b, mean, stages):
    """A gamma kernel of whole shape is a chain of so many stages of first order."""
    size, rate = len(a), stages / mean
    chain = rate * np.kron(np.eye(stages + 1, k=-1) - np.eye(stages + 1), np.eye(size))
    chain[:size, :size], chain[:size, -size:] = a, b
    return np.linalg.eigvals(chain)


@pytest.mark.parametrize("read", [Present(), Lag(0.7), Laplacian(), Gamma(1.3, 2.5), Window(2.0)])
def test_the_methods_of_a_read_agree(read):
    s, mode, line = -0.3 + np.array([0, 0.4j, 2j]), 3, -0.3
    lags, weights = np.array(read.past(mode)).T
    waves = weights * np.exp(-s[:, None] * lags)
    assert_allclose(read.factor(s, mode) + 0 * s, waves.sum(axis=1), rtol=1e-8)
    assert_allclose(read.slope(s, mode) + 0 * s, -waves @ lags, rtol=1e-7)
    assert_allclose(np.abs(waves.sum(axis=1)).max(), read.bound(line, mode))


@pytest.mark.parametrize("seed", range(12))
def test_counts_and_roots_are_those_of_a_chain(seed):
    random = np.random.default_rng(seed)
    size, stages, mean = 1 + seed % 3, 1 + seed // 2, random.uniform(0.3, 4)
    a, b = 2 * random.normal(size=(2, size, size))
    linear = matrix_of({Present(): a, Gamma(mean, stages): b})
    exact, line = chain_roots(a, b, mean, stages), 0.6 * linear.edge
    assert count_roots(linear) == (exact.real > 0).sum()
    same_roots(find_roots(linear, line), exact[exact.real > line])
    assert_allclose(rightmost_root(linear).real, exact.real.max())


def test_a_shape_that_is_not_whole():
    # With w**2 = 1 + s, the equation s + 1/2 + 9 (1 + s)**-2.5 = 0 is a polynomial.
    linear = matrix_of({Present(): -0.5, Gamma(2.5, 2.5): -9})
    w = (Polynomial([-0.5, 0, 1]) * Polynomial.basis(5) + 9).roots()
    exact = w[w.real > 0] ** 2 - 1
    assert count_roots(linear) == (exact.real > 0).sum() == 2
    same_roots(find_roots(linear, -0.9), exact[exact.real > -0.9])


def test_a_line_past_the_edge_is_refused():
    with pytest.raises(errors.AnalysisError, match="only right of Re s = -2"):
        find_roots(matrix_of({Present(): 0, Gamma(1, 2): -1}), -3)


def test_roots_and_speeds_by_each_of_a_kernels_numbers():
    def characteristic(s, mean, shape):
        return s**0.9 + 0.2 + 0.5 * mpmath.exp(-0.4 * s) + 3 * (1 + s * mean / shape) ** -shape

    numbers = 2.0, 3.7
    linear = matrix_of({Present(): -0.2, Lag(0.4): -0.5, Gamma(*numbers): -3}, np.array([0.9]))
    root = rightmost_root(linear)
    assert abs(characteristic(root, *numbers)) < 1e-13
    slopes = [
        complex(mpmath.diff(characteristic, (root, *numbers), n))
        for n in np.eye(3, dtype=int).tolist()
    ]
    found = linear.speeds(root, derivative_of(linear, 1, 0), derivative_of(linear, 0, 1))
    assert_allclose(found, -np.array(slopes[1:]) / slopes[0], rtol=1e-9)


@pytest.mark.parametrize("pair", range(4))
def test_a_window_loses_stability_where_it_must(pair):
    # x' = -(mean of x) has the root i w/width, where w is an odd multiple of pi and width = w**2/2.
    turn = (2 * pair + 1) * np.pi
    width = turn**2 / 2
    below, at, above = (matrix_of({Window(width * share): -1}) for share in (0.999, 1, 1.001))
    assert (count_roots(below), count_roots(above)) == (2 * pair, 2 * pair + 2)
    roots, exact = find_roots(at, -0.1 / width), 1j * turn / width
    assert len(roots) == 2 * pair + 2 and np.abs(roots - exact).min() < 1e-12
    # From width s**2 + 1 - exp(-s width) = 0, in which the exponential is -1.
    speed = -(exact**2 - exact) / (2 * width * exact - width)
    assert_allclose(at.speeds(exact, derivative_of(at, 1)), speed, rtol=1e-9)


def test_every_spatial_mode_is_counted():
    a, b, spread = np.array([[3.0, -2], [4, -1]]), np.array([[0, -3.0], [0, -4]]), [0.01, 1]
    linear = matrix_of({Present(): a, Gamma(1.5, 3): b, Laplacian(): np.diag(spread)})
    exact = [chain_roots(a - k**2 * np.diag(spread), b, 1.5, 3).real for k in range(60)]
    assert Modes(0).unstable(linear) == (np.array(exact) > 0).sum() > 10
    root, mode = Modes(0).rightmost(linear)
    assert mode == np.max(exact, axis=1).argmax() and root.real == pytest.approx(np.max(exact))


def test_crossings_in_a_lag_beside_a_kernel():
    # x' = -(mean of x under the kernel) - 2 x(t - tau): |s + 1/(1 + s)| = 2 on the axis.
    linear = matrix_of({Gamma(1, 1): -1, Lag(0): -2})
    pencil = Pencil(linear, [0, 1])
    (family,) = frequencies.families_among(pencil, frequencies.sweep(pencil, 4))
    omega = np.sqrt(np.roots([1, -5, -3]).max())
    phase = -np.angle(-(1j * omega + 1 / (1 + 1j * omega))) % (2 * np.pi)
    assert_allclose([family.omega, family.phase, family.change], [omega, phase, 2], rtol=1e-12)
