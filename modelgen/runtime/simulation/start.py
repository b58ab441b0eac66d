"""Turns histories into what the kernel starts from: segments, and the values at time 0."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modelgen.runtime.analysis.search import locate
from modelgen.runtime.compiled import CompiledModel, scales, stack
from modelgen.runtime.errors import InputError
from modelgen.runtime.results import Array
from modelgen.runtime.simulation import segments
from modelgen.runtime.simulation.grid import Grid
from modelgen.runtime.simulation.history import History
from modelgen.runtime.simulation.solution import Solution

_NOW = np.zeros(1)


@dataclass(frozen=True)
class Start:
    """Each array but `segments` has one row for each run."""

    segments: Array
    places: Array  # the first segment of each run, and their number
    state: Array
    scale: Array  # the size of each state

    def only(self, runs: Array) -> "Start":
        """The start of the runs with these numbers. A number that repeats shares its segments."""
        return Start(self.segments, self.places[runs], self.state[runs], self.scale[runs])

    @classmethod
    def joined(cls, starts: Sequence["Start"]) -> "Start":
        """Starts of one run each, as one."""
        if len(starts) == 1:
            return starts[0]
        counts = np.array([len(start.segments) for start in starts])
        return cls(
            np.vstack([start.segments for start in starts]),
            np.column_stack([np.cumsum(counts) - counts, counts]),
            np.vstack([start.state for start in starts]),
            np.vstack([start.scale for start in starts]),
        )


def constant_starts(model: CompiledModel, p: Array, history: History, own: Array) -> Start | None:
    """All runs at once, if their histories are plain numbers. `own` overrides unless NaN."""
    if history.whole is not None or history.varies(model) or model.family == "diffusive":
        return None
    zero = np.float64(0)
    declared = model.code.history(zero, zero, p.T) if history.is_declared() else history.entries
    entries = [d if e is None else e for e, d in zip(history.entries, declared, strict=True)]
    values = np.where(np.isnan(own), stack(entries, (len(p),)).T, own).copy(order="C")
    if not np.isfinite(values).all():
        return None
    places = np.ones((len(p), 2))
    places[:, 0] = np.arange(len(p))
    return Start(segments.constant(values), places, values, scales(values))


def start_of(
    model: CompiledModel,
    p: Array,
    history: History,
    initial: History | None,
    rtol: float,
    grid: Grid | None,
    *,
    span: float | None = None,
    near: Array | None = None,
) -> Start:
    """The start of one run, with `span` of its past: by default the longest delay."""
    x = None if grid is None else positions(model, p, grid.sampling_shares)
    span = max(model.code.delays(p), default=0.0) if span is None else span
    ends = locate(model, p, near).x[:, None] if grid and grid.dirichlet else None

    def sample(source: History, times: Array) -> Array:
        values = source.sample(model, p, times, x).swapaxes(0, 1)
        values = grid.from_samples(values) if grid else values
        if ends is not None:
            values[:, :, [0, -1]] = ends
        return values.reshape(len(times), -1)

    if isinstance(history.whole, Solution):
        records, state = _continued(history.whole, span, grid)
        if ends is not None:
            state.reshape(model.size, -1)[:, [0, -1]] = ends
    else:
        state = sample(history, _NOW)[0]
        records = segments.constant(state[None])
        if history.varies(model) and span > 0:
            records = segments.fit(lambda times: sample(history, times), span, rtol, model.size)
    if initial is not None:
        given = [entry is not None or initial.whole is not None for entry in initial.entries]
        state = np.where(
            np.repeat(given, state.size // model.size), sample(initial, _NOW)[0], state
        )
    earlier = records[:, segments.HEADER : segments.HEADER + state.size]
    sizes = np.abs(np.vstack([earlier[-64:], state])).reshape(
        -1, model.size, state.size // model.size
    )
    return Start(
        records, np.array([[0, len(records)]]), state[None], scales(sizes.max(axis=(0, 2)))[None]
    )


def positions(model: CompiledModel, p: Array, shares: Array) -> Array:
    left, right = model.code.domain(p)
    return np.asarray(left + (right - left) * shares)


def _continued(earlier: Solution, span: float, grid: Grid | None) -> tuple[Array, Array]:
    records, state = earlier._past, earlier._final.copy()
    if not len(records):
        raise InputError("A run of a sweep keeps no past to continue from. Use simulate() for it.")
    reach = -records[0, segments.START]
    if reach < span * (1 - 1e-12):
        raise InputError(
            f"The earlier solution remembers its last {reach:.4g} time units, but the longest "
            f"delay is {span:.4g}. Simulate it again with keep={span:.4g}, and for at least that "
            "long."
        )
    records = records[max(0, np.searchsorted(records[:, segments.START], -span) - 2) :]
    if grid is None or earlier._grid is None or earlier._grid == grid:
        return records, state
    points = earlier._grid.cells + 1
    terms = earlier._grid.resample(
        records[:, segments.HEADER :].reshape(len(records), -1, points), grid.shares
    )
    state = earlier._grid.resample(state.reshape(-1, points), grid.shares).ravel()
    return np.hstack([records[:, : segments.HEADER], terms.reshape(len(records), -1)]), state
