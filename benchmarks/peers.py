"""The benchmark problems as JiTCDDE takes them. Compilation is never timed."""

import contextlib
import tempfile
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np


def ou(y: Callable[..., Any], t: Any, tau: Any) -> list[Any]:
    predation = 0.4 * y(0) * y(1) / (1 + 0.1 * y(0))
    return [
        y(0) * (0.5 - 2 * y(0, t - tau)) - predation,
        y(1) * (0.5 - 2 * y(1, t - tau)) + 0.45 * predation,
    ]


def mackey_glass(y: Callable[..., Any], t: Any, tau: Any) -> list[Any]:
    return [2 * y(0, t - tau) / (1 + y(0, t - tau) ** 10) - y(0)]


def jitcdde_solver(equations: Any, max_delay: float, **options: Any) -> Callable[..., Any]:
    """Compiles, and returns solve(history, times, rtol, *control_parameters) -> (state, time)."""
    from jitcdde import jitcdde

    system = jitcdde(equations, max_delay=max_delay, verbose=False, **options)
    # It would read ./pyproject.toml, and it warns of a delay of zero.
    quiet = warnings.catch_warnings(action="ignore")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), quiet:
        system.compile_C(simplify=False)

    def solve(history: Any, times: Any, rtol: float, *controls: float) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # it warns of each output that falls inside a step
            system.purge_past()
            system.constant_past(history)
            system.set_integration_parameters(
                rtol=rtol, atol=rtol / 100, first_step=0.01, min_step=1e-14
            )
            if controls:
                system.set_parameters(*controls)
            system.adjust_diff(shift_ratio=1e-8)
            return np.array([system.integrate(time) for time in times]).T

    return solve
