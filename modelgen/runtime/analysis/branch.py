"""Follows an equilibrium along one parameter, and finds out how it ends."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from modelgen.runtime.analysis.events import Event
from modelgen.runtime.analysis.linear import Linear, solve, spectral_radius
from modelgen.runtime.analysis.point import Point, Tangent
from modelgen.runtime.errors import KinkError, LimitError
from modelgen.runtime.results import Array

_FEWEST_STEPS = 24.37  # not whole, so that steps do not land on round and often singular values
_MOST_NODES = 20_000


@dataclass(frozen=True)
class Node:
    """An equilibrium with its derivative by the parameter that varies."""

    point: Point
    index: int

    @property
    def value(self) -> float:
        return float(self.point.p[self.index])

    @cached_property
    def tangent(self) -> Tangent:
        return self.point.tangent(self.index)

    def predicted(self, value: float) -> tuple[Array, Array]:
        step = value - self.value
        p = self.point.p + step * self.tangent.p
        p[self.index] = value
        return p, self.point.x + step * self.tangent.x

    def moved(self, value: float) -> "Node | None":
        point = self.point.moved(*self.predicted(value))
        try:
            node = Node(point, self.index) if point and point.linear else None
            return node if node and np.isfinite(node.tangent.linear.matrices).all() else None
        except KinkError:
            return None

    def linears(self, mode: int) -> tuple[Linear, Linear]:
        """The linearisation of a mode, and its derivative."""
        return self.point.linear.mode(mode), self.tangent.linear.mode(mode)

    def singular_steps(self, mode: int) -> Array:
        """The steps after which, to first order, the characteristic matrix is singular at s = 0."""
        linear, derivative = self.linears(mode)
        ratio = solve(linear.matrices.sum(axis=0), derivative.matrices.sum(axis=0))
        if not np.isfinite(ratio).all():
            return np.zeros(1)
        values = np.linalg.eigvals(ratio)
        return -1 / values.real[np.abs(values.imag) < 1e-3 * np.abs(values.real)]

    def zero_speed(self, mode: int) -> float:
        """The speed of the real root that is about to pass through zero."""
        linear, derivative = self.linears(mode)
        if linear.fractional:
            linear = replace(linear, orders=np.ones(linear.size), delays=0 * linear.delays)
            derivative = replace(derivative, orders=0 * linear.orders, delays=linear.delays)
        return float(linear.speeds(-1 / linear.log_slope(np.zeros(1))[0], derivative).real)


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
    return np.array_equal(one.point.branches(), other.point.branches(), equal_nan=True)


def _longest_step(node: Node, floor: float) -> float:
    """A step over which no root can come from afar, cross the axis and leave again."""
    linear, derivative = node.linears(0)
    size = max(float(spectral_radius(np.abs(linear.matrices).sum(axis=0))), floor)
    rate = float(spectral_radius(np.abs(derivative.matrices).sum(axis=0))) / size
    if derivative.delays.any():
        rate = max(rate, np.abs(derivative.delays).max() * linear.frequency_bound() / 2)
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
        scale = min(span, max(abs(node.value), 1e-3 * span))
        remaining = abs(target - node.value)
        to_zero = _distance_to_zero(node, direction).min()
        if to_zero < 1e-6 * scale and remaining > 2 * to_zero and len(nodes) > 1:
            return nodes[1:], _at_boundary(nodes[-2], node, direction)
        step = min(step, 0.7 * to_zero, _longest_step(node, floor or 1 / span))
        while True:
            runaway = (np.abs(node.point.x) > 1e7 * start.point.scale).any()
            if step < 1e-9 * scale or runaway:
                return nodes[1:], None if remaining < 1e-6 * span else _at_stall(
                    node, direction, scale
                )
            fresh = node.moved(target if step >= remaining else node.value + direction * step)
            if fresh and _is_smooth(node, fresh) and _stays_positive(node, fresh):
                break
            step = 0.43 * min(step, remaining)
        nodes.append(fresh)
        step = min(2 * step, span / _FEWEST_STEPS)
    return nodes[1:], None


def _stays_positive(node: Node, fresh: Node) -> bool:
    return bool((fresh.point.x[node.point.model.positive & (node.point.x > 0)] > 0).all())


def _ending(kind: str, node: Node, step: float, x: Array, speed: complex = 0j) -> Event:
    p, _ = node.predicted(node.value + step)
    return Event(kind, node.value + step, replace(node.point, p=p, x=x), speed=speed, ends=True)


def _at_boundary(before: Node, node: Node, direction: float) -> Event:
    """A positive state reaches zero. For any power law x/x' is linear, so it gives the place."""
    distances = _distance_to_zero(node, direction)
    state = int(distances.argmin())
    earlier = _distance_to_zero(before, direction)[state]
    ratio = abs(node.value - before.value) / (earlier - distances[state])
    step = direction * distances[state] * (ratio if 0 < ratio < 100 else 1)
    x = np.where(distances < 1.5 * distances[state], 0, node.predicted(node.value + step)[1])
    if (np.abs(node.singular_steps(0)) < 100 * distances[state]).any():
        return _ending("transcritical", node, step, x, node.zero_speed(0))
    return _ending("end", node, step, x)


def _at_stall(node: Node, direction: float, scale: float) -> Event:
    """At a fold the root goes like a square root, so its tangent overshoots by a factor of two."""
    steps = direction * node.singular_steps(0)
    steps = steps[(steps > 0) & (steps < 1e-5 * scale)]
    if steps.size:
        step = direction * steps.min()
        move = step * node.tangent.x
        if (np.abs(move) < 0.01 * np.maximum(np.abs(node.point.x), node.point.scale)).all():
            speed = complex(np.copysign(np.inf, node.zero_speed(0)))
            return _ending("fold", node, step / 2, node.point.x + move, speed)
    linear = node.point.linear
    if np.abs(np.linalg.eigvals(linear.matrices.sum(axis=0))).min() < 1e-7 * linear.unit:
        return _ending("transcritical", node, 0.0, node.point.x)  # it joins a pitchfork's trunk
    return _ending("end", node, 0.0, node.point.x)
