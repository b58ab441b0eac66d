"""Follows a root along the imaginary axis through the plane of two parameters.

The curve is the zero set of Re root. It is continued in arclength, with each parameter measured
in shares of its range, so turning points need no special care.
"""

from typing import Any

import numpy as np

from modelgen.runtime import arguments
from modelgen.runtime.errors import InputError, UnsupportedError
from modelgen.runtime.model.compiled import CompiledModel, Params
from modelgen.runtime.plots.charts import plot_curves
from modelgen.runtime.results import Array, Result, Table, result
from modelgen.runtime.spectrum.crossings import Crossing, point_of
from modelgen.runtime.studies.special_points import SpecialPoint, points_on
from modelgen.runtime.studies.spots import Plane, Spot

_MOST_POINTS = 50_000
_NEAREST_TO_REST = 1e-5  # of the ranges
_SHARPEST_TURN = np.cos(0.25)


@result
class Curve(Result):
    """A Hopf or Turing curve in the parameters `names`.

    Attributes
    ----------
    x, y, omega : ndarray
        The two parameters and the frequency along it. `curve["tau"]` is a parameter by name.
    l1 : ndarray or None
        The first Lyapunov coefficient; None for Turing curves, fractional models, multiple roots.
        NaN at a pole.
    points : tuple of SpecialPoint
        Its Bautin, zero-Hopf and Bogdanov-Takens points, and poles of l1.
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
    notes: tuple[str, ...]

    def __getitem__(self, name: Any) -> Array:
        return dict(zip(self.names, (self.x, self.y), strict=True))[arguments.key_name(name)]

    def plot(self, ax: Any = None) -> Any:
        """Draw the curve, and return the matplotlib axes."""
        return plot_curves([self], self.points, self.names, ax)

    def _tables(self) -> list[Table]:
        places = np.unique(np.linspace(0, len(self.x) - 1, 9).astype(int))
        rows = [
            [self.x[i], self.y[i], self.omega[i], None if self.l1 is None else self.l1[i]]
            for i in places
        ]
        title = f"{self.kind.capitalize()} curve of mode {self.mode}, {len(self.x)} points"
        notes = [f"{point.kind} point at ({point.x:.8g}, {point.y:.8g})" for point in self.points]
        return [Table(title, rows, [*self.names, "omega", "l1"], [*notes, *self.notes])]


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
        # The frequency's square is linear near its zero, where rounding soon swamps l1.
        squares = fresh.root.imag**2, spot.root.imag**2
        if squares[0] * np.linalg.norm(chord) < _NEAREST_TO_REST * (squares[1] - squares[0]):
            return spots[1:], "zero frequency"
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


def trace_curve(start: Spot, step: float, notes: tuple[str, ...]) -> tuple[Curve, list[Spot]]:
    forward, last_end = _trace(start, 1, step)
    backward, first_end = ([], "closed") if last_end == "closed" else _trace(start, -1, step)
    spots = [*reversed(backward), start, *forward]
    model, hopf = start.point.model, bool(start.root.imag)
    l1, points = None, []
    if hopf and start.multiplicity == 1 and not any(s.point.linear.fractional for s in spots):
        l1 = np.array([spot.l1 for spot in spots])
        l1 = l1 if np.isfinite(l1).any() else None
    if hopf:
        stalled = [end in ("zero frequency", "equilibrium ends") for end in (first_end, last_end)]
        points = points_on(spots, stalled, with_l1=l1 is not None)
    x, y = start.plane.denoised([spot.point.p[start.plane.indices] for spot in spots]).T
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
        notes=notes,
    )
    return curve, spots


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
    start = Spot(plane, point, 1j * crossing.omega, crossing.mode, crossing.multiplicity)
    if ((start.place < 0) | (start.place > 1)).any():
        where = ", ".join(f"{name} = {crossing.params[name]:g}" for name in plane.names(model))
        raise InputError(f"The crossing lies at {where}, outside the ranges. Widen them.")
    return trace_curve(start, read_step(step), (plane.searched(model), *crossing.notes))[0]
