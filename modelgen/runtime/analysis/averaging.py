"""Averages a periodically forced model over its period, by quadrature between the pulse edges."""

from collections.abc import Callable
from fractions import Fraction
from functools import reduce
from math import lcm
from typing import Any

import numpy as np

from modelgen.runtime.compiled import CompiledModel, stack
from modelgen.runtime.errors import UnsupportedError
from modelgen.runtime.results import Array

_MOST_CYCLES = 200
_GAUSS = np.polynomial.legendre.leggauss(12)
_ZERO = np.float64(0)


def common_period(model: CompiledModel, p: Array) -> Any:
    """The period of the forcing; None if the model is autonomous. Complex if `p` is."""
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


def smooth_pieces(model: CompiledModel, p: Array, period: Any) -> Array:
    """Times from 0 to `period` between which the forcing is smooth."""
    edges = [0 * period, period]
    timing = model.code.pulses(p)
    for repeat, width in zip(timing[::2], timing[1::2], strict=True):
        starts = repeat * np.arange(round(np.real(period / repeat)))
        edges += [*starts, *(starts + width)]
    if model.code.FORCING == "periodic":
        edges += list(period * _switching_phases(model, p.real, period.real))
    ordered = np.array(edges)[np.argsort(np.real(edges), kind="stable")]
    return ordered[np.diff(ordered.real, prepend=-np.inf) > 1e-13 * period.real]


def _switching_phases(model: CompiledModel, p: Array, period: float) -> Array:
    x = model.typical_history(p)

    def branches(phases: Array) -> Array:
        return np.nan_to_num(stack(model.code.switches(period * phases, x, p), phases.shape))

    grid = np.linspace(1e-12, 1 - 1e-12, 4099)
    sampled = branches(grid)
    which, left = np.nonzero(np.diff(sampled, axis=1))
    low, high = grid[left], grid[left + 1]
    for _ in range(42 if left.size else 0):
        middle = (low + high) / 2
        same = branches(middle)[which, np.arange(left.size)] == sampled[which, left]
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return high


def quadrature(model: CompiledModel, p: Array, *, fine: bool = False) -> tuple[Array, Array]:
    """Times and weights that average over one period. `fine` ones also resolve harmonics."""
    period = common_period(model, p)
    if period is None:
        return np.zeros(1), np.ones(1)
    edges = smooth_pieces(model, p, period)
    if model.code.FORCING == "pulsed" and not fine:
        return (edges[1:] + edges[:-1]) / 2, np.diff(edges) / period
    longest = np.abs(stack(model.code.periods(p)).real).min() / 8
    parts = np.ceil(np.diff(edges.real) / longest).astype(int)
    widths = np.repeat(np.diff(edges) / parts, parts)
    starts = np.cumsum(widths) - widths
    nodes, weights = _GAUSS
    times = starts[:, None] + widths[:, None] * (nodes + 1) / 2
    return times.ravel(), (widths[:, None] * weights / (2 * period)).ravel()


def mean(
    model: CompiledModel, function: Callable[..., Any], x: Array, p: Array, *directions: Array
) -> Array:
    """The time average of a generated function. Directions may have one axis more."""
    shape = np.broadcast_shapes(*(d.shape[1:] for d in directions)) if directions else ()
    if not model.averaged:
        return stack(function(_ZERO, x, p, *directions), shape)
    times, weights = quadrature(model, p)
    values = function(times, x, p, *(direction[..., None] for direction in directions))
    return stack(values, (*shape, times.size)) @ weights
