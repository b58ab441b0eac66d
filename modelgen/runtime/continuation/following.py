"""Follows an equilibrium along one parameter, in legs on which that only rises or only falls."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from modelgen.runtime.continuation import engine
from modelgen.runtime.continuation.endings import at_boundary, at_stall, at_tip, at_turn
from modelgen.runtime.continuation.kinks import past_a_kink, past_a_switch
from modelgen.runtime.continuation.nodes import Node
from modelgen.runtime.continuation.problem import Station
from modelgen.runtime.continuation.problems.equilibria import (
    BOUNDARY,
    FINEST,
    NEAR_AN_END,
    TIP,
    TURNED,
    Equilibria,
    sense,
)
from modelgen.runtime.continuation.tips import leap_length, step_to_singular
from modelgen.runtime.errors import LimitError
from modelgen.runtime.model.axis import Axis
from modelgen.runtime.spectrum.point import Point
from modelgen.runtime.spectrum.scans import Event

_MOST_LEGS = 200
_CLEAR = 10  # leaps
_NEAR_ZERO = 1e-3  # of the scale; an end of the range at zero is degenerate from further away


@dataclass(frozen=True)
class Leg:
    """Nodes in the order of travel, and the events before and after them; None at a range's end."""

    nodes: list[Node]
    direction: float
    first: Event | None = None
    last: Event | None = None

    def reversed(self) -> "Leg":
        return Leg(self.nodes[::-1], -self.direction, self.last, self.first)


@dataclass(frozen=True)
class Course:
    """The legs of a whole branch. Two in a row meet at one value."""

    legs: list[Leg]
    closed: bool


def _distinct(nodes: list[Node], direction: float, span: float) -> list[Node]:
    """Round a fold, steps hardly move the parameter, and a scan could not tell them apart."""
    kept = nodes[:1]
    for node in nodes[1:]:
        if direction * (node.value - kept[-1].value) > 0.1 * FINEST * node.scale(span):
            kept.append(node)
    return kept


def _stall(problem: Equilibria, last: Station[Node]) -> Event | None:
    """The very end of a range is often degenerate, a gain or a rate of zero, and is no event."""
    node, direction = last.state, sense(last)
    scale = node.scale(problem.span)
    slack = _NEAR_ZERO if abs(node.value) < _NEAR_ZERO * scale else NEAR_AN_END
    arrived = abs(problem.bounds[direction > 0] - node.value) < slack * scale
    return None if arrived else at_stall(node, direction, scale)


def _legs(problem: Equilibria, direction: float) -> Iterator[tuple[Leg, bool]]:
    """Each leg from the start on, and whether it ends at the start again."""
    start = home = problem.setting_out(problem.start, direction)
    if start is None:
        scale = problem.start.scale(problem.span)
        yield (
            Leg([problem.start], direction, None, at_stall(problem.start, direction, scale)),
            False,
        )
    first, length, nodes = None, np.inf, []
    while start is not None:
        track = engine.trace(problem, start, length, home)
        stations, direction, start, length = track.stations, sense(start), None, track.length
        nodes += [station.state for station in stations]
        last = joint = None
        stalled = track.end == engine.STALLED
        if track.end == engine.TOO_LONG:
            raise LimitError(
                f"The range needs more than {len(stations):,} steps to follow. Use a smaller range."
            )
        if track.end == TURNED:
            last, start = at_turn(problem, *stations[-2:]), stations[-1]
            joint = replace(last, kind="fold") if last.kind == "end" else last
            nodes.pop()
        elif track.end == TIP and (tip := problem.tip(stations)):
            last = joint = at_tip(tip, stations[-1], nodes[-1].scale(problem.span))
            start = tip.beyond
        elif track.end == BOUNDARY or (stalled and problem.nears_the_boundary(stations)):
            last = at_boundary(stations, nodes[-1].scale(problem.span))
        elif track.end not in (engine.RANGE, engine.CLOSED):
            if start := past_a_switch(problem, stations[-1]):
                length = np.inf
                continue
            last = _stall(problem, stations[-1])
        leg = Leg(_distinct(nodes, direction, problem.span), direction, first, last)
        yield leg, track.end == engine.CLOSED
        if last and stalled and (past := past_a_kink(problem, stations[-1])):
            (joint, start), length = past, np.inf
        first, nodes = joint, []


def follow(start: Node, target: float, span: float) -> tuple[list[Node], Event | None]:
    """The nodes after `start` on the way to `target`, and the leg's end if that comes first."""
    if target == start.value:
        return [], None
    direction = float(np.sign(target - start.value))
    bounds = (-np.inf, target) if direction > 0 else (target, np.inf)
    leg, _ = next(_legs(Equilibria(start, bounds, span), direction))
    return leg.nodes[1:], leg.last


def leg_through(start: Node, low: float, high: float) -> Leg:
    """The rising leg on which `start` lies."""
    below, first = follow(start, min(low, start.value), high - low)
    above, last = follow(start, max(high, start.value), high - low)
    return Leg([*reversed(below), start, *above], 1, first, last)


def clear_of_singularity(start: Node, low: float, high: float) -> Node:
    """`start`, or if a fold or a branch point is very close, a node a little further from that."""
    station = Equilibria(start, (low, high), high - low).station(start)
    step = step_to_singular(station) if station else np.inf
    reach = _CLEAR * leap_length(start, high - low)
    if not FINEST * start.scale(high - low) < abs(step) < reach:  # nearer, it has no side
        return start
    target = float(np.clip(start.value - np.copysign(reach, step), low, high))
    nodes, end = follow(start, target, high - low)
    return nodes[-1] if nodes and not end else start


def course_through(start: Node, low: float, high: float) -> Course:
    """The branch through `start`, round every fold, until it leaves the range or ends."""
    # A loop closes where it comes back to its start, so that must not be leapt over.
    start = clear_of_singularity(start, low, high)
    problem, halves = Equilibria(start, (low, high), high - low), []
    for direction in (1, -1):
        legs: list[Leg] = []
        for leg, closed in _legs(problem, direction):
            if legs:
                legs[-1] = replace(legs[-1], last=leg.first)
            legs.append(leg)
            if closed:
                return Course(legs, closed=True)
            if len(legs) > _MOST_LEGS:
                raise LimitError(
                    f"The branch turns back more than {_MOST_LEGS} times. Use a smaller range."
                )
        halves.append(legs)
    (above, *later), (below, *earlier) = halves
    middle = Leg([*below.nodes[:0:-1], *above.nodes], 1, below.last, above.last)
    return Course([*(leg.reversed() for leg in earlier[::-1]), middle, *later], closed=False)


def point_along(point: Point, axis: Axis, value: float) -> Point:
    """The same equilibrium at another value of a parameter, or as near to that as it exists."""
    if axis.pure_delay:
        return replace(point, p=axis.at(point.p, value))
    start = Node(point, axis)
    return [start, *follow(start, value, 10 * abs(value - start.value))[0]][-1].point
