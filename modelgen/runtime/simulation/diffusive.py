"""Chooses the grid of a run with diffusion, and moves its outputs to the positions asked for."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from modelgen.runtime.analysis.linear import spectral_radius
from modelgen.runtime.analysis.point import newton
from modelgen.runtime.compiled import stack
from modelgen.runtime.errors import InputError
from modelgen.runtime.results import Array, show
from modelgen.runtime.simulation.attempts import Attempt, Plan, carry_out
from modelgen.runtime.simulation.batch import STATUS, TAIL, TIME, Batch, Outcome, Status
from modelgen.runtime.simulation.grid import Grid
from modelgen.runtime.simulation.options import check_size
from modelgen.runtime.simulation.solution import Solution
from modelgen.runtime.simulation.start import positions, start_of

_FINEST = 4096
_PROBE = 2048  # the grid on which the history's spectrum is read
DEFAULT_SHARES = np.linspace(0, 1, 129)


def _grid(batch: Batch, cells: int, rough: bool = False) -> Grid:
    oversampling = max(8, min(64, (1 << 17) // cells)) if rough else 1
    return Grid(cells, batch.model.code.BOUNDARY == "dirichlet", oversampling)


def _needs(batch: Batch) -> tuple[int, int]:
    """The cells that the history needs, and those that the shortest possible pattern needs."""
    model, options, p = batch.model, batch.options, batch.p[0]
    grid = _grid(batch, max(_PROBE, 2 * (options.cells or 0)))
    start = start_of(
        model, p, batch.history(0), options.initial, options.rtol, grid, span=0.0, near=options.near
    )
    values = start.state.reshape(model.size, -1)
    sizes = np.abs(values).max(axis=1, keepdims=True)
    tails = np.abs(grid.spectrum(values))[:, ::-1].cumsum(axis=1)[:, ::-1]
    tolerance = max(options.rtol, 1e-11) * sizes + (
        0 if options.atol is None else options.atol[:, None]
    )
    highest = int(np.flatnonzero(np.append(True, (tails > tolerance).any(axis=0)[1:]))[-1])

    matrices = np.zeros((len(model.code.DELAYS) + 1, model.size, model.size))
    matrices[model.pattern] = stack(
        model.code.jacobian_entries(np.float64(0), grid.mean(values), p)
    )
    radius = spectral_radius(np.nan_to_num(np.abs(matrices), posinf=0).sum(axis=0))
    left, right = model.code.domain(p)
    slowest = min((d for d in model.code.diffusion(p) if d > 0), default=np.inf)
    pattern = (right - left) / np.pi * np.sqrt(radius / slowest) if highest else 0
    return _cells_for(highest), min(_cells_for(pattern), 512)


def _cells_for(mode: float) -> int:
    return max(8, 1 << int(np.ceil(np.log2(1.2 * mode + 1))))


def _attempt(batch: Batch, cells: int, rough: bool, tail_limit: float = np.inf) -> Attempt:
    grid = _grid(batch, cells, rough)
    if batch.trajectories:
        values = batch.model.size * (cells + 1) * batch.options.times.size
        check_size(values, "Use fewer output times or a lower resolution.")
    return Attempt(batch.start(grid), grid, tail_limit=tail_limit)


def _under_resolved(cells: int, cause: str) -> dict[int, str]:
    remedy = "Raise resolution=, smooth the history, or loosen rtol."
    return {0: f"the run is under-resolved on {cells} grid cells: {cause}. {remedy}"}


def run_on_grids(batch: Batch) -> Iterator[tuple[list[int], Outcome]]:
    return carry_out(batch, [_refine(batch.only([run])) for run in range(len(batch))])


def _refine(batch: Batch) -> Plan:
    """One run, on the user's grid or on one that is fine enough for the tolerance."""
    options = batch.options
    for_history, for_pattern = _needs(batch)
    rough = for_history > max(_PROBE, 2 * (options.cells or 0)) // 2
    if options.cells is not None:
        outcome = yield _attempt(batch, options.cells, rough)
        if (tail := outcome.reports[0, TAIL]) > 1:
            cause = f"its error in space is about {tail:.2g} times the tolerance"
        elif for_history > 2 * options.cells:
            cause = "the history has finer detail than the grid"
        else:
            return outcome
        return replace(outcome, doubts=_under_resolved(options.cells, cause))

    # The spectrum of a rough history never falls off, although diffusion soon smooths it. Such a
    # run is judged by the change from one grid to the next instead.
    cells = max(64 if rough else for_history, for_pattern)
    coarse, failed_at = None, -np.inf
    while True:
        last = cells >= _FINEST
        fine = yield _attempt(batch, cells, rough, np.inf if rough or last or cells >= 256 else 1)
        status = fine.reports[0, STATUS]
        if status == Status.FINISHED:
            excess = np.inf if rough else fine.reports[0, TAIL]
            if coarse is not None:
                excess = min(excess, _change(batch, coarse, fine))
            if excess <= 1:
                return fine
            if last:
                cause = f"its error in space is about {excess:.2g} times the tolerance"
                return replace(fine, doubts=_under_resolved(cells, cause))
            coarse = fine
        elif status != Status.UNRESOLVED:
            # Too coarse a grid can fail by itself; a true blow-up keeps its time.
            time, coarse = fine.reports[0, TIME], None
            if (
                last
                or batch.stop[0]
                or fine.reports[0, TAIL] <= 1
                or abs(time - failed_at) <= 0.01 * time
            ):
                return fine
            failed_at = time
        cells *= 2


def _change(batch: Batch, coarse: Outcome, fine: Outcome) -> float:
    """The error of the finer run in tolerances, at order 2, allowing for the error in time."""
    size = batch.model.size
    pair = [
        (outcome.final[0][:, None] if outcome.y is None else outcome.y[0])
        for outcome in (coarse, fine)
    ]
    rough, smooth = (values.reshape(size, -1, values.shape[-1]) for values in pair)
    tolerance = fine.atol[0] + batch.options.rtol * np.abs(smooth).max(axis=(1, 2))
    return float((np.abs(smooth[:, ::2] - rough).max(axis=(1, 2)) / tolerance).max()) / 30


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


def at_positions(outcome: Outcome, shares: Array, outputs: int) -> Array:
    """The first run's first `outputs` values as (state, time, position)."""
    assert outcome.y is not None and outcome.grid is not None
    points = outcome.grid.cells + 1
    y = outcome.y[0].reshape(-1, points, outcome.y.shape[2])[:, :, :outputs]
    check_size(y.size / points * shares.size, "Use fewer output times or positions.")
    return np.ascontiguousarray(outcome.grid.resample(y.swapaxes(1, 2), shares))
