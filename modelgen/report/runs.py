"""Sample runs that last until they have reached the equilibrium or the cycle."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from modelgen.report.subject import Subject
from modelgen.runtime.plots.space_time import Run
from modelgen.runtime.simulation.simulate import simulate

_FEWEST_CYCLES, _MOST_CYCLES = 20, 160
_OUTPUTS, _OUTPUTS_IN_SPACE = 32, 16  # for each cycle
_WINDOWS = 5
_SETTLED, _GONE = 0.01, 0.03  # of a swing: so little change, and so little left, hardly show
_RTOL = 1e-4


def typical_period(subject: Subject) -> float:
    first = next(
        (c for c in (subject.threshold, *(subject.analysis.crossings or ())) if c and c.omega), None
    )
    return float(2 * np.pi / (first.omega if first else subject.point.linear.spacing))


def has_settled(solution: Run) -> bool:
    """Whether each state's swing has died out, or is the same in the last two windows."""
    windows = np.array_split(solution.y, _WINDOWS, axis=1)
    swings = np.array([np.ptp(w, axis=1).reshape(len(w), -1).max(axis=1) for w in windows])
    moved = np.abs(windows[-1].max(axis=1) - windows[-2].max(axis=1)).reshape(len(solution.y), -1)
    gone = swings[-1] <= _GONE * swings.max(axis=0)
    steady = np.maximum(np.abs(swings[-1] - swings[-2]), moved.max(axis=1)) <= _SETTLED * swings[-1]
    return bool((gone | steady).all())


def run(subject: Subject, model: Any, params: Mapping[str, float], cycles: int) -> Run:
    outputs = cycles * (_OUTPUTS_IN_SPACE if subject.model.domain else _OUTPUTS)
    times = np.linspace(0, cycles * typical_period(subject), outputs + 1)
    own = {name: value for name, value in params.items() if name in model.parameters}
    solution = simulate(model, times, params=own, near=subject.near, rtol=_RTOL)
    return Run(solution.states, solution.t, solution.y, solution.x)


def line_width(run: Run) -> float:
    """Finer for more cycles, which would else merge into a block."""
    return float(np.clip(20 * _OUTPUTS / run.t.size, 0.2, 0.8))


def settled_runs(subject: Subject, settings: list[tuple[Any, Mapping[str, float]]]) -> list[Run]:
    """Of each model at its parameters, all equally long."""
    cycles = _FEWEST_CYCLES
    while True:
        runs = [run(subject, model, params, cycles) for model, params in settings]
        if cycles >= _MOST_CYCLES or all(map(has_settled, runs)):
            return runs
        cycles *= 2
