"""Takes a branch of equilibria past a place at which a non-smooth term changes its form."""

from dataclasses import replace
from itertools import product

import numpy as np

from modelgen.runtime.continuation.nodes import Node
from modelgen.runtime.continuation.problem import Station
from modelgen.runtime.continuation.problems.equilibria import FINEST, Equilibria, sense
from modelgen.runtime.errors import KinkError
from modelgen.runtime.spectrum.scans import Event

_BEYOND = 10 * FINEST  # of the parameter's scale; a stall lies nearer than this to its cause
_LEAST_SCALE = 1e-3  # of the range
_CONTINUOUS = 1e-4  # of the states; over that step, a larger change is a jump


def _is_close(one: Node, other: Node) -> bool:
    extents = np.maximum(np.abs(one.point.x), one.point.scale)
    return bool((np.abs(other.point.x - one.point.x) < _CONTINUOUS * extents).all())


def past_a_switch(problem: Equilibria, last: Station[Node]) -> Station[Node] | None:
    """A switch in the parameters or in time need not end the equilibrium, as a kink does."""
    node, direction = last.state, sense(last)
    value, point = node.value + direction * _BEYOND * node.scale(problem.span), node.point
    fresh = node.moved(value) if problem.bounds[0] < value < problem.bounds[1] else None
    if fresh is None or np.array_equal(point.branches(), fresh.point.branches(), equal_nan=True):
        return None
    close = (np.abs(fresh.point.x - point.x) < _CONTINUOUS * point.sizes()).all()
    same_sides = np.array_equal(point.sides(), fresh.point.sides())
    return problem.setting_out(fresh, direction) if close and same_sides else None


def past_a_kink(problem: Equilibria, last: Station[Node]) -> tuple[Event, Station[Node]] | None:
    """The kink, and the equilibrium of the equations beyond it, which may lie on either side."""
    node, point = last.state, last.state.point
    if not point.sides().size:
        return None
    # At the value zero the parameter's own scale is too small to leave the kink behind.
    for scale, direction in product(
        (node.scale(problem.span), _LEAST_SCALE * problem.span), (1, -1)
    ):
        reach = 10 * _BEYOND * scale
        p, beyond = node.predicted(node.value + sense(last) * reach)
        value = node.value + direction * reach
        found = point.moved(node.axis.at(p, value), beyond)
        if found is None or not problem.bounds[0] < value < problem.bounds[1]:
            continue
        try:
            fresh = Node(found, node.axis)
            start = problem.setting_out(fresh, direction)
        except KinkError:
            continue
        if start and _is_close(node, fresh) and (found.sides() != point.sides()).any():
            place = node.value if abs(node.value) > reach / 10 else 0.0
            x = np.where(np.abs(point.x) < np.abs(found.x - point.x) / 10, 0, point.x)
            return Event("kink", place, replace(point, x=x), ends=True, precision=reach / 10), start
    return None
