"""The stability chart of two parameters.

Each line of a grid is scanned as by `crossings`. That gives the stable region, confirmed by root
counts, and a seed on every curve that meets a line; the curves are then continued.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from modelgen.runtime import arguments
from modelgen.runtime.continuation.ranges import anchor_in
from modelgen.runtime.errors import LimitError, NoEquilibriumError, warn
from modelgen.runtime.model.axis import Axis
from modelgen.runtime.model.compiled import CompiledModel, Params, with_value
from modelgen.runtime.plots.charts import plot_chart
from modelgen.runtime.results import Array, Result, Table, result
from modelgen.runtime.spectrum.modes import Modes
from modelgen.runtime.spectrum.notes import notes_on
from modelgen.runtime.spectrum.point import Point
from modelgen.runtime.studies import hopf_curves
from modelgen.runtime.studies.chart_lines import Line, scan_lines
from modelgen.runtime.studies.hopf_curves import Curve
from modelgen.runtime.studies.special_points import SpecialPoint, special_point
from modelgen.runtime.studies.spots import Plane, Spot

Traced = tuple[Curve, list[Spot], Array]
_CURVED = ("hopf", "turing")
_FINER = 10
_CROSS_LINES = 5
_MOST_CURVES = 400


@result
class Chart(Result):
    """The stability of an equilibrium over the two parameters `names`.

    Attributes
    ----------
    curves : tuple of Curve
        The Hopf and Turing curves.
    points : tuple of SpecialPoint
        Those of the curves, and where two curves cross.
    steady : tuple of SpecialPoint
        Folds, transcritical points and ends of the equilibrium, where the grid's lines meet them.
    x, y : ndarray
        The grid.
    stable : ndarray of bool
        `stable[j, i]` holds at `(x[i], y[j])`.
    exists : ndarray of bool
        Where there is an equilibrium. Past a fold, that is the one that analyses would pick there.
    undecided : ndarray of bool
        Where no verdict could be confirmed; a warning and `notes` say why.
    """

    names: tuple[str, str]
    curves: tuple[Curve, ...]
    points: tuple[SpecialPoint, ...]
    steady: tuple[SpecialPoint, ...]
    x: Array
    y: Array
    stable: Array
    exists: Array
    undecided: Array
    averaged: bool
    notes: tuple[str, ...]
    _depths: Array  # signed distances into the stable region and into that with an equilibrium

    def plot(self, ax: Any = None) -> Any:
        """Draw the curves and the stable region, and return the matplotlib axes."""
        return plot_chart(self, ax)

    def _tables(self) -> list[Table]:
        rows = [
            [c.kind, c.mode, len(c.x), (c.x[0], c.y[0]), (c.x[-1], c.y[-1])] for c in self.curves
        ]
        notes = [f"stable on {self.stable.mean():.0%} of the grid", *self.notes]
        title = f"Stability chart in {self.names[0]} and {self.names[1]}"
        tables = [Table(title, rows, ["curve", "mode", "points", "from", "to"], notes)]
        special = [[point.kind, point.x, point.y, point.omegas] for point in self.points]
        return tables + [Table("Special points", special, ["kind", *self.names, "omega"])] * bool(
            special
        )


def _lying_on(
    seeds: list[Spot], keys: Array, spots: list[Spot], places: Array, step: float
) -> Array:
    """Which seeds are on the curve. A row of `keys` holds a seed's place, frequency and mode."""
    omegas = np.array([spot.root.imag for spot in spots])
    offsets = keys[:, None, :2] - places
    distances = np.linalg.norm(offsets, axis=2)
    nearest = np.argsort(distances, axis=1)[:, :3]
    moves = (np.array([spot.gradient for spot in spots]) * offsets).sum(axis=2)
    # To first order; `moved` allows no more than this either.
    misses = np.abs(moves + 1j * (omegas - keys[:, 2:3]))
    likely = (distances <= step) & (misses <= [0.1 * spot.point.linear.spacing for spot in spots])
    likely &= ((keys[:, 3] == spots[0].mode) & ((keys[:, 2] > 0) == (omegas[0] > 0)))[:, None]
    found = np.zeros(len(seeds), dtype=bool)
    for row, rank in np.argwhere(np.take_along_axis(likely, nearest, axis=1)):
        if not found[row] and (twin := spots[nearest[row, rank]].moved(seeds[row].place)):
            found[row] = abs(twin.root - seeds[row].root) < 1e-6 * twin.point.linear.spacing
    return found


