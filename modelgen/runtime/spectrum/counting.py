"""Counts the characteristic roots to the right of a line, by the argument principle."""

import numpy as np

from modelgen.runtime import limits
from modelgen.runtime.errors import AnalysisError, LimitError
from modelgen.runtime.numerics.matrices import solve
from modelgen.runtime.results import Array
from modelgen.runtime.spectrum.characteristic import CharacteristicMatrix

_MOST_ENTRIES_AT_ONCE = 1 << 20


class RootOnLine(Exception):
    """A root lies on the line, to working precision."""


def _phase_and_slope(linear: CharacteristicMatrix, s: Array) -> Array:
    """Rows: the points, the determinant's direction there, and its logarithmic derivative."""
    parts = []
    for first in range(0, len(s), chunk := max(1, _MOST_ENTRIES_AT_ONCE // linear.size**2)):
        piece = s[first : first + chunk]
        matrices = linear.matrix(piece)
        slopes = solve(matrices, linear.slope(piece)).trace(axis1=1, axis2=2)
        parts.append([piece, np.linalg.slogdet(matrices)[0], slopes])
    values = np.concatenate(parts, axis=1)
    if not np.isfinite(values).all():
        raise RootOnLine
    return values


def _path(linear: CharacteristicMatrix, line: float, top: float) -> Array:
    """From the real axis up the line. The lower half of the contour is its mirror image."""
    path = line + 1j * np.linspace(0, top, 12 + int(2.5 * top * linear.longest))
    if not linear.fractional or line > 0:
        return path
    # Start at the branch point, and for a line on the left follow the upper side of the cut.
    corner = line * (1 - 1e-7j) if line < 0 else path[1]
    decades = min(12 / linear.orders.min(), 250)
    approach = corner * np.logspace(-decades, 0, int(3 * decades))
    return np.concatenate([approach, path[path.imag > corner.imag]])


def count_roots(linear: CharacteristicMatrix, line: float = 0.0) -> int:
    """The number of roots with Re s > line, by multiplicity, on the principal sheet."""
    if not linear.longest and not linear.fractional:
        parts = np.linalg.eigvals(linear.matrices.sum(axis=0)).real - line
        if (np.abs(parts) <= 1e-13 * linear.unit).any():
            raise RootOnLine
        return int((parts > 0).sum())
    return winding_count(linear, line)


def winding_count(linear: CharacteristicMatrix, line: float = 0.0) -> int:
    """The same from the determinant's phase alone, so that it checks any located roots."""
    top = max(linear.frequency_bound(line), 1e-6 * abs(line))
    if top * linear.longest > 10 * limits.ROOTS:
        further = f"right_of={-1 / linear.longest:.2g}, " * bool(line * linear.longest < -1)
        raise LimitError(
            f"About {top * linear.longest / np.pi:.2g} roots may lie to the right of {line:g}; the "
            f"limit is {limits.ROOTS:,}. Use {further}a shorter delay or a smaller range."
        )
    values = _phase_and_slope(linear, _path(linear, line, top))
    start, _, slope = values[:, 0]
    if linear.fractional and line <= 0 and abs(start * slope) > 0.1 * linear.orders.min():
        raise RootOnLine
    turn = _follow_phase(linear, values[:, :-1], values[:, 1:])

    # Above `top` the determinant is a product of factors that each stay in one half-plane.
    end = complex(line, top)
    diagonal = end**linear.orders - linear.split(line)[0]
    factors = np.linalg.eigvals(linear.matrix(end) / diagonal[:, None])
    count = (np.angle(diagonal).sum() + np.angle(factors).sum() - turn) / np.pi
    if abs(count - round(count)) > 0.2 or count < -0.5:
        raise AnalysisError(
            f"The count of roots right of {line:g} came to {count:.3f}, which is not a whole "
            "number. The linearisation is too badly conditioned; rescale the model."
        )
    return round(count)


def _follow_phase(linear: CharacteristicMatrix, left: Array, right: Array) -> float:
    """The turn of the determinant over the intervals, each split until it is beyond doubt."""
    total = 0.0
    while True:
        width = right[0] - left[0]
        turns = np.angle(right[1] / left[1])
        expected = (width * (left[2] + right[2]) / 2).imag
        reach = np.abs(width) * np.maximum(np.abs(left[2]), np.abs(right[2]))
        doubtful = (reach > 1.5) | (np.abs(turns - expected) > 0.3)
        total += turns[~doubtful].sum()
        if not doubtful.any():
            return total
        left, right, width = left[:, doubtful], right[:, doubtful], width[doubtful]
        floor = 1e-12 * np.abs(right[0]) + (0 if linear.fractional else 1e-13 * linear.spacing)
        if (np.abs(width) < floor).any() or width.size > 50 * limits.ROOTS:
            raise RootOnLine
        inner = left[0][:, None] + width[:, None] * np.arange(1, 6) / 6
        values = _phase_and_slope(linear, inner.ravel()).reshape(3, *inner.shape)
        values = np.concatenate([left[..., None], values, right[..., None]], axis=2)
        left, right = values[..., :-1].reshape(3, -1), values[..., 1:].reshape(3, -1)


def count_near(linear: CharacteristicMatrix, line: float) -> tuple[int, float]:
    """The count for the line, or for one a little to its left if a root is on it; and that line."""
    for shift in (0, 1e-7, 1e-5, 1e-3, 3e-2):
        try:
            return count_roots(linear, line - shift * linear.spacing), line - shift * linear.spacing
        except RootOnLine:
            continue
    raise AnalysisError(
        f"The roots near Re s = {line:g} cannot be counted: the characteristic matrix is singular "
        "at s = 0 in a fractional model, or too badly conditioned. Use a line right of zero."
    )
