"""The stability chart of two parameters.

Each line of a grid is scanned as by `crossings`. That gives the stable region, confirmed by root
counts, and a seed on every curve that meets a line; the curves are then continued.
"""

from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from modelgen.runtime import arguments
from modelgen.runtime.analysis import curves
from modelgen.runtime.analysis.crossings import anchor_in
from modelgen.runtime.analysis.curves import Curve, Plane, SpecialPoint, Spot
from modelgen.runtime.analysis.events import AVERAGED, point_of
from modelgen.runtime.analysis.lines import scan_lines
from modelgen.runtime.analysis.modes import Modes
from modelgen.runtime.analysis.point import Point
from modelgen.runtime.compiled import CompiledModel, Params
from modelgen.runtime.errors import LimitError, NoEquilibriumError, warn
from modelgen.runtime.results import Array, Result, Table, result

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
        Where l1 changes sign, and where two curves cross.
    steady : tuple of SpecialPoint
        Folds, transcritical points and ends of the equilibrium, where the grid's lines meet them.
    x, y : ndarray
        The grid.
    stable : ndarray of bool
        `stable[j, i]` holds at `(x[i], y[j])`.
    exists : ndarray of bool
        Where there is an equilibrium. Past a fold, that is the one that analyses would pick there.
    undecided : ndarray of bool
        Where the analysis failed; a warning says why.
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
    _depths: Array  # signed distances into the stable region and into that with an equilibrium

    def plot(self, ax: Any = None) -> Any:
        """Draw the curves and the stable region, and return the matplotlib axes."""
        from modelgen.runtime.plots.charts import plot_chart

        return plot_chart(self, ax)

    def _tables(self) -> list[Table]:
        rows = [
            [c.kind, c.mode, len(c.x), (c.x[0], c.y[0]), (c.x[-1], c.y[-1])] for c in self.curves
        ]
        notes = [f"stable on {self.stable.mean():.0%} of the grid", *[AVERAGED] * self.averaged]
        if any(point.kind == "fold" for point in self.steady):
            notes.append("There are folds. Where equilibria coexist, the chart shows one of them.")
        title = f"Stability chart in {self.names[0]} and {self.names[1]}"
        tables = [Table(title, rows, ["curve", "mode", "points", "from", "to"], notes)]
        special = [[point.kind, point.x, point.y, point.omegas] for point in self.points]
        return tables + [Table("Special points", special, ["kind", *self.names, "omega"])] * bool(
            special
        )


def _lies_on(seed: Spot, spots: list[Spot], places: Array, step: float) -> bool:
    if spots[0].mode != seed.mode or bool(spots[0].root.imag) != bool(seed.root.imag):
        return False
    distances = np.linalg.norm(places - seed.place, axis=1)
    for at in np.argsort(distances)[:3]:
        twin = spots[at].moved(seed.place) if distances[at] <= step else None
        if twin and abs(twin.root - seed.root) < 1e-6 * seed.point.linear.spacing:
            return True
    return False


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
            return curves.special_point(
                ("Turing-Turing", "Turing-Hopf", "double Hopf")[oscillating], one, other
            )
        place = place - step
    return None


def _trace_all(seeds: list[Spot], step: float) -> list[Traced]:
    traced: list[Traced] = []
    for seed in seeds:
        if not any(_lies_on(seed, spots, places, step) for _, spots, places in traced):
            if len(traced) == _MOST_CURVES:
                raise LimitError(f"The chart has over {_MOST_CURVES} curves. Use smaller ranges.")
            curve, spots = curves.trace_curve(seed, step)
            traced.append((curve, spots, np.array([spot.place for spot in spots])))
    return traced


def _special_points(traced: list[Traced]) -> list[SpecialPoint]:
    points = [point for curve, _, _ in traced for point in curve.points]
    for (_, spots, places), (_, others, elsewhere) in combinations_with_replacement(traced, 2):
        pairs = [
            (i, j) for i, j in _meetings(places, elsewhere) if spots is not others or i < j - 1
        ]
        points += filter(None, (_meeting_point(spots[i], others[j]) for i, j in pairs))
    return points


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

    rows = scan_lines(anchor, plane, along, count, modes, near)
    failures = [row.failure for row in rows if row.failure]
    if len(failures) == count:
        raise failures[0]
    if failures:
        warn(f"{len(failures)} lines of the chart are undecided. The first: {failures[0]}")
    columns = scan_lines(anchor, plane, 1 - along, _CROSS_LINES, modes, near)
    found = [c for line in rows + columns for scan in line.scans for c in scan.crossings()]
    seeds = [(c.kind, curves.spot_of(plane, point_of(model, c), c)) for c in found]
    traced = _trace_all([seed for kind, seed in seeds if kind in _CURVED], curves.read_step(step))

    # The lines are exact along their length, so the picture samples them more finely.
    x, y = np.linspace(plane.lows, plane.highs, count).T
    fine = np.linspace(plane.lows[along], plane.highs[along], _FINER * (count - 1) + 1)
    depths = np.array([[row.depth(fine, stable=kind) for row in rows] for kind in (True, False)])
    undecided = np.array([[row.failure is not None] * count for row in rows])
    stable, exists = depths[:, :, ::_FINER] > 0
    return Chart(
        names=plane.names(model),
        curves=tuple(curve for curve, _, _ in traced),
        points=tuple(_special_points(traced)),
        steady=tuple(curves.special_point(k, seed) for k, seed in seeds if k not in _CURVED),
        x=x,
        y=y,
        stable=stable.T if along else stable,
        exists=exists.T if along else exists,
        undecided=undecided.T if along else undecided,
        averaged=model.averaged,
        _depths=depths.swapaxes(1, 2) if along else depths,
    )


def _anchor(model: CompiledModel, p: Array, plane: Plane, near: Any) -> Point:
    """An equilibrium at the current values, or else on either line through them."""
    try:
        return anchor_in(model, p, plane.indices[0], plane.lows[0], plane.highs[0], near)
    except NoEquilibriumError:
        return anchor_in(model, p, plane.indices[1], plane.lows[1], plane.highs[1], near)
