"""Follows an equilibrium along one parameter, and finds out how it ends."""

from dataclasses import replace

import numpy as np

from modelgen.runtime.continuation.nodes import SMALLEST, Node
from modelgen.runtime.errors import LimitError
from modelgen.runtime.model.compiled import with_value
from modelgen.runtime.numerics.matrices import solve, spectral_radius
from modelgen.runtime.results import Array
from modelgen.runtime.spectrum.point import Point
from modelgen.runtime.spectrum.scans import Event

LOST = "lost"  # the kind of an ending at which the equilibrium goes on, but cannot be followed
_FEWEST_STEPS = 24.37  # not whole, so that steps do not land on round and often singular values
_MOST_NODES = 20_000


def _is_smooth(one: Node, other: Node) -> bool:
    """Whether the two nodes lie on one branch, close enough to interpolate between them."""
    step = other.value - one.value
    sizes = np.maximum(one.point.sizes(), other.point.sizes())
    moves = step * one.tangent.x / sizes, step * other.tangent.x / sizes
    defect = (other.point.x - one.point.x) / sizes - (moves[0] + moves[1]) / 2
    length = max(np.abs(moves[0]).max(), np.abs(moves[1]).max())
    if max(np.abs(moves[0] - moves[1]).max(), 4 * np.abs(defect).max()) > 0.4 * length + 1e-4:
        return False
    values = one.point.linear.matrices, other.point.linear.matrices
    slopes = step * one.tangent.linear.matrices, step * other.tangent.linear.matrices
    defects = np.abs(values[1] - values[0] - (slopes[0] + slopes[1]) / 2)
    noise = 1e-4 * one.point.linear.spacing * sizes[:, None] / sizes
    if (defects > 0.01 * sum(map(np.abs, (*values, *slopes))) + noise).any():
        return False
    if ((one.point.linear.rates == 0) != (other.point.linear.rates == 0)).any():
        return False  # the modes change without limit as a diffusion coefficient vanishes
    return np.array_equal(one.point.branches(), other.point.branches(), equal_nan=True)


def _longest_step(node: Node, floor: float) -> float:
    """A step over which the Jacobians change by less than half their size."""
    linear, derivative = node.linears(0)
    size = max(float(spectral_radius(np.abs(linear.matrices).sum(axis=0))), floor)
    rate = float(spectral_radius(np.abs(derivative.matrices).sum(axis=0))) / size
    return 0.5 / rate if rate > 0 else np.inf


def _distance_to_zero(node: Node, direction: float) -> Array:
    """For each positive state, the step after which its tangent reaches zero."""
    x, slope = node.point.x, direction * node.tangent.x
    return np.where(node.point.model.positive & (x > 0) & (slope < 0), -x / slope, np.inf)


def follow(start: Node, target: float, span: float) -> tuple[list[Node], Event | None]:
    """The nodes after `start` on the way to `target`, and the branch's end if that comes first."""
    direction = np.sign(target - start.value)
    nodes, step = [start], span / _FEWEST_STEPS
    floor = 0.1 * float(spectral_radius(np.abs(start.point.linear.matrices).sum(axis=0)))
    while (node := nodes[-1]).value != target:
        if len(nodes) > _MOST_NODES:
            raise LimitError(
                f"The range needs more than {_MOST_NODES:,} steps to follow. Use a smaller range."
            )
        scale, remaining = node.scale(span), abs(target - node.value)
        to_zero = _distance_to_zero(node, direction).min()
        if to_zero < 1e-6 * scale and remaining > 2 * to_zero and len(nodes) > 1:
            return nodes[1:], _at_boundary(nodes[-2], node, direction, scale)
        if remaining < SMALLEST * span and len(nodes) > 1:
            break
        finest = 1e-6 * scale
        step = min(step, 0.7 * to_zero, max(node.feature_step, finest))
        step = min(step, _longest_step(node, floor or 1 / span))
        while True:
            if step < 1e-9 * scale or node.value + step == node.value:
                if remaining > 1e-8 * scale and (
                    fresh := _past_a_switch(node, 1e-8 * direction * scale)
                ):
                    step = 1e-3 * scale
                    break
                # The very end of a range is often degenerate: a gain or a rate of zero.
                arrived = remaining < (1e-3 if abs(node.value) < 1e-3 * scale else 1e-6) * scale
                return nodes[1:], None if arrived else _at_stall(node, direction, scale)
            fresh = node.moved(target if step >= remaining else node.value + direction * step)
            step = min(step, remaining)
            fits = fresh and _is_smooth(node, fresh) and _stays_positive(node, fresh)
            if fresh and fits and step <= max(3 * fresh.feature_step, finest):
                break
            step *= 0.43
        nodes.append(fresh)
        step = min(2 * step, span / _FEWEST_STEPS)
    return nodes[1:], None


