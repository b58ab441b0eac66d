"""Chooses the grid of a run with diffusion, and moves its outputs to the positions asked for."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from modelgen.runtime.analysis.linear import spectral_radius
from modelgen.runtime.analysis.point import newton
from modelgen.runtime.compiled import stack
from modelgen.runtime.errors import InputError
from modelgen.runtime.results import Array, show
from modelgen.runtime.simulation.batch import STATUS, TAIL, TIME, Batch, Outcome, Status, integrate
from modelgen.runtime.simulation.grid import Grid
from modelgen.runtime.simulation.options import check_size
from modelgen.runtime.simulation.sharing import alike
from modelgen.runtime.simulation.solution import Solution
from modelgen.runtime.simulation.start import positions

_FINEST = 4096
_PROBE = 2048  # the grid on which the history's spectrum is read
DEFAULT_SHARES = np.linspace(0, 1, 129)


def _grid(batch: Batch, cells: int, rough: bool = False) -> Grid:
    oversampling = max(8, min(64, (1 << 17) // cells)) if rough else 1
    return Grid(cells, batch.model.code.BOUNDARY == "dirichlet", oversampling)


def _probe(batch: Batch) -> Grid:
    return _grid(batch, max(_PROBE, 2 * (batch.options.cells or 0)))


def _read_histories(batch: Batch) -> tuple[Array, Array]:
    """For each run, the highest mode of its history that matters, and the history's mean."""
    options, size, grid = batch.options, batch.model.size, _probe(batch)
    highest, means = np.zeros(len(batch)), np.zeros((len(batch), size))
    for group in batch.alike_at_start():
        values = batch.start_of(group[0], grid, span=0.0).state.reshape(size, -1)
        sizes = np.abs(values).max(axis=1, keepdims=True)
        tails = np.abs(grid.spectrum(values))[:, ::-1].cumsum(axis=1)[:, ::-1]
        tolerance = max(options.rtol, 1e-11) * sizes + (
            0 if options.atol is None else options.atol[:, None]
        )
        highest[group] = np.flatnonzero(np.append(True, (tails > tolerance).any(axis=0)[1:]))[-1]
        means[group] = grid.mean(values)
    return highest, means


def _shortest_patterns(batch: Batch, means: Array) -> Array:
    """For each run, the highest mode that the reaction could make grow against diffusion."""
    model, p, shape = batch.model, batch.p.T, (len(batch),)
    entries = stack(model.code.jacobian_entries(np.float64(0), means.T, p), shape)
    matrices = np.zeros((model.size, model.size, *shape))
    np.add.at(matrices, model.pattern[1:], np.nan_to_num(np.abs(entries), posinf=0))
    radius = spectral_radius(matrices.transpose(2, 0, 1))
    left, right = model.code.domain(p)
    diffusion = stack(model.code.diffusion(p), shape)
    slowest = np.where(diffusion > 0, diffusion, np.inf).min(axis=0)
    return np.asarray((right - left) / np.pi * np.sqrt(radius / slowest))


def _cells_for(modes: Array) -> Array:
    return np.maximum(8, 2 ** np.ceil(np.log2(1.2 * modes + 1)))


def _attempts(
    batch: Batch, runs: Array, grid: Grid, tail_limit: float = np.inf
) -> Iterator[tuple[Array, Outcome]]:
    """The runs on one grid, as many at a time as fit: each time their places in `runs`."""
    channels = batch.model.size * (grid.cells + 1)
    if batch.trajectories:
        remedy = "Use fewer output times or a lower resolution."
        check_size(channels * batch.options.times.size, remedy)
    size = batch.runs_that_fit(channels)
    for first in range(0, len(runs), size):
        places = np.arange(first, min(first + size, len(runs)))
        part = batch.only(runs[places])
        yield places, integrate(part, part.start(grid), grid=grid, tail_limit=tail_limit)


def _under_resolved(grid: Grid, excess: float) -> str:
    cause = f"its error in space is about {excess:.2g} times the tolerance"
    return (
        f"the run is under-resolved on {grid.cells} grid cells: "
        f"{cause if excess > 1 else 'the history has finer detail than the grid'}. "
        "Raise resolution=, smooth the history, or loosen rtol."
    )


def _doubted(outcome: Outcome, doubtful: Array, excess: Array) -> Outcome:
    assert outcome.grid is not None
    places = np.flatnonzero(doubtful).tolist()
    return replace(outcome, doubts={at: _under_resolved(outcome.grid, excess[at]) for at in places})