def _meetings(one: Array, other: Array) -> Array:
    """The pairs of segments at which two polylines cross."""

    def sides(line: Array, points: Array) -> Array:
        chords, offsets = np.diff(line, axis=0)[:, None], points - line[:-1, None]
        area = chords[..., 0] * offsets[..., 1] - chords[..., 1] * offsets[..., 0]
        return np.diff(area > 0, axis=1)

    return np.argwhere(sides(one, other) & sides(other, one).T)


def _meeting_point(one: Spot, other: Spot) -> SpecialPoint | None:
    """Newton's method on the real parts of both roots."""
    place = one.place
    for _ in range(10):
        first, second = one.moved(place), other.moved(place)
        if first is None or second is None:
            return None
        one, other = first, second
        if one.mode == other.mode and abs(one.root - other.root) < 1e-6 * one.point.linear.spacing:
            return None
        gradients = np.array([one.gradient.real, other.gradient.real])
        step = np.linalg.lstsq(gradients, np.array([one.root.real, other.root.real]))[0]
        if np.abs(step).max() < 1e-10:
            oscillating = bool(one.root.imag) + bool(other.root.imag)
            return special_point(
                ("Turing-Turing", "Turing-Hopf", "double Hopf")[oscillating], one, other
            )
        place = place - step
    return None


def _too_many_curves() -> LimitError:
    return LimitError(f"The chart has over {_MOST_CURVES} curves. Use smaller ranges.")


def _within_limits(lines: Iterator[Line]) -> Iterator[Line]:
    """A curve meets a line in alternate directions, so those of one sign count curves."""
    for line in lines:
        changes = np.array([event.change for scan in line.scans for event in scan.events])
        if max((changes > 0).sum(), (changes < 0).sum()) > _MOST_CURVES:
            raise _too_many_curves()
        yield line


def _seeds(plane: Plane, lines: list[Line]) -> Iterator[tuple[str, Spot]]:
    for scan in (scan for line in lines for scan in line.scans):
        for event in scan.events:
            point = replace(event.point, p=with_value(event.point.p, scan.index, event.value))
            yield event.kind, Spot(plane, point, 1j * event.omega, event.mode, event.multiplicity)


def _trace_all(seeds: list[Spot], step: float, notes: tuple[str, ...]) -> list[Traced]:
    traced: list[Traced] = []
    keys = np.array([[*seed.place, seed.root.imag, seed.mode] for seed in seeds])
    while seeds:
        if len(traced) == _MOST_CURVES:
            raise _too_many_curves()
        curve, spots = hopf_curves.trace_curve(seeds[0], step, notes)
        traced.append((curve, spots, places := np.array([spot.place for spot in spots])))
        left = 1 + np.flatnonzero(~_lying_on(seeds[1:], keys[1:], spots, places, step))
        seeds, keys = [seeds[at] for at in left], keys[left]
    return traced


def _special_points(traced: list[Traced], spans: Array) -> list[SpecialPoint]:
    met: list[SpecialPoint] = []
    for (_, spots, places), (_, others, elsewhere) in combinations_with_replacement(traced, 2):
        pairs = [
            (i, j) for i, j in _meetings(places, elsewhere) if spots is not others or i < j - 1
        ]
        met += filter(None, (_meeting_point(spots[i], others[j]) for i, j in pairs))

    def is_met(point: SpecialPoint) -> bool:
        gaps = ((point.x - p.x, point.y - p.y) for p in met if p.kind == point.kind)
        return any((np.abs(gap) < 1e-5 * spans).all() for gap in gaps)

    return [point for curve, _, _ in traced for point in curve.points if not is_met(point)] + met


