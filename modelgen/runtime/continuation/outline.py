"""Equilibria along a leg, spaced evenly enough to draw and to interpolate."""

from itertools import pairwise

import numpy as np

from modelgen.runtime.continuation.nodes import Node
from modelgen.runtime.results import Array

_SPACING = 1 / 150  # of a picture's width or height
_WIDEST_VIEW = 10  # times a state's own size; a way to infinity must not flatten all the rest
_ROUNDING = 1e-6  # of that size; a state that moves less is at rest


def outline(nodes: list[Node], marks: list[tuple[float, Array]], span: float) -> list[Array]:
    """For each two marks in a row, the rows (value, *states) that lie strictly between them.

    A mark is a value with its equilibrium. The nodes and the marks rise.
    """
    rows = np.array([[node.value, *node.point.x] for node in nodes])
    ranges, scale = np.ptp(rows[:, 1:], axis=0), nodes[0].point.scale

    def distance(one: Array, other: Array) -> float:
        sizes = np.maximum(np.abs(one[1:]), scale)
        view = np.append(span, ranges.clip(_ROUNDING * sizes, _WIDEST_VIEW * sizes))
        return float(np.abs((other - one) / view).max())

    filled = [rows[0]]
    for (one, start), (other, stop) in pairwise(zip(nodes, rows, strict=True)):
        parts = int(np.ceil(distance(start, stop) / _SPACING))
        for part in range(1, parts):
            value = start[0] + part / parts * (stop[0] - start[0])
            if node := (one if 2 * part < parts else other).moved(value):
                filled.append(np.append(value, node.point.x))
        filled.append(stop)

    stretches = []
    for (low, first), (high, last) in pairwise(marks):
        kept, stop = [np.append(low, first)], np.append(high, last)
        inside = [row for row in filled if low < row[0] < high]
        for row in inside:
            if min(distance(kept[-1], row), distance(row, stop)) > _SPACING / 3:
                kept.append(row)
        if len(kept) == 1:  # however narrow, a stretch has a point to carry its count
            middle = (low + high) / 2
            node = nodes[np.abs(rows[:, 0] - middle).argmin()].moved(middle)
            kept += [np.append(middle, node.point.x)] if node and low < middle < high else []
        stretches.append(np.reshape(kept[1:], (-1, rows.shape[1])))
    return stretches
