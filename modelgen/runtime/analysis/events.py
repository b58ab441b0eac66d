"""The results of following an equilibrium along one parameter."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from modelgen.runtime.analysis.point import Point, point_at
from modelgen.runtime.compiled import CompiledModel, Params
from modelgen.runtime.errors import InputError
from modelgen.runtime.frozen import FrozenList
from modelgen.runtime.results import Array, Printed, Result, Table, result, show

AVERAGED = "This is the averaged system. floquet() gives the stability under the true forcing."


@result
class Crossing(Result):
    """A parameter value at which a root meets the imaginary axis, or the equilibrium ends.

    Attributes
    ----------
    kind : str
        "hopf"; "turing" (a real root of a mode above 0); "fold"; "transcritical" (a real root
        where another branch of equilibria is met, as at a pitchfork too); or "end", where the
        equilibrium ceases to exist in any other way.
    value, omega : float
        The parameter's value, and the root's imaginary part.
    speed : complex
        d root / d parameter. Infinite at a fold and zero at an "end". For a real root of a
        fractional model it is the speed of the eigenvalue that passes through zero.
    mode : int
        The spatial mode; 0 without diffusion.
    change : int
        How many more roots are unstable above `value` than below it, owing to this crossing.
    unstable : int
        How many other roots are unstable here.
    ends : bool
        Whether the equilibrium ends here.
    y : ndarray
        The equilibrium at the crossing.
    """

    kind: str
    parameter: str
    value: float
    omega: float
    speed: complex
    mode: int
    multiplicity: int
    change: int
    unstable: int
    ends: bool
    y: Array
    params: Mapping[str, float]
    model: str
    averaged: bool
    _constants: Array
    _alone: bool  # no other root is on the axis

    def _tables(self) -> list[Table]:
        return Crossings([self], parameter=self.parameter, averaged=self.averaged)._tables()


def point_of(model: CompiledModel, crossing: Any, params: Params = None) -> Point:
    """The equilibrium of a crossing, which must belong to `model` and agree with `params`."""
    if not isinstance(crossing, Crossing):
        raise InputError(
            "Give one crossing, as in crossings('tau', (0, 10))[0], "
            f"not a {type(crossing).__name__}."
        )
    if crossing.model != model.name or list(crossing.params) != list(model.parameters):
        raise InputError(
            f"This crossing belongs to {crossing.model}, or to an earlier build. Compute it with "
            f"the crossings() of {model.name}."
        )
    p = model.values(params, check=False)
    for index in map(model.index, params or ()):
        name = model.parameter_name(index)
        if name != crossing.parameter and p[index] != crossing.params[name]:
            raise InputError(
                f"The crossing was found at {name} = {crossing.params[name]:g}, not {p[index]:g}. "
                "Pass the same params to crossings()."
            )
    return point_at(model, np.array(crossing._constants), np.array(crossing.y))


class Crossings(Printed, FrozenList[Crossing]):
    """A list of `Crossing`, by rising parameter value."""

    parameter: str
    averaged: bool

    def _tables(self) -> list[Table]:
        modes = any(crossing.mode for crossing in self)
        header = ["kind", self.parameter, "omega", "speed", *["mode"] * modes, "unstable roots"]
        rows = [
            [c.kind, c.value, c.omega, c.speed, *[c.mode] * modes]
            + ["the equilibrium ends" if c.ends else f"{c.change:+d}"]
            for c in self
        ]
        notes = [f"equilibrium at the first: {show(self[0].y)}"] if self else ["none in the range"]
        notes += [AVERAGED] * self.averaged
        return [Table(f"Crossings in {self.parameter}", rows, header, notes)]


class StableIntervals(Printed, FrozenList[tuple[float, float]]):
    """A list of `(low, high)`.

    Attributes
    ----------
    for_every_delay : bool
        True if the equilibrium is stable for every value of the delay, beyond the range too.
    verdict : str
        The result in words.
    y : ndarray
        The equilibrium that was followed.
    """

    parameter: str
    bounds: tuple[float, float]
    exists: tuple[float, float]  # the part of the range in which the equilibrium was followed
    for_every_delay: bool
    averaged: bool
    y: Array

    @property
    def verdict(self) -> str:
        if self.for_every_delay:
            return "stable for every delay"
        if not self:
            return f"unstable for every {self.parameter} in {show(self.exists)}"
        return f"stable for {self.parameter} in " + ", ".join(map(show, self))

    def plot(self, ax: Any = None) -> Any:
        """Draw the intervals on matplotlib axes, and return those."""
        from modelgen.runtime.plots.stability import plot_intervals

        return plot_intervals(self, ax)

    def _tables(self) -> list[Table]:
        notes = [self.verdict, f"equilibrium: {show(self.y)}"]
        if self.exists != self.bounds:
            notes.append(f"It exists only for {self.parameter} in {show(self.exists)}.")
        return [Table("Stable intervals", notes=notes + [AVERAGED] * self.averaged)]


@dataclass(frozen=True)
class Event:
    """A crossing as it is first found, before the others are known."""

    kind: str
    value: float
    point: Point
    omega: float = 0.0
    speed: complex = 0j
    mode: int = 0
    multiplicity: int = 1
    change: int = 0
    ends: bool = False


@dataclass(frozen=True)
class Scan:
    """All events along one parameter."""

    anchor: Point
    index: int
    bounds: tuple[float, float]
    exists: tuple[float, float]
    events: Sequence[Event]  # in order
    unstable_below: int  # before the first event
    for_every_delay: bool = False

    def _counts(self) -> Array:
        return np.cumsum([self.unstable_below, *(event.change for event in self.events)])

    def crossings(self) -> Crossings:
        model, found = self.anchor.model, []
        name = model.parameter_name(self.index)
        values = np.array([-np.inf, *(event.value for event in self.events), np.inf])
        apart = np.diff(values) > 1e-9 * np.nan_to_num(np.abs(values[1:]), posinf=0)
        for number, (event, below) in enumerate(zip(self.events, self._counts(), strict=False)):
            p = event.point.p.copy()
            p[self.index] = event.value
            found.append(
                Crossing(
                    kind=event.kind,
                    parameter=name,
                    value=float(event.value),
                    omega=float(event.omega),
                    speed=complex(event.speed),
                    mode=event.mode,
                    multiplicity=event.multiplicity,
                    change=event.change,
                    unstable=max(0, int(below) + min(event.change, 0)),
                    ends=event.ends,
                    y=event.point.x.copy(),
                    params=model.named(p),
                    model=model.name,
                    averaged=model.averaged,
                    _constants=p,
                    _alone=bool(apart[number] and apart[number + 1]),
                )
            )
        return Crossings(found, parameter=name, averaged=model.averaged)

    def intervals(self) -> StableIntervals:
        edges = [self.exists[0], *(float(event.value) for event in self.events), self.exists[1]]
        pieces = [
            (low, high)
            for low, high, count in zip(edges, edges[1:], self._counts(), strict=False)
            if count == 0 and low < high and not math.isclose(low, high, rel_tol=1e-11)
        ]
        return StableIntervals(
            pieces,
            parameter=self.anchor.model.parameter_name(self.index),
            bounds=self.bounds,
            exists=self.exists,
            for_every_delay=self.for_every_delay,
            averaged=self.anchor.model.averaged,
            y=self.anchor.x,
        )
