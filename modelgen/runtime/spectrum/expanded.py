"""Evaluates the quasi-polynomial and the crossing equations that `analysis.py` shows.

They come from the symbolic determinant, so they are a second method beside the matrix.
"""

from itertools import repeat
from math import prod

import numpy as np

from modelgen.runtime.model.expansion import Expansion
from modelgen.runtime.model.stacking import Values, stack
from modelgen.runtime.results import Array
from modelgen.runtime.spectrum.point import Point

_SOLVED = 1e-6  # of the size of the terms; a multiple root is located to about this only


def _coefficients(expansion: Expansion, point: Point, mode: int) -> Values:
    wave_number = point.model.domain.wave_number(point.p, mode)
    return expansion.coefficients(point.entries, point.p, wave_number)


def characteristic(point: Point, mode: int, s: Array) -> Array:
    """The determinant of the characteristic matrix at each complex s."""
    if expansion := point.model.expanded:
        values = expansion.characteristic(s, _coefficients(expansion, point, mode), point.p)
        # The matrix knows which delays have no effect, and so cannot overflow.
        if values and np.isfinite(values[0]).all():
            return np.asarray(values[0])[()]
    return np.asarray(np.linalg.det(point.linear.mode(mode).matrix(s)))[()]


def crossing_polynomial(point: Point, mode: int) -> Array | None:
    """By falling powers of omega**2. None if there is none, or if it says nothing here."""
    if not (expansion := point.model.expanded):
        return None
    polynomial = stack(expansion.crossing_polynomial(_coefficients(expansion, point, mode)))
    return polynomial if polynomial.any() and np.isfinite(polynomial).all() else None


def solves_crossing_equations(point: Point, mode: int, omega: float, p: Array) -> bool:
    """False if i*omega is no root of them. `p` may differ from the point's own in the delays."""
    if not (expansion := point.model.expanded):
        return True
    parts = expansion.crossing_equations(omega, _coefficients(expansion, point, mode), p)
    return not sum(map(abs, parts)) > _SOLVED * _size_of_terms(point, mode, omega)


def _size_of_terms(point: Point, mode: int, omega: float) -> float:
    """A bound on the sum of the determinant's terms in size: the product of its rows' sums."""
    model, p = point.model, point.p
    sums = np.bincount(model.pattern[1], np.abs(point.entries), model.size).tolist()
    orders, diffusion = model.declared.orders(p), model.declared.diffusion(p)
    spread = model.domain.wave_number(p, mode) ** 2
    rows = zip(sums, orders or repeat(1), diffusion or repeat(0), strict=False)
    return prod(total + omega**order + spread * rate for total, order, rate in rows)
