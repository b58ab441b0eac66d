"""Finds all roots of one characteristic matrix to the right of a line.

Guesses come from a Chebyshev discretisation (Breda, Maset and Vermiglio 2005) and, where that is
too large or does not apply, from a grid. Newton's method polishes them, and the search goes on
until they number as many as the argument principle says.
"""

from collections.abc import Iterator

import numpy as np

from modelgen.runtime import limits
from modelgen.runtime.errors import AnalysisError, LimitError
from modelgen.runtime.numerics.chebyshev import chebyshev, interpolation
from modelgen.runtime.results import Array
from modelgen.runtime.spectrum.characteristic import CharacteristicMatrix
from modelgen.runtime.spectrum.clusters import resolve_clusters
from modelgen.runtime.spectrum.counting import count_near

_LARGEST_DISCRETISATION = 2400
_LONG_CHAIN = 300


def _discretised(linear: CharacteristicMatrix, degree: int) -> Array:
    size = linear.size
    nodes, derivative = chebyshev(degree)
    generator = np.kron(-derivative / linear.longest, np.eye(size))
    weights = interpolation(nodes, np.minimum(linear.delays / linear.longest, 1))
    generator[:size] = np.einsum("dk,dij->ikj", weights, linear.matrices).reshape(size, -1)
    return np.linalg.eigvals(generator).astype(complex)