def run_on_grids(batch: Batch) -> Iterator[tuple[Array, Outcome]]:
    """Each run on the user's grid, or on one that is fine enough for the tolerance."""
    highest, means = _read_histories(batch)
    for_history, given = _cells_for(highest), batch.options.cells
    rough = for_history > _probe(batch).cells // 2
    if given is not None:
        for runs in alike(rough):
            for places, outcome in _attempts(batch, runs, _grid(batch, given, rough[runs[0]])):
                own, tail = runs[places], outcome.reports[:, TAIL]
                yield own, _doubted(outcome, (tail > 1) | (for_history[own] > 2 * given), tail)
        return
    for_pattern = np.fmin(_cells_for(_shortest_patterns(batch, means) * (highest > 0)), 512)
    cells = np.maximum(np.where(rough, 64, for_history), for_pattern)
    for runs in alike(np.column_stack([cells, rough])):
        grid = _grid(batch, int(cells[runs[0]]), rough[runs[0]])
        yield from _refine(batch, runs, grid, None, np.full(len(runs), -np.inf))


def _refine(
    batch: Batch, runs: Array, grid: Grid, coarse: Outcome | None, failed_at: Array
) -> Iterator[tuple[Array, Outcome]]:
    """Try `grid`, then finer ones. `coarse` is the same runs' outcome on the grid before it."""
    # The spectrum of a rough history never falls off, although diffusion soon smooths it. Such a
    # run is judged by the change from one grid to the next instead.
    rough, last = grid.oversampling > 1, grid.cells >= _FINEST
    for places, fine in _attempts(batch, runs, grid, np.inf if rough or grid.cells >= 256 else 1):
        tail, time = fine.reports[:, TAIL], fine.reports[:, TIME]
        excess = np.full(len(places), np.inf) if rough else tail
        if coarse is not None and coarse.finished[places].any():
            before = coarse.only(np.isin(np.arange(len(runs)), places))
            excess = np.fmin(excess, _change(batch, before, fine))
        # Too coarse a grid can fail by itself; a true blow-up keeps its time.
        failed = ~fine.finished & (fine.reports[:, STATUS] != Status.UNRESOLVED)
        lasting = (tail <= 1) | (np.abs(time - failed_at[places]) <= 0.01 * time)
        ended = (fine.finished & (excess <= 1)) | (failed & lasting) | (last or batch.stop[0] != 0)
        if ended.any():
            fine = _doubted(fine, fine.finished & (excess > 1), excess)
            yield runs[places][ended], fine.only(ended)
        if not ended.all():
            finer, fine = _grid(batch, 2 * grid.cells, rough), fine.only(~ended)
            times = np.where(failed, time, failed_at[places])[~ended]
            yield from _refine(batch, runs[places][~ended], finer, fine, times)


def _change(batch: Batch, coarse: Outcome, fine: Outcome) -> Array:
    """The error of each finer run in tolerances, at order 2, allowing for the error in time."""
    pair = [(o.final[:, :, None] if o.y is None else o.y) for o in (coarse, fine)]
    rough, smooth = (values.reshape(*fine.scale.shape, -1, values.shape[-1]) for values in pair)
    tolerance = fine.atol + batch.options.rtol * np.abs(smooth).max(axis=(2, 3))
    change = (np.abs(smooth[:, :, ::2] - rough).max(axis=(2, 3)) / tolerance).max(axis=1) / 30
    return np.where(coarse.finished & fine.finished, change, np.inf)


def boundary_doubt(batch: Batch, outcome: Outcome) -> str | None:
    """Says so if the history's ends rest at another equilibrium than the one they are held at."""
    model, p, history = batch.model, batch.p[0], batch.history(0)
    if (
        model.code.BOUNDARY != "dirichlet"
        or batch.options.near is not None
        or isinstance(history.whole, Solution)
    ):
        return None
    held, scale = outcome.final[0].reshape(model.size, -1)[:, 0], outcome.scale[0]
    ends = history.sample(model, p, np.zeros(1), positions(model, p, np.linspace(0, 1, 2)))[:, 0]
    rest = newton(model, p, ends.T, np.zeros((2, model.size)), scale, 5)
    if (
        len(rest) < 2
        or (np.abs(rest - ends.T) > 1e-9 * scale).any()
        or np.allclose(rest / scale, held / scale)
    ):
        return None
    return (
        f"the boundary is held at the equilibrium {show(held)}, but the history's ends are at "
        f"another, {show(rest[0])}. Pass near= to choose."
    )


def output_shares(batch: Batch, run: int = 0) -> Array:
    """The output positions, as shares of the domain's length."""
    x = batch.options.x
    if x is None:
        return DEFAULT_SHARES
    left, right = batch.model.code.domain(batch.p[run])
    shares = (x - left) / (right - left)
    if shares.min() < -1e-12 or shares.max() > 1 + 1e-12:
        raise InputError(
            f"x runs from {x.min():g} to {x.max():g}, outside the domain ({left:g}, {right:g}) of "
            f"{batch.model.name}. Give positions inside it."
        )
    return shares.clip(0, 1)


def at_positions(y: Array, grid: Grid, shares: Array) -> Array:
    """Outputs on the grid, (run, channel, time), as (run, state, time, position)."""
    points = grid.cells + 1
    check_size(y[0].size / points * shares.size, "Use fewer output times or positions.")
    y = y.reshape(len(y), y.shape[1] // points, points, y.shape[2])
    return np.ascontiguousarray(grid.resample(y.swapaxes(2, 3), shares))
