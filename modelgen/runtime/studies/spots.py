"""A root of an equilibrium, as a function of two parameters."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from modelgen.runtime.continuation.ranges import checked_range
from modelgen.runtime.errors import InputError, KinkError
from modelgen.runtime.model.axis import Axis
from modelgen.runtime.model.compiled import CompiledModel
from modelgen.runtime.normal_forms.hopf import Cubic, cubic_coefficient
from modelgen.runtime.results import Array
from modelgen.runtime.spectrum.notes import searched
from modelgen.runtime.spectrum.point import Point, Tangent

_TOLERANCE = 1e-10  # of the ranges


@dataclass(frozen=True)
class Plane:
    indices: Array
    lows: Array
    highs: Array

    @classmethod
    def read(cls, model: CompiledModel, p: Array, ranges: Any) -> "Plane":
        if not hasattr(ranges, "items") or len({model.index(key) for key in ranges}) != 2:
            raise InputError(
                "Give the ranges of two parameters, as in {'tau': (0, 6), 'k': (0, 1)}."
            )
        indices = [model.index(key) for key in ranges]
        bounds = [
            checked_range(model, p, Axis.of(model, key), ends) for key, ends in ranges.items()
        ]
        return cls(np.array(indices), *np.array(bounds).T)

    @cached_property
    def spans(self) -> Array:
        return self.highs - self.lows

    def place(self, p: Array) -> Array:
        return (p[self.indices] - self.lows) / self.spans

    def denoised(self, values: Any) -> Array:
        """Zero in place of a parameter's value that is within the corrector's tolerance of it."""
        return np.where(np.abs(values) < _TOLERANCE * self.spans, 0.0, values)

    def names(self, model: CompiledModel) -> tuple[str, str]:
        return model.parameter_name(self.indices[0]), model.parameter_name(self.indices[1])

    def searched(self, model: CompiledModel) -> str:
        return searched(*zip(self.names(model), np.transpose([self.lows, self.highs]), strict=True))


@dataclass(frozen=True)
class Spot:
    """A point of the plane with the root that is being followed."""

    plane: Plane
    point: Point
    root: complex
    mode: int
    multiplicity: int

    @cached_property
    def place(self) -> Array:
        return self.plane.place(self.point.p)

    @cached_property
    def _tangents(self) -> list[Tangent]:
        return [self.point.tangent(index) for index in self.plane.indices]

    @cached_property
    def gradient(self) -> Array:
        linear = self.point.linear.mode(self.mode)
        changes = [tangent.linear.mode(self.mode) for tangent in self._tangents]
        return linear.speeds(self.root, *changes) * self.plane.spans

    @cached_property
    def heading(self) -> Array:
        across, along = self.gradient.real
        return np.array([-along, across]) / np.hypot(across, along)

    @cached_property
    def cubic(self) -> Cubic:
        return cubic_coefficient(self.point, self.root.imag, self.mode)

    @property
    def l1(self) -> float:
        if self.cubic.resonant:
            return np.nan
        return 0.0 if self.cubic.vanishes else self.cubic.c1.real / self.root.imag

    def moved(self, place: Array) -> "Spot | None":
        """The same equilibrium and the same root at a place nearby."""
        (first, second), shift = self._tangents, place - self.place
        steps = shift * self.plane.spans
        x = self.point.x + steps[0] * first.x + steps[1] * second.x
        point = self.point.moved(self.point.p + steps[0] * first.p + steps[1] * second.p, x)
        if point is None or (np.abs(point.x - x) > 0.05 * np.maximum(np.abs(x), point.scale)).any():
            return None
        if (point.x[point.model.positive & (self.point.x > 0)] <= 0).any():
            return None
        try:
            linear = point.linear.mode(self.mode)
        except KinkError:
            return None
        root = guess = self.root + complex(self.gradient @ shift)
        size = abs(self.root.imag) or linear.spacing
        for _ in range(8):
            slope = complex(linear.log_slope(np.array(root)))
            step = self.multiplicity / slope if np.isfinite(slope) and slope else 0
            root -= step
            if abs(step) < 1e-7 * min(size, linear.spacing):
                if abs(root - guess) > 0.1 * min(size, linear.spacing):
                    return None
                if root.imag < 0.2 * self.root.imag:  # a pair must not turn into real roots
                    return None
                return Spot(self.plane, point, root, self.mode, self.multiplicity)
        return None

    def corrected(self, place: Array, direction: Array | None = None) -> "Spot | None":
        """The point of the curve on the line through `place`; by default along the gradient."""
        if direction is None:
            direction = np.array([self.heading[1], -self.heading[0]])
        slope, offset, before = float(self.gradient.real @ direction), 0.0, None
        for _ in range(8):
            spot = self.moved(place + offset * direction)
            if spot is None or not slope:
                return None
            if before:
                slope = (spot.root.real - before[1]) / (offset - before[0]) or slope
            if abs(step := spot.root.real / slope) < _TOLERANCE:
                return spot
            before, offset = (offset, spot.root.real), offset - step
            if not abs(offset) < np.linalg.norm(place - self.place) + 1e-6:
                return None
        return None
