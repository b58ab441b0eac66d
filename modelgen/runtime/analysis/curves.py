"""Follows a root along the imaginary axis through the plane of two parameters.

The curve is the zero set of Re root. It is continued in arclength, with each parameter measured
in shares of its range, so turning points need no special care.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from modelgen.runtime import arguments
from modelgen.runtime.analysis.crossings import checked_range
from modelgen.runtime.analysis.events import AVERAGED, Crossing, point_of
from modelgen.runtime.analysis.normal_form import cubic_coefficient
from modelgen.runtime.analysis.point import Point, Tangent
from modelgen.runtime.compiled import CompiledModel, Params
from modelgen.runtime.errors import InputError, KinkError, UnsupportedError
from modelgen.runtime.results import Array, Result, Table, result

_MOST_POINTS = 50_000
_SHARPEST_TURN = np.cos(0.25)


@result
class SpecialPoint(Result):
    """A point of a chart.

    `kind` is "Bautin" (l1 changes sign), "zero-Hopf" (l1 has a pole), "double Hopf", "Turing-Hopf"
    or "Turing-Turing" (two curves cross), or the kind of a steady-state crossing.
    """

    kind: str
    x: float
    y: float
    omegas: tuple[float, ...]
    modes: tuple[int, ...]


@result
class Curve(Result):
    """A Hopf or Turing curve in the parameters `names`.

    Attributes
    ----------
    x, y, omega : ndarray
        The two parameters and the frequency along it. `curve["tau"]` is a parameter by name.
    l1 : ndarray or None
        The first Lyapunov coefficient; None for Turing curves, fractional models, multiple roots.
    points : tuple of SpecialPoint
        Where l1 changes sign.
    ends : (str, str)
        Why each end is one: "range", "closed", "zero frequency" or "equilibrium ends".
    """

    kind: str
    names: tuple[str, str]
    mode: int
    x: Array
    y: Array
    omega: Array
    l1: Array | None
    points: tuple[SpecialPoint, ...]
    ends: tuple[str, str]
    averaged: bool

    def __getitem__(self, name: Any) -> Array:
        return dict(zip(self.names, (self.x, self.y), strict=True))[arguments.key_name(name)]

    def plot(self, ax: Any = None) -> Any:
        """Draw the curve, and return the matplotlib axes."""
        from modelgen.runtime.plots.charts import plot_curves

        return plot_curves([self], self.points, self.names, ax)

    def _tables(self) -> list[Table]:
        places = np.unique(np.linspace(0, len(self.x) - 1, 9).astype(int))
        rows = [
            [self.x[i], self.y[i], self.omega[i], None if self.l1 is None else self.l1[i]]
            for i in places
        ]
        title = f"{self.kind.capitalize()} curve of mode {self.mode}, {len(self.x)} points"
        notes = [f"{point.kind} point at ({point.x:.8g}, {point.y:.8g})" for point in self.points]
        return [
            Table(title, rows, [*self.names, "omega", "l1"], notes + [AVERAGED] * self.averaged)
        ]


@dataclass(frozen=True)
class Plane:
    indices: Array
    lows: Array
    highs: Array

    @classmethod
    def read(cls, model: CompiledModel, p: Array, ranges: Any) -> "Plane":
        if not hasattr(ranges, "items") or len({model.index(key) for key in ranges}) != 2:
            raise InputError(
                "Give the ranges of two parameters, as in {'tau': (0, 6), 'k': (0, 1)}."
            )
        indices = [model.index(key) for key in ranges]
        bounds = [checked_range(model, p, model.index(key), ends) for key, ends in ranges.items()]
        return cls(np.array(indices), *np.array(bounds).T)

    @cached_property
    def spans(self) -> Array:
        return self.highs - self.lows

    def place(self, p: Array) -> Array:
        return (p[self.indices] - self.lows) / self.spans

    def names(self, model: CompiledModel) -> tuple[str, str]:
        return model.parameter_name(self.indices[0]), model.parameter_name(self.indices[1])


@dataclass(frozen=True)
class Spot:
    """A point of the plane with the root that is being followed."""

    plane: Plane
    point: Point
    root: complex
    mode: int
    multiplicity: int

    @cached_property
    def place(self) -> Array:
        return self.plane.place(self.point.p)

    @cached_property
    def _tangents(self) -> list[Tangent]:
        return [self.point.tangent(index) for index in self.plane.indices]

    @cached_property
    def gradient(self) -> Array:
        linear = self.point.linear.mode(self.mode)
        changes = [tangent.linear.mode(self.mode) for tangent in self._tangents]
        return linear.speeds(self.root, *changes) * self.plane.spans

    @cached_property
    def heading(self) -> Array:
        across, along = self.gradient.real
        return np.array([-along, across]) / np.hypot(across, along)

    @cached_property
    def l1(self) -> float:
        return cubic_coefficient(self.point, self.root.imag, self.mode).c1.real / self.root.imag

    def moved(self, place: Array) -> "Spot | None":
        """The same equilibrium and the same root at a place nearby."""
        (first, second), shift = self._tangents, place - self.place
        steps = shift * self.plane.spans
        x = self.point.x + steps[0] * first.x + steps[1] * second.x
        point = self.point.moved(self.point.p + steps[0] * first.p + steps[1] * second.p, x)
        if point is None or (np.abs(point.x - x) > 0.05 * np.maximum(np.abs(x), point.scale)).any():
            return None
        if (point.x[point.model.positive & (self.point.x > 0)] <= 0).any():
            return None
        try:
            linear = point.linear.mode(self.mode)
        except KinkError:
            return None
        root = guess = self.root + complex(self.gradient @ shift)
        size = abs(self.root.imag) or linear.spacing
        for _ in range(8):
            slope = complex(linear.log_slope(np.array(root)))
            step = self.multiplicity / slope if np.isfinite(slope) and slope else 0
            root -= step
            if abs(step) < 1e-7 * min(size, linear.spacing):
                if abs(root - guess) > 0.1 * min(size, linear.spacing):
                    return None
                return Spot(self.plane, point, root, self.mode, self.multiplicity)
        return None

    def corrected(self, place: Array, direction: Array | None = None) -> "Spot | None":
        """The point of the curve on the line through `place`; by default along the gradient."""
        if direction is None:
            direction = np.array([self.heading[1], -self.heading[0]])
        slope, offset, before = float(self.gradient.real @ direction), 0.0, None
        for _ in range(8):
            spot = self.moved(place + offset * direction)
            if spot is None or not slope:
                return None
            if before:
                slope = (spot.root.real - before[1]) / (offset - before[0]) or slope
            if abs(step := spot.root.real / slope) < 1e-10:
                return spot
            before, offset = (offset, spot.root.real), offset - step
            if not abs(offset) < np.linalg.norm(place - self.place) + 1e-6:
                return None
        return None


def _advance(spot: Spot, heading: Array, length: float, bend: Array) -> tuple[Spot | None, bool]:
    """One step, and whether it ends on the edge of the range."""
    target = spot.place + length * heading + length**2 * bend
    beyond = (target < 0) | (target > 1)
    if not beyond.any():
        fresh = spot.corrected(target)
        return (fresh if fresh and ((fresh.place >= 0) & (fresh.place <= 1)).all() else None), False
    shares = np.where(beyond, (target.clip(0, 1) - spot.place) / (target - spot.place), np.inf)
    along_edge = np.eye(2)[1 - shares.argmin()]
    return spot.corrected(spot.place + shares.min() * (target - spot.place), along_edge), True


def _trace(start: Spot, sense: int, step: float) -> tuple[list[Spot], str]:
    spots, heading, bend, length = [start], sense * start.heading, np.zeros(2), step
    while len(spots) < _MOST_POINTS:
        spot = spots[-1]
        room = np.where(heading > 0, 1 - spot.place, spot.place)[np.abs(heading) > 1e-9]
        if room.min() < 1e-9:
            return spots[1:], "range"
        fresh, at_edge = _advance(spot, heading, length, bend)
        turned = fresh.heading * np.sign(fresh.heading @ heading) if fresh else heading
        if fresh is None or not turned @ heading > _SHARPEST_TURN:
            if (length := length / 2) < 1e-6 * step:
                slow = abs(spot.root.imag) < 0.02 * abs(start.root.imag)
                return (
                    spots[1:],
                    "range"
                    if room.min() < 1e-6
                    else "zero frequency"
                    if slow
                    else "equilibrium ends",
                )
            continue
        spots.append(fresh)
        if at_edge:
            return spots[1:], "range"
        chord = fresh.place - spot.place
        if len(spots) > 4 and abs(fresh.root - start.root) <= 2 * abs(
            fresh.root - spot.root
        ) + 1e-9 * abs(start.root):
            share = (start.place - spot.place) @ chord / (chord @ chord)
            if (
                0 < share <= 1
                and np.linalg.norm(spot.place + share * chord - start.place) < 0.1 * length
            ):
                return [*spots[1:-1], start], "closed"
        bend = (turned - heading) / (2 * np.linalg.norm(chord))
        heading, length = turned, min(step, 1.5 * length)
    return spots[1:], "too long"


def special_point(kind: str, *spots: Spot) -> SpecialPoint:
    x, y = spots[0].point.p[spots[0].plane.indices].tolist()
    omegas, modes = zip(*((spot.root.imag, spot.mode) for spot in spots), strict=True)
    return SpecialPoint(kind, x, y, omegas, modes)


def _sign_change(one: Spot, other: Spot) -> SpecialPoint:
    outer = min(abs(one.l1), abs(other.l1))
    for _ in range(30):
        middle = one.corrected((one.place + other.place) / 2)
        if middle is None:
            break
        one, other = (middle, other) if middle.l1 * one.l1 > 0 else (one, middle)
    return special_point("Bautin" if min(abs(one.l1), abs(other.l1)) <= outer else "zero-Hopf", one)


def trace_curve(start: Spot, step: float) -> tuple[Curve, list[Spot]]:
    forward, last_end = _trace(start, 1, step)
    backward, first_end = ([], "closed") if last_end == "closed" else _trace(start, -1, step)
    spots = [*reversed(backward), start, *forward]
    model, hopf = start.point.model, bool(start.root.imag)
    l1, points = None, []
    if hopf and start.multiplicity == 1 and not any(s.point.linear.fractional for s in spots):
        l1 = np.array([spot.l1 for spot in spots])
        if np.isfinite(l1).all():
            points = [
                _sign_change(*spots[at : at + 2]) for at in np.flatnonzero(l1[1:] * l1[:-1] < 0)
            ]
        else:
            l1 = None
    x, y = np.array([spot.point.p[start.plane.indices] for spot in spots]).T
    curve = Curve(
        kind="hopf" if hopf else "turing",
        names=start.plane.names(model),
        mode=start.mode,
        x=x,
        y=y,
        omega=np.array([spot.root.imag for spot in spots]),
        l1=l1,
        points=tuple(points),
        ends=(first_end, last_end),
        averaged=model.averaged,
    )
    return curve, spots


def spot_of(plane: Plane, point: Point, crossing: Crossing) -> Spot:
    return Spot(plane, point, 1j * crossing.omega, crossing.mode, crossing.multiplicity)


def read_step(step: Any) -> float:
    step = arguments.number(step, "step")
    if not 1e-4 <= step <= 0.2:
        raise InputError(f"step is {step:g}. It is a share of the ranges; give 0.0001 to 0.2.")
    return step


def hopf_curve(
    model: CompiledModel,
    crossing: Crossing,
    ranges: Any,
    *,
    step: float = 0.01,
    params: Params = None,
    near: Any = None,
) -> Curve:
    """Continue a Hopf (or Turing) crossing in two parameters, with l1 along the curve.

    Parameters
    ----------
    ranges : dict
        The range of each of the two parameters, such as ``{"tau": (0, 8), "h1": (0.3, 0.9)}``.
    step : float
        The longest step, as a share of the ranges.
    """
    point = point_of(model, crossing, params)
    plane = Plane.read(model, point.p, ranges)
    if crossing.kind not in ("hopf", "turing"):
        raise UnsupportedError(f"A crossing of the kind '{crossing.kind}' has no such curve.")
    start = spot_of(plane, point, crossing)
    if ((start.place < 0) | (start.place > 1)).any():
        where = ", ".join(f"{name} = {crossing.params[name]:g}" for name in plane.names(model))
        raise InputError(f"The crossing lies at {where}, outside the ranges. Widen them.")
    return trace_curve(start, read_step(step))[0]