def _past_a_switch(node: Node, step: float) -> Node | None:
    """A switch in the parameters or in time need not end the equilibrium, as a kink does."""
    point = node.point
    fresh = node.moved(node.value + step)
    if fresh is None or np.array_equal(point.branches(), fresh.point.branches(), equal_nan=True):
        return None
    close = (np.abs(fresh.point.x - point.x) < 1e-4 * point.sizes()).all()
    return fresh if close and np.array_equal(point.sides(), fresh.point.sides()) else None


def point_along(point: Point, index: int, value: float) -> Point:
    """The same equilibrium at another value of a parameter, or as near to that as it exists."""
    if index in point.model.code.PURE_DELAYS:
        return replace(point, p=with_value(point.p, index, value))
    start = Node(point, index)
    return [start, *follow(start, value, 10 * abs(value - start.value))[0]][-1].point


def _stays_positive(node: Node, fresh: Node) -> bool:
    return bool((fresh.point.x[node.point.model.positive & (node.point.x > 0)] > 0).all())


def located(node: Node, step: float, scale: float) -> float:
    """The parameter after a last small step; 0 if only the step's error keeps it from that."""
    value = node.value + step
    return 0.0 if abs(value) <= max(1e-4 * abs(step), 1e-11 * scale) else value


def _ending(kind: str, node: Node, value: float, x: Array, speed: complex = 0j) -> Event:
    p, _ = node.predicted(value)
    return Event(kind, value, replace(node.point, p=p, x=x), speed=speed, ends=True)


def _at_boundary(before: Node, node: Node, direction: float, scale: float) -> Event:
    """A positive state reaches zero. For any power law x/x' is linear, so it gives the place."""
    distances = _distance_to_zero(node, direction)
    state = int(distances.argmin())
    earlier = _distance_to_zero(before, direction)[state]
    ratio = abs(node.value - before.value) / (earlier - distances[state])
    step = direction * distances[state] * (ratio if 0 < ratio < 100 else 1)
    value = located(node, step, scale)
    x = np.where(distances < 1.5 * distances[state], 0, node.predicted(value)[1])
    if (np.abs(node.singular_steps(0)) < 100 * distances[state]).any():
        return _ending("transcritical", node, value, x, node.zero_speed(0))
    return _ending("end", node, value, x)


def _at_stall(node: Node, direction: float, scale: float) -> Event:
    """At a fold the root goes like a square root, so its tangent overshoots by a factor of two."""
    point, steps = node.point, direction * node.singular_steps(0)
    steps = steps[(steps > 0) & (steps < 1e-5 * scale)]
    here = 0.0 if abs(node.value) < 1e-6 * scale else node.value
    inverse = solve(point.linear.matrices.sum(axis=0), np.eye(point.model.size))
    regular = (np.abs(inverse.T) * point.term_sizes.sum(axis=0)).sum() < 1e6
    if regular and _goes_on(node, direction * 1e-6 * scale):
        return _ending(LOST, node, node.value, point.x)
    if steps.size:
        step = direction * steps.min()
        move = step * node.tangent.x
        if (np.abs(move) < 0.01 * np.maximum(np.abs(point.x), point.scale)).all():
            speed = complex(np.copysign(np.inf, node.zero_speed(0)))
            x = np.where(np.abs(point.x + move) < 0.01 * np.abs(move), 0, point.x + move)
            return _ending("fold", node, here and node.value + step / 2, x, speed)
    bounded = (
        np.abs(node.tangent.x) * 1e-6 * scale < np.maximum(np.abs(point.x), point.scale)
    ).all()
    # A singular Jacobian without a fold: the branch joins a pitchfork's trunk.
    return _ending("transcritical" if bounded and not regular else "end", node, here, point.x)


def _goes_on(node: Node, step: float) -> bool:
    """Whether the equilibrium is found a little further on, hardly changed and past no kink."""
    point = node.point
    p = point.p + step * np.eye(len(point.p))[node.index]
    beyond = point.moved(p, point.x)
    if beyond is None or not np.array_equal(point.branches(), beyond.branches(), equal_nan=True):
        return False
    close = np.abs(beyond.x - point.x) < 1e-2 * point.sizes()
    return bool(close.all() and np.allclose(beyond.term_sizes, point.term_sizes, rtol=0.01, atol=0))
