"""Spectral radii and solves for stacks of small matrices."""

import cmath
from typing import Any

import numpy as np

from modelgen.runtime.results import Array


def spectral_radius(matrices: Array) -> Any:
    if (
        matrices.shape[-2:] == (2, 2) and matrices.size == 4
    ):  # the usual size, at which LAPACK's call is most of the cost
        a, b, c, d = matrices.ravel().tolist()
        centre, spread = (a + d) / 2, cmath.sqrt((a - d) * (a - d) / 4 + b * c)
        if 1e-150 < (radius := max(abs(centre + spread), abs(centre - spread))) < 1e150:
            return np.full(matrices.shape[:-2], radius)[()]
    return np.abs(np.linalg.eigvals(matrices)).max(axis=-1, initial=0)


def solve(matrices: Array, right: Array) -> Array:
    """A batched solve that answers a singular matrix with infinities instead of failing."""
    try:
        return np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:
        singular = (np.linalg.slogdet(matrices)[0] == 0)[..., None, None]
        regular = np.where(singular, np.eye(matrices.shape[-1]), matrices)
        return np.where(singular, np.inf, np.linalg.solve(regular, right))
