"""Timing, and the models under test."""

import os
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

import modelgen
from modelgen.spec.loader import load_spec, spec_files

ROOT = Path(__file__).parents[1]
BUILT = ROOT / "benchmarks" / ".build"
TOLERANCES = 10.0 ** -np.arange(2, 13, 0.25)


def package(name: str) -> Any:
    models = (model for file in spec_files([ROOT / "models"]) for model in load_spec(file))
    return modelgen.load(next(model for model in models if model.name == name), BUILT)


def clock() -> float:
    """Wall time, or with BENCH_CLOCK=cpu the processor time of this process and its children."""
    if os.environ.get("BENCH_CLOCK") != "cpu":
        return time.perf_counter()
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def seconds(call: Callable[[], Any], budget: float = 1.5) -> float:
    """The best time of as many calls as fit the budget; at least one."""
    best, deadline = np.inf, time.perf_counter() + budget
    while time.perf_counter() < deadline or best == np.inf:
        start = clock()
        call()
        best = min(best, clock() - start)
    return best


def in_turns(calls: Iterable[Callable[[], Any]], budget: float) -> Any:
    """Times as (round, call). The calls take turns, so that a busy spell slows all of them."""
    calls, rounds, deadline = list(calls), [], time.perf_counter() + budget
    while time.perf_counter() < deadline or not rounds:
        rounds.append([seconds(call, 0) for call in calls])
    return np.array(rounds)


def loosest(
    error_at: Callable[[Any], float], error: float, settings: Iterable[Any] = TOLERANCES
) -> Any:
    """The first setting at which the error is no larger than `error`, and stays so at the next."""
    passed = None
    for setting in settings:
        if error_at(setting) > error:
            passed = None
        elif passed is not None:
            return passed
        else:
            passed = setting
    raise RuntimeError(f"no setting reaches the error {error:.2g}")


def report(
    what: str, value: float, target: float, *, at_most: bool = False, detail: str = ""
) -> None:
    met = value <= target if at_most else value >= target
    goal = f"target {'<=' if at_most else '>='} {target:g}: {'met' if met else 'MISSED'}"
    print(f"{what}: {value:.3g} ({goal}). {detail}", flush=True)
