"""Truncated Taylor series, which carry the chain rule through the code of `analysis.py`.

A `Dual` is value + slope*e with e**2 = 0. Its parts are numbers or arrays, or duals again, and each
level of those adds an order. functions.py has the derivative of each elementary function.
"""

import cmath
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from modelgen.runtime.model.stacking import Values, stack
from modelgen.runtime.results import Array

_UNDERFLOWING = 1e-250  # one over a term that has overflowed, or whose slopes have


class Dual:
    __slots__ = ("slope", "value")
    __array_ufunc__ = None  # numpy leaves `array*dual` to this class

    def __init__(self, value: Any, slope: Any) -> None:
        self.value, self.slope = value, slope

    def __neg__(self) -> "Dual":
        return Dual(-self.value, -self.slope)

    def __add__(self, other: Any) -> "Dual":
        if type(other) is Dual:
            return Dual(self.value + other.value, self.slope + other.slope)
        return Dual(self.value + other, self.slope)

    def __sub__(self, other: Any) -> "Dual":
        if type(other) is Dual:
            return Dual(self.value - other.value, self.slope - other.slope)
        return Dual(self.value - other, self.slope)

    def __rsub__(self, other: Any) -> "Dual":
        return Dual(other - self.value, -self.slope)

    def __mul__(self, other: Any) -> "Dual":
        if type(other) is Dual:
            slope = self.slope * other.value + self.value * other.slope
            return Dual(self.value * other.value, slope)
        return Dual(self.value * other, self.slope * other)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: Any) -> "Dual":
        if type(other) is not Dual:
            return Dual(self.value / other, self.slope / other)
        ratio = self.value / other.value
        return Dual(ratio, chained(self.slope - ratio * other.slope, 1.0 / other.value))

    def __rtruediv__(self, other: Any) -> "Dual":
        ratio = other / self.value
        return Dual(ratio, chained(-ratio * self.slope, 1.0 / self.value))

    def __pow__(self, whole: int) -> Any:
        if whole < 2:
            return self if whole else 1.0
        return Dual(self.value**whole, whole * self.value ** (whole - 1) * self.slope)


def value_of(number: Any) -> Any:
    return number.value if type(number) is Dual else number


def slope_of(number: Any) -> Any:
    return number.slope if type(number) is Dual else 0.0


def plain(number: Any) -> Any:
    """The value, without the slopes of any order."""
    while type(number) is Dual:
        number = number.value
    return number


def chained(slope: Any, change: Any) -> Any:
    """slope*change. Where nothing changes that is zero, although the slope may be infinite."""
    if type(change) is Dual:
        value = value_of(slope)
        rest = chained(slope_of(slope), change.value) + chained(value, change.slope)
        return Dual(chained(value, change.value), rest)
    if type(slope) is Dual:
        return Dual(chained(slope.value, change), chained(slope.slope, change))
    product = slope * change
    if isinstance(product, float | complex):
        return product if cmath.isfinite(product) or not abs(change) < _UNDERFLOWING else 0.0
    return np.where(~np.isfinite(product) & (np.abs(change) < _UNDERFLOWING), 0.0, product)[()]


def moving(values: Iterable[Any], direction: Array) -> Values:
    """The values as they move along a direction. Those that stay put cost no extra work."""
    moves: Any = direction.any(axis=tuple(range(1, direction.ndim))).tolist()
    return [
        Dual(value, slope) if does else value
        for value, slope, does in zip(values, direction, moves, strict=True)
    ]


def split(results: Sequence[Any], shape: tuple[int, ...] = ()) -> tuple[Array, Array]:
    """The values and the slopes of what a generated function has returned."""
    return stack(list(map(value_of, results)), shape), stack(list(map(slope_of, results)), shape)


def with_slopes(
    function: Callable[[Any], Values], p: Array, direction: Array
) -> tuple[Array, Array]:
    """A function of the constants, such as the delays, and its derivative along a direction.

    With a second axis, `direction` holds several.
    """
    return split(function(moving(p, direction)), direction.shape[1:])
