"""An equilibrium at given parameters: how to refine it, linearise at it and differentiate it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from modelgen.runtime.analysis.averaging import mean, quadrature
from modelgen.runtime.analysis.linear import Linear
from modelgen.runtime.compiled import CompiledModel, scales, stack
from modelgen.runtime.errors import KinkError
from modelgen.runtime.results import Array, show

FREE, PER_CAPITA, PINNED = 0.0, 1.0, 2.0  # as in kernels/equilibria.pxi
_STEP = 1e-40  # a complex step differentiates without cancellation, however small it is
_AUTONOMOUS = np.array([0.0, 1.0])


def newton(
    model: CompiledModel, p: Array, starts: Array, roles: Array, scale: Array, iterations: int
) -> Array:
    """The equilibria that the compiled iteration reaches from the rows of `starts`."""
    nodes = np.column_stack(quadrature(model, p)) if model.averaged else _AUTONOMOUS
    points, found = np.array(starts, dtype=float, order="C"), np.zeros(len(starts))
    model.kernel.find_equilibria(
        model.code.LEVEL, p, nodes, scale, roles, points, found, iterations
    )
    return points[found > 0]


def linearise(model: CompiledModel, x: Array, p: Array) -> Linear:
    code, size = model.code, model.size
    entries = mean(model, code.jacobian_entries, x, p)
    kind = np.result_type(x, p)
    matrices = np.zeros((len(code.DELAYS) + 1, size, size), dtype=kind)
    matrices[model.pattern] = entries
    rates = np.zeros(size)
    if model.family == "diffusive":
        left, right = code.domain(p)
        rates = stack(code.diffusion(p)) * (np.pi / (right - left)) ** 2
    orders = stack(code.orders(p)) if model.family == "fractional" else np.ones(size)
    return Linear(matrices, stack([0.0, *code.delays(p)]), orders, rates)


@dataclass(frozen=True)
class Tangent:
    """The derivatives of a point by one parameter."""

    p: Array
    x: Array
    linear: Linear


@dataclass(frozen=True)
class Point:
    model: CompiledModel
    p: Array
    x: Array
    scale: Array  # a size for each state, which stays the same along a branch

    @cached_property
    def linear(self) -> Linear:
        linear = linearise(self.model, self.x, self.p)
        if self._on_kink() or not np.isfinite(linear.matrices).all():
            raise KinkError(
                f"The equilibrium {show(self.x)} of {self.model.name} sits on a kink or a "
                "singularity of the equations, where they have no derivative. Simulate the model, "
                "smooth the term, or pick another equilibrium with near=."
            )
        return linear

    def _on_kink(self) -> bool:
        code = self.model.code
        if not code.KINKS:
            return False
        times = quadrature(self.model, self.p)[0]
        values, sizes = np.split(stack(code.kinks(times, self.x, self.p), times.shape), 2)
        stairs = np.array([kind == "floor" for kind in code.KINKS])[:, None]
        close = np.abs(values - stairs * np.round(values)) <= 1e-10 * sizes
        # A kink that time carries past the equilibrium is as bad as one that rests on it.
        sides = np.where(stairs, np.floor(values), np.sign(values))
        return bool(close.any() or (np.ptp(sides, axis=1) > 0).any())

    def branches(self) -> Array:
        """The branch that each non-smooth term is on."""
        time = np.float64(0) if not self.model.averaged else quadrature(self.model, self.p)[0][0]
        return stack(self.model.code.switches(time, self.x, self.p))

    def moved(self, p: Array, x: Array) -> "Point | None":
        """The equilibrium near the guess `x`. The steady values in `p` are guesses too."""
        p, roles = p.copy(), np.zeros(self.model.size)
        for base, block in self.model.steady_blocks:
            found = newton(base, p, p[None, block], roles, self.scale, 12)
            if not found.size:
                return None
            p[block] = found[0]
        found = newton(self.model, p, x[None], roles, self.scale, 12)
        return Point(self.model, p, found[0], self.scale) if found.size else None

    def tangent(self, index: int) -> Tangent:
        model, direction, drift = self.model, np.zeros(len(self.p)), np.zeros(self.model.size)
        direction[index] = 1
        if index not in model.code.PURE_DELAYS:
            for base, block in model.steady_blocks:
                direction[block] = Point(base, self.p, self.p[block], self.scale)._drift(direction)
            drift = self._drift(direction)
        shifted = linearise(model, self.x + 1j * _STEP * drift, self.p + 1j * _STEP * direction)
        parts = (shifted.matrices, shifted.delays, shifted.orders, shifted.rates)
        return Tangent(direction, drift, Linear(*(part.imag / _STEP for part in parts)))

    def _drift(self, direction: Array) -> Array:
        """How the equilibrium moves as `p` moves along `direction`."""
        shifted = self.p + 1j * _STEP * direction
        push = -mean(self.model, self.model.code.residual, self.x, shifted).imag / _STEP
        if not push.any():
            return push
        jacobian = self.linear.matrices.sum(axis=0)
        try:
            return np.linalg.solve(jacobian, push)
        except np.linalg.LinAlgError:
            return np.linalg.lstsq(jacobian, push)[0]

    def sizes(self) -> Array:
        """What a change in each state is measured against."""
        return np.maximum(np.abs(self.x), 1e-3 * self.scale)


def point_at(model: CompiledModel, p: Array, x: Array) -> Point:
    """The point of an equilibrium that is already known."""
    return Point(model, p, x, scales(np.where(x != 0, x, np.nan_to_num(model.typical_history(p)))))
