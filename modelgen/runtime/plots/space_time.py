"""Solutions with diffusion, as heat maps and as surfaces."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from modelgen.runtime.errors import InputError
from modelgen.runtime.plots import colours, panels
from modelgen.runtime.plots.heat_maps import colouring, heat_map
from modelgen.runtime.plots.labels import symbol
from modelgen.runtime.plots.pen import Pen, Style, state_index
from modelgen.runtime.results import Array

TIME = "time $t$"
_MOST_PROFILES = 12
_MOST_FACETS = (800, 25)  # of a surface, along time and space; each takes time to draw


@dataclass(frozen=True)
class Run:
    states: tuple[str, ...]
    t: Array
    y: Array  # (state, time), or (state, time, position)
    x: Array | None
    joined: bool = True  # else the times are too far apart for anything to be drawn between them


def _position(run: Run) -> str:
    return "position" if "x" in run.states else "position $x$"


def _spread(values: Array, most: int) -> Array:
    """The indices of so many of the values at most, evenly from the least to the largest."""
    ranks = np.linspace(0, values.size - 1, min(values.size, most)).round().astype(int)
    return np.argsort(values)[ranks]


def _draw_profiles(run: Run, index: int, ax: Any, style: Style) -> None:
    assert run.x is not None
    ax = panels.axes(ax, _position(run), symbol(run.states[index]))
    pen, order = Pen(ax, style), np.argsort(run.x)
    shown = _spread(run.t, _MOST_PROFILES)
    for at, colour in zip(shown, colours.fresh(ax, len(shown)), strict=True):
        pen.line(f"$t$ = {run.t[at]:g}", run.x[order], run.y[index, at, order], color=colour)
    pen.finish()


def _draw_map(run: Run, index: int, ax: Any, style: Style) -> None:
    assert run.x is not None
    ax = panels.axes(ax, TIME, _position(run))
    heat_map(ax, run.t, run.x, run.y[index].T, symbol(run.states[index]), style)
    if run.t.size > 1 and run.x.size > 1:
        ax.set(xlim=(run.t.min(), run.t.max()), ylim=(run.x.min(), run.x.max()))


def _draw_surface(run: Run, index: int, ax: Any, style: Style) -> None:
    assert run.x is not None
    if not run.joined or min(run.t.size, run.x.size) < 2:
        raise InputError(
            "The outputs are too few for a surface. Simulate with more times and positions."
        )
    options = colouring(style)
    ax = panels.axes(ax, TIME, _position(run), options.pop("label", symbol(run.states[index])))
    times, places = map(_spread, (run.t, run.x), _MOST_FACETS)
    ax.plot_surface(
        run.t[times, None],
        run.x[None, places],
        run.y[index][np.ix_(times, places)],
        **{"rstride": 1, "cstride": 1, "linewidth": 0, "antialiased": False} | options,
    )


def plot_space_time(
    run: Run, ax: Any = None, state: Any = None, *, surface: bool = False, **style: Any
) -> Any:
    """Draw one state; or, given neither axes nor a state, each in a panel. Returns the first."""
    if run.x is None:
        raise InputError("A surface needs a model with diffusion. Use plot() or plot_phase().")
    indices, where = [state_index(run.states, state)], [ax]
    if ax is None and state is None and len(run.states) > 1:
        indices = list(range(len(run.states)))
        columns = 2 if surface or len(indices) > 3 else 1
        height = 3.0 if surface else 2.1
        where = panels.new_panels(len(indices), height=height, columns=columns, three_d=surface)
    elif ax is None:
        where = panels.new_panels(three_d=surface)
    for index, panel in zip(indices, where, strict=True):
        if surface or panels.is_3d(panel):
            _draw_surface(run, index, panel, style)
        elif run.joined:
            _draw_map(run, index, panel, style)
        else:
            _draw_profiles(run, index, panel, style)
    return where[0]
