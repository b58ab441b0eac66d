"""Gathers the chunks of a sweep into its arrays."""

from collections.abc import Mapping

import numpy as np

from modelgen.runtime.errors import InputError, warn
from modelgen.runtime.simulation.batch import Batch
from modelgen.runtime.sweeps.chunks import Chunk


class Gathered:
    """The results so far. Each array has a row for each run."""

    def __init__(self, batch: Batch, shapes: Mapping[str, tuple[int, ...]]) -> None:
        self._model, runs = batch.model.name, len(batch)
        self.arrays = {
            name: np.empty(shape, bool if name == "settled" else float)
            for name, shape in shapes.items()
        }
        self.done, self._filled = np.zeros(runs, dtype=bool), np.zeros(runs, dtype=bool)
        self.checksums = np.zeros(runs * batch.checks_starts, np.uint64)
        self.reasons: dict[int, str] = {}
        self._doubts: dict[int, str] = {}

    def take(self, chunk: Chunk) -> None:
        for runs, parts in chunk.parts:
            self._filled[runs] = True
            for name, part in parts.items():
                self.arrays[name][runs] = part
        for runs, checksums in chunk.checksums:
            self.checksums[runs] = checksums
        self.done[chunk.runs] = True
        self.reasons.update(chunk.reasons)
        self._doubts.update(chunk.doubts)

    def finish(self) -> None:
        """Blank the runs that never started, and warn of those that failed or are in doubt."""
        self.reasons = reasons = dict(sorted(self.reasons.items()))
        total, doubts = len(self.done), self._doubts
        if not self._filled.all():
            if not self._filled.any():
                raise InputError(f"No run of {self._model} could start: {reasons[0]}")
            for name, array in self.arrays.items():
                array[~self._filled] = False if name == "settled" else np.nan
        if reasons:
            run = min(reasons)
            warn(
                f"{len(reasons):,} of {total:,} runs of {self._model} failed; see .ok and "
                f".reasons. Run {run}: {reasons[run]}"
            )
        if doubts:
            warn(
                f"{len(doubts):,} of {total:,} runs may miss the tolerance. Run {min(doubts)}: "
                f"{doubts[min(doubts)]}"
            )