def chart(
    model: CompiledModel,
    ranges: Any,
    *,
    lines: int | None = None,
    step: float = 0.02,
    params: Params = None,
    near: Any = None,
    max_mode: int | None = None,
) -> Chart:
    """Hopf and Turing curves, their special points and the stable region, over two parameters.

    Parameters
    ----------
    ranges : dict
        The range of each parameter, such as ``{"tau": (0, 8), "k": (0, 0.5)}``.
    lines : int, optional
        The size of the grid: by default 81 if one parameter stands only in delays, else 25. A
        closed curve that fits between two lines is not found.
    step : float
        The longest step along a curve, as a share of the ranges.
    """
    p = model.values(params, check=False)
    plane, modes = Plane.read(model, p, ranges), Modes.of(model, max_mode)
    cheap = [index in model.code.PURE_DELAYS for index in plane.indices]
    along, count = int(cheap[1] and not cheap[0]), 81 if any(cheap) else 25
    count = count if lines is None else arguments.whole(lines, "lines", 3, 2001)
    p[plane.indices] = plane.lows + plane.spans * plane.place(p).clip(1e-4, 1 - 1e-4)
    anchor = _anchor(model, p, plane, near)

    rows = list(_within_limits(scan_lines(anchor, plane, along, count, modes, near)))
    failures = [row.failure for row in rows if row.failure]
    if len(failures) == count:
        raise failures[0]
    notes = (plane.searched(model), *notes_on(anchor, modes))
    columns = list(_within_limits(scan_lines(anchor, plane, 1 - along, _CROSS_LINES, modes, near)))
    seeds = list(_seeds(plane, rows + columns))
    curved = [seed for kind, seed in seeds if kind in _CURVED]
    traced = _trace_all(curved, hopf_curves.read_step(step), notes)
    if reasons := list(filter(None, (row.reason() for row in rows))):
        doubt = f"{len(reasons)} lines of the chart are undecided, wholly or in part. The first: "
        notes += (doubt + reasons[0],)
        warn(notes[-1])
    if any(kind == "fold" for kind, _ in seeds):
        notes += ("There are folds. Where equilibria coexist, the chart shows one of them.",)

    # The lines are exact along their length, so the picture samples them more finely.
    x, y = np.linspace(plane.lows, plane.highs, count).T
    fine = np.linspace(plane.lows[along], plane.highs[along], _FINER * (count - 1) + 1)
    depths = np.array([[row.depth(fine, stable=kind) for row in rows] for kind in (True, False)])
    undecided = np.array([row.undecided(fine[::_FINER]) for row in rows])
    stable, exists = depths[:, :, ::_FINER] > 0
    return Chart(
        names=plane.names(model),
        curves=tuple(curve for curve, _, _ in traced),
        points=tuple(_special_points(traced, plane.spans)),
        steady=tuple(special_point(k, seed) for k, seed in seeds if k not in _CURVED),
        x=x,
        y=y,
        stable=stable.T if along else stable,
        exists=exists.T if along else exists,
        undecided=undecided.T if along else undecided,
        averaged=model.averaged,
        notes=notes,
        _depths=depths.swapaxes(1, 2) if along else depths,
    )


def _anchor(model: CompiledModel, p: Array, plane: Plane, near: Any) -> Point:
    """An equilibrium at the current values, or else on either line through them."""
    try:
        return anchor_in(
            model, p, Axis.of(model, plane.indices[0]), plane.lows[0], plane.highs[0], near
        )
    except NoEquilibriumError:
        return anchor_in(
            model, p, Axis.of(model, plane.indices[1]), plane.lows[1], plane.highs[1], near
        )
