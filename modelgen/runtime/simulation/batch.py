"""One call of the compiled integrator on a batch of runs. The layout is that of kernels/run.pxi."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cache, cached_property
from math import comb
from typing import Any

import numpy as np

from modelgen.runtime.errors import InputError, LimitError
from modelgen.runtime.model.compiled import CompiledModel, stack
from modelgen.runtime.results import Array
from modelgen.runtime.simulation import fitting, segments
from modelgen.runtime.simulation.grid import Grid
from modelgen.runtime.simulation.history import History
from modelgen.runtime.simulation.options import DEFAULT_MAX_STEPS, Options
from modelgen.runtime.simulation.sharing import alike_at_start
from modelgen.runtime.simulation.start import Start, constant_starts, start_of

STATUS, TIME, STEPS, REJECTED, OUTPUTS, TAIL, LOSS = range(7)  # the columns of a report
SUMMARY_LENGTH = 105
_MOST_VALUES = 4_000_000  # in one call, unless a single run has more
_ORDER = {"ordinary": 8, "fractional": 3, "diffusive": 4}
RECOVERED, GIVEN_UP, DROWNED, WOULD_GROW = 1, 2, 3, 5  # a report's loss; see kernels/signs.pxi
AT_A_LEVEL = 4  # see levels.py
LOSSES = {
    RECOVERED: "a state fell too low to be followed and then recovered, so it came back too early "
    "or too late. Either it fell below 1e-250 of its history: write the model in its logarithm. "
    "Or it fell to the rounding error of its rate: rewrite the terms that cancel, such as "
    "sqrt(1 + x) - 1.",
    GIVEN_UP: "following a small state to its relative accuracy took too many steps, so it has "
    "the absolute accuracy only. Raise max_steps, or accept that by giving atol.",
    DROWNED: "a positive state fell to the rounding error of its rate, so its smallest values have "
    "no relative accuracy, and a recovery may be missed or mistimed. Rewrite the terms that "
    "cancel, such as sqrt(1 + x) - 1, or accept that by giving atol.",
    WOULD_GROW: "a state fell to the rounding error of its rate, and later would have grown from "
    "there, so a recovery may be missed or mistimed. Rewrite the terms that cancel, such as "
    "sqrt(1 + x) - 1.",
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
    prepared: Start | None = None  # of these runs, if their histories have been read already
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
            self,
            p=self.p[runs],
            own_history=self.own_history[runs],
            histories=histories,
            rows=rows,
            prepared=self.prepared and self.prepared.only(runs),
        )

    def runs_that_fit(self, channels: int) -> int:
        """How many runs one call may hold. A channel's summaries and state take under 128."""
        values = channels * (self.options.times.size * self.trajectories + 128)
        return max(1, _MOST_VALUES // values)

    def history(self, run: int) -> History:
        history = self.histories[run] if self.histories else self.options.history
        entries = zip(history.entries, self.own_history[run].tolist(), strict=True)
        return replace(history, entries=tuple(e if np.isnan(own) else own for e, own in entries))

    @cached_property
    def spans(self) -> Array:
        """The longest delay of each run."""
        return np.asarray(stack([0.0, *self.model.code.delays(self.p.T)], (len(self),)).max(axis=0))

    def alike_at_start(self, by_octave: bool = False) -> list[Array]:
        """Groups of runs with the same start, or `by_octave` with starts that are made together."""
        histories, options = self.histories or (self.options.history,), self.options
        spans = fitting.octaves(self.spans) if by_octave else self.spans
        # What such a run leaves out of its history depends on each of its delays.
        alone = fitting.reads_little(self.spans, options.times[-1])
        if len(self) > 1 and alone.any():
            delays = _by_run(self.model.code.delays(self.p.T), len(self))
            spans = np.vstack([spans, delays.T * alone])
        return alike_at_start(
            self.model, self.p, self.own_history, histories, options.initial, np.atleast_2d(spans)
        )

    def start_of(self, run: int, grid: Grid | None, span: float | None = None) -> Start:
        """The start of one run, with `span` of its past: by default the longest delay."""
        return self._start_of(run, grid, np.array([self.spans[run] if span is None else span]))

    def _start_of(self, run: int, grid: Grid | None, spans: Array) -> Start:
        return start_of(self.model, self.p[run], self.history(run), self.options, grid, spans)

    def start(self, grid: Grid | None = None) -> Start:
        if self.prepared:
            return self.prepared
        if not self.histories and self.options.initial is None:
            start = constant_starts(self.model, self.p, self.options.history, self.own_history)
            if start is not None:
                return start
        groups = self.alike_at_start(by_octave=True)
        starts = [self._start_of(group[0], grid, self.spans[group]) for group in groups]
        return Start.joined(starts).only(np.argsort(np.concatenate(groups)))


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
def _deepest(delays: int) -> int:
    """Through how many delays a discontinuity can be followed before its echoes are too many."""
    return max(d for d in range(1, segments.SMOOTH) if d == 1 or comb(delays + d, d) <= 500)


def _depths(family: str, orders: Array, delays: int) -> Array | int:
    """Each delay smooths a discontinuity by the order of the equation, up to that of the method."""
    if family != "fractional":
        return min(_ORDER[family], _deepest(delays))
    depths = np.maximum(np.ceil(_ORDER[family] / orders.min(axis=1)) - 1, _ORDER[family])
    return np.asarray(np.minimum(depths, _deepest(delays)))


def _by_run(values: list[Array], runs: int) -> Array:
    table = np.empty((runs, len(values)))
    for column, value in enumerate(values):
        table[:, column] = value
    return table


def _longest_step(batch: Batch, pulses: Array) -> Array | float:
    """Forcing can start while nothing else moves, so a step must not be able to pass over it."""
    code, end = batch.model.code, batch.options.times[-1]
    longest = min(batch.options.max_step, end / 200 if code.FORCING == "aperiodic" else np.inf)
    if pulses.size:
        _check_cycles(batch, pulses[:, ::2].min(), 2)
        if (pulses[:, 1::2] < 1e-10 * end).any():
            raise InputError(
                f"A pulse of width {pulses[:, 1::2].min():g} is too narrow to be told apart from "
                f"rounding at t = {end:g}. Widen it; its effect depends little on its width."
            )
    if code.FORCING != "periodic":
        return longest
    periods = np.abs(_by_run(code.periods(batch.p.T), len(batch))).min(axis=1)
    if batch.options.step is None:
        _check_cycles(batch, periods.min(), 4)
    return np.minimum(longest, periods / 4)


def _check_cycles(batch: Batch, period: float, steps_each: int) -> None:
    end, budget = batch.options.times[-1], max(batch.options.max_steps, DEFAULT_MAX_STEPS)
    if steps_each * end > budget * period > 0:
        raise LimitError(
            f"The forcing has the period {period:g}, so it repeats {end / period:.2g} times up to "
            f"t = {end:g}. That needs more than the limit of {budget:,.0f} steps. Replace it by "
            "its mean, stop earlier, or raise max_steps."
        )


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
    fineness: float | Array = 0,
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

    settings = np.empty((runs, 11))
    settings[:] = options.rtol, 0, options.max_steps, 0, 0, batch.transient or 0, *[0] * 5
    settings[:, 4] = _depths(model.family, coefficients, delays.shape[1])
    longest_step = _longest_step(batch, pulses)
    settings[:, 1] = longest_step if step is None else step
    reach = (2 if batch.keeps_past else 1 + 1e-9) * delays.max(axis=1, initial=0)
    settings[:, 3] = np.maximum(reach, options.keep)
    settings[:, 6:8] = start.places
    settings[:, 8], settings[:, 10] = tail_limit, fineness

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
    doubts = {run: LOSSES[int(reports[run, LOSS])] for run in lossy}
    fixed = None if step is None else np.full(runs, step)
    return Outcome(
        reports, y, state, summaries, start.scale, atol[:, 0], past, grid, fixed, None, doubts
    )
