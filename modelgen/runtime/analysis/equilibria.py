"""`equilibrium` and `equilibria`, with their stability without delay."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from modelgen.runtime.analysis import search
from modelgen.runtime.analysis.events import AVERAGED
from modelgen.runtime.analysis.modes import Modes
from modelgen.runtime.analysis.point import Point, point_at
from modelgen.runtime.compiled import CompiledModel, Params
from modelgen.runtime.errors import KinkError
from modelgen.runtime.frozen import FrozenList
from modelgen.runtime.results import Array, ByState, Printed, Result, Table, result

_MOST_STATES_FOR_HURWITZ = 12  # beyond, the determinants lose all accuracy
_SINGULAR = (
    "A singular Jacobian may mean a continuum, of which this is an arbitrary point. If the model "
    "conserves a total, use that to eliminate one state."
)


@result
class Equilibrium(ByState, Result):
    """A constant solution. `equilibrium["u1"]` is one state's value.

    Attributes
    ----------
    y : ndarray
    interior : bool
        Whether every `positive` state is above zero.
    without_delay : str
        "stable", "unstable" or "undecided", with all delays at zero and no diffusion.
    polynomial, hurwitz : ndarray or None
        det(s I - sum of the Jacobians) by falling powers of s, and its Hurwitz determinants.
        At integer order all of those are positive exactly if it is stable without delay. None on a
        kink and beyond 12 states.
    isolated : bool
        False if the Jacobian is singular, as on a continuum of equilibria.
    """

    y: Array
    states: tuple[str, ...]
    interior: bool
    without_delay: str
    polynomial: Array | None
    hurwitz: Array | None
    isolated: bool
    params: Mapping[str, float]
    averaged: bool

    def _tables(self) -> list[Table]:
        rows = [*zip(self.states, self.y, strict=True), ("without delay", self.without_delay)]
        rows += [("Hurwitz determinants", self.hurwitz)] * (self.hurwitz is not None)
        notes = [AVERAGED] * self.averaged + [_SINGULAR] * (not self.isolated)
        return [Table("Equilibrium", rows, notes=notes)]


class Equilibria(Printed, FrozenList[Equilibrium]):
    """A list of `Equilibrium`: the interior ones first, each group nearest the history first."""

    states: tuple[str, ...]

    @property
    def y(self) -> Array:
        """One row for each equilibrium."""
        return np.array([equilibrium.y for equilibrium in self]).reshape(-1, len(self.states))

    def _tables(self) -> list[Table]:
        shown = self.states[:8]
        rows = [
            [*e.y[:8], "interior" if e.interior else "boundary"]
            + [e.without_delay + ("" if e.isolated else " (singular Jacobian)")]
            for e in self
        ]
        notes = ["none found"] * (not self) + [AVERAGED] * any(e.averaged for e in self)
        notes += [_SINGULAR] * (not all(e.isolated for e in self))
        notes += ["The first 8 states are shown."] * (shown != self.states)
        return [Table("Equilibria", rows, [*shown, "place", "without delay"], notes)]


def hurwitz_determinants(polynomial: Array) -> Array:
    degree = len(polynomial) - 1
    places = 2 * np.arange(degree) + 1 - np.arange(degree)[:, None]
    matrix = np.where((places >= 0) & (places <= degree), polynomial[places.clip(0, degree)], 0)
    return np.array([np.linalg.det(matrix[:size, :size]) for size in range(1, degree + 1)])


def describe(point: Point) -> Equilibrium:
    model, verdict, polynomial, hurwitz, isolated = point.model, "undecided", None, None, True
    try:
        linear = point.linear
    except KinkError:
        pass
    else:
        verdict = Modes(0, 0).verdict(replace(linear, delays=0 * linear.delays))
        isolated = not linear.singular
        if model.size <= _MOST_STATES_FOR_HURWITZ:
            polynomial = np.poly(linear.matrices.sum(axis=0)).real
            hurwitz = hurwitz_determinants(polynomial)
    interior = bool((point.x[model.positive] > 0).all())
    return Equilibrium(
        y=point.x + 0.0,
        states=model.states,
        interior=interior,
        without_delay=verdict,
        polynomial=polynomial,
        hurwitz=hurwitz,
        isolated=isolated,
        params=model.named(point.p),
        averaged=model.averaged,
    )


def _thinned(found: list[Equilibrium]) -> list[Equilibrium]:
    """One point for each degenerate equilibrium, which is located only roughly, or continuum."""
    continuum = sum(not candidate.isolated for candidate in found) > 8
    kept: list[Equilibrium] = []
    for candidate in found:
        twins = (other.y for other in kept if not (other.isolated or candidate.isolated))
        if continuum:
            repeated = any(((y == 0) == (candidate.y == 0)).all() for y in twins)
        else:
            repeated = any(np.allclose(y, candidate.y, rtol=1e-3, atol=0) for y in twins)
        kept += [candidate] * (not repeated)
    return kept


def equilibrium(model: CompiledModel, *, params: Params = None, near: Any = None) -> Equilibrium:
    """The equilibrium that analyses use.

    That is the one nearest `near`, or else the one nearest the history among those whose
    `positive` states are all above zero.
    """
    return describe(search.operating_point(model, params, near))


def equilibria(model: CompiledModel, *, params: Params = None, near: Any = None) -> Equilibria:
    """All equilibria that a search from many starts finds, boundary ones too.

    Those with a `positive` state below zero are left out, and a continuum is represented by its
    point nearest the history. `near` adds a place to search around. The search is no proof that
    there are no others.
    """
    target = search.read_near(model, near)
    p = search.fill_steady(model, model.values(params), target)
    centres = [search.centre_of(model, p), *([] if target is None else [target])]
    points = search.admissible(model, search.search(model, p, *centres, thorough=True))
    found = [describe(point_at(model, p, x)) for x in search.by_distance(points, centres[-1])]
    found = _thinned(found)
    return Equilibria(sorted(found, key=lambda e: not e.interior), states=model.states)
