"""Chebyshev points: differentiation and interpolation on them."""

import numpy as np

from modelgen.runtime.results import Array


def chebyshev(degree: int) -> tuple[Array, Array]:
    """Chebyshev points rising from 0 to 1, and the matrix that differentiates on them."""
    nodes = (1 - np.cos(np.pi * np.arange(degree + 1) / degree)) / 2
    weights = _barycentric_weights(degree)
    matrix = weights / weights[:, None] / (nodes[:, None] - nodes + np.eye(degree + 1))
    return nodes, matrix - np.diag(matrix.sum(axis=1))


def _barycentric_weights(degree: int) -> Array:
    weights = (-1.0) ** np.arange(degree + 1)
    weights[[0, -1]] /= 2
    return weights


def interpolation(nodes: Array, points: Array) -> Array:
    """The matrix that takes values at Chebyshev points to values at `points`."""
    gaps = points[:, None] - nodes
    terms = _barycentric_weights(len(nodes) - 1) / np.where(gaps == 0, 1e-200, gaps)
    return terms / terms.sum(axis=1, keepdims=True)
