"""Time series and phase portraits."""

from collections.abc import Sequence
from typing import Any

from modelgen.runtime.errors import InputError
from modelgen.runtime.plots import colours, panels
from modelgen.runtime.plots.labels import symbol
from modelgen.runtime.plots.pen import DASHES, Pen, draw, state_index
from modelgen.runtime.plots.space_time import TIME, Run, plot_space_time

_MOST_LABELLED_STATES = 6  # with more, a run that has a label is one colour and one entry


def _stroke(run: Run, variant: int = 0) -> dict[str, Any]:
    if run.joined:
        return {"linestyle": DASHES[variant]}
    return {"linestyle": "none", "marker": "os^vD*"[variant], "markersize": 4}


def plot_solution(run: Run, ax: Any = None, state: Any = None, **style: Any) -> Any:
    if run.x is not None:
        return plot_space_time(run, ax, state, **style)
    shown = range(len(run.states)) if state is None else [state_index(run.states, state)]
    names = [symbol(run.states[index]) for index in shown]
    about = names[0] if len(names) == 1 else "state"
    ax = panels.axes(ax, TIME, about)
    if ax.get_ylabel() != about and ax.get_ylabel() in map(symbol, run.states):
        ax.set_ylabel("state")  # an earlier call drew another one
    pen = Pen(ax, style)
    palette = colours.fresh(ax, len(names))
    if pen.label is not None and len(names) > _MOST_LABELLED_STATES:
        pen.own_colour, names = pen.colour(palette[0]), ["states"] * len(names)
    dashed = pen.own_colour is not None and len(names) <= len(DASHES)
    for at, index in enumerate(shown):
        pen.line(
            names[at],
            run.t,
            run.y[index],
            color=palette[at],
            linewidth=1.1,
            **_stroke(run, at if dashed else 0),
        )
    if run.joined:
        ax.margins(x=0)
    return pen.finish(lone_entry=False)


def plot_phase(run: Run, states: Sequence[Any] = (), ax: Any = None, **style: Any) -> Any:
    flat = ax is not None and not panels.is_3d(ax)
    indices = [state_index(run.states, s) for s in states or run.states[: 2 if flat else 3]]
    if len(indices) not in (2, 3):
        raise InputError("A phase portrait needs two or three states. Use plot() for a single one.")
    if flat and len(indices) == 3:
        raise InputError("Three states need axes made with projection='3d'. Or name two states.")
    y = run.y[indices] if run.x is None else run.y[indices].mean(axis=2)
    names = [("" if run.x is None else "mean ") + symbol(run.states[index]) for index in indices]
    ax = panels.axes(ax, *names)
    pen = Pen(ax, style)
    pen.line("orbit", *y, color=colours.fresh(ax, 1)[0], linewidth=0.7, **_stroke(run))
    draw(ax, *y[:, :1], "o", color="black", markerfacecolor="white", markersize=4, label="start")
    return pen.finish()
