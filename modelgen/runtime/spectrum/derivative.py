"""The derivative of a characteristic matrix by a parameter."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from modelgen.runtime.numerics.matrices import solve
from modelgen.runtime.results import Array
from modelgen.runtime.spectrum.characteristic import CharacteristicMatrix


@lru_cache(maxsize=16)
def _on_a_loop(links: bytes, size: int) -> Array:
    reach = np.frombuffer(links, dtype=bool).reshape(size, size) + np.eye(size)
    for _ in range(size.bit_length()):
        reach = np.sign(reach @ reach)
    return np.asarray(reach * reach.T > 0)


@dataclass(frozen=True)
class Derivative(CharacteristicMatrix):
    linear: CharacteristicMatrix

    @classmethod
    def along(
        cls,
        linear: CharacteristicMatrix,
        jacobians: Array,
        delays: Array,
        orders: Array | None = None,
        rates: Array | None = None,
    ) -> "Derivative":
        """From the derivatives of the arguments of `CharacteristicMatrix.of`."""
        zeros = np.zeros(linear.size)
        orders, rates = (zeros if part is None else part for part in (orders, rates))
        return cls(jacobians, delays, orders, rates, linear)

    def mode(self, number: float) -> "Derivative":
        if not number:
            return self
        return replace(
            self, matrices=super().mode(number).matrices, linear=self.linear.mode(number)
        )

    def in_loops(self) -> "Derivative":
        """A link that is part of no feedback loop moves no root. It is left out, with its delay."""
        links = np.asarray(self.linear.matrices.any(axis=0) | self.matrices.any(axis=0))
        kept = _on_a_loop(links.tobytes(), len(links))
        if not links[~kept].any():
            return self
        linear = replace(self.linear, matrices=self.linear.matrices * kept)
        return replace(self, matrices=self.matrices * kept, linear=linear)

    def leads_to(self, other: "Derivative", step: float, sizes: Array) -> bool:
        """Whether the two slopes explain how the matrix changes over the step to `other`."""
        values = self.linear.matrices, other.linear.matrices
        slopes = step * self.matrices, step * other.matrices
        defects = np.abs(values[1] - values[0] - (slopes[0] + slopes[1]) / 2)
        noise = 1e-4 * self.linear.spacing * sizes[:, None] / sizes
        if (defects > 0.01 * sum(map(np.abs, (*values, *slopes))) + noise).any():
            return False
        return bool((self.linear.spreading == other.linear.spreading).all())

    def natural_step(self, term_sizes: Array) -> float:
        """The step that alters some term of the matrix by its own size."""
        linear = self.linear
        pairs = (
            (term_sizes, self.matrices),
            (linear.delays + 1 / linear.unit, self.delays),
            (linear.orders, self.orders),
            (linear.rates, self.rates),
        )
        ratios = np.concatenate([(sizes / np.abs(slopes)).ravel() for sizes, slopes in pairs])
        return float(ratios[~np.isnan(ratios)].min(initial=np.inf))

    def singular_steps(self) -> Array:
        """The steps after which, to first order, the matrix is singular at s = 0."""
        ratio = solve(self.linear.jacobian, self.jacobian)
        if not np.isfinite(ratio).all():
            return np.zeros(1)
        values = np.linalg.eigvals(ratio)
        return -1 / values.real[np.abs(values.imag) < 1e-3 * np.abs(values.real)]

    def zero_speed(self) -> float:
        """The speed of the real root that is about to pass through zero."""
        linear = self.linear
        if not linear.fractional:
            root = -1 / linear.log_slope(np.zeros(1))[0]
            return float(linear.speeds(root if np.isfinite(root) else 0, self).real)
        s = np.array(linear.unit * 10 ** max(-12 / linear.orders.min(), -250))
        inverse = solve(linear.matrix(0), np.eye(linear.size)).T
        parts = linear.change(0, self), linear.matrix(s) - linear.matrix(0)
        push, rise = ((inverse * part).sum().real for part in parts)
        linear = replace(linear, orders=np.ones(linear.size), delays=0 * linear.delays)
        plain = replace(self, orders=0 * linear.orders, delays=linear.delays, linear=linear)
        return float(np.copysign(plain.zero_speed(), -push * rise))
