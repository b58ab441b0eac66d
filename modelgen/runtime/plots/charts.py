"""Stability charts and their curves."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from modelgen.runtime.plots import style

if TYPE_CHECKING:
    from modelgen.runtime.studies.chart import Chart
    from modelgen.runtime.studies.hopf_curves import Curve
    from modelgen.runtime.studies.special_points import SpecialPoint

_MARKERS = {
    "Bautin": "s",
    "Bogdanov-Takens": "P",
    "zero-Hopf": "^",
    "double Hopf": "o",
    "Turing-Hopf": "D",
    "Turing-Turing": "v",
}


def plot_curves(
    curves: Sequence["Curve"], points: Sequence["SpecialPoint"], names: tuple[str, str], ax: Any
) -> Any:
    ax = style.axes(ax, *names)
    for curve in curves:
        if curve.l1 is None or not curve.l1.any():
            turing = curve.kind == "turing"
            colour, name = (style.GREEN, "Turing") if turing else (style.BLUE, "Hopf")
            ax.plot(curve.x, curve.y, "-." if turing else "-", color=colour, label=name)
        else:
            for sign, dash, colour, name in (
                (-1, "-", style.BLUE, "super"),
                (1, "--", style.RED, "sub"),
            ):
                if (part := sign * curve.l1 > 0).any():
                    part[1:] |= part[:-1].copy()  # joins the pieces
                    ax.plot(
                        curve.x,
                        np.where(part, curve.y, np.nan),
                        dash,
                        color=colour,
                        label=f"Hopf, {name}critical",
                    )
        if any(other.mode for other in curves) and len(curves) <= 20:
            middle = len(curve.x) // 2
            ax.annotate(
                f" mode {curve.mode}",
                (curve.x[middle], curve.y[middle]),
                fontsize="x-small",
                clip_on=True,
            )
    for point in points:
        if point.kind in _MARKERS:
            ax.plot(
                point.x,
                point.y,
                _MARKERS[point.kind],
                mfc="white",
                mec="black",
                ms=5,
                label=point.kind,
            )
        else:
            ax.plot(point.x, point.y, ".", color=style.PURPLE, label=point.kind)
    style.legend(ax)
    return ax


def plot_chart(chart: "Chart", ax: Any) -> Any:
    ax = style.axes(ax, *chart.names)
    stable, exists = chart._depths
    x, y = (
        np.linspace(axis[0], axis[-1], count)
        for axis, count in zip((chart.x, chart.y), stable.shape[::-1], strict=True)
    )
    absent = "no equilibrium" + ", or undecided" * bool((chart.undecided & ~chart.exists).any())
    for depth, colour, name in ((stable, style.SKY, "stable"), (-exists, style.GREY, absent)):
        if depth.max() > 1e-3:
            ax.contourf(x, y, depth, [0, np.inf], colors=[colour], alpha=0.3)
            ax.fill([], [], color=colour, alpha=0.3, label=name)
    if (doubted := np.argwhere(chart.undecided & chart.exists).T).size:
        ax.plot(
            chart.x[doubted[1]], chart.y[doubted[0]], "x", c=style.GREY, ms=3, label="undecided"
        )
    plot_curves(chart.curves, chart.points + chart.steady, chart.names, ax)
    ax.set(xlim=chart.x[[0, -1]], ylim=chart.y[[0, -1]])
    return ax
