"""Averages a periodically forced model over its period."""

from collections.abc import Callable
from fractions import Fraction
from functools import reduce
from math import lcm
from typing import Any

import numpy as np

from modelgen.runtime.errors import UnsupportedError
from modelgen.runtime.model.compiled import CompiledModel, stack
from modelgen.runtime.results import Array
from modelgen.runtime.steady.panels import gauss, panel_edges

_MOST_CYCLES = 200
_ZERO = np.float64(0)


def common_period(model: CompiledModel, p: Array) -> Any:
    """The period of the forcing; None if the model is autonomous. Complex if `p` is."""
    for index, in_history in model.code.SERIES_USES:
        if not in_history:
            raise UnsupportedError(
                f"{model.name} is driven by the measured input {model.code.SERIES[index]}, so it "
                "has no equilibrium to analyse. Simulate it, or analyse a model with a parameter "
                "in place of the series."
            )
    if model.code.FORCING == "aperiodic":
        raise UnsupportedError(
            f"{model.name} depends on time, and not periodically, so it has no equilibrium to "
            "analyse. Simulate it, or analyse a model in which the forcing is held at its limit."
        )
    periods = stack(model.code.periods(p))
    periods = periods[np.isfinite(periods)]  # a frequency of zero is no forcing
    if not periods.size:
        return None
    periods = periods * np.sign(periods.real)
    longest = periods[np.argmax(periods.real)]
    ratios = longest.real / periods.real
    fractions = [Fraction(ratio).limit_denominator(24) for ratio in ratios]
    cycles = reduce(lcm, (fraction.denominator for fraction in fractions))
    inexact = any(abs(f - ratio) > 1e-9 * ratio for f, ratio in zip(fractions, ratios, strict=True))
    if inexact or cycles * ratios.max() > _MOST_CYCLES:
        raise UnsupportedError(
            f"The forcing terms of {model.name} have the periods {periods.real.tolist()}, with no "
            f"common period of up to {_MOST_CYCLES} cycles. Make them commensurate, or simulate."
        )
    return longest * cycles


def quadrature(model: CompiledModel, p: Array, *, fine: bool = False) -> tuple[Array, Array]:
    """Times and weights that average over one period. `fine` ones also resolve harmonics."""
    period = common_period(model, p)
    if period is None:
        return np.zeros(1), np.ones(1)
    edges = panel_edges(model, p, period, fine=fine)
    if model.code.FORCING == "pulsed" and not fine:
        return (edges[1:] + edges[:-1]) / 2, np.diff(edges) / period
    times, weights = gauss(edges[:-1], edges[1:])
    return times.ravel(), weights.ravel() / period


def mean(
    model: CompiledModel, function: Callable[..., Any], x: Array, p: Array, *directions: Array
) -> Array:
    """The time average of a generated function. `x` or the directions may have more axes."""
    shape = np.broadcast_shapes(*(d.shape[1:] for d in directions)) if directions else x.shape[1:]
    if not model.averaged:
        return stack(function(_ZERO, x, p, *directions), shape)
    times, weights = quadrature(model, p)
    x = x[..., None] if x.ndim > 1 else x
    values = function(times, x, p, *(direction[..., None] for direction in directions))
    return stack(values, (*shape, times.size)) @ weights
