import numpy as np
import pytest
from numpy.testing import assert_allclose

from modelgen.runtime.numerics.matrices import eigenvalues, inverted, spectral_radius


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
@pytest.mark.parametrize("imaginary", [0, 1j])
def test_formulas_for_two_states_agree_with_lapack(scale, imaginary):
    random = np.random.default_rng(0)
    for real, other in random.normal(size=(200, 2, 2, 2)):
        matrix = real + imaginary * other
        expected = np.linalg.eigvals(matrix)
        gaps = np.abs(np.array(eigenvalues(scale * matrix))[:, None] / scale - expected)
        assert max(gaps.min(axis=0).max(), gaps.min(axis=1).max()) < 1e-13
        assert_allclose(spectral_radius(scale * matrix) / scale, np.abs(expected).max(), 1e-13)
        assert_allclose(inverted(scale * matrix) * scale, np.linalg.inv(matrix), 1e-11)


def test_a_slow_rate_stays_exact_beside_a_fast_one():
    found = sorted(value.real for value in eigenvalues(np.array([[-1e12, 1], [1, -2e-12]])))
    assert_allclose(found, [-1e12, -1e-12], rtol=1e-15)


def test_a_double_eigenvalue_and_a_singular_matrix():
    assert eigenvalues(np.array([[2.0, 1], [0, 2]])) == [2, 2]
    assert np.isinf(inverted(np.array([[1.0, 2], [2, 4]]))).all()
