"""An equilibrium as it is without delay: in the coefficients, such as exp(-m*tau), too."""

from dataclasses import replace

import numpy as np

from modelgen.runtime.continuation.following import follow
from modelgen.runtime.continuation.nodes import Node
from modelgen.runtime.errors import LimitError, NoEquilibriumError, UnsupportedError
from modelgen.runtime.model.axis import Axis
from modelgen.runtime.model.stacking import stack
from modelgen.runtime.orbits.forced import forced_verdict, has_multipliers
from modelgen.runtime.spectrum.modes import Modes
from modelgen.runtime.spectrum.point import Point

_MODES_WITHOUT_A_BOUND = 200


def delays_in_coefficients(point: Point) -> list[Axis]:
    """The parameters that must vanish for the delays to, and that stand elsewhere as well.

    Of the factors of a delay, one that stands only in delays is taken first, and then a "tau".
    """
    model, p = point.model, point.p
    used, pure, names = model.declared.delay_uses, model.declared.pure_delays, [*model.parameters]
    found: list[Axis] = []
    if used == pure:
        return found
    delays = stack(model.declared.delays(p))
    for index in sorted(used, key=lambda i: (i not in pure, "tau" not in names[i])):
        if not delays.any():
            break
        axis = Axis.of(model, names[index])
        shorter = stack(model.declared.delays(zeroed := axis.at(p, 0)))
        # With tau - sigma among the delays, some may grow or turn negative on the way.
        if np.isfinite(shorter).all() and (np.abs(shorter) < np.abs(delays)).any():
            p, delays = zeroed, shorter
            found += [] if axis.pure_delay else [axis]
    return found


def undelayed(point: Point, axes: list[Axis]) -> Point:
    """Follows the equilibrium as these parameters shrink to zero."""
    for axis in axes:
        start = Node(point, axis)
        nodes, end = follow(start, 0.0, 4 * abs(start.value))
        if end is not None:
            raise NoEquilibriumError(
                f"The equilibrium ends before the delay vanishes, at {axis.name} = {end.value:.8g}."
            )
        point = [start, *nodes][-1].point
    return point


def verdict_and_mode(point: Point, modes: Modes) -> tuple[str, int]:
    """The verdict without delay, and its mode: the first that is not stable, or the lowest."""
    linear = point.linear.undelayed()
    try:
        active, verdict = modes.active(linear), "stable"
    except (UnsupportedError, LimitError):
        active, verdict = range(modes.first, _MODES_WITHOUT_A_BOUND), "undecided"
    deciding = modes.first
    for mode in active:
        own = Modes(mode, mode).verdict(linear, point.blur(mode))[0]
        if own == "unstable" or (own, verdict) == ("undecided", "stable"):
            verdict, deciding = own, mode
        if own == "unstable":
            break
    if point.model.averaged and has_multipliers(point):
        forced = forced_verdict(replace(point, without_delay=True), modes, verdict)
        if forced and forced.verdict != verdict:
            return forced.verdict, forced.mode
    return verdict, deciding
