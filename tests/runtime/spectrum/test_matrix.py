"""The characteristic matrix of networks that are large and sparse enough for its own solver."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from modelgen.runtime.spectrum.characteristic import CharacteristicMatrix
from modelgen.runtime.spectrum.coefficients import kernel
from modelgen.runtime.spectrum.pencil import Pencil

SIZE, DELAYS = 70, np.array([0, 0.7, 1.9])
POINTS = np.array([0.3j, -0.4 + 2j, 1.5, -1.01 + 0.01j])


def network(links, seed=0):
    """Its states are in no particular order."""
    random = np.random.default_rng(seed)
    jacobians = np.zeros((3, SIZE, SIZE))
    jacobians[0] = -np.diag(random.uniform(0.8, 1.2, SIZE))
    states = random.permutation(SIZE)
    for to, source in links:
        jacobians[random.integers(3), states[to], states[source]] += random.uniform(0.8, 1.6)
    return jacobians


RING = [(n, n - 1) for n in range(SIZE)]
NETWORKS = {
    "ring": RING,
    "both ways": RING + [(source, to) for to, source in RING],
    "shortcuts": RING + np.random.default_rng(1).integers(SIZE, size=(100, 2)).tolist(),
    "hub": [link for n in range(1, SIZE) for link in ((0, n), (n, 0))],
    "chain without a loop": RING[1:],
}


@pytest.mark.parametrize("name", NETWORKS)
@pytest.mark.parametrize("orders", [None, np.linspace(0.5, 1, SIZE)])
def test_value_slope_and_solve(name, orders):
    jacobians, powers = network(NETWORKS[name]), np.ones(SIZE) if orders is None else orders
    linear = CharacteristicMatrix.of(jacobians, DELAYS, orders)

    def matrix(s):
        return np.diag(s**powers) - np.tensordot(np.exp(-s * DELAYS), jacobians, 1)

    expected = np.array([matrix(s) for s in POINTS])
    assert_allclose(linear.matrix(POINTS), expected, atol=1e-14)
    slopes = [(matrix(s + 1e-6) - matrix(s - 1e-6)) / 2e-6 for s in POINTS]
    assert_allclose(linear.slope(POINTS), slopes, atol=1e-8)

    sides = np.random.default_rng(2).normal(size=(len(POINTS), SIZE, 6)).view(complex)
    found = linear.solve(POINTS, sides)
    for each, own, given in zip(expected, found, sides, strict=True):
        assert np.abs(each @ own - given).max() < 1e-13 * np.abs(own).max() * SIZE


def test_a_singular_matrix_solves_to_infinity():
    linear = CharacteristicMatrix.of(-np.eye(SIZE)[None], DELAYS[:1])
    found = linear.solve(np.array([-1.0, 1.0]), np.eye(SIZE))
    assert np.isinf(found[0]).all()
    assert_allclose(found[1], np.eye(SIZE) / 2)


def test_the_kernel_refuses_a_solution_of_another_size():
    linear = CharacteristicMatrix.of(network(RING), DELAYS)
    with pytest.raises(ValueError, match="wrong size"):
        kernel().solve(linear.determinant, 1j, np.ones((SIZE, 4)), np.ones((SIZE, 2)))


def test_a_pencil_keeps_its_guesses_where_many_eigenvalues_are_zero():
    size, random = 30, np.random.default_rng(2)
    jacobians = np.zeros((11, size, size))
    jacobians[0] = -np.diag(random.uniform(0.8, 1.2, size))
    for n in range(size):
        jacobians[1 + n % 10, n, [n - 1, (n + 1) % size]] = random.uniform([1, -0.5], [1.4, -0.2])
    linear = CharacteristicMatrix.of(jacobians, np.zeros(11))
    pencil = Pencil(linear, range(11))
    for omega in np.linspace(1.2, 0.3, 80).tolist():
        assert pencil.settles(omega)
    # The determinant has the degree 165 in z. The pencil counts by columns, and gets more.
    values = np.array(pencil.eigenvalues(omega))
    assert pencil.size > (np.abs(values) > 0.05).sum() == 165
    for value in values[np.abs(values) > 0.5]:
        matrix = 1j * omega * np.eye(size) - np.tensordot(value ** -np.arange(11), jacobians, 1)
        assert np.linalg.svd(matrix, compute_uv=False)[-1] < 1e-5
