"""Passes the tip of a pitchfork, from one of its side branches to the other.

The trunk meets them there, so at a distance d a tangent has the error rounding/d**3, and the short
steps that go round a fold could land on any of the three. The tip is leapt over instead.
"""

from dataclasses import dataclass

import numpy as np

from modelgen.runtime.continuation.nodes import Node
from modelgen.runtime.continuation.problem import Problem, Station, norm
from modelgen.runtime.continuation.sign_changes import interpolated
from modelgen.runtime.numerics.matrices import solve
from modelgen.runtime.results import Array

_LEAP = 1e-6  # of the parameter's scale; the square is the tip's error, and the root is d
_AS_EXPECTED = 0.02  # relatively; at a fold or a cusp the two distances differ by a factor of two
_STEEPENS = 1.02  # a slope that grows by less in a step is not on its way to a turn
_MIRRORED = 0.1  # relatively; a slope that differs more from the mirror image is another branch's
_SAFETY = 10


@dataclass(frozen=True)
class Tip:
    unknowns: Array
    precision: float  # of the parameter
    beyond: Station[Node]


def leap_length(node: Node, span: float) -> float:
    """How far ahead, in the parameter, a tip is leapt over."""
    return _LEAP * max(node.scale(span), min(span, node.natural_size))


def _slope(station: Station[Node]) -> Array:
    """Of the unknowns, by the parameter."""
    tangent = station.heading * station.scales
    return tangent / tangent[-1]


def step_to_singular(station: Station[Node]) -> float:
    """After which, to first order, the determinant of the equations vanishes."""
    equations = station.state.equations
    change = equations.jacobian_slope(_slope(station), station.scales)
    return float(-1 / np.trace(solve(equations.jacobian[:, :-1], change[:, :-1])))


def _least_singular_values(*stations: Station[Node]) -> Array:
    matrices = np.array([each.state.equations.jacobian[:, :-1] for each in stations])
    equations = stations[0].state.equations
    scales = np.append(equations.extents(), stations[0].scales[-1])
    matrices *= scales[:-1] / equations.row_scales(scales)[:, None]
    return np.linalg.svd(matrices, compute_uv=False)[:, -1]


def tip_ahead(
    problem: Problem[Node], before: Station[Node], last: Station[Node], span: float, room: float
) -> Tip | None:
    """The tip that these two stations lead to, if it is close and less than `room` ahead.

    The states go like the root of the distance to it, as at a fold. But the Jacobian's least
    singular value goes like the distance itself, and at a fold like its root.
    """
    slopes = [norm((_slope(each) / last.scales)[:-1]) for each in (before, last)]
    if not slopes[1] > _STEEPENS * slopes[0] > 0:
        return None
    node, taken = last.state, last.state.value - before.state.value
    step = taken / ((slopes[1] / slopes[0]) ** 2 - 1)
    if not abs(step) < min(room, _LEAP * span) or abs(step) > leap_length(node, span):
        return None
    sizes = _least_singular_values(before, last)
    if not (misfit := abs((sizes[0] / sizes[1] - 1) * step / taken - 1)) < _AS_EXPECTED:
        return None

    mirrored = last.unknowns + np.append(4 * step * _slope(last)[:-1], 0)
    state = Problem.corrected(problem, last, mirrored, last.heading)
    beyond = Problem.station(problem, state, last) if state else None
    if not beyond or not abs(beyond.heading_in(last.scales)[-1] / last.heading[-1] + 1) < _MIRRORED:
        return None
    unknowns = interpolated(last, beyond, _turning_share(last, beyond))
    misfit = max(misfit, abs((unknowns[-1] - node.value) / step - 1))
    return Tip(unknowns, _SAFETY * abs(step) * (misfit**2 + _LEAP), beyond)


def _turning_share(one: Station[Node], other: Station[Node]) -> float:
    """Where the parameter turns on the cubic between the two, by a Newton step from its middle."""
    chord = one.offset(other.unknowns)
    first, second = norm(chord) * np.array([one.heading, other.heading_in(one.scales)])[:, -1]
    return float(0.5 - (1.5 * chord[-1] - (first + second) / 4) / (second - first))
