"""Solutions with diffusion, as heat maps and as surfaces."""

from typing import Any, Protocol

import numpy as np

from modelgen.runtime.errors import InputError
from modelgen.runtime.plots import panels
from modelgen.runtime.plots.heat_maps import colouring, heat_map
from modelgen.runtime.plots.labels import symbol
from modelgen.runtime.plots.pen import Style, state_index
from modelgen.runtime.results import Array

TIME = "time $t$"
_MOST_FACETS = (800, 25)  # of a surface, along time and space; each takes time to draw


class Run(Protocol):
    @property
    def states(self) -> tuple[str, ...]: ...
    @property
    def t(self) -> Array: ...
    @property
    def y(self) -> Array: ...  # (state, time), or (state, time, position)
    @property
    def x(self) -> Array | None: ...


def _position(run: Run) -> str:
    return "position" if "x" in run.states else "position $x$"


def _draw_map(run: Run, index: int, ax: Any, style: Style) -> None:
    assert run.x is not None
    ax = panels.axes(ax, TIME, _position(run))
    heat_map(ax, run.t, run.x, run.y[index].T, symbol(run.states[index]), style)
    if run.t.size > 1 and run.x.size > 1:
        ax.set(xlim=(run.t.min(), run.t.max()), ylim=(run.x.min(), run.x.max()))


def _draw_surface(run: Run, index: int, ax: Any, style: Style) -> None:
    assert run.x is not None
    if min(run.t.size, run.x.size) < 2:
        raise InputError("A surface needs two or more times and positions. Simulate with more.")
    options = colouring(style)
    ax = panels.axes(ax, TIME, _position(run), options.pop("label", symbol(run.states[index])))
    times, places = (
        np.argsort(axis)[np.linspace(0, axis.size - 1, min(axis.size, most)).round().astype(int)]
        for axis, most in zip((run.t, run.x), _MOST_FACETS, strict=True)
    )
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
        draw = _draw_surface if surface or panels.is_3d(panel) else _draw_map
        draw(run, index, panel, style)
    return where[0]
