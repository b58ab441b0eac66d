"""Where a model lives: its spatial modes, their shapes and their products."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from modelgen.runtime.results import Array

_SINES_IN_A_SQUARE = 200  # for each half wave of the mode; the terms fall at least like j^-6
_QUARTIC_OF_A_WAVE = 0.75  # the mean of cos^4 over that of cos^2


@dataclass(frozen=True)
class Domain(ABC):
    """Modes are numbered from `first_mode`, and a mode's shape has the peak 1."""

    ends: Callable[[Array], Sequence[Any]]  # from the constants of one run, or those of a batch

    spatial: ClassVar[bool] = True
    held: ClassVar[bool] = False  # the boundary holds the states at given values
    first_mode: ClassVar[int] = 0

    def positions(self, p: Array, shares: Array) -> Array:
        """The places at these shares of the length."""
        left, right = self.ends(p)
        return np.asarray(left + (right - left) * shares)

    def wave_number(self, p: Array, mode: Any = 1) -> Any:
        left, right = self.ends(p)
        return mode * np.pi / (right - left)

    def shape(self, p: Array, mode: int, positions: Array) -> Array:
        return self._wave(self.wave_number(p, mode) * (positions - self.ends(p)[0]))

    @abstractmethod
    def _wave(self, angles: Array) -> Array: ...

    @abstractmethod
    def square(self, mode: int) -> tuple[Array, Array, float]:
        """The modes j in the square of a shape w, their weights, and the mean of w^4 over w^2.

        A weight is the coefficient of shape j in w^2, times that of w in w times shape j.
        """


class ClosedInterval(Domain):
    """Nothing flows through the ends (Neumann)."""

    def _wave(self, angles: Array) -> Array:
        return np.cos(angles)

    def square(self, mode: int) -> tuple[Array, Array, float]:
        if mode == 0:
            return np.zeros(1), np.ones(1), 1.0
        return np.array([0.0, 2 * mode]), np.array([0.5, 0.25]), _QUARTIC_OF_A_WAVE


class HeldInterval(Domain):
    """The ends are held at an equilibrium (Dirichlet)."""

    held = True
    first_mode = 1

    def _wave(self, angles: Array) -> Array:
        return np.sin(angles)

    def square(self, mode: int) -> tuple[Array, Array, float]:
        odd = np.arange(1.0, 2 * _SINES_IN_A_SQUARE * mode, 2)
        weights = (8 * mode**2 / (np.pi * odd * (4 * mode**2 - odd**2))) ** 2
        return odd, weights, _QUARTIC_OF_A_WAVE


class NoSpace(ClosedInterval):
    """A model without space has the uniform mode alone."""

    spatial = False

    def wave_number(self, p: Array, mode: Any = 1) -> Any:
        return 0.0 * mode


_BY_BOUNDARY = {None: NoSpace, "neumann": ClosedInterval, "dirichlet": HeldInterval}


def domain_of(boundary: str | None, ends: Callable[[Array], Sequence[Any]]) -> Domain:
    return _BY_BOUNDARY[boundary](ends)
