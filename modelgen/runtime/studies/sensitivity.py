"""`sensitivity`: a Latin hypercube study of a summary, a user's function or the critical delay."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from modelgen.runtime import arguments
from modelgen.runtime.control.goals import Goal
from modelgen.runtime.errors import AnalysisError, InputError, suggest, warn
from modelgen.runtime.model.compiled import CompiledModel, Params, with_value
from modelgen.runtime.results import Array
from modelgen.runtime.simulation.solution import Solution
from modelgen.runtime.spectrum.modes import Modes
from modelgen.runtime.spectrum.notes import notes_on, searched
from modelgen.runtime.spectrum.point import locate
from modelgen.runtime.studies.prcc import Sensitivity, prcc
from modelgen.runtime.sweeps.summary import QUANTITIES
from modelgen.runtime.sweeps.sweep import sweep
from modelgen.runtime.verdicts.defaults import chosen_parameter

OUTPUTS = (*QUANTITIES, "threshold")


def _read_ranges(
    model: CompiledModel, p: Array, ranges: Any, spread: float, fixed: str | None
) -> dict[str, tuple[float, float]]:
    values, spread = model.named(p), arguments.positive(spread, "spread")
    if ranges is None:
        ranges = [name for name, value in values.items() if value and name != fixed]
    if not hasattr(ranges, "items"):
        ranges = dict.fromkeys([ranges] if isinstance(ranges, str) else ranges)
    found = {}
    for key, ends in ranges.items():
        name = model.parameter_name(model.index(key))
        low, high = (
            values[name] - spread * abs(values[name]),
            values[name] + spread * abs(values[name]),
        )
        raised = with_value(p, model.index(name), high)
        if max(model.code.orders(raised), default=1) > 1:
            high = values[name] / max(model.code.orders(p))
        found[name] = arguments.interval((low, high) if ends is None else ends, name)
    return found


def _thresholds(goal: Goal, samples: Array) -> Array:
    """The delay margin of each sample: 0 if it is unstable from the start."""
    values, errors = np.full(len(samples), np.nan), []
    for at, sample in enumerate(samples):
        try:
            margin = goal.margin(sample, confirmed=True)
            values[at] = goal.over[0] if margin is None and goal.over else margin
        except (AnalysisError, InputError) as error:
            errors.append(error)
    if errors:
        warn(
            f"{len(errors)} of {len(samples)} samples have no threshold, and are left out. The "
            f"first: {errors[0]}"
        )
    return values


def _notes(goal: Goal, delay: str, thresholds: Array) -> tuple[str, ...]:
    assert goal.over is not None
    notes = []
    if goal.delay not in goal.model.code.PURE_DELAYS:
        notes.append(searched((delay, goal.over)))
        if beyond := (thresholds >= goal.over[1]).sum():
            notes.append(
                f"{beyond} of {len(thresholds)} samples are stable throughout, and count as "
                f"{goal.over[1]:g}. Widen the bounds to find their thresholds."
            )
            warn(notes[-1])
    with suppress(AnalysisError):
        notes += notes_on(locate(goal.model, goal.p, goal.near))
    return tuple(notes)


def _applied(function: Callable[[Solution], Any], solution: Solution) -> dict[str, float]:
    answer = function(solution)
    named = (
        answer
        if isinstance(answer, Mapping)
        else {getattr(function, "__name__", "output").strip("<>"): answer}
    )
    return {
        str(name): arguments.number(value, f"The output {name}", infinite=True)
        for name, value in named.items()
    }


def sensitivity(
    model: CompiledModel,
    ranges: Any = None,
    output: str | Callable[[Solution], Any] = "mean",
    *,
    t: Any = None,
    spread: float = 0.25,
    samples: int = 200,
    seed: int = 0,
    parameter: Any = None,
    bounds: tuple[float, float] | None = None,
    params: Params = None,
    near: Any = None,
    **options: Any,
) -> Sensitivity:
    """Sample parameters in a Latin hypercube, and correlate an output with each by PRCC.

    Parameters
    ----------
    ranges : dict or list, optional
        The range of each parameter; or names, each uniform within `spread` of its value. By
        default all that are not zero.
    output : str or callable
        A summary of each state after `transient`, by default half the run
        ("final", "mean", "minimum", "maximum", "amplitude", "period");
        "threshold" for the critical delay; or a function of a `Solution` that returns a number or
        a dict of numbers.
    t : array
        The output times, or just the last. Not needed for "threshold".
    parameter, bounds : optional
        For "threshold": the delay, and where to look for its first crossing.
    **options
        Those of `sweep`, such as `transient`, `threads` and `executor`.
    """
    from scipy.stats import qmc  # slow to import

    if not callable(output) and output not in OUTPUTS:
        raise InputError(f"There is no output {output!r}. {suggest(str(output), OUTPUTS)}")
    p = model.values(params)
    delay = chosen_parameter(model, parameter) if output == "threshold" else None
    box = _read_ranges(model, p, ranges, spread, delay)
    if delay in box:
        raise InputError(
            f"The output is the threshold in {delay}. Leave {delay} out of the ranges."
        )
    if not box:
        raise InputError("Give at least one parameter to vary.")
    count = arguments.whole(samples, "samples", len(box) + 4, 10**8)
    lows, highs = np.array(list(box.values())).T
    table = lows + (highs - lows) * qmc.LatinHypercube(
        len(box), seed=arguments.whole(seed, "seed", 0)
    ).random(count)

    if delay is not None:
        over = (0.0, np.inf) if bounds is None else arguments.interval(bounds, delay, infinite=True)
        if over[1] == np.inf and model.index(delay) not in model.code.PURE_DELAYS:
            raise InputError(
                f"{delay} does not stand in delays alone. Give bounds=(low, high) for it."
            )
        gains = [model.index(name) for name in box]
        goal = Goal(model, "margin", p, gains, model.index(delay), over, near, Modes.of(model), 1.0)
        thresholds = _thresholds(goal, table)
        study = prcc(table, thresholds, names=list(box), outputs=[f"critical {delay}"])
        return replace(study, notes=_notes(goal, delay, thresholds))
    if t is None:
        raise InputError("Give the length of each run, as in t=[200], or use output='threshold'.")
    columns = dict(zip(box, table.T, strict=True))
    runs = sweep(
        model, columns, t, params=params, near=near, trajectories=callable(output), **options
    )
    if not callable(output):
        assert runs.summary is not None
        window = (
            f"at t = {runs.t[-1]:g}"
            if output == "final"
            else f"for t in ({runs.summary.transient:g}, {runs.t[-1]:g})"
        )
        study = prcc(table, getattr(runs.summary, output), names=list(box), outputs=model.states)
        return replace(study, quantity=f"{output} {window}")
    answers = {at: _applied(output, runs.run(at)) for at in np.flatnonzero(runs.ok).tolist()}
    labels = list(next(iter(answers.values()), ["output"]))
    values = [
        [answers[at][label] if at in answers else np.nan for label in labels] for at in range(count)
    ]
    return prcc(table, values, names=list(box), outputs=labels)
