"""Pseudo-arclength continuation (Keller 1977): the one loop that follows every curve.

A step goes along the tangent, and is corrected in the plane normal to it, so turning points need
no special care. It is shortened until the problem accepts it.
"""

from dataclasses import dataclass
from typing import Generic

import numpy as np

from modelgen.runtime.continuation.problem import Problem, State, Station, norm
from modelgen.runtime.results import Array

RANGE, CLOSED, STALLED, TOO_LONG = "range", "closed", "stalled", "too long"

_MOST_STATIONS = 50_000
_GROWTH, _SHRINKAGE = 2.0, 0.43  # no power of one undoes the other, so a failed step never recurs
_PASSES_BY = 0.3  # of a step: a start that is nearer to it than this may be on it


@dataclass(frozen=True)
class Track(Generic[State]):
    """The stations from the start on, why they end, and the length of the last step."""

    stations: list[Station[State]]
    end: str
    length: float


def trace(
    problem: Problem[State],
    start: Station[State],
    length: float = np.inf,
    home: Station[State] | None = None,
) -> Track[State]:
    """Follows the curve from `start`. It is closed if it comes to `home`, by default the start."""
    stations, bend, home = [start], 0 * start.heading, home or start
    while len(stations) < _MOST_STATIONS:
        last = stations[-1]
        length, growth = min(length, problem.longest_step(last)), _GROWTH
        while True:
            if problem.is_stalled(last, length):
                return Track(stations, STALLED, length)
            guess = last.unknowns + length * (last.heading + length * bend) * last.scales
            share, edge = _share_within_range(problem, last, guess)
            if share * length <= problem.slack and edge is not None:
                return Track(stations, RANGE, length)
            if fresh := _advance(problem, last, guess, share, edge):
                break
            length, growth = length * _SHRINKAGE * share, 1.0
        if _passes(problem, last, fresh, home):
            return Track([*stations, home], CLOSED, length)
        stations.append(fresh)
        if end := RANGE if edge is not None else problem.ending(stations):
            return Track(stations, end, length)
        if problem.predicts_bends:
            turn = fresh.heading - last.heading_in(fresh.scales)
            bend = turn / (2 * norm(fresh.offset(last.unknowns)))
        length *= growth
    return Track(stations, TOO_LONG, length)


def trace_both_ways(
    problem: Problem[State], start: Station[State]
) -> tuple[list[Station[State]], tuple[str, str]]:
    """The whole curve in the sense of `start`, and why each end is one."""
    forward = trace(problem, start)
    if forward.end == CLOSED:
        return forward.stations, (CLOSED, CLOSED)
    backward = trace(problem, start.reversed())
    earlier = [station.reversed() for station in backward.stations[:0:-1]]
    return earlier + forward.stations, (backward.end, forward.end)


def _outside(problem: Problem[State], unknowns: Array, scales: Array) -> Array:
    slack = problem.slack * scales
    return (unknowns < problem.lows - slack) | (unknowns > problem.highs + slack)


def _share_within_range(
    problem: Problem[State], last: Station[State], guess: Array
) -> tuple[float, int | None]:
    """How much of a step is inside the ranges, and the unknown that cuts it short."""
    beyond = np.flatnonzero(_outside(problem, guess, last.scales))
    if not beyond.size:
        return 1.0, None
    inside = guess.clip(problem.lows, problem.highs)
    shares = (inside - last.unknowns)[beyond] / (guess - last.unknowns)[beyond]
    return float(shares.min()), int(beyond[shares.argmin()])


def _advance(
    problem: Problem[State], last: Station[State], guess: Array, share: float, edge: int | None
) -> Station[State] | None:
    normal = last.heading
    if edge is not None:
        bound = guess.clip(problem.lows, problem.highs)[edge]
        guess, normal = last.unknowns + share * (guess - last.unknowns), 0 * normal
        guess[edge], normal[edge] = bound, 1
    state = problem.corrected(last, guess, normal)
    fresh = None if state is None else problem.station(state, last)
    if fresh is None or _outside(problem, fresh.unknowns, fresh.scales).any():
        return None
    return fresh if problem.joins(last, fresh) else None


def _passes(
    problem: Problem[State], last: Station[State], fresh: Station[State], home: Station[State]
) -> bool:
    chord, offset = last.offset(fresh.unknowns), last.offset(home.unknowns)
    if not 0 < (along := offset @ chord) <= (square := chord @ chord):
        return False
    if norm(offset - along / square * chord) > _PASSES_BY * np.sqrt(square):
        return False
    state = problem.corrected(last, home.unknowns, last.heading)
    return state is not None and problem.coincide(home, state)
