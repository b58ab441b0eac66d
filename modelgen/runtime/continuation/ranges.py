"""The range of a parameter, and the equilibrium from which it is followed."""

from dataclasses import replace
from typing import Any

import numpy as np

from modelgen.runtime import arguments
from modelgen.runtime.continuation.nodes import Node
from modelgen.runtime.errors import KinkError, NoEquilibriumError
from modelgen.runtime.model.compiled import CompiledModel, with_value
from modelgen.runtime.results import Array
from modelgen.runtime.spectrum.point import Point, locate


def checked_range(
    model: CompiledModel, p: Array, index: int, bounds: Any, *, infinite: bool = False
) -> tuple[float, float]:
    """A range at whose ends the model is still defined."""
    low, high = arguments.interval(bounds, model.parameter_name(index), infinite=infinite)
    for end in (low, min(high, 1e300)):
        model.validate(with_value(p, index, end))
    return low, high


def anchor_in(
    model: CompiledModel, p: Array, index: int, low: float, high: float, near: Any
) -> Point:
    """The equilibrium at the current value, or at the nearest in the range that has one."""
    p, failure = p.copy(), None
    span = high - low if high < np.inf else 0.0
    if index in model.code.PURE_DELAYS:
        p[index] = np.clip(p[index], low + 1e-4 * span, high - 1e-4 * span)
        return locate(model, p, near)
    # An end of the range is often degenerate, so there the start is a little inside.
    insets = [1e-4 * min(span, abs(end) or span) for end in (low, high)]
    current = (
        p[index] if low < p[index] < high else np.clip(p[index], low + insets[0], high - insets[1])
    )
    others = low + span * (np.arange(16) + 0.4871) / 16
    decades = np.geomspace(insets[0], span, 12)[:-1] + low if span else ()
    for p[index] in [current, *sorted(others, key=lambda value: abs(value - current)), *decades]:
        try:
            point = locate(model, p, near)
            # At a branch point the direction to follow is not defined; step aside.
            node = Node(point, index)
            size = min(span, abs(node.value) or node.natural_size or span)
            if (np.abs(node.singular_steps(0)) < 1e-7 * size).any() or point.blur():
                p[index] += 1e-3 * size * (1 if p[index] < low + span / 2 else -1)
                point = replace(locate(model, p, point.x), choice=point.choice)
            return point
        except (NoEquilibriumError, KinkError) as error:
            failure = failure or error
    assert failure is not None
    raise failure
