"""Warns where averaging a periodic model misleads."""

import numpy as np

from modelgen.runtime.analysis.averaging import common_period, quadrature
from modelgen.runtime.analysis.linear import spectral_radius
from modelgen.runtime.analysis.point import Point
from modelgen.runtime.compiled import stack
from modelgen.runtime.errors import warn
from modelgen.runtime.results import Array

_NEAR = 0.12  # of the forcing frequency
_MOST_HARMONICS = 6


def matrices_in_time(point: Point, times: Array) -> Array:
    """The Jacobians before averaging: (time, delay, row, column)."""
    model = point.model
    matrices = np.zeros((len(times), *point.linear.matrices.shape))
    entries = model.code.jacobian_entries(times, point.x, point.p)
    delay, row, column = model.pattern
    matrices[:, delay, row, column] = stack(entries, times.shape).T
    return matrices


def warn_of_resonance(point: Point, omega: float) -> bool:
    """Parametric resonance: a harmonic of the forcing is near twice the oscillation's frequency."""
    period = common_period(point.model, point.p)
    if period is None or not omega:
        return False
    ratio = abs(omega) * period / np.pi
    harmonic = round(ratio)
    slow = harmonic > _MOST_HARMONICS
    if not slow and (harmonic == 0 or abs(ratio - harmonic) > _NEAR):
        return False
    times, weights = quadrature(point.model, point.p, fine=True)
    matrices = matrices_in_time(point, times) - point.linear.matrices
    waves = weights * np.exp(2j * np.pi * harmonic * times / period)
    part = np.tensordot(weights, np.abs(matrices), 1) if slow else np.tensordot(waves, matrices, 1)
    plain = np.abs(point.linear.matrices).sum(axis=0)
    if spectral_radius(plain + np.abs(part).sum(axis=0)) <= (1 + 1e-9) * spectral_radius(plain):
        return False
    how = "is long beside" if slow else f"is near resonance ({harmonic}:2) with"
    warn(
        f"{point.model.name}: the forcing period {period:.4g} {how} the oscillation's period "
        f"{2 * np.pi / abs(omega):.4g}, so the averaged system may mislead. Check with floquet() "
        "or growth_rate()."
    )
    return True
