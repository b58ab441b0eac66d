"""Runs one chunk of a sweep, on a thread or in another process."""

from dataclasses import dataclass, field, replace

import numpy as np

from modelgen.runtime.analysis.search import fill_steady
from modelgen.runtime.errors import ModelgenError
from modelgen.runtime.results import Array
from modelgen.runtime.simulation import diffusive
from modelgen.runtime.simulation.batch import OUTPUTS, STATUS, Batch, Status
from modelgen.runtime.simulation.failures import failure
from modelgen.runtime.simulation.simulate import outcomes
from modelgen.runtime.sweeps.summary import summarise


@dataclass
class Chunk:
    """The results of some runs. `parts` pairs run numbers with arrays that have a row for each."""

    runs: Array
    parts: list[tuple[Array, dict[str, Array]]] = field(default_factory=list)
    reasons: dict[int, str] = field(default_factory=dict)  # of the runs that failed
    doubts: dict[int, str] = field(default_factory=dict)


def run_chunk(batch: Batch, runs: Array, extrema: bool) -> Chunk:
    """`runs` are the numbers that the batch's runs have in the sweep."""
    chunk = Chunk(runs)
    with np.errstate(all="ignore"):
        usable = np.isfinite(batch.p).all(axis=1)
        chunk.reasons |= dict.fromkeys(runs[~usable].tolist(), "a parameter is not finite")
        for broken, _ in batch.model.problems(batch.p.T):
            for at in np.flatnonzero(broken & usable):
                chunk.reasons[int(runs[at])] = batch.model.problems(batch.p[at])[0][1]
            usable &= ~broken
        if usable.any():
            _run(batch.only(np.flatnonzero(usable)), runs[usable], extrema, chunk)
    return chunk


def _run(batch: Batch, runs: Array, extrema: bool, chunk: Chunk) -> None:
    try:
        if batch.model.steady_blocks:
            batch = replace(
                batch,
                p=np.array([fill_steady(batch.model, p, batch.options.near) for p in batch.p]),
            )
        _collect(batch, runs, extrema, chunk)
    except ModelgenError as error:
        if len(runs) == 1:
            chunk.reasons[int(runs[0])] = str(error)
        for at in range(len(runs) if len(runs) > 1 else 0):  # find out whose fault it is
            _run(batch.only([at]), runs[at : at + 1], extrema, chunk)


def _collect(batch: Batch, runs: Array, extrema: bool, chunk: Chunk) -> None:
    for group, outcome in outcomes(batch):
        own = runs[group]
        arrays = {} if batch.transient is None else summarise(batch, outcome, extrema)
        failed = np.flatnonzero(outcome.reports[:, STATUS] != Status.FINISHED).tolist()
        for at in failed:
            chunk.reasons[int(own[at])] = failure(outcome, at)[1]
            for name, values in arrays.items():
                values[at] = False if name == "settled" else np.nan
            y, row = (outcome.y, at) if batch.target is None else (batch.target, own[at])
            if y is not None:
                y[row, :, int(outcome.reports[at, OUTPUTS]) :] = np.nan
        if outcome.y is not None:
            arrays["y"] = outcome.y
        if outcome.y is not None and outcome.grid is not None:
            outputs = outcome.y.shape[2]
            arrays["y"] = np.array(
                [
                    diffusive.at_positions(
                        outcome.of(at), diffusive.output_shares(batch, run), outputs
                    )
                    for at, run in enumerate(group)
                ]
            )
        chunk.doubts |= {int(own[at]): doubt for at, doubt in outcome.doubts.items()}
        chunk.parts.append((own, arrays))
