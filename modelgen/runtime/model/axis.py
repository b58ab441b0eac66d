"""What an analysis varies: one parameter, or several that share one value."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from modelgen.runtime import arguments
from modelgen.runtime.errors import InputError
from modelgen.runtime.model.compiled import CompiledModel
from modelgen.runtime.results import Array

JOINT = " = "


def axis_name(key: Any) -> str:
    """Of a parameter or a tuple of them, as results show it."""
    return JOINT.join(map(arguments.key_name, key if isinstance(key, tuple | list) else [key]))


@dataclass(frozen=True)
class Axis:
    indices: tuple[int, ...]  # in the vector of constants
    names: tuple[str, ...]
    pure_delay: bool  # they stand only in delays, so the equilibrium does not move

    @classmethod
    def of(cls, model: CompiledModel, key: Any) -> "Axis":
        """From a parameter, a tuple of them, or the `name` of an axis."""
        if isinstance(key, str):
            if key in model.parameters:
                index = model.index(key)
                return cls((index,), (key,), index in model.declared.pure_delays)
            key = key.split(JOINT)
        indices = tuple(map(model.index, key if isinstance(key, tuple | list) else [key]))
        if not indices or len(set(indices)) < len(indices):
            raise InputError(
                f"The parameters to vary are {arguments.brief(key)}. Name one, or several "
                "different ones, as in ('tau1', 'tau2')."
            )
        pure_delay = all(index in model.declared.pure_delays for index in indices)
        return cls(indices, tuple(map(model.parameter_name, indices)), pure_delay)

    @property
    def name(self) -> str:
        return JOINT.join(self.names)

    def value(self, p: Array) -> float:
        """That of the first parameter, where they differ."""
        return float(p[self.indices[0]])

    def at(self, p: Array, value: float) -> Array:
        """A copy of the constants, with this value for each of the parameters."""
        moved = p.copy()
        for index in self.indices:
            moved[index] = value
        return moved

    def direction(self, p: Array) -> Array:
        """The derivative of the constants along the axis."""
        return self.at(np.zeros(len(p)), 1.0)


def checked_range(
    model: CompiledModel, p: Array, axis: Axis, bounds: Any, *, infinite: bool = False
) -> tuple[float, float]:
    """A range at whose ends the model is still defined."""
    low, high = arguments.interval(bounds, axis.name, infinite=infinite)
    for end in (low, min(high, 1e300)):
        model.validate(axis.at(p, end))
    return low, high
