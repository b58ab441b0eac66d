"""Saves the finished chunks of a sweep, so that it can resume. docs/sweeps.md gives the format."""

import hashlib
import json
import os
import uuid
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from modelgen.runtime.errors import InputError
from modelgen.runtime.simulation.batch import Batch
from modelgen.runtime.simulation.history import History
from modelgen.runtime.simulation.solution import Solution
from modelgen.runtime.simulation.start import positions
from modelgen.runtime.sweeps.chunks import Chunk

FORMAT = 1
_MANIFEST = "sweep.json"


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
    if isinstance(history.whole, Solution):
        return history.whole._final
    model, p = batch.model, batch.p[run]
    times = -np.linspace(0, 1, 14)[:-1] * max(0, *model.code.delays(p), 0)
    x = positions(model, p, np.linspace(0, 1, 14)) if model.family == "diffusive" else None
    try:
        return history.sample(model, p, times, x)
    except InputError:
        return []


def describe(batch: Batch, extrema: bool) -> dict[str, Any]:
    """All that the results depend on. Saved sweeps hold this, so a change needs a new FORMAT."""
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
        "equations": model.code.FINGERPRINT,
        "parameters": _digest(batch.p[:, : len(model.parameters)]),
        "histories": _digest(
            batch.own_history,
            *(_probe(batch, history, run) for run, history in [*histories, (0, options.initial)]),
        ),
        "times": _digest(options.times),
        "options": _digest(*(-1 if setting is None else setting for setting in settings)),
        "outputs": [batch.trajectories, batch.transient, extrema],
    }


class Checkpoint:
    def __init__(self, folder: Path, description: dict[str, Any]) -> None:
        self.folder = folder
        manifest = folder / _MANIFEST
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if not manifest.exists():
                text = json.dumps({"format": FORMAT, "sweep": description}, indent=1)
                self._write(_MANIFEST, lambda file: file.write(text.encode()))
            saved = json.loads(manifest.read_text(encoding="utf-8"))
            version, sweep = saved["format"], saved.get("sweep", {})
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"{folder} cannot hold a checkpoint ({error}). Choose another folder."
            ) from None
        if version != FORMAT:
            raise InputError(
                f"{manifest} has the format {version}, and this modelgen reads format {FORMAT}. "
                "Upgrade modelgen, or choose another folder."
            )
        if different := [key for key, value in description.items() if sweep.get(key) != value]:
            raise InputError(
                f"{folder} holds a sweep with other {' and '.join(different)}. It was left alone. "
                "Choose another folder, or delete this one."
            )

    def _write(self, name: str, fill: Callable[[IO[bytes]], Any]) -> None:
        draft = self.folder / f".{uuid.uuid4().hex}.part"
        try:
            with open(draft, "wb") as file:
                fill(file)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self.folder / name)
        finally:
            draft.unlink(missing_ok=True)

    def save(self, chunk: Chunk) -> None:
        arrays: dict[str, Any] = {"runs": chunk.runs}
        arrays["notes"] = np.array(json.dumps({"reasons": chunk.reasons, "doubts": chunk.doubts}))
        if chunk.parts:
            arrays["rows"] = np.concatenate([runs for runs, _ in chunk.parts])
            for name in chunk.parts[0][1]:
                arrays[name] = np.concatenate([values[name] for _, values in chunk.parts])
        self._write(
            f"chunk-{chunk.runs[0]:09d}-{uuid.uuid4().hex[:8]}.npz",
            lambda file: np.savez(file, **arrays),
        )

    def saved(self) -> Iterator[Chunk]:
        for path in sorted(self.folder.glob("chunk-*.npz")):
            try:
                with open(path, "rb") as file, np.load(file) as archive:
                    arrays = dict(archive)
                runs, notes = arrays.pop("runs"), json.loads(str(arrays.pop("notes")))
            except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
                continue  # a damaged chunk is simply computed again
            reasons, doubts = (
                {int(run): text for run, text in notes[key].items()}
                for key in ("reasons", "doubts")
            )
            # The budget of steps may have been raised since, so runs that it stopped are run again.
            again = [run for run, reason in reasons.items() if "max_steps" in reason]
            parts = []
            if arrays:
                kept = ~np.isin(rows := arrays.pop("rows"), again)
                parts = [(rows[kept], {name: values[kept] for name, values in arrays.items()})]
            reasons = {run: reason for run, reason in reasons.items() if run not in again}
            yield Chunk(np.setdiff1d(runs, again), parts, reasons, doubts)
