"""Finds where a scan of an averaged system passes a resonance with the forcing."""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from modelgen.runtime.continuation.following import point_along
from modelgen.runtime.results import Array
from modelgen.runtime.spectrum.crossings import point_of
from modelgen.runtime.spectrum.point import Point
from modelgen.runtime.spectrum.resonance import MOST_HARMONICS, warn_of_resonance
from modelgen.runtime.spectrum.scans import Scan
from modelgen.runtime.steady.averaging import common_period

_INSET = 1e-5  # of an interval, at whose ends the equilibrium may be degenerate
_LOCATED = 1e-7  # relatively; a narrower tongue is below what the multipliers resolve


def _steps(low: float, high: float) -> Array:
    return low + (high - low) * np.linspace(0, 1, 33).clip(_INSET, 1 - _INSET)


def _root_at(found: Scan) -> Callable[[float], tuple[Point, complex | None, int]]:
    """Gives the equilibrium at a value, its rightmost root and that root's mode."""
    point = found.anchor

    def at(value: float) -> tuple[Point, complex | None, int]:
        nonlocal point
        point = point_along(point, found.axis, value)
        return point, *found.modes.rightmost(point.linear)

    return at


def resonant_values(found: Scan, low: float, high: float) -> Iterator[float]:
    """Where twice the root's frequency is a harmonic of the forcing: the middle of each tongue."""
    from scipy.optimize import brentq

    root_at, values = _root_at(found), _steps(low, high)

    def detuning(value: float, harmonic: int = 0) -> float:
        point, root, _ = root_at(value)
        return abs((root or 0).imag) * (common_period(point.model, point.p) or 0) / np.pi - harmonic

    ratios = np.array([detuning(value) for value in values])
    for harmonic in range(1, MOST_HARMONICS + 1):
        for at in np.flatnonzero(np.diff(ratios > harmonic)):
            with suppress(ValueError):  # rounding may put an end on the other side this time
                yield brentq(
                    detuning, *values[at : at + 2], (harmonic,), 1e-300, _LOCATED, disp=False
                )


def warn_along(found: Scan) -> None:
    """Look for a resonance at the thresholds, and throughout the stable intervals."""
    for crossing in found.crossings():
        if not crossing.unstable and warn_of_resonance(
            point_of(found.anchor.model, crossing), 1j * crossing.omega, crossing.mode
        ):
            return
    for low, high in found.intervals()[:4]:
        high = low + 30 / found.anchor.linear.unit if high == np.inf else high
        if any(warn_of_resonance(*at) for at in map(_root_at(found), _steps(low, high)[1:-1])):
            return
