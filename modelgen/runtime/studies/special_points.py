"""Points of codimension two on a Hopf curve, each named by the roots that are on the axis there."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from modelgen.runtime.results import Array, Result, result
from modelgen.runtime.studies.spots import Spot

_BRACKET = 1e-7  # of the ranges; within it a test function is linear
_BESIDE_A_POLE = 1e-5
_NEAREST_TO_AN_END = 1e-3  # nearer to a fold, rounding spoils an extrapolation
_DEGREE = 5


@result
class SpecialPoint(Result):
    """A point of a chart.

    `kind` is "Bautin" (l1 passes through zero), "Bogdanov-Takens" (the frequency does),
    "zero-Hopf" (zero is a root beside the pair), "double Hopf", "Turing-Hopf" or "Turing-Turing"
    (two curves cross), or the kind of a steady-state crossing.
    """

    kind: str
    x: float
    y: float
    omegas: tuple[float, ...]
    modes: tuple[int, ...]


def special_point(kind: str, *spots: Spot) -> SpecialPoint:
    x, y = spots[0].plane.denoised(_values(spots[0])[:2]).tolist()
    omegas, modes = zip(*((spot.root.imag, spot.mode) for spot in spots), strict=True)
    return SpecialPoint(kind, x, y, omegas, modes)


def _values(spot: Spot) -> Array:
    """The two parameters and the frequency."""
    return np.append(spot.point.p[spot.plane.indices], spot.root.imag)


def _determinants(spots: list[Spot], mode: int) -> Array:
    """Of the characteristic matrix at zero, up to a common factor."""
    matrices = np.array([spot.point.linear.mode(mode).matrices.sum(axis=0) for spot in spots])
    signs, logarithms = np.linalg.slogdet(matrices)
    return np.asarray(signs * np.exp(np.nan_to_num(logarithms - logarithms.max())))


def _bracket(one: Spot, other: Spot, differ: Callable[[Spot, Spot], bool]) -> tuple[Spot, Spot]:
    while np.linalg.norm(one.place - other.place) > _BRACKET:
        place = one.place + 0.4871 * (other.place - one.place)
        if (middle := one.corrected(place) or other.corrected(place)) is None:
            break
        one, other = (one, middle) if differ(one, middle) else (middle, other)
    return one, other


def _zero_between(one: Spot, other: Spot, tests: Array) -> Array:
    return _values(one) + (_values(other) - _values(one)) * tests[0] / (tests[0] - tests[1])


def _with_zero_root(spot: Spot, values: Array, mode: int) -> SpecialPoint:
    x, y, omega = values.tolist()
    kind = "Turing-Hopf" if mode and spot.point.linear.rates.any() else "zero-Hopf"
    return SpecialPoint(kind, x, y, (omega, 0.0), (spot.mode, mode))


def _coupled_modes(spot: Spot) -> list[int]:
    """The lowest mode, and those whose roots can give l1 a pole."""
    return spot.point.model.domain.square(spot.mode)[0][: 2 + spot.mode].astype(int).tolist()


def _zero_roots(spots: list[Spot]) -> tuple[list[SpecialPoint], list[list[Spot]]]:
    """Where a real root passes through zero, and the stretches of the curve between those."""
    points, stretches = [], [spots]
    for mode in _coupled_modes(spots[0]):

        def differ(one: Spot, other: Spot, mode: int = mode) -> bool:
            return bool(np.diff(_determinants([one, other], mode) > 0)[0])

        whole, stretches = stretches, []
        for stretch in whole:
            head, start = stretch[:0], 0
            for at in np.flatnonzero(np.diff(_determinants(stretch, mode) > 0)) + 1:
                if stretch[at - 1].point.blur(mode) and stretch[at].point.blur(mode):
                    continue  # zero is a root all along, and the sign is noise
                one, other = _bracket(stretch[at - 1], stretch[at], differ)
                tests = _determinants([one, other], mode)
                points.append(_with_zero_root(one, _zero_between(one, other, tests), mode))
                # l1 has a pole here, and a zero may lie close beside it.
                chord = stretch[at].place - stretch[at - 1].place
                aside = _BESIDE_A_POLE * chord / np.linalg.norm(chord)
                one = stretch[at - 1].corrected(one.place - aside) or one
                other = stretch[at].corrected(other.place + aside) or other
                stretches.append([*head, *stretch[start:at], one])
                head, start = [other], int(at)
            stretches.append([*head, *stretch[start:]])
    return points, stretches


def _l1_changes(stretch: list[Spot]) -> list[SpecialPoint]:
    """Zeros of l1, and poles where twice the frequency is a root. A jump is neither."""
    points = []
    signed = (spot for spot in stretch if spot.l1 and np.isfinite(spot.l1))
    for first, last in pairwise(signed):
        if first.l1 * last.l1 > 0:
            continue
        one, other = _bracket(first, last, lambda a, b: a.cubic.c1.real * b.cubic.c1.real <= 0)
        omega = one.root.imag
        l1 = np.array([one.cubic.c1.real, other.cubic.c1.real]) / omega
        if np.abs(l1).max() < 1e-2 * max(abs(first.l1), abs(last.l1)):
            x, y, omega = _zero_between(one, other, l1).tolist()
            points.append(SpecialPoint("Bautin", x, y, (omega,), (one.mode,)))
            continue
        for mode in _coupled_modes(one):
            if abs(one.point.linear.mode(mode).log_slope(np.array(2j * omega))) > 1e4 / omega:
                x, y, omega = _zero_between(one, other, 1 / l1).tolist()
                modes = one.mode, mode
                points.append(SpecialPoint("double Hopf", x, y, (omega, 2 * omega), modes))
    return points


def _at_end(spots: list[Spot]) -> SpecialPoint | None:
    """The point at which a curve stops because zero becomes a root; `spots` lead away from it.

    The curve is smooth up to there, and the determinant at zero is a coordinate along it.
    """
    last = spots[0]
    for mode in dict.fromkeys([last.mode, _coupled_modes(last)[0]]):
        tests = np.abs(_determinants(spots, mode))
        distances = np.array([np.linalg.norm(spot.place - last.place) for spot in spots])
        nearest = min(_NEAREST_TO_AN_END, distances.max() / 30)
        chosen = [int(np.argmax(distances >= nearest))]
        for at in range(chosen[0] + 1, len(spots)):
            if len(chosen) > _DEGREE or tests[at] < tests[at - 1]:
                break
            chosen += [at] * bool(tests[at] > 1.25 * tests[chosen[-1]])
        if len(chosen) < 3 or tests[0] > 0.2 * tests[chosen[-1]]:
            continue
        nodes, values = (
            tests[chosen] / tests[chosen[-1]],
            np.array([_values(spots[at]) for at in chosen]),
        )
        rough, fine = (np.linalg.solve(np.vander(nodes[:n]), values[:n])[-1] for n in (-1, None))
        if (np.abs(rough - fine)[:2] / last.plane.spans).max() > 0.3 * nearest:
            if tests[0] > 1e-2 * tests[chosen[0]]:
                continue
            fine = _values(last)
        vanishes = values[0, 2] / values[1, 2] < (nodes[0] / nodes[1]) ** 0.2
        if vanishes and mode == last.mode:
            return SpecialPoint("Bogdanov-Takens", float(fine[0]), float(fine[1]), (0.0,), (mode,))
        return _with_zero_root(last, fine, mode)
    return None


def points_on(spots: list[Spot], stalled: list[bool], *, with_l1: bool) -> list[SpecialPoint]:
    """The special points of a Hopf curve. `stalled` says which ends lie inside the ranges."""
    points, stretches = _zero_roots(spots)
    if with_l1:
        points += [point for stretch in stretches for point in _l1_changes(stretch)]
    ends = (_at_end(side) for side, stop in zip((spots, spots[::-1]), stalled, strict=True) if stop)
    points += filter(None, ends)
    places = spots[0].plane.denoised(np.reshape([(point.x, point.y) for point in points], (-1, 2)))
    return [replace(point, x=x, y=y) for point, (x, y) in zip(points, places.tolist(), strict=True)]
