"""What an analysis varies, and over which range, when the user does not say."""

from typing import Any

import numpy as np

from modelgen.runtime.analysis.delay_scan import DelayProblem
from modelgen.runtime.analysis.events import Crossing, Crossings
from modelgen.runtime.analysis.modes import Modes
from modelgen.runtime.analysis.point import Point
from modelgen.runtime.compiled import CompiledModel, stack, with_value
from modelgen.runtime.errors import InputError


def delay_parameter(model: CompiledModel) -> str | None:
    """The parameter that analyses vary by default: tau if that is a delay, else the first delay."""
    p = model.values(None)
    names = [
        name
        for name, shift in zip(model.parameters, 1e-40j * np.eye(len(p)), strict=False)
        if stack(model.code.delays(p + shift)).imag.any()
    ]
    return "tau" if "tau" in names else next(iter(names), None)


def chosen_parameter(model: CompiledModel, parameter: Any) -> str:
    if parameter is not None:
        return model.parameter_name(model.index(parameter))
    if name := delay_parameter(model):
        return name
    raise InputError(f"No parameter of {model.name} is a delay. Name the parameter to vary.")


def default_range(point: Point, name: str, modes: Modes) -> tuple[float, float]:
    """For a delay, a range that shows the first crossing of each family and every stable window."""
    model, index = point.model, point.model.index(name)
    value = float(point.p[index])
    problem = DelayProblem.of(point, index)
    if problem is None or (problem.offsets < 0).any():
        if name in model.code.DELAYS:
            return 0.0, 4 * value or 10 / point.linear.unit
        low, high = sorted((value / 4, 4 * value)) if value else (0.0, 1.0)
        allowed = not model.problems(with_value(point.p, index, high))
        return low, high if allowed else max(value, 1.0 if value < 1 else value)
    families = (
        f for mode in problem.modes(modes, 0, np.inf) for f in problem.families(mode, sweep=False)
    )
    firsts, gaps = np.array([problem.first_and_gap(f) for f in families]).reshape(-1, 2).T
    if not firsts.size:
        return 0.0, 4 * value or 10 / point.linear.unit
    high = max(
        min(1.05 * firsts.max(), firsts.min() + 20 * gaps.min()), firsts.min() + 4.2 * gaps.min()
    )
    digits = 10.0 ** (np.floor(np.log10(high := max(high, 2 * value))) - 1)
    return 0.0, float(f"{np.ceil(high / digits) * digits:.2g}")


def first_threshold(crossings: Crossings) -> Crossing | None:
    """The first crossing at which stability is lost or gained."""
    return next((c for c in crossings if not c.unstable and (c.change or c.ends)), None)
