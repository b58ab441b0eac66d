"""Finds the other branch of equilibria at a simple branch point."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from modelgen.runtime.continuation.branch_points import reduction
from modelgen.runtime.continuation.nodes import Node
from modelgen.runtime.continuation.problem import Problem, Station, norm
from modelgen.runtime.continuation.problems.equilibria import Equilibria
from modelgen.runtime.errors import DegenerateError, KinkError
from modelgen.runtime.model.axis import Axis
from modelgen.runtime.model.compiled import scales as with_floor
from modelgen.runtime.results import Array
from modelgen.runtime.spectrum.point import Point

_STEPS = (1e-3, 1e-4, 1e-2, 1e-5, 1e-6)  # short enough for a tangent, and clear of rounding
_STRAY = 0.3  # of the way to the known branch; a corrector that goes further may have found that


def _departures(problem: Equilibria, start: Station[Node], apart: float) -> Iterator[Node]:
    for step in _STEPS:
        for near in (start, start.reversed()):
            guess = near.unknowns + step * near.heading * near.scales
            node = Problem.corrected(problem, near, guess, near.heading)
            if (
                node
                and norm((problem.unknowns(node) - guess) / near.scales) < _STRAY * apart * step
            ):
                yield node


def other_branch(point: Point, axis: Axis, beside: Array, bounds: tuple[float, float]) -> Node:
    """A node on the branch that does not lead to the unknowns `beside`."""
    model, value, span = point.model, axis.value(point.p), bounds[1] - bounds[0]
    history = np.abs(np.nan_to_num(model.typical_history(point.p)))
    sizes = np.where(model.positive & (point.x > 0), point.x, np.maximum(np.abs(point.x), history))
    node = Node(replace(point, scale=with_floor(sizes)), axis)
    scales = np.append(node.equations.extents(), min(abs(value) or span, span))
    cause = "more than two branches may meet there, or two may touch"
    try:
        reduced = reduction(node.equations, scales)
        tangents = reduced.tangents() if reduced else []
    except KinkError:
        tangents, cause = [], "the equations have no derivative there"
    if tangents:
        known = (beside - node.equations.unknowns) / scales
        other, own = sorted(tangents, key=lambda tangent: abs(tangent @ known))
        start = Station(node, node.equations.unknowns, scales, other)
        apart = float(np.sqrt(max(0, 1 - (own @ other) ** 2)))
        for found in _departures(Equilibria(node, bounds, span), start, apart):
            admissible = (found.point.x[model.positive] >= 0).all()
            if admissible and bounds[0] < found.value < bounds[1] and not found.point.blur():
                return found
        cause = "it leaves the range or the positive states at once, or it is a continuum"
    raise DegenerateError(
        f"The other branch of {model.name} at {axis.name} = {value:.8g} cannot be followed: "
        f"{cause}. Pick an equilibrium on it with params= and near=, as equilibria() lists them."
    )