def _guesses(linear: CharacteristicMatrix, line: float, top: float) -> Iterator[Array]:
    """Ever more thorough sets of guesses."""
    if (turns := top * linear.longest) > _LONG_CHAIN:  # it runs close to the line, evenly spaced
        heights = np.linspace(0, top, min(int(turns) * min(linear.size, 2), 40 * limits.ROOTS))
        yield line + 1 / linear.longest + 1j * heights
    degree = 6 + int(0.55 * np.hypot(top, min(line, 0)) * linear.longest)
    if not linear.fractional:
        # A long chain of roots is cheaper to find from the grid.
        degree = min(degree, max(10, 240 // linear.size))
        if linear.size * degree <= _LARGEST_DISCRETISATION:
            yield _discretised(linear, degree)
    undelayed = np.concatenate(
        [np.linalg.eigvals(m) for m in (linear.matrices[0], linear.matrices.sum(axis=0))]
    )
    undelayed = (undelayed.astype(complex)[:, None] ** (1 / np.unique(linear.orders))).ravel()
    random = np.random.default_rng(0)
    for density in (1, 4, 16, 64):
        count = density * (6 * linear.size + int(top * linear.longest * min(linear.size, 4)))
        count = min(count, 40 * limits.ROOTS)
        heights = top * (np.arange(count) + random.random(count)) / count
        depths = random.random(count) ** 3 * (linear.unit - min(line, 0))
        yield np.concatenate([undelayed, line + depths + 1j * heights])
        count = 8 * density * linear.size
        sizes = (top + linear.unit) * 10 ** (-(random.random(count) ** 2) * 4 / linear.orders.min())
        yield sizes * np.exp(1j * np.pi * random.random(count))
        if (
            not linear.fractional
            and linear.size * (degree := 2 * degree) <= _LARGEST_DISCRETISATION
        ):
            yield _discretised(linear, degree)


def polish(
    linear: CharacteristicMatrix, guesses: Array, floor: float = -np.inf
) -> tuple[Array, Array]:
    """Newton's method. Returns the points that came to rest, and whether each did so quickly."""
    s = np.array(guesses, dtype=complex)
    last, order = np.full(s.shape, np.inf, dtype=complex), np.ones(s.shape)
    simple = np.zeros(s.shape, dtype=bool)
    active = np.arange(s.size)
    smallest = 0 if linear.fractional else 1e-4 * linear.spacing
    for iteration in range(50):
        if not active.size:
            break
        here = s[active]
        slope = linear.log_slope(here)
        step = np.where(np.isinf(slope), 0, 1 / slope)
        if iteration >= 4:
            # At a root of multiplicity m the plain step shrinks by 1 - 1/m each time.
            estimate = order[active] / (1 - step / last[active])
            whole = np.clip(np.round(estimate.real), 1, None)
            order[active] = np.where(np.abs(estimate - whole) < 0.1, whole, 1)
        size = np.abs(step) / (np.abs(here) + smallest)
        simple[active] = (size < 1e-11) & (np.abs(step) <= 0.01 * np.abs(last[active]))
        last[active] = step
        s[active] = _stepped(linear, here, step * order[active])
        lost = ~(s[active].real > floor)
        s[active[lost]] = np.nan
        active = active[~lost & (size >= 1e-11)]
    rested = np.abs(last) < 1e-4 * np.minimum(np.abs(s) + smallest, linear.spacing)
    return s[rested], simple[rested] & (order[rested] == 1)


def _stepped(linear: CharacteristicMatrix, s: Array, step: Array) -> Array:
    if linear.longest:  # further left the exponentials overflow
        step = step / np.maximum(1, step.real * linear.longest / 2)
    if not linear.fractional:
        return s - step
    # In log s, which is regular at the branch point and shows a step that leaves the sheet.
    relative = step / s
    relative /= np.maximum(1, np.maximum(np.abs(relative.imag), np.abs(relative.real) / 5))
    return np.where(np.abs(np.angle(s) - relative.imag) < np.pi, s * np.exp(-relative), np.nan)


def _upper(points: Array) -> Array:
    imaginary = np.abs(points.imag)
    return points.real + 1j * np.where(imaginary > 1e-10 * np.abs(points), imaginary, 0)


def _distinct(points: Array, tolerance: float) -> Array:
    points = points[np.argsort(points.imag + 0.618 * points.real)]
    return points[np.abs(np.diff(points, prepend=np.inf)) > tolerance * np.abs(points)]


def _mirrored(upper: Array) -> Array:
    return rightmost_first(np.concatenate([upper, upper[upper.imag > 0].conj()]))


def rightmost_first(roots: Array) -> Array:
    return roots[np.lexsort((-roots.imag, -roots.real))].astype(complex)


def rounding(linear: CharacteristicMatrix, roots: Array | complex) -> Array:
    """A real part below this has no sign."""
    return 1e-14 * (np.abs(roots) + (0 if linear.fractional else linear.spacing))


def denoised_roots(linear: CharacteristicMatrix, roots: Array, blur: float = 0.0) -> Array:
    """Zero in place of the real parts that are only rounding, and of roots within `blur` of it."""
    roots = np.where(np.abs(roots.real) <= rounding(linear, roots), roots - roots.real, roots)
    return np.where(np.abs(roots) < min(blur, 1e-9 * linear.spacing), 0j, roots)


def find_roots(linear: CharacteristicMatrix, line: float, warm: Array | None = None) -> Array:
    """Every root with Re s > line, by multiplicity. `warm` are guesses to try first."""
    if not linear.longest and not linear.fractional:
        roots = np.linalg.eigvals(linear.matrices.sum(axis=0))
        return rightmost_first(roots[roots.real > line])
    count, counted_line = count_near(linear, line)
    if count > limits.ROOTS:
        raise LimitError(
            f"{count:,} roots lie to the right of {line:g}; the limit is {limits.ROOTS:,}. Use a "
            f"line further right, say right_of={-1 / linear.longest:.2g}."
        )
    roots = _search(linear, counted_line, count, warm) if count else np.zeros(0, dtype=complex)
    return roots[roots.real > line]


def _search(linear: CharacteristicMatrix, line: float, count: int, warm: Array | None) -> Array:
    top = linear.frequency_bound(line)
    floor = line - (4 / linear.longest if linear.longest else np.inf)
    known, found, all_simple = np.zeros(0, dtype=complex), np.zeros(0), True

    def attempts() -> Iterator[Array]:
        if warm is not None and warm.size:
            yield warm
        yield from _guesses(linear, line, top)

    for attempt, guesses in enumerate(attempts()):
        useful = (
            (guesses.imag >= 0) & (guesses.imag <= 1.5 * top) & (guesses.real > (line + floor) / 2)
        )
        for chunk in np.array_split(guesses[useful], 1 + (useful.sum() * linear.size**2 >> 20)):
            points, simple = polish(linear, chunk, floor)
            all_simple &= bool(simple[points.real > line].all())
            known = _distinct(np.concatenate([known, _upper(points)]), 1e-9)
        found = _mirrored(known[known.real > line])
        if all_simple and len(found) == count == len(_distinct(found, 1e-5)):
            return found
        if not all_simple or len(_distinct(found, 1e-5)) < len(found) or attempt >= 4:
            found = _mirrored(resolve_clusters(linear, known, line))
            if len(found := found[found.real > line]) == count:
                return found
    raise AnalysisError(
        f"{count} roots lie to the right of {line:g}, but {len(found)} were located. Use a line "
        "further right."
    )


def rightmost_root(linear: CharacteristicMatrix) -> complex | None:
    """None if there is no root, as can happen on the principal sheet of a fractional model."""
    if not linear.longest and not linear.fractional:
        return complex(find_roots(linear, -np.inf)[0])
    line = -0.25 * linear.spacing
    while not (roots := find_roots(linear, line)).size:
        if line < -4 * linear.unit and (linear.fractional or line * linear.longest < -300):
            return None
        line -= min(-line, 1 / linear.longest + 0.1 * -line) if linear.longest else -line
    return complex(roots[0])
