"""Runs that each choose their step or grid by trial, with many trials in one call of the kernel."""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from modelgen.runtime.simulation.batch import Batch, Outcome, integrate
from modelgen.runtime.simulation.grid import Grid
from modelgen.runtime.simulation.start import Start


@dataclass(frozen=True)
class Attempt:
    """One trial of one run."""

    start: Start
    grid: Grid | None = None
    step: float | None = None
    tail_limit: float = np.inf

    @property
    def channels(self) -> int:
        return int(self.start.state.shape[1])


# Asks for attempts, is sent the outcome of each, and returns the outcome that counts.
Plan = Generator[Attempt, Outcome, Outcome]


def _next_together(batch: Batch, waiting: dict[int, Attempt]) -> list[int]:
    """The finest grid goes first, so that few large outcomes are held at a time."""
    channels = max(attempt.channels for attempt in waiting.values())
    runs = [run for run, attempt in waiting.items() if attempt.channels == channels]
    history_values = max(waiting[run].start.segments.size for run in runs)
    return runs[: batch.runs_that_fit(channels, history_values)]


def carry_out(batch: Batch, plans: Sequence[Plan]) -> Iterator[tuple[list[int], Outcome]]:
    """The numbers and the outcome of the runs, in groups as their plans end."""
    waiting = {run: next(plan) for run, plan in enumerate(plans)}
    while waiting:
        runs = _next_together(batch, waiting)
        attempts = [waiting.pop(run) for run in runs]
        steps = [attempt.step for attempt in attempts if attempt.step is not None]
        outcome = integrate(
            batch.only(runs),
            Start.joined([attempt.start for attempt in attempts]),
            grid=attempts[0].grid,
            step=steps or None,
            tail_limit=[attempt.tail_limit for attempt in attempts],
        )
        ended = {}
        for at, run in enumerate(runs):
            try:
                waiting[run] = plans[run].send(outcome.of(at))
            except StopIteration as end:
                ended[run] = end.value
        if ended:
            yield list(ended), Outcome.joined(list(ended.values()))
