"""Roots in the plane, stable intervals and the dispersion relation."""

from typing import TYPE_CHECKING, Any

import numpy as np

from modelgen.runtime.plots import style

if TYPE_CHECKING:
    from modelgen.runtime.spectrum.crossings import StableIntervals
    from modelgen.runtime.verdicts.stability import Dispersion


def plot_roots(roots: Any, ax: Any = None) -> Any:
    """Draw an array of characteristic roots in the complex plane, and return the axes."""
    roots, ax = np.asarray(roots, dtype=complex), style.axes(ax, "real part", "imaginary part")
    ax.axvline(0, color=style.GREY, lw=0.8)
    for part, marker, colour, name in (
        (roots[roots.real < 0], "o", style.BLUE, "stable"),
        (roots[roots.real >= 0], "X", style.RED, "unstable"),
    ):
        if part.size:
            ax.plot(part.real, part.imag, marker, color=colour, ms=6, label=name)
    style.legend(ax)
    return ax


def plot_intervals(intervals: "StableIntervals", ax: Any) -> Any:
    fresh, ax = ax is None, style.axes(ax, intervals.parameter, "stability")
    if fresh:
        ax.figure.set_figheight(1.6)
    low, high = intervals.exists
    if high == np.inf:
        high = 1.5 * max([end for piece in intervals for end in piece if end < np.inf] + [low]) or 1
    ax.axvspan(
        low, high, facecolor="white", edgecolor=style.RED, hatch="///", lw=0, label="unstable"
    )
    for start, end in intervals:
        ax.axvspan(start, min(end, high), color=style.SKY, lw=0, label="stable")
    for part in intervals.undecided:
        ax.axvspan(part.low, min(part.high, high), color=style.GREY, lw=0, label="undecided")
    ax.set(
        xlim=(intervals.bounds[0], high if intervals.bounds[1] == np.inf else intervals.bounds[1]),
        yticks=[],
    )
    style.legend(ax)
    return ax


def plot_dispersion(dispersion: "Dispersion", ax: Any) -> Any:
    ax = style.axes(ax, "wave number", "growth rate")
    ax.axhline(0, color=style.GREY, lw=0.8)
    ax.plot(*dispersion._curve, color=style.GREY, lw=1)
    unstable = np.isin(dispersion.modes, dispersion.unstable_modes)
    for chosen, marker, colour, name in (
        (~unstable, "o", style.BLUE, "stable"),
        (unstable, "X", style.RED, "unstable"),
    ):
        if chosen.any():
            ax.plot(
                dispersion.wave_numbers[chosen],
                dispersion.growth[chosen],
                marker,
                color=colour,
                label=f"{name} mode",
            )
    style.legend(ax)
    return ax
