"""An equilibrium on a branch, with its derivatives by the parameter that varies."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from modelgen.runtime.errors import KinkError
from modelgen.runtime.model.axis import Axis
from modelgen.runtime.numerics.matrices import solve
from modelgen.runtime.results import Array
from modelgen.runtime.spectrum.characteristic import CharacteristicMatrix
from modelgen.runtime.spectrum.point import Point, Tangent
from modelgen.runtime.steady.averaging import mean
from modelgen.runtime.steady.features import clearance

SMALLEST = 1e-18  # of the range: how near to zero a parameter is followed


@lru_cache(maxsize=16)
def _on_a_loop(links: bytes, size: int) -> Array:
    reach = np.frombuffer(links, dtype=bool).reshape(size, size) + np.eye(size)
    for _ in range(size.bit_length()):
        reach = np.sign(reach @ reach)
    return np.asarray(reach * reach.T > 0)


@dataclass(frozen=True)
class Node:
    point: Point
    index: int

    @cached_property
    def axis(self) -> Axis:
        return Axis.of(self.point.model, self.index)

    @property
    def value(self) -> float:
        return float(self.point.p[self.index])

    @cached_property
    def tangent(self) -> Tangent:
        return self.point.tangent(self.index)

    def predicted(self, value: float) -> tuple[Array, Array]:
        step = value - self.value
        p = self.axis.at(self.point.p + step * self.tangent.p, value)
        return p, self.point.x + step * self.tangent.x

    def moved(self, value: float) -> "Node | None":
        point = self.point.moved(*self.predicted(value))
        try:
            node = Node(point, self.index) if point and point.linear else None
            return node if node and np.isfinite(node.tangent.linear.matrices).all() else None
        except KinkError:
            return None

    def scale(self, span: float) -> float:
        """What a change of the parameter is measured against.

        That is its own size, which makes wide ranges logarithmic. Near zero there is a floor,
        where the parameter is added to larger terms and so drowns in their rounding.
        """
        size = abs(self.value)
        if size < 1e-4 * span:
            size = max(size, 1e-4 * min(span, self.natural_size), SMALLEST * span)
        return min(size, span)

    @cached_property
    def natural_size(self) -> float:
        """The change of the parameter that alters some term of the model by its own size."""
        point, model = self.point, self.point.model
        direction = self.axis.direction(point.p)
        linear, change = point.linear, point.change(0 * point.x, direction)
        pairs = (
            (mean(model, model.code.residual_sizes, point.x, point.p), point.push(direction)),
            (point.term_sizes, change.matrices),
            (linear.delays + 1 / linear.unit, change.delays),
            (linear.orders, change.orders),
            (linear.rates, change.rates),
        )
        ratios = np.concatenate([(sizes / np.abs(slopes)).ravel() for sizes, slopes in pairs])
        return float(ratios[~np.isnan(ratios)].min(initial=np.inf))

    @cached_property
    def feature_step(self) -> float:
        """A step that cannot pass over a narrow feature of a nonlinear term."""
        values, slopes = self.point.inner_terms(self.tangent.x, self.tangent.p)
        steps = clearance(self.point.model.field.at_rest.inner_kinds, values) / np.abs(slopes)
        return float(steps[np.isfinite(steps)].min(initial=np.inf))

    @cached_property
    def _in_loops(self) -> tuple[CharacteristicMatrix, CharacteristicMatrix]:
        pair = self.point.linear, self.tangent.linear
        links = np.asarray(pair[0].matrices.any(axis=0) | pair[1].matrices.any(axis=0))
        kept = _on_a_loop(links.tobytes(), len(links))
        if not links[~kept].any():
            return pair
        return replace(pair[0], matrices=pair[0].matrices * kept), replace(
            pair[1], matrices=pair[1].matrices * kept
        )

    def linears(self, mode: int) -> tuple[CharacteristicMatrix, CharacteristicMatrix]:
        """A linearisation with the roots of a mode, and its derivative.

        A link that is part of no feedback loop moves no root, so it is left out with its delay.
        """
        return self._in_loops[0].mode(mode), self._in_loops[1].mode(mode)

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
        if not linear.fractional:
            return _zero_speed(linear, derivative)
        # The root exists on one side only. Which one is seen from a small positive s, because the
        # lowest order, which decides in the limit, may do so only far below rounding.
        s = np.array(linear.unit * 10 ** max(-12 / linear.orders.min(), -250))
        inverse = solve(linear.matrix(0), np.eye(linear.size)).T
        parts = linear.change(0, derivative), linear.matrix(s) - linear.matrix(0)
        push, rise = ((inverse * part).sum().real for part in parts)
        linear = replace(linear, orders=np.ones(linear.size), delays=0 * linear.delays)
        derivative = replace(derivative, orders=0 * linear.orders, delays=linear.delays)
        return float(np.copysign(_zero_speed(linear, derivative), -push * rise))


def _zero_speed(linear: CharacteristicMatrix, derivative: CharacteristicMatrix) -> float:
    root = -1 / linear.log_slope(np.zeros(1))[0]
    return float(linear.speeds(root if np.isfinite(root) else 0, derivative).real)
