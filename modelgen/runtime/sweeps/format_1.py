"""Recognises the sweep in a checkpoint of format 1."""

import hashlib
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from modelgen.runtime.errors import InputError
from modelgen.runtime.simulation.batch import Batch
from modelgen.runtime.simulation.history import History
from modelgen.runtime.sweeps.chunks import Chunk, run_chunk
from modelgen.runtime.sweeps.description import chosen_method, longest_delays

_STRAYING = 100  # times a run's own error, by which another version's result may differ


def _digest(*arrays: Any) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        # Rounded, so that the last bits of another machine's sine do not matter.
        mantissa, exponent = np.frexp(np.nan_to_num(np.asarray(array, dtype=float), nan=-7e77))
        digest.update(np.ldexp(np.round(mantissa, 13), exponent).astype("<f8").tobytes())
    return digest.hexdigest()[:16]


def _probe(batch: Batch, history: History | None, run: int) -> Any:
    """Numbers that tell one history from another."""
    if history is None:
        return []
    if history.earlier is not None:
        return history.earlier.final
    model, p = batch.model, batch.p[run]
    times = -np.linspace(0, 1, 14)[:-1] * max(0, *model.declared.delays(p), 0)
    x = model.domain.positions(p, np.linspace(0, 1, 14)) if model.domain.spatial else None
    try:
        return history.sample(model, p, times, x)
    except InputError:
        return []


def describe(batch: Batch, extrema: bool) -> dict[str, Any]:
    """As format 1 described a sweep. This must never change."""
    model, options = batch.model, batch.options
    histories = list(enumerate(batch.histories)) or [(0, options.history)]
    settings: tuple[Any, ...] = (
        options.rtol,
        options.atol,
        options.max_step,
        options.step,
        options.cells,
    )
    settings += options.x, options.near
    return {
        "equations": model.declared.fingerprint,
        "parameters": _digest(batch.p[:, : len(model.parameters)]),
        "histories": _digest(
            batch.own_history,
            *(_probe(batch, history, run) for run, history in [*histories, (0, options.initial)]),
        ),
        "times": _digest(options.times),
        "options": _digest(*(-1 if setting is None else setting for setting in settings)),
        "outputs": [batch.trajectories, batch.transient, extrema],
    } | chosen_method(batch)


def has_same_history(batch: Batch, chunks: Iterable[Chunk]) -> bool:
    """Format 1 read a history over one run's delay only, so the saved run that reaches furthest
    back is computed again and compared."""
    history, spans = batch.options.history, longest_delays(batch)
    if batch.histories or not any(map(_may_vary, [history.whole, *history.entries])):
        return True
    name, furthest, saved = "y" if batch.trajectories else "mean", 0, None
    for chunk in chunks:
        for runs, arrays in chunk.parts:
            for row, run in enumerate(runs.tolist()):
                if spans[run] > spans[furthest] and run not in chunk.reasons:
                    furthest, saved = run, arrays[name][row]
    if saved is None:
        return True
    runs, again = np.array([furthest]), []
    for rtol in (batch.options.rtol, min(10 * batch.options.rtol, 0.5)):
        one = replace(batch.only(runs), options=replace(batch.options, rtol=rtol))
        if (chunk := run_chunk(one, runs, False)).reasons:
            return False
        again.append(chunk.parts[0][1][name][0])
    # The second tolerance shows how far a chaotic run may stray.
    allowed = _STRAYING * (
        np.abs(again[1] - again[0]).max() + batch.options.rtol * np.abs(saved).max()
    )
    return bool(np.abs(again[0] - saved).max() <= allowed)


def _may_vary(part: Any) -> bool:
    return callable(part) or hasattr(part, "free_symbols")
