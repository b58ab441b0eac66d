"""Crossings in any parameter: follows the equilibrium, and tracks the roots of each mode on it."""

from itertools import groupby

import numpy as np

from modelgen.runtime import limits
from modelgen.runtime.analysis.branch import LOST, follow
from modelgen.runtime.analysis.confirmation import confirmed
from modelgen.runtime.analysis.counting import count_near
from modelgen.runtime.analysis.modes import Modes
from modelgen.runtime.analysis.nodes import Node
from modelgen.runtime.analysis.point import Point
from modelgen.runtime.analysis.samples import band
from modelgen.runtime.analysis.scans import Doubt, Scan
from modelgen.runtime.analysis.tracking import Tracker, too_much_work

_FEW_ROOTS = 100


def _check_work(nodes: list[Node]) -> None:
    """Each root that joins the watched ones takes a step, and each step locates them all."""
    probes = [nodes[at].linears(0)[0] for at in np.linspace(len(nodes) - 1, 0, 6).astype(int)]
    if max(linear.frequency_bound() * linear.longest for linear in probes) > _FEW_ROOTS:
        pairs = np.array([count_near(linear, band(linear))[0] for linear in probes]) / 2
        work = len(nodes) * pairs.mean() + np.abs(np.diff(pairs**2)).sum()
        if work > limits.TRACKED_ROOTS:
            raise too_much_work(f"about {work:.2g}")


def scan_branch(anchor: Point, index: int, low: float, high: float, modes: Modes) -> Scan:
    span, start = high - low, Node(anchor, index)
    below, first_end = follow(start, min(low, start.value), span)
    above, last_end = follow(start, max(high, start.value), span)
    nodes = [*reversed(below), start, *above]
    _check_work(nodes)
    values = np.array([node.value for node in nodes])
    reach = first_end.value if first_end else low, last_end.value if last_end else high
    limits_of_nodes = [reach[0], *values[1:-1], reach[1]] if len(nodes) > 1 else list(reach)
    bounds = [modes.active(node.point.linear) for node in nodes]

    events, doubts, unstable = [], [], 0
    for mode in range(modes.first, max(bound[-1] for bound in bounds) + 1):
        tracker = Tracker(mode, span)
        needed = np.convolve([mode in bound for bound in bounds], [1, 1, 1])[1:-1] > 0
        for wanted, group in groupby(range(len(nodes)), key=needed.__getitem__):
            if wanted:
                first, *_, last = 2 * list(group)
                ends = limits_of_nodes[first], limits_of_nodes[max(last, 1)]
                unstable += tracker.track(nodes[first : last + 1], *ends)
        events += tracker.events
        doubts += tracker.doubts
    exists = list(reach)
    for side, (end, bound) in enumerate(((first_end, low), (last_end, high))):
        if end and end.kind == LOST:
            reason = "the equilibrium could not be followed there, though it does not seem to end"
            doubts.append(Doubt(min(end.value, bound), max(end.value, bound), reason))
            exists[side] = bound
        elif end:
            events.append(end)
    events.sort(key=lambda event: event.value)

    def point_at(value: float) -> Point | None:
        node = nodes[np.abs(values - value).argmin()].moved(value)
        return node.point if node else None

    scan = Scan(anchor, index, modes, (low, high), (exists[0], exists[1]), events, unstable, doubts)
    return confirmed(scan, point_at)
