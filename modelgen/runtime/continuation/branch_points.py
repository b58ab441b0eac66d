"""A simple branch point of equilibria, as a point of its own.

There the Jacobian by the states and the parameter has two null vectors. On their plane one equation
is left, and that has a saddle (the Lyapunov-Schmidt reduction). Beside the point an equilibrium is
blurred by the other branch, but the saddle is not.
"""

from dataclasses import dataclass, replace

import numpy as np

from modelgen.runtime.continuation.nodes import Node
from modelgen.runtime.continuation.problem import norm
from modelgen.runtime.continuation.steady_equations import SteadyEquations, with_bases
from modelgen.runtime.results import Array
from modelgen.runtime.spectrum.scans import Event

_NULL = 1e-5  # a branch point is located far better than this
_APART, _ROUNDING = 100, 1e-12  # a second singular value below these is a second null vector
_SLOPE_ROUNDING = 1e-15  # of the scaled Jacobian
_FARTHEST_POLISH = 1e-4  # a saddle that is further off, or less certain, is not this point's
_NOISE = 1e-9  # of a unit tangent
_MOST_STEPS = 6


@dataclass(frozen=True)
class Reduction:
    """In units of the scales."""

    null: Array  # two rows
    slope: Array  # of the equation that is left, along those
    form: Array  # its second derivative
    correction: Array  # Newton's step for the other equations

    def tangents(self) -> list[Array]:
        """Of both branches, on which the second derivative vanishes too (Keller 1977)."""
        values, vectors = np.linalg.eigh(self.form)
        if not values[0] < 0 < values[1]:
            return []
        parts = np.sqrt(np.abs(values[::-1])) / np.sqrt(np.abs(values).sum())
        found = [vectors @ (parts * [1, side]) @ self.null for side in (1, -1)]
        return [np.where(np.abs(tangent) < _NOISE, 0, tangent) for tangent in found]


def reduction(equations: SteadyEquations, scales: Array) -> Reduction | None:
    """None unless the Jacobian has just two null vectors."""
    rows = equations.row_scales(scales)
    left, sizes, right = np.linalg.svd(equations.jacobian * scales / rows[:, None])
    if sizes[-1] > _NULL or (len(sizes) > 1 and sizes[-2] < _APART * sizes[-1] + _ROUNDING):
        return None
    null, weights = right[-2:] * scales, left[:, -1] / rows
    form = np.array([weights @ equations.jacobian_slope(v, scales) @ null.T for v in null])
    correction = -(equations.residual / rows @ left[:, :-1] / sizes[:-1]) @ right[:-2]
    return Reduction(right[-2:], np.array([sizes[-1], 0]), (form + form.T) / 2, correction)


def _nearest(tangents: list[Array], node: Node, scales: Array) -> Array:
    known = np.append(with_bases(node.point, node.tangent.x, node.tangent.p), 1) / scales
    return max(tangents, key=lambda tangent: abs(tangent @ known))


def polished(event: Event, beside: Node, span: float) -> Event:
    """By Newton's method for the saddle. The event stays as it is if that finds none close by."""
    axis = beside.axis
    point = replace(event.point, p=axis.at(event.point.p, event.value))
    start = SteadyEquations(point, (axis,))
    scales = np.append(start.extents(), min(abs(event.value) or span, span))
    unknowns = start.unknowns
    for _ in range(_MOST_STEPS):
        equations = start.at(unknowns)
        reduced = reduction(equations, scales) if equations else None
        if not (equations and reduced and (tangents := reduced.tangents())):
            return event
        noise = _SLOPE_ROUNDING / np.abs(np.linalg.eigvalsh(reduced.form)).min()
        step = reduced.correction - np.linalg.solve(reduced.form, reduced.slope) @ reduced.null
        unknowns = unknowns + step * scales
        if not max(norm((unknowns - start.unknowns) / scales), noise) < _FARTHEST_POLISH:
            return event
        if norm(step) <= noise:
            precision = 2 * float(noise * scales[-1])
            own = _nearest(tangents, beside, scales) * scales
            speed = complex(equations.change_along(own / own[-1]).zero_speed())
            event = replace(event, speed=speed) if speed.real * event.speed.real > 0 else event
            if (miss := abs(unknowns[-1] - event.value)) <= precision:  # as at an exact zero
                return replace(event, precision=precision + miss)
            point = start.point_at(np.where(start.unknowns == 0, 0, unknowns))
            return replace(event, value=axis.value(point.p), point=point, precision=precision)
    return event
