"""The stability chart of two parameters.

Each line of a grid is scanned as by `crossings`. That gives the stable region, confirmed by root
counts, and a seed on every curve that meets a line; the curves are then continued.
"""

from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from modelgen.runtime import arguments
from modelgen.runtime.analysis import curves
from modelgen.runtime.analysis.branch import Node, follow
from modelgen.runtime.analysis.crossings import anchor_in, scan_from
from modelgen.runtime.analysis.curves import Curve, Plane, SpecialPoint, Spot
from modelgen.runtime.analysis.events import AVERAGED, Scan, point_of
from modelgen.runtime.analysis.modes import Modes
from modelgen.runtime.analysis.point import Point
from modelgen.runtime.compiled import CompiledModel, Params
from modelgen.runtime.errors import AnalysisError, LimitError, NoEquilibriumError, warn
from modelgen.runtime.results import Array, Result, Table, result

_INSET = 1e-6  # the edges of a chart are often degenerate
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
        `stable[j, i]` holds at `(x[i], y[j])`. It is False where there is no equilibrium.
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
    undecided: Array
    averaged: bool
    _depth: Array  # signed distance to the stable region's edge along the lines, for drawing

    def plot(self, ax: Any = None) -> Any:
        """Draw the curves and the stable region, and return the matplotlib axes."""
        from modelgen.runtime.plots.charts import plot_chart

        return plot_chart(self, ax)

    def _tables(self) -> list[Table]:
        rows = [
            [c.kind, c.mode, len(c.x), (c.x[0], c.y[0]), (c.x[-1], c.y[-1])] for c in self.curves
        ]
        notes = [f"stable on {self.stable.mean():.0%} of the grid", *[AVERAGED] * self.averaged]
        title = f"Stability chart in {self.names[0]} and {self.names[1]}"
        tables = [Table(title, rows, ["curve", "mode", "points", "from", "to"], notes)]
        special = [[point.kind, point.x, point.y, point.omegas] for point in self.points]
        return tables + [Table("Special points", special, ["kind", *self.names, "omega"])] * bool(
            special
        )


def _scan_lines(
    anchor: Point, plane: Plane, along: int, shares: Array, modes: Modes, near: Any
) -> list[Scan | AnalysisError]:
    """A scan along one axis at each share of the other, on the anchor's branch where it exists."""
    index, other = plane.indices[along], plane.indices[1 - along]
    low, high, span = plane.lows[along], plane.highs[along], plane.spans[1 - along]
    values = plane.lows[1 - along] + span * shares.clip(_INSET, 1 - _INSET)
    start = Node(anchor, other)
    nodes = [start, *(node for end in values[[0, -1]] for node in follow(start, end, span)[0])]
    reached = np.array([node.value for node in nodes])
    scans: list[Scan | AnalysisError] = []
    for value in values:
        on_branch = reached.min() <= value <= reached.max()
        node = nodes[np.abs(reached - value).argmin()].moved(value) if on_branch else None
        try:
            p = np.where(np.arange(len(anchor.p)) == other, value, anchor.p)
            point = node.point if node else anchor_in(anchor.model, p, index, low, high, near)
            scans.append(scan_from(point, index, low, high, modes))
        except AnalysisError as error:
            scans.append(error)
    return scans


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


def _depth_along(scan: Scan | AnalysisError, values: Array) -> Array:
    span = values[-1] - values[0]
    depth = np.full(len(values), -1.0)
    for low, high in scan.intervals() if isinstance(scan, Scan) else ():
        below = values - low if low > values[0] else span
        above = high - values if high < values[-1] else span
        depth = np.maximum(depth, np.minimum(below, above) / span)
    return depth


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
    plane, modes, step = (
        Plane.read(model, p, ranges),
        Modes.of(model, max_mode),
        curves.read_step(step),
    )
    cheap = [index in model.code.PURE_DELAYS for index in plane.indices]
    along = int(cheap[1] and not cheap[0])
    count = (
        (81 if any(cheap) else 25) if lines is None else arguments.whole(lines, "lines", 3, 2001)
    )
    shares = np.linspace(0, 1, count)
    p[plane.indices] = plane.lows + plane.spans * plane.place(p).clip(1e-4, 1 - 1e-4)
    anchor = _anchor(model, p, plane, near)

    rows = _scan_lines(anchor, plane, along, shares, modes, near)
    columns = _scan_lines(anchor, plane, 1 - along, np.linspace(0, 1, _CROSS_LINES), modes, near)
    traced: list[tuple[Curve, list[Spot], Array]] = []
    steady = []
    for crossing in (
        c for scan in rows + columns if isinstance(scan, Scan) for c in scan.crossings()
    ):
        seed = curves.spot_of(plane, point_of(model, crossing), crossing)
        if crossing.kind not in ("hopf", "turing"):
            steady.append(curves.special_point(crossing.kind, seed))
        elif not any(_lies_on(seed, spots, places, step) for _, spots, places in traced):
            if len(traced) == _MOST_CURVES:
                raise LimitError(
                    f"The chart has more than {_MOST_CURVES} curves. Use smaller ranges."
                )
            curve, spots = curves.trace_curve(seed, step)
            traced.append((curve, spots, np.array([spot.place for spot in spots])))

    points = [point for curve, _, _ in traced for point in curve.points]
    for (_, spots, places), (_, others, other_places) in combinations_with_replacement(traced, 2):
        pairs = [
            (i, j) for i, j in _meetings(places, other_places) if spots is not others or i < j - 1
        ]
        points += filter(None, (_meeting_point(spots[i], others[j]) for i, j in pairs))

    axes = [
        np.linspace(low, high, count) for low, high in zip(plane.lows, plane.highs, strict=True)
    ]
    depth = np.array([_depth_along(scan, axes[along]) for scan in rows])
    failed = [isinstance(s, AnalysisError) and not isinstance(s, NoEquilibriumError) for s in rows]
    if all(failed):
        raise next(scan for scan in rows if isinstance(scan, AnalysisError))
    if any(failed):
        warn(
            f"{sum(failed)} lines of the chart are undecided. The first: {rows[failed.index(True)]}"
        )
    undecided = np.repeat(np.array(failed)[:, None], count, axis=1)
    depth, undecided = (depth.T, undecided.T) if along else (depth, undecided)
    return Chart(
        names=plane.names(model),
        curves=tuple(curve for curve, _, _ in traced),
        points=tuple(points),
        steady=tuple(steady),
        x=axes[0],
        y=axes[1],
        stable=depth > 0,
        undecided=undecided,
        averaged=model.averaged,
        _depth=depth,
    )


def _anchor(model: CompiledModel, p: Array, plane: Plane, near: Any) -> Point:
    """An equilibrium at the current values, or else on either line through them."""
    try:
        return anchor_in(model, p, plane.indices[0], plane.lows[0], plane.highs[0], near)
    except NoEquilibriumError:
        return anchor_in(model, p, plane.indices[1], plane.lows[1], plane.highs[1], near)
