"""Doubts a front that invades an unstable level other than zero: rounding hides its tail."""

from dataclasses import replace

import numpy as np

from modelgen.runtime.analysis.linear import Linear
from modelgen.runtime.analysis.modes import Modes
from modelgen.runtime.analysis.point import linearise
from modelgen.runtime.compiled import stack
from modelgen.runtime.errors import AnalysisError, LimitError
from modelgen.runtime.results import Array, show
from modelgen.runtime.simulation.batch import TIME, Batch, Outcome
from modelgen.runtime.simulation.solution import Solution
from modelgen.runtime.simulation.start import positions

_SHARES = np.linspace(0, 1, 129)
_STRETCH = 8  # samples in a row


def _levels(batch: Batch, run: int) -> Array:
    """The values, as rows, at which the history is level over a stretch but not everywhere."""
    model, p, history = batch.model, batch.p[run], batch.options.initial or batch.history(run)
    if isinstance(history.whole, Solution):
        return np.zeros((0, model.size))
    values = history.sample(model, p, np.zeros(1), positions(model, p, _SHARES))[:, 0]
    same = (np.abs(np.diff(values)) <= 1e-14 * np.abs(values[:, 1:]) + 1e-100).all(axis=0)
    level = np.convolve(same, np.ones(_STRETCH), "valid") == _STRETCH
    starts = np.flatnonzero(np.diff(level, prepend=False) & level)
    return values[:, starts + _STRETCH // 2].T


def _growth_of_noise(batch: Batch, run: int, level: Array) -> float:
    """Among the states that are not zero there; those that are keep their small values."""
    model, p, zero = batch.model, batch.p[run], np.float64(0)
    residual, sizes = (
        stack(f(zero, level, p)) for f in (model.code.residual, model.code.residual_sizes)
    )
    kept = np.abs(level) > 1e-100
    if model.averaged or not kept.any() or (np.abs(residual) > 1e-12 * sizes + 1e-100).any():
        return 0.0
    whole = linearise(model, level, p)
    matrices = whole.matrices[:, kept][:, :, kept]
    block = Linear(matrices, whole.delays, whole.orders[kept], whole.rates[kept])
    try:
        modes = Modes(0)
        root = modes.rightmost(block)[0] if modes.verdict(block, 0.0)[0] == "unstable" else None
    except (AnalysisError, LimitError, np.linalg.LinAlgError):
        return 0.0
    return root.real if root else 0.0


def with_doubts_of_levels(batch: Batch, runs: Array, outcome: Outcome) -> Outcome:
    doubts = dict(outcome.doubts)
    for at, run in enumerate(runs.tolist()):
        for level in _levels(batch, run):
            rate = _growth_of_noise(batch, run, level)
            lasts = (
                np.log(100 * batch.options.rtol / np.finfo(float).eps) / rate
                if rate > 0
                else np.inf
            )
            if lasts < outcome.reports[at, TIME]:
                doubt = (
                    f"part of the history rests at the unstable equilibrium {show(level)}, where "
                    f"rounding errors grow and matter from about t = {lasts:.3g} on. A front into "
                    "it has the wrong speed. Write the model in the distance from that state."
                )
                doubts[at] = f"{doubts[at]} Also, {doubt}" if at in doubts else doubt
    return replace(outcome, doubts=doubts)
