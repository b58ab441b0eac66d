"""The characteristic matrix of every model family: diag(s^q) + k^2 D - sum A_j exp(-s tau_j)."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from modelgen.runtime.numerics.matrices import solve, spectral_radius
from modelgen.runtime.results import Array


@dataclass(frozen=True)
class CharacteristicMatrix:
    """A linearisation, or the derivative of one by a parameter.

    Every bound and tolerance here is built from spectral radii, so that none changes when a state
    is rescaled.
    """

    matrices: Array  # (delay, row, column); the first has no delay
    delays: Array
    orders: Array
    rates: Array  # diffusion coefficient times (pi/length)**2, so that mode k decays at rate*k**2

    @staticmethod
    def of(
        jacobians: Array, delays: Array, orders: Array | None = None, rates: Array | None = None
    ) -> "CharacteristicMatrix":
        size = jacobians.shape[-1]
        orders = np.ones(size) if orders is None else orders
        rates = np.zeros(size) if rates is None else rates
        return CharacteristicMatrix(jacobians, delays, orders, rates)

    @cached_property
    def jacobian(self) -> Array:
        """Minus the matrix at s = 0, which is real."""
        return np.asarray(self.matrices.sum(axis=0))

    @property
    def finite(self) -> bool:
        return bool(np.isfinite(self.matrices).all())

    @cached_property
    def strength(self) -> float:
        """The spectral radius of the Jacobian, if none of its terms cancelled."""
        return float(spectral_radius(np.abs(self.matrices).sum(axis=0)))

    @property
    def spreading(self) -> Array:
        """Whether each state moves in space."""
        return self.rates != 0

    @property
    def order_range(self) -> tuple[float, float]:
        return float(self.orders.min()), float(self.orders.max())

    def undelayed(self) -> "CharacteristicMatrix":
        return replace(self, delays=0 * self.delays)

    def block(self, states: Array) -> "CharacteristicMatrix":
        """That of these states on their own."""
        matrices = self.matrices[:, states][:, :, states]
        return CharacteristicMatrix(matrices, self.delays, self.orders[states], self.rates[states])

    def factors(self, s: Any) -> Array:
        """g(s, k) of each read, along a last axis."""
        return np.exp(-np.asarray(s, dtype=complex)[..., None] * self.delays)

    def in_modes(self, s: complex, modes: Array) -> Array:
        """The matrix of each of these modes at one s."""
        return self.matrix(s) + modes[:, None, None] ** 2 * np.diag(self.rates)

    @property
    def size(self) -> int:
        return len(self.orders)

    @cached_property
    def fractional(self) -> bool:
        return bool((self.orders != 1).any())

    @cached_property
    def _lags(self) -> Array:
        """Zero in place of a delay without effect, whose exponential might overflow."""
        return np.asarray(self.delays * self.matrices.any(axis=(1, 2)))

    @cached_property
    def longest(self) -> float:
        """The longest delay that has an effect."""
        return float(self._lags.max())

    @cached_property
    def unit(self) -> float:
        """A typical size of the roots."""
        return self.strength ** (1 / float(self.orders.max())) or 1 / (self.longest or 1)

    @cached_property
    def spacing(self) -> float:
        """A typical distance between roots."""
        return min(self.unit, 1 / self.longest) if self.longest else self.unit

    def mode(self, number: float) -> "CharacteristicMatrix":
        if not number:
            return self
        matrices = self.matrices.copy()
        matrices[0] -= np.diag(self.rates * number**2)
        return replace(self, matrices=matrices)

    def _combine(self, factors: Array, diagonal: Any) -> Array:
        size = self.size
        flat = factors @ self.matrices.reshape(-1, size * size)
        flat[..., :: size + 1] += diagonal
        return flat.reshape(*flat.shape[:-1], size, size)

    def matrix(self, s: Any) -> Array:
        """The characteristic matrix at each s, on the principal sheet."""
        s = np.asarray(s, dtype=complex)[..., None]
        return self._combine(-np.exp(-s * self._lags), s**self.orders if self.fractional else s)

    def slope(self, s: Any) -> Array:
        """Its derivative by s."""
        s = np.asarray(s, dtype=complex)[..., None]
        diagonal = self.orders * s ** (self.orders - 1) if self.fractional else 1
        return self._combine(self._lags * np.exp(-s * self._lags), diagonal)

    def change(self, s: Any, derivative: "CharacteristicMatrix") -> Array:
        """Its derivative by a parameter."""
        s = np.asarray(s, dtype=complex)[..., None]
        lags = np.where(derivative.matrices.any(axis=(1, 2)), self.delays, self._lags)
        waves, diagonal = np.exp(-s * lags), 0
        if derivative.orders.any():
            diagonal = derivative.orders * s**self.orders * np.log(np.where(s == 0, 1, s))
        return self._combine(s * derivative.delays * waves, diagonal) + derivative._combine(
            -waves, 0
        )

    def log_slope(self, s: Array) -> Array:
        """The derivative of the logarithm of the determinant."""
        return solve(self.matrix(s), self.slope(s)).trace(axis1=-2, axis2=-1)

    def null_vectors(self, root: complex) -> tuple[Array, Array]:
        """Left and right at a simple root, with |right| = 1 and left @ slope @ right = 1.

        Inverse iteration, unlike an SVD, is indifferent to the scaling of the states.
        """
        inverse, slope = np.linalg.inv(self.matrix(root * (1 + 1e-9))), self.slope(root)
        pivot = np.abs((inverse @ slope).diagonal()).argmax()
        right = inverse @ (slope @ (inverse @ slope[:, pivot]))
        left = (inverse[pivot] @ slope) @ inverse
        right /= np.linalg.norm(right)
        return left / (left @ slope @ right), right

    def speeds(self, roots: Any, *derivatives: "CharacteristicMatrix") -> Array:
        """d root / d parameter; with several derivatives, a row for each.

        It is a ratio of two traces that share a pole at the root. Taking them on both sides
        cancels the error of first order, and needs no null vectors. A multiple root gets the mean
        over its branches.
        """
        roots = np.asarray(roots, dtype=complex)
        offset = 1e-6 * np.minimum(np.abs(roots) + 1e-3 * self.spacing, self.spacing)
        if self.fractional:
            offset = np.minimum(offset, 1e-6 * np.abs(roots))
        s = np.array([roots + offset, roots - offset])
        inverse = solve(self.matrix(s), np.eye(self.size)).swapaxes(-1, -2)
        changes = np.array([self.slope(s), *(self.change(s, each) for each in derivatives)])
        traces = (inverse * changes).sum(axis=(-1, -2))
        speeds = -(traces[1:] / traces[0]).sum(axis=1) / 2
        return speeds if len(derivatives) > 1 else speeds[0]

    def split(self, line: float) -> tuple[Array, Array]:
        """The undelayed diagonal, and bounds on the size of all other terms for Re s >= line."""
        now = self.delays == 0
        undelayed = self.matrices[now].sum(axis=0)
        centres = undelayed.diagonal().copy()
        if self.fractional:  # |s^q - a| has a simple lower bound only in this case
            centres[(self.orders != 1) & ((centres > 0) | (line < 0))] = 0
        growth = np.exp(np.minimum(-line * self.delays[~now], 300))[:, None, None]
        rest = np.abs(undelayed - np.diag(centres)) + (growth * np.abs(self.matrices[~now])).sum(0)
        return centres, rest

    def frequency_bound(self, line: float = 0.0) -> float:
        """No root with Re s >= line has an imaginary part as large as this."""
        centres, rest = self.split(line)
        bound = max(float(((1.02 * spectral_radius(rest)) ** (1 / self.orders)).max()), 0.0)
        if bound * self.longest > 30:  # worth sharpening with the damping on the diagonal
            damping = np.maximum(np.where(self.orders == 1, line, 0) - centres, 0)
            low, high = -40.0, 0.0
            for _ in range(8):
                middle = (low + high) / 2
                distance = np.hypot((bound * 2**middle) ** self.orders, damping)
                clear = spectral_radius(rest / distance[:, None]) < 0.99
                low, high = (low, middle) if clear else (middle, high)
            bound *= 2**high
        return max(bound, 1e-2 * self.spacing)
