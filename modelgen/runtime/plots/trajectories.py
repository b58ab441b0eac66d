"""Time series, space-time plots, phase portraits and nullclines."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from modelgen.runtime.errors import InputError
from modelgen.runtime.plots import style

if TYPE_CHECKING:
    from modelgen.runtime.simulation.solution import Solution
    from modelgen.runtime.studies.nullclines import Nullclines


def plot_solution(solution: "Solution", ax: Any, state: Any) -> Any:
    index = style.state_index(solution.states, state)
    if solution.x is not None:
        ax = style.axes(ax, "time", "position")
        order = np.argsort(solution.x)
        mesh = ax.pcolormesh(
            solution.t,
            solution.x[order],
            solution.y[index].T[order],
            cmap="cividis",
            rasterized=True,
        )
        ax.figure.colorbar(mesh, ax=ax, label=style.label(solution.states[index]))
        return ax
    shown = range(len(solution.states)) if state is None else [index]
    ax = style.axes(ax, "time", solution.states[index] if len(shown) == 1 else "state")
    for at in shown:
        colour, dash = style.COLOURS[at % 6], style.DASHES[at // 6 % 4]
        ax.plot(
            solution.t,
            solution.y[at],
            dash,
            color=colour,
            lw=1.1,
            label=style.label(solution.states[at]),
        )
    if len(shown) > 1:
        style.legend(ax)
    return ax


def plot_phase(solution: "Solution", states: Sequence[Any], ax: Any) -> Any:
    flat = ax is not None and not hasattr(ax, "set_zlabel")
    indices = [
        style.state_index(solution.states, s) for s in states or solution.states[: 2 if flat else 3]
    ]
    if len(indices) not in (2, 3):
        raise InputError("A phase portrait needs two or three states. Use plot() for a single one.")
    y = solution.y[indices] if solution.x is None else solution.y[indices].mean(axis=2)
    names = [("" if solution.x is None else "mean ") + solution.states[index] for index in indices]
    ax = style.axes(ax, *names)
    ax.plot(*y, color=style.BLUE, lw=0.7, label="orbit")
    ax.plot(*y[:, :1], "o", color=style.ORANGE, label="start")
    style.legend(ax)
    return ax


def plot_nullclines(nullclines: "Nullclines", ax: Any) -> Any:
    ax = style.axes(ax, *nullclines.states)
    for name, rates, colour, dash in zip(
        nullclines.states, nullclines.rates, (style.GREEN, style.RED), style.DASHES, strict=False
    ):
        rates = np.ma.masked_invalid(rates)
        if rates.min() < 0 < rates.max():
            ax.contour(nullclines.x, nullclines.y, rates, [0], colors=colour, linestyles=dash)
        ax.plot([], [], dash, color=colour, label=style.label(f"{name}' = 0"))
    ax.plot(*nullclines.equilibria.T, "o", color="black", label="equilibrium", clip_on=False)
    style.legend(ax)
    return ax
