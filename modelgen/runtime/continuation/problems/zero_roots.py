"""A root at zero, in two parameters: Turing curves, and branch points that a symmetry repeats.

The one equation is that the characteristic matrix is singular at s = 0. Unlike the root itself,
that stays smooth where a second root joins it, at a Bogdanov-Takens point.
"""

from dataclasses import replace

import numpy as np

from modelgen.runtime.continuation.problem import Station
from modelgen.runtime.continuation.problems.axis_roots import AxisRoots, Spot
from modelgen.runtime.results import Array

_NOISE = 1e-9  # of the terms of a test function


def _least_singular(spot: Spot) -> tuple[Array, Array, float]:
    """The vectors on the left and the right of the least singular value, and their orientation."""
    sizes = np.maximum(np.abs(spot.point.x), spot.point.scale)
    left, _, right = np.linalg.svd(spot.linear.jacobian * sizes / sizes[:, None])
    return left[:, -1] / sizes, right[-1] * sizes, float(np.linalg.det(left @ right))


class ZeroRoots(AxisRoots):
    jacobian_is_dear = False  # a singular value has no sign, so only its own slope fits it

    def state_at(self, unknowns: Array, near: Station[Spot]) -> Spot | None:
        point = near.state.point_at(unknowns)
        return replace(near.state, point=point) if point else None

    def residual(self, state: Spot) -> Array:
        left, right, _ = _least_singular(state)
        return np.array([left @ state.linear.jacobian @ right])

    def jacobian(self, state: Spot) -> Array:
        left, right, _ = _least_singular(state)
        return np.array([[left @ change.jacobian @ right for change in state.changes]])

    def ending(self, stations: list[Station[Spot]]) -> str:
        return ""

    def double_root(self, station: Station[Spot]) -> float:
        """The determinant's slope at s = 0, up to a positive factor."""
        left, right, orientation = _least_singular(station.state)
        value = orientation * float(left @ station.state.linear.slope(0).real @ right)
        return value if abs(value) > _NOISE * (np.abs(left) @ np.abs(right)) else 0.0
