"""Nullclines."""

from typing import Any, Protocol

import numpy as np

from modelgen.runtime.errors import import_extra
from modelgen.runtime.plots import panels
from modelgen.runtime.plots.colours import GREEN, RED
from modelgen.runtime.plots.labels import symbol
from modelgen.runtime.plots.pen import Pen, draw
from modelgen.runtime.results import Array


class Nullclines(Protocol):
    @property
    def states(self) -> tuple[str, str]: ...
    @property
    def x(self) -> Array: ...
    @property
    def y(self) -> Array: ...
    @property
    def rates(self) -> Array: ...
    @property
    def equilibria(self) -> Array: ...


def _beside_a_pole(rates: Array) -> Array:
    """The nodes between which a row changes sign by way of infinity.

    Towards a zero the rate shrinks, and towards a pole it grows. On no line or parabola is the
    largest of four values one of the middle two, if these differ in sign.
    """
    sizes = np.pad(np.nan_to_num(np.abs(rates)), ((0, 0), (1, 1)))
    inner = np.maximum(sizes[:, 1:-2], sizes[:, 2:-1])
    outer = np.maximum(sizes[:, :-3], sizes[:, 3:])
    poles = (np.sign(rates[:, :-1]) * np.sign(rates[:, 1:]) < 0) & (inner > outer)
    return np.pad(poles, ((0, 0), (1, 0))) | np.pad(poles, ((0, 0), (0, 1)))


def zero_contour(x: Array, y: Array, rates: Array) -> Array:
    """Where `rates[j, i]` vanishes, as a row of x and one of y, with NaN between the pieces."""
    rates = np.ma.masked_invalid(rates).filled(np.nan)
    unfit = np.isnan(rates) | _beside_a_pole(rates) | _beside_a_pole(rates.T).T
    tracer = import_extra("contourpy", "plot").contour_generator(
        x, y, np.ma.array(rates, mask=unfit), line_type="Separate", corner_mask=False
    )
    gap = np.full((1, 2), np.nan)
    return np.vstack([gap, *(part for piece in tracer.lines(0) for part in (piece, gap))]).T


def plot_nullclines(nullclines: Nullclines, ax: Any = None, **style: Any) -> Any:
    ax = panels.axes(ax, *map(symbol, nullclines.states))
    pen, x, y = Pen(ax, style, GREEN, RED), nullclines.x, nullclines.y
    for name, rates, colour, dash in zip(
        nullclines.states, nullclines.rates, (GREEN, RED), ("-", "--"), strict=True
    ):
        line = zero_contour(x, y, rates)
        pen.line(f"{symbol(name)} nullcline", *line, color=colour, linestyle=dash, linewidth=1.3)
    if nullclines.equilibria.size:
        look = {"color": "black", "markersize": 5, "zorder": 3, "clip_on": False}
        draw(ax, *nullclines.equilibria.T, "o", label="equilibrium", **look)
    ax.update_datalim([(x[0], y[0]), (x[-1], y[-1])])
    ax.margins(0)
    return pen.finish()
