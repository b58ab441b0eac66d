"""`simulate`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from modelgen.runtime.errors import warn
from modelgen.runtime.model.compiled import CompiledModel, Params
from modelgen.runtime.model.series import beyond_data
from modelgen.runtime.results import Array
from modelgen.runtime.simulation import batch as layout
from modelgen.runtime.simulation import diffusive, fractional
from modelgen.runtime.simulation.batch import Batch, Outcome, Status, integrate
from modelgen.runtime.simulation.failures import failure
from modelgen.runtime.simulation.options import read_options
from modelgen.runtime.simulation.solution import Solution
from modelgen.runtime.simulation.start import positions
from modelgen.runtime.steady.search import fill_steady


def outcomes(batch: Batch) -> Iterator[tuple[Array, Outcome]]:
    """Run numbers with their outcome: all at once, or in groups if each picks its step or grid."""
    for runs, outcome in _integrated(batch):
        if batch.model.code.SERIES:
            declared = any(h.is_declared() for h in batch.histories or [batch.options.history])
            doubts = beyond_data(
                batch.model.code, batch.p[runs].T, batch.options.times[-1], declared
            )
            for at, doubt in outcome.doubts.items():
                doubts[at] = f"{doubts[at]} Also, {doubt}" if at in doubts else doubt
            outcome = replace(outcome, doubts=doubts)
        yield runs, outcome


def _integrated(batch: Batch) -> Iterator[tuple[Array, Outcome]]:
    if batch.needs_no_trials:
        yield np.arange(len(batch)), integrate(batch, batch.start(), step=batch.options.step)
    elif batch.model.family == "diffusive":
        yield from diffusive.run_on_grids(batch)
    else:
        yield from fractional.run_with_chosen_steps(batch)


def simulate(
    model: CompiledModel,
    t: Any,
    *,
    params: Params = None,
    history: Any = None,
    initial: Any = None,
    rtol: float | None = None,
    atol: Any = None,
    max_step: float | None = None,
    max_steps: int | None = None,
    keep: float | None = None,
    step: float | None = None,
    x: Any = None,
    resolution: int | None = None,
    near: Any = None,
) -> Solution:
    """Integrate from time 0, and return the solution at the times `t`.

    Ordinary models use DOP853 (Hairer, Norsett and Wanner 1993), fractional ones an Adams method
    of order 3 with the full memory, and diffusive ones Krogstad's exponential method (2005), with
    spectral collocation or, for fronts and troughs, differences of order 10.

    Parameters
    ----------
    t : array
        The output times, sorted, from 0 on.
    params : dict, optional
        Parameter values that differ from the spec's.
    history : optional
        A sequence or a mapping by state name (of numbers, functions or sympy expressions), a
        function of time, or an earlier solution, whose end becomes time 0. With diffusion a
        function takes `(t, x)`, and a state may be given as values at equally spaced positions.
    initial : sequence or mapping, optional
        The values at time 0, where they jump away from the history.
    rtol : float, optional
        By default 1e-8; 1e-7 for fractional models and 1e-6 with diffusion.
    atol : float, sequence or mapping, optional
        By default it scales with rtol and with each state's history.
    max_step : float, optional
        Use it for forcing with features shorter than 1/200 of the run.
    max_steps : int, optional
        The budget of attempted steps; by default 100 million.
    keep : float, optional
        How much of its end the solution keeps for a later run to continue from; by default at
        least twice the longest delay.
    step : float, optional
        Fractional models only: a fixed step, instead of one chosen for the tolerance.
    x : array, optional
        Diffusion only: the output positions.
    resolution : int, optional
        Diffusion only: the number of grid cells, rounded up to a power of two, instead of one
        chosen for the tolerance.
    near : sequence, optional
        Picks the equilibrium at which Dirichlet boundaries are held.

    Raises
    ------
    IntegrationError
        On blow-up, NaN, stiffness or an exhausted budget. It carries `.time` and `.partial`.
    """
    options = read_options(
        model,
        t,
        history=history,
        initial=initial,
        rtol=rtol,
        atol=atol,
        max_step=max_step,
        max_steps=max_steps,
        keep=keep,
        step=step,
        x=x,
        resolution=resolution,
        near=near,
    )
    p = fill_steady(model, model.values(params), options.near)
    batch = Batch(model, options, p[None], np.full((1, model.size), np.nan), keeps_past=True)
    if model.family == "diffusive":
        shares = diffusive.output_shares(batch)
    elif isinstance(history, Solution) and min(model.code.orders(p), default=1) < 1:
        warn(
            f"{model.name}: the Caputo memory starts afresh at time 0, so this differs from one "
            "longer run. The earlier solution supplies the delayed values only."
        )
    ((_, outcome),) = outcomes(batch)

    report = outcome.reports[0].tolist()
    outputs = int(report[layout.OUTPUTS])
    assert outcome.y is not None
    y, places = outcome.y[0, :, :outputs], options.x
    if outcome.grid is not None:
        if places is None:
            shares = max(shares, outcome.grid.shares, key=len)
            places = positions(model, p, shares)
        y = diffusive.at_positions(outcome.y[..., :outputs], outcome.grid, shares)[0]
    error = np.nan if outcome.error is None else float(outcome.error[0])
    solution = Solution(
        t=options.times[:outputs],
        y=y,
        x=places,
        states=model.states,
        params=model.named(p),
        model=model.name,
        steps=int(report[layout.STEPS]),
        rejected=int(report[layout.REJECTED]),
        step=None if outcome.step is None else float(outcome.step[0]),
        error=None if np.isnan(error) else error,
        resolution=outcome.grid.cells if outcome.grid else None,
        _past=outcome.past,
        _final=outcome.final[0],
        _grid=outcome.grid,
    )
    if report[layout.STATUS] != Status.FINISHED:
        kind, message = failure(outcome, 0)
        raise kind(f"{model.name} {message}", report[layout.TIME], solution)
    for doubt in filter(None, [*outcome.doubts.values(), diffusive.boundary_doubt(batch, outcome)]):
        warn(f"{model.name}: {doubt}")
    return solution
