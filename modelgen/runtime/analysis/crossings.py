"""`crossings`, `stable_intervals` and the derivatives of a threshold."""

from typing import Any

import numpy as np

from modelgen.runtime import arguments
from modelgen.runtime.analysis.branch import Node
from modelgen.runtime.analysis.delay_scan import DelayProblem, scan_delay
from modelgen.runtime.analysis.events import Crossing, Crossings, Scan, StableIntervals, point_of
from modelgen.runtime.analysis.modes import Modes
from modelgen.runtime.analysis.point import Point
from modelgen.runtime.analysis.resonance import warn_along
from modelgen.runtime.analysis.search import locate
from modelgen.runtime.analysis.tracking import scan_branch
from modelgen.runtime.compiled import CompiledModel, Params, with_value
from modelgen.runtime.errors import DegenerateError, InputError, KinkError, NoEquilibriumError
from modelgen.runtime.frozen import FrozenDict
from modelgen.runtime.results import Array, Printed, Table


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
    current = float(np.clip(p[index], low + 1e-4 * span, high - 1e-4 * span))
    if index in model.code.PURE_DELAYS:
        p[index] = current
        return locate(model, p, near)
    others = low + span * (np.arange(16) + 0.4871) / 16
    for p[index] in [current, *sorted(others, key=lambda value: abs(value - current))]:
        try:
            point = locate(model, p, near)
            # At a branch point the direction to follow is not defined; step aside.
            if (np.abs(Node(point, index).singular_steps(0)) < 1e-7 * span).any():
                p[index] += 1e-3 * span * (1 if p[index] < low + span / 2 else -1)
                point = locate(model, p, point.x)
            return point
        except (NoEquilibriumError, KinkError) as error:
            failure = failure or error
    assert failure is not None
    raise failure


def scan_from(anchor: Point, index: int, low: float, high: float, modes: Modes) -> Scan:
    problem = DelayProblem.of(anchor, index)
    if problem and (high == np.inf or not problem.unwieldy):
        return scan_delay(problem, low, high, modes)
    if high == np.inf:
        name = anchor.model.parameter_name(index)
        raise InputError(
            f"An infinite range needs a parameter that stands only in delays, and {name} does not. "
            "Give a finite upper bound."
        )
    return scan_branch(anchor, index, low, high, modes)


def scan(
    model: CompiledModel,
    parameter: Any,
    bounds: Any,
    params: Params,
    near: Any,
    max_mode: int | None = None,
    *,
    infinite: bool = False,
) -> Scan:
    index, p = model.index(parameter), model.values(params, check=False)
    low, high = checked_range(model, p, index, bounds, infinite=infinite)
    anchor = anchor_in(model, p, index, low, high, near)
    found = scan_from(anchor, index, low, high, Modes.of(model, max_mode))
    if model.averaged:
        warn_along(found, Modes.of(model, max_mode))
    return found


def crossings(
    model: CompiledModel,
    parameter: Any,
    bounds: tuple[float, float],
    *,
    params: Params = None,
    near: Any = None,
    max_mode: int | None = None,
) -> Crossings:
    """Every point in a parameter's range at which a root meets the imaginary axis, in order.

    The equilibrium is picked at the parameter's current value (or the nearest in the range) and
    followed from there. The crossings are checked against root counts on both sides.

    Parameters
    ----------
    parameter : str
        Any parameter: a delay, a gain, a rate, an order or a diffusion coefficient.
    bounds : (low, high)
    max_mode : int, optional
        With diffusion, look at the modes up to this one instead of all that can cross.
    """
    return scan(model, parameter, bounds, params, near, max_mode).crossings()


def stable_intervals(
    model: CompiledModel,
    parameter: Any,
    bounds: tuple[float, float],
    *,
    params: Params = None,
    near: Any = None,
    max_mode: int | None = None,
) -> StableIntervals:
    """The parts of a parameter's range in which the equilibrium is stable, as `(low, high)`.

    The arguments are those of `crossings`. For a delay the upper bound may be infinite.
    """
    return scan(model, parameter, bounds, params, near, max_mode, infinite=True).intervals()


class ThresholdDerivatives(Printed, FrozenDict[str, float]):
    """d threshold / d parameter, by parameter name."""

    crossing: Crossing

    def _tables(self) -> list[Table]:
        crossing = self.crossing
        rows = [
            [
                name,
                slope,
                slope * crossing.params[name] / crossing.value if crossing.value else None,
            ]
            for name, slope in self.items()
        ]
        title = f"Derivatives of the threshold {crossing.parameter} = {crossing.value:.8g}"
        return [Table(title, rows, ["parameter", "derivative", "elasticity"])]


def threshold_derivatives(
    model: CompiledModel, crossing: Crossing, *, params: Params = None, near: Any = None
) -> ThresholdDerivatives:
    """The derivative of a Hopf or Turing threshold by every other parameter.

    It allows for the equilibrium's own movement. The crossing carries its parameters and its
    equilibrium, so `params` and `near` are not needed.
    """
    point = point_of(model, crossing, params)
    if crossing.kind not in ("hopf", "turing") or not crossing.change or crossing.multiplicity > 1:
        raise DegenerateError(
            f"The threshold at {crossing.parameter} = {crossing.value:.8g} is not a simple Hopf or "
            "Turing crossing, so it need not have derivatives. Compare crossings() at two values."
        )
    linear = point.linear.mode(crossing.mode)
    speeds = {
        name: linear.speeds(1j * crossing.omega, point.tangent(index).linear.mode(crossing.mode))
        for index, name in enumerate(model.parameters)
    }
    own = speeds.pop(crossing.parameter).real
    slopes = ThresholdDerivatives({name: float(-s.real / own) + 0.0 for name, s in speeds.items()})
    slopes.crossing = crossing
    return slopes
