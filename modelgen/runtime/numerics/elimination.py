"""From the places of a sparse matrix's entries: which matter, and an order to eliminate them in."""

from functools import lru_cache, reduce
from operator import or_

import numpy as np

from modelgen.runtime.results import Array

_CROWDED_ROW = 10  # a row with more entries than this plus twice the root of the size is a hub's


@lru_cache(maxsize=64)
def plan_elimination(links: bytes, size: int) -> tuple[bytes, tuple[int, ...]]:
    """The links that are part of a loop, and the order. A determinant depends on no others."""
    pattern = np.frombuffer(links, dtype=bool).reshape(size, size)
    pattern = (pattern & _mutually_reachable(pattern)) | np.eye(size, dtype=bool)
    return pattern.tobytes(), _fewest_neighbours_first(_sharing_a_row(pattern))


def _mutually_reachable(pattern: Array) -> Array:
    reach = pattern + np.eye(len(pattern), dtype=np.float32)
    for _ in range(len(pattern).bit_length()):
        reach = np.sign(reach @ reach)
    return np.asarray(reach * reach.T > 0)


def _sharing_a_row(pattern: Array) -> list[int]:
    """For each column, as bits, those that its elimination can fill, whichever row is the pivot.

    A hub's row would join all columns and so hide any order, and is seldom a pivot.
    """
    crowded = pattern.sum(axis=1) > _CROWDED_ROW + 2 * np.sqrt(len(pattern))
    rows = [int.from_bytes(np.packbits(row, bitorder="little"), "little") for row in pattern]
    return [
        reduce(or_, (rows[at] for at in np.flatnonzero(column & ~crowded)), rows[own])
        for own, column in enumerate(pattern.T)
    ]


def _fewest_neighbours_first(neighbours: list[int]) -> tuple[int, ...]:
    """Minimum degree, by rounds of columns that do not touch.

    On a ring that is cyclic reduction. Going round it instead would let errors grow exponentially.
    """
    order: list[int] = []
    waiting = list(range(len(neighbours)))
    while waiting:
        waiting.sort(key=lambda column: neighbours[column].bit_count())
        most, touched, later = 1.5 * neighbours[waiting[0]].bit_count(), 0, []
        for column in waiting:
            if touched >> column & 1 or neighbours[column].bit_count() > most:
                later.append(column)
                continue
            order.append(column)
            touched |= (joined := neighbours[column])
            for other in waiting:
                if (joined >> other | neighbours[other] >> column) & 1:
                    neighbours[other] = (neighbours[other] | joined) & ~(1 << column)
        waiting = later
    return tuple(order)
