"""Chooses the step of a fractional run, by comparing runs with ever smaller ones."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from modelgen.runtime.results import Array
from modelgen.runtime.simulation.attempts import Attempt, Plan, carry_out
from modelgen.runtime.simulation.batch import OUTPUTS, STATUS, STEPS, TIME, Batch, Outcome, Status
from modelgen.runtime.simulation.start import Start

# Chaos defeats any tolerance on a long run, so refinement stops here unless max_steps is lower.
_MOST_STEPS = 2e7


def run_with_chosen_steps(batch: Batch) -> Iterator[tuple[list[int], Outcome]]:
    options, start = batch.options, batch.start()
    # The runs are compared over the whole span, however few outputs were asked for.
    wanted = options.times if batch.trajectories else options.times[-1:]
    times = np.union1d(wanted, np.linspace(0, options.times[-1], 201))
    probe = replace(batch, options=replace(options, times=times), trajectories=True)
    plans = [_refine(batch, p, start.of(run)) for run, p in enumerate(batch.p)]
    for runs, outcome in carry_out(probe, plans):
        assert outcome.y is not None
        reports = outcome.reports.copy()
        reports[:, OUTPUTS] = np.searchsorted(options.times, reports[:, TIME], side="right")
        y = outcome.y[:, :, np.searchsorted(times, wanted)] if batch.trajectories else None
        yield runs, replace(outcome, y=y, reports=reports)


def _refine(batch: Batch, p: Array, start: Start) -> Plan:
    """One run whose estimated error meets the tolerance, or says that it does not."""
    code, options, end = batch.model.code, batch.options, batch.options.times[-1]
    lengths = [max(code.delays(p), default=0), *np.abs(code.periods(p))]
    step = min([end / 200, *(max(length / 8, end / 5000) for length in lengths if length > 0)])
    step = min(step, options.max_step) or 1.0

    coarse, failures, doubts, error = None, 0, {}, None
    while True:
        fine = yield Attempt(start, step=step)
        status, ratio = fine.reports[0, STATUS], 4
        if status in (Status.INTERRUPTED, Status.NOT_RUN, Status.OVER_BUDGET, Status.OUT_OF_MEMORY):
            break
        if status != Status.FINISHED:
            # A step that is too long can fail by itself; a true blow-up keeps its place.
            failures += 1
            reached = fine.reports[0, TIME]
            if failures > 5 or (
                coarse and reached > 0 and abs(coarse.reports[0, TIME] - reached) < 0.02 * reached
            ):
                break
        elif coarse and coarse.reports[0, STATUS] == Status.FINISHED:
            assert fine.y is not None and coarse.y is not None and coarse.step is not None
            # The method has order 3. Assuming 2 leaves room for kinks and for low orders.
            errors = np.abs(fine.y - coarse.y)[0].max(axis=1) / ((coarse.step[0] / step) ** 2 - 1)
            excess = (errors / (fine.atol[0] + options.rtol * np.abs(fine.y[0]).max(axis=1))).max()
            error, ratio = float(errors.max()), 4 if excess > 30 else 2
            if excess <= 1:
                break
            if ratio * fine.reports[0, STEPS] > min(options.max_steps, _MOST_STEPS):
                doubts[0] = (
                    f"the estimated error is {error:.2g}, above the tolerance, at the step "
                    f"{step:.3g}. The solution may be chaotic, or the equations may jump; give a "
                    "jump in time as a pulse_train. Loosen rtol, or choose step=."
                )
                break
        else:
            ratio = 2
        coarse, step = fine, step / ratio

    return replace(fine, error=error, doubts=doubts)
