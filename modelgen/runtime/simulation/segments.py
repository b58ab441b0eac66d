"""Piecewise polynomials in the layout of kernels/past.pxi: one row for each segment."""

from collections.abc import Callable

import numpy as np

from modelgen.runtime.errors import InputError
from modelgen.runtime.results import Array

START, INVERSE_WIDTH, LEVEL, HEADER, TERMS = 0, 1, 2, 3, 8
SMOOTH = 99
_FOR_EVER = -1e300
_MOST_VALUES = 50_000_000


def _basis(theta: Array) -> Array:
    factors = np.ones((len(theta), TERMS))
    factors[:, 1::2], factors[:, 2::2] = theta[:, None], 1 - theta[:, None]
    return factors.cumprod(axis=1)


_NODES = (1 - np.cos(np.pi * (np.arange(TERMS) + 0.5) / TERMS)) / 2
# The checks lean inwards, so that a jump exactly at the end of a segment is left out of it.
_CHECKS = np.array([1e-11, 0.5, 1 - 1e-11])
_FIT = np.linalg.inv(_basis(_NODES))


def constant(values: Array) -> Array:
    """For each row of `values`, one segment that holds it for all of the past."""
    records = np.zeros((len(values), HEADER + TERMS * values.shape[1]))
    records[:, START], records[:, LEVEL] = _FOR_EVER, SMOOTH
    records[:, HEADER : HEADER + values.shape[1]] = values
    return records


def fit(sample: Callable[[Array], Array], span: float, rtol: float, states: int) -> Array:
    """Segments that follow `sample(times)`, (time, channel), on [-span, 0], with jumps marked."""
    starts, width = -span + span * np.arange(16) / 16, span / 16
    accepted, tolerance, total = [], None, 0
    while starts.size and width > 1e-13 * span:
        times = starts[:, None] + width * np.concatenate([_NODES, _CHECKS])
        values = sample(times.ravel()).reshape(*times.shape, -1)
        if tolerance is None:
            if not np.array_equal(sample(times[0]), values[0]):
                break
            sizes = np.abs(values).reshape(times.size, states, -1).max(axis=(0, 2))
            tolerance = np.repeat(max(0.1 * rtol, 1e-13) * sizes, values.shape[2] // states)
        middle = values[:, -2:-1]  # fitting the differences keeps a constant exact
        terms = _FIT @ (values[:, :TERMS] - middle)
        terms[:, :1] += middle
        good = (np.abs(_basis(_CHECKS) @ terms - values[:, TERMS:]) <= tolerance).all(axis=(1, 2))
        header = np.column_stack([starts, np.full((len(starts), 2), (1 / width, SMOOTH))])
        accepted.append(np.hstack([header, terms.reshape(len(starts), -1)])[good])
        width /= 2
        starts = np.concatenate([starts[~good], starts[~good] + width])
        total += int(good.sum())
        if total + starts.size > min(200_000, _MOST_VALUES // terms[0].size):
            break
    if not total or starts.size > 20_000 or (starts.size and width > 1e-13 * span):
        raise InputError(
            "The history is too rough to follow: it looks like noise. Give a function that is "
            "smooth between its jumps and returns the same value each time, or loosen rtol."
        )
    # What is left is a sliver around each jump. The segment before it takes its place.
    records = np.vstack(accepted)
    records = records[np.argsort(records[:, START])]
    first, rise = records[:, HEADER:].reshape(len(records), TERMS, -1).swapaxes(0, 1)[:2]
    assert tolerance is not None
    jumps = (np.abs(first[1:] - first[:-1] - rise[:-1]) > 100 * tolerance).any(axis=1)
    records[1:, LEVEL][jumps] = 0
    return records
