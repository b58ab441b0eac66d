"""One call of the compiled integrator on a batch of runs. The layout is that of kernels/run.pxi."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cache
from math import comb
from typing import Any

import numpy as np

from modelgen.runtime.compiled import CompiledModel
from modelgen.runtime.errors import InputError
from modelgen.runtime.results import Array
from modelgen.runtime.simulation import segments
from modelgen.runtime.simulation.grid import Grid
from modelgen.runtime.simulation.history import History
from modelgen.runtime.simulation.options import Options
from modelgen.runtime.simulation.sharing import alike_at_start
from modelgen.runtime.simulation.start import Start, constant_starts, start_of

STATUS, TIME, STEPS, REJECTED, OUTPUTS, TAIL, LOSS = range(7)  # the columns of a report
SUMMARY_LENGTH = 105
_MOST_VALUES = 4_000_000  # in one call, unless a single run has more
_ORDER = {"ordinary": 8, "fractional": 3, "diffusive": 4}
_LOSSES = {  # by a report's loss; see kernels/signs.pxi
    1: "a state fell too low to be followed and then recovered, so it came back too early or too "
    "late. Either it fell below 1e-250 of its history: write the model in its logarithm. Or it "
    "fell to the rounding error of its rate: rewrite the terms that cancel, such as 1 - exp(-x).",
    2: "following a small state to its relative accuracy took too many steps, so from then on it "
    "has the absolute accuracy only. Raise max_steps, or accept that by giving atol.",
    3: "a positive state fell to the rounding error of its rate, so its smallest values have no "
    "relative accuracy. Rewrite the terms that cancel, such as 1 - exp(-x), or accept that by "
    "giving atol.",
}


class Status(IntEnum):
    NOT_RUN = 0
    FINISHED = 1
    BLOWN_UP = 2
    NOT_FINITE = 3
    STEP_UNDERFLOW = 4
    STIFF = 5
    SLIDING = 6
    OVER_BUDGET = 7
    OUT_OF_MEMORY = 8
    INTERRUPTED = 9
    UNRESOLVED = 10
    NEEDS_LOCAL = 11


@dataclass(frozen=True)
class Batch:
    """Runs that share their options."""

    model: CompiledModel
    options: Options
    p: Array  # (run, constant)
    own_history: Array  # (run, state): constant histories that override; NaN where there is none
    histories: tuple[History, ...] = ()  # one for each run, if they differ
    shared_start: Start | None = None  # of one run, if every run starts so
    trajectories: bool = True
    # The whole sweep's trajectories and each run's row in them, to write there without a copy.
    target: Array | None = None
    rows: Array | None = None
    transient: float | None = None  # summaries start here; None for no summaries
    in_lanes: bool = False
    keeps_past: bool = False
    threads: int = 1  # that the kernel spreads the runs over
    stop: Array = field(default_factory=lambda: np.zeros(1))

    def __len__(self) -> int:
        return len(self.p)

    @property
    def needs_no_trials(self) -> bool:
        """Whether one call of the kernel does it all, with no step or grid to choose."""
        return self.model.family == "ordinary" or self.options.step is not None

    def only(self, runs: Any) -> "Batch":
        """The batch of the runs with these numbers."""
        histories = tuple(self.histories[run] for run in runs) if self.histories else ()
        rows = None if self.rows is None else self.rows[runs]
        return replace(
            self, p=self.p[runs], own_history=self.own_history[runs], histories=histories, rows=rows
        )

    def runs_that_fit(self, channels: int) -> int:
        """How many runs one call may hold. A channel's summaries and state take under 128."""
        values = channels * (self.options.times.size * self.trajectories + 128)
        return max(1, _MOST_VALUES // values)

    def history(self, run: int) -> History:
        history = self.histories[run] if self.histories else self.options.history
        entries = zip(history.entries, self.own_history[run].tolist(), strict=True)
        return replace(history, entries=tuple(e if np.isnan(own) else own for e, own in entries))

    def alike_at_start(self) -> list[Array]:
        histories = self.histories or (self.options.history,)
        return alike_at_start(self.model, self.p, self.own_history, histories, self.options.initial)

    def start_of(self, run: int, grid: Grid | None, span: float | None = None) -> Start:
        options = self.options
        return start_of(
            *(self.model, self.p[run], self.history(run), options.initial, options.rtol, grid),
            span=span,
            near=options.near,
        )

    def start(self, grid: Grid | None = None) -> Start:
        source = np.zeros(len(self), dtype=int)
        if self.shared_start:
            return self.shared_start.only(source)
        if not self.histories and self.options.initial is None:
            start = constant_starts(self.model, self.p, self.options.history, self.own_history)
            if start is not None:
                return start
        groups = self.alike_at_start()
        for number, group in enumerate(groups):
            source[group] = number
        return Start.joined([self.start_of(group[0], grid) for group in groups]).only(source)


@dataclass(frozen=True)
class Outcome:
    """Every array has one row for each run. A channel is a state, or a state at a grid point."""

    reports: Array
    y: Array | None  # (run, channel, time)
    final: Array
    summaries: Array | None  # (run, channel, SUMMARY_LENGTH)
    scale: Array
    atol: Array
    past: Array  # the last segments of the first run, if they were kept
    grid: Grid | None = None
    step: Array | None = None
    error: Array | None = None  # NaN where there is no estimate
    doubts: Mapping[int, str] = field(default_factory=dict)  # why a run may miss the tolerance

    @property
    def finished(self) -> Array:
        return np.asarray(self.reports[:, STATUS] == Status.FINISHED.value)

    def only(self, chosen: Array) -> "Outcome":
        """The outcome of the runs where `chosen` is true."""
        if chosen.all():
            return self
        names = ("reports", "y", "final", "summaries", "scale", "atol", "step", "error")
        rows = {name: array[chosen] for name in names if (array := getattr(self, name)) is not None}
        places = np.cumsum(chosen) - 1
        doubts = {int(places[at]): doubt for at, doubt in self.doubts.items() if chosen[at]}
        return replace(self, **rows, doubts=doubts)


@cache
def _depth(family: str, delays: int) -> int:
    """Through how many delays to follow a discontinuity: the order, unless that makes too many."""
    return max(
        depth
        for depth in range(1, _ORDER[family] + 1)
        if depth == 1 or comb(delays + depth, depth) <= 500
    )


def _by_run(values: list[Array], runs: int) -> Array:
    table = np.empty((runs, len(values)))
    for column, value in enumerate(values):
        table[:, column] = value
    return table


def _longest_step(batch: Batch, pulses: Array) -> Array | float:
    """Forcing can start while nothing else moves, so a step must not be able to pass over it."""
    code, end = batch.model.code, batch.options.times[-1]
    if pulses.size and (pulses[:, 1::2] < 1e-10 * end).any():
        raise InputError(
            f"A pulse of width {pulses[:, 1::2].min():g} is too narrow to be told apart from "
            f"rounding at t = {end:g}. Widen it; its effect depends little on its width."
        )
    if code.FORCING == "periodic":
        periods = np.abs(_by_run(code.periods(batch.p.T), len(batch))).min(axis=1)
        return np.minimum(batch.options.max_step, periods / 4)
    return min(batch.options.max_step, end / 200 if code.FORCING == "aperiodic" else np.inf)


def _absolute_tolerances(model: CompiledModel, options: Options, scale: Array) -> Array:
    """(run, 2, state): each state's absolute tolerance, and what is left of it in a trough."""
    shares = np.maximum(options.rtol * np.where(model.positive, 1e-5, 1e-2), 1e-15)
    tolerances = np.empty((len(scale), 2, model.size))
    tolerances[:, 0], tolerances[:, 1] = shares * scale, np.maximum(1e-251 * scale, 1e-300)
    if options.atol is not None:
        tolerances[:, 1] = np.maximum(options.atol, tolerances[:, 1])
        usual = tolerances[:, 0] if model.family == "ordinary" else 0
        tolerances[:, 0] = np.maximum(usual, tolerances[:, 1])
    return tolerances


def integrate(
    batch: Batch,
    start: Start,
    *,
    grid: Grid | None = None,
    step: float | Array | None = None,
    tail_limit: float = np.inf,
) -> Outcome:
    model, options, runs = batch.model, batch.options, len(batch)
    code, columns, channels = model.code, batch.p.T, start.state.shape[1]
    delays, pulses = _by_run(code.delays(columns), runs), _by_run(code.pulses(columns), runs)
    coefficients = np.empty((runs, model.size))
    coefficients[:] = model.positive
    if model.family == "fractional":
        coefficients = _by_run(code.orders(columns), runs)
    elif model.family == "diffusive":
        left, right = code.domain(columns)
        coefficients = _by_run(
            [d * (np.pi / (right - left)) ** 2 for d in code.diffusion(columns)], runs
        )
    atol = _absolute_tolerances(model, options, start.scale)

    settings = np.empty((runs, 10))
    settings[:] = (
        *(options.rtol, 0, options.max_steps, 0, _depth(model.family, delays.shape[1])),
        *(batch.transient or 0, 0, 0, 0, 0),
    )
    longest_step = _longest_step(batch, pulses)
    settings[:, 1] = longest_step if step is None else step
    reach = (2 if batch.keeps_past else 1 + 1e-9) * delays.max(axis=1, initial=0)
    settings[:, 3] = np.maximum(reach, options.keep)
    settings[:, 6:8] = start.places
    settings[:, 8] = tail_limit

    state, reports = start.state.copy(), np.zeros((runs, 7))
    y, settings[:, 9] = None, np.arange(runs) if batch.rows is None else batch.rows
    if batch.trajectories and batch.target is None:
        y = np.empty((runs, channels, options.times.size))
    written = y if batch.target is None else batch.target
    summaries = None if batch.transient is None else np.zeros((runs, channels, SUMMARY_LENGTH))
    arrays = (
        *(options.times, np.ascontiguousarray(batch.p), delays, pulses, coefficients, atol),
        *(
            np.ascontiguousarray(start.segments),
            settings,
            state,
            written,
            summaries,
            reports,
            batch.stop,
        ),
    )
    flags = batch.in_lanes | 2 * bool(grid and grid.dirichlet) | 4 * batch.keeps_past
    flags |= 8 * bool(grid and grid.local)
    kept = model.kernel.integrate(arrays, runs, channels, flags, batch.threads)
    past = np.frombuffer(kept).reshape(-1, segments.HEADER + segments.TERMS * channels).copy()
    past[:, segments.START] -= reports[0, TIME]
    lossy = np.flatnonzero(reports[:, LOSS]).tolist()
    doubts = {run: _LOSSES[int(reports[run, LOSS])] for run in lossy}
    fixed = None if step is None else np.full(runs, step)
    return Outcome(
        reports, y, state, summaries, start.scale, atol[:, 0], past, grid, fixed, None, doubts
    )
