"""Eigenvalues and solves for stacks of small matrices.

At the usual size of 2, the call of LAPACK costs several times what the formulas do.
"""

import cmath
from typing import Any

import numpy as np

from modelgen.runtime.results import Array

_LEAST, _MOST = 1e-140, 1e140  # between these, a square neither overflows nor underflows


def eigenvalues(matrix: Array) -> list[complex]:
    """Of one matrix. Those of a real one are real or exactly conjugate."""
    if matrix.size == 4:
        a, b, c, d = matrix.ravel().tolist()
        half, coupling = (a - d) / 2, b * c
        spread = cmath.sqrt(half * half + coupling)
        if _LEAST < abs(spread) < _MOST:
            if not spread.real:
                return [(a + d) / 2 + spread, (a + d) / 2 - spread]
            # As shifts of the diagonal, which keeps a slow rate exact beside a fast one.
            shift = coupling / max(half + spread, half - spread, key=abs)
            return [a + shift, d - shift]
    return list(np.linalg.eigvals(matrix).tolist())


def spectral_radius(matrices: Array) -> Any:
    if matrices.ndim == 2:
        return max(map(abs, eigenvalues(matrices)), default=0.0)
    return np.abs(np.linalg.eigvals(matrices)).max(axis=-1, initial=0)


def inverted(matrix: Array) -> Array:
    """Of a matrix or a stack of them; infinite where one is singular."""
    if matrix.shape == (2, 2):
        a, b, c, d = matrix.ravel().tolist()
        if _LEAST < abs(scale := a * d - b * c) < _MOST:
            return np.array([[d / scale, -b / scale], [-c / scale, a / scale]])
    return solve(matrix, np.eye(matrix.shape[-1]))


def solve(matrices: Array, right: Array) -> Array:
    """A batched solve that answers a singular matrix with infinities instead of failing."""
    try:
        return np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:
        singular = (np.linalg.slogdet(matrices)[0] == 0)[..., None, None]
        regular = np.where(singular, np.eye(matrices.shape[-1]), matrices)
        return np.where(singular, np.inf, np.linalg.solve(regular, right))
