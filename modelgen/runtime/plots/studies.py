"""Bifurcation diagrams and sensitivity bars."""

from typing import TYPE_CHECKING, Any

import numpy as np

from modelgen.runtime.plots import style

if TYPE_CHECKING:
    from modelgen.runtime.studies.diagram import Diagram
    from modelgen.runtime.studies.prcc import Sensitivity


def plot_diagram(diagram: "Diagram", ax: Any, state: Any) -> Any:
    index = style.state_index(diagram.sweep.states, state)
    ax = style.axes(ax, diagram.parameter, f"extrema of {diagram.sweep.states[index]}")
    low, high = diagram.values.min(), diagram.values.max()
    for chosen, marker, colour, name in (
        (diagram.settled, ".", style.BLUE, "settled"),
        (~diagram.settled & diagram.sweep.ok, "x", style.ORANGE, "not settled"),
    ):
        if chosen.any():
            extrema = diagram.extrema[chosen, index]
            points = np.column_stack(
                [np.repeat(diagram.values[chosen], extrema.shape[1]), extrema.ravel()]
            )
            distinct = np.unique(
                np.round(points / [high - low, np.ptp(extrema) or 1], 3), axis=0, return_index=True
            )[1]
            ax.plot(*points[distinct].T, marker, color=colour, ms=3, mew=0.6, label=name)
    if diagram.branch.size:
        ax.plot(
            diagram.branch[0],
            diagram.branch[1 + index],
            ":",
            color=style.GREY,
            lw=1,
            label="equilibrium",
        )
    edges = np.array([crossing.value for crossing in diagram.thresholds])
    for value in edges:
        ax.axvline(value, color="black", lw=0.7, ls="--", label="threshold")
    for form in diagram.normal_forms:
        start = form.crossing.value
        gaps = np.abs(edges - start)
        reach = min(0.12 * (high - low), 0.35 * gaps[gaps > 0].min(initial=np.inf))
        root = np.linspace(-1, 1, 81)
        values = start + np.sign(form.mu2) * reach * root**2
        centre = np.interp(values, diagram.branch[0], diagram.branch[1 + index])
        dash = "-" if form.stability == "stable" else "--"
        ax.plot(
            values,
            centre + form.amplitude[index] * np.sqrt(reach) * root,
            dash,
            color=style.RED,
            lw=1.1,
            label="normal form",
        )
    ax.set_xlim(low, high)
    style.legend(ax)
    return ax


def plot_sensitivity(study: "Sensitivity", ax: Any) -> Any:
    ax = style.axes(ax, "parameter", f"PRCC of the {study.quantity}" if study.quantity else "PRCC")
    places, width = np.arange(len(study.names)), 0.8 / len(study.outputs)
    for at, output in enumerate(study.outputs):
        errors = np.abs([study.prcc[at] - study.low[at], study.high[at] - study.prcc[at]])
        centres = places - 0.4 + width * (at + 0.5)
        ax.bar(
            centres,
            study.prcc[at],
            width,
            yerr=errors,
            color=style.COLOURS[at % 6],
            label=style.label(output),
            error_kw={"lw": 0.8},
        )
    ax.axhline(0, color=style.GREY, lw=0.8)
    ax.set_xticks(
        places, [style.label(name) for name in study.names], rotation=45 if len(places) > 8 else 0
    )
    ax.set_ylim(-1.05, 1.05)
    style.legend(ax)
    return ax
