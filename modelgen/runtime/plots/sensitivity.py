"""Sensitivity bars."""

from typing import Any, Protocol

import numpy as np

from modelgen.runtime.plots import colours, legends, panels
from modelgen.runtime.plots.labels import plain, symbol
from modelgen.runtime.plots.pen import PATCH, Pen
from modelgen.runtime.results import Array

_HATCHES = ("", "////", "....", "xxxx", "\\\\\\\\", "----")


class Sensitivity(Protocol):
    @property
    def names(self) -> tuple[str, ...]: ...
    @property
    def outputs(self) -> tuple[str, ...]: ...
    @property
    def prcc(self) -> Array: ...
    @property
    def low(self) -> Array: ...
    @property
    def high(self) -> Array: ...
    @property
    def quantity(self) -> str: ...


def _output_label(output: str) -> str:
    name = output.removeprefix("critical ")  # a threshold's
    return output.removesuffix(name) + symbol(name)


def _name_the_bars(ax: Any, names: tuple[str, ...]) -> None:
    """Upright if the names fit side by side, else turned, and no larger than their room."""
    ax.set_xticks(range(len(names)), map(symbol, names))
    room, labels = legends.size_in_points(ax)[0] / len(names), ax.get_xticklabels()
    widest = max(label.get_window_extent().width for label in labels) * 72 / ax.figure.dpi
    if widest > 0.9 * room:
        ax.tick_params("x", labelrotation=90, labelsize=min(labels[0].get_fontsize(), 0.8 * room))


def plot_sensitivity(study: Sensitivity, ax: Any = None, **style: Any) -> Any:
    fresh, ax = ax is None or not ax.get_ylabel(), panels.axes(ax, "parameter", "PRCC")
    if fresh and study.quantity and legends.size_in_points(ax)[1] > 6 * len(study.quantity) + 60:
        quantity = plain(study.quantity).replace(" t ", " $t$ ")
        ax.set_ylabel(f"PRCC of the {quantity}")
    pen, count = Pen(ax, style, artist=PATCH), len(study.outputs)
    for at, colour in enumerate(colours.fresh(ax, count)):
        errors = np.abs([study.prcc[at] - study.low[at], study.high[at] - study.prcc[at]])
        options = {"facecolor": pen.colour(colour)}
        if pen.own_colour is not None:
            options |= {"hatch": _HATCHES[at % len(_HATCHES)], "edgecolor": "white"}
        bars = ax.bar(
            np.arange(len(study.names)) - 0.4 + 0.8 / count * (at + 0.5),
            study.prcc[at],
            0.8 / count,
            yerr=errors,
            error_kw={"linewidth": 0.5 if panels.is_narrow(ax) else 0.8},
            **options | pen.options,
        )
        pen.add(_output_label(study.outputs[at]), bars[0])
    ax.axhline(0, color=colours.GREY, linewidth=0.8)
    ax.set(xlim=(-0.6, len(study.names) - 0.4), ylim=(-1.05, 1.05))
    _name_the_bars(ax, study.names)
    return pen.finish()
