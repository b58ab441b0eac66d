"""Deals the runs of a sweep out to threads or to an executor."""

import os
from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from itertools import islice
from typing import Any

from modelgen.runtime import arguments
from modelgen.runtime.errors import InputError
from modelgen.runtime.results import Array
from modelgen.runtime.simulation.batch import Batch
from modelgen.runtime.sweeps.chunks import Chunk, run_chunk

_MOST_RUNS = 512
_REMOTE_JOBS = 128  # under way at once


def _split(batch: Batch, runs: Array, workers: int) -> list[Array]:
    """Chunks of every n-th run, which cost about the same. No result depends on the split."""
    size = _MOST_RUNS if batch.model.family == "ordinary" else 8
    size = min(size, batch.runs_that_fit(batch.model.size))
    count = min(len(runs), -(-len(runs) // (size * workers)) * workers)
    return [runs[first::count] for first in range(count)]


def _available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_all(
    batch: Batch, runs: Array, extrema: bool, threads: int | None, executor: Any
) -> Generator[Chunk, None, None]:
    """The chunks as they finish."""
    workers = (
        _available_cores() if threads is None else arguments.whole(threads, "threads", 1, 4096)
    )
    if executor is None and workers == 1:
        yield from (run_chunk(batch.only(part), part, extrema) for part in _split(batch, runs, 1))
        return
    with ExitStack() as stack:
        if executor is None:
            executor, window = stack.enter_context(ThreadPoolExecutor(workers)), 2 * workers
        else:
            if hasattr(executor, "get_executor"):  # a Dask client
                executor = executor.get_executor(pure=False)
            if not hasattr(executor, "submit"):
                raise InputError("executor must be a concurrent.futures.Executor or a Dask Client.")
            workers, window = max(1, min(32, len(runs) // 8)), _REMOTE_JOBS
        parts = iter(_split(batch, runs, workers))
        pending: set[Future[Chunk]] = set()
        try:
            while True:
                for part in islice(parts, window - len(pending)):
                    pending.add(executor.submit(run_chunk, batch.only(part), part, extrema))
                if not pending:
                    return
                # With a timeout, Ctrl-C gets through on every system.
                done, pending = wait(pending, 0.2, FIRST_COMPLETED)
                yield from (future.result() for future in done)
        finally:
            batch.stop[0] = bool(pending)
            for future in pending:
                future.cancel()
