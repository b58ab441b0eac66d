"""The result of a simulation."""

from collections.abc import Mapping
from os import PathLike
from typing import IO, Any

import numpy as np

from modelgen.runtime.files import write_csv
from modelgen.runtime.plots.space_time import plot_space_time
from modelgen.runtime.plots.trajectories import plot_phase, plot_solution
from modelgen.runtime.results import Array, ByState, Result, Table, result
from modelgen.runtime.simulation.grid import Grid


@result
class Solution(ByState, Result):
    """A trajectory. `solution["u1"]` is one state's part of `y`.

    Attributes
    ----------
    t : ndarray
        The output times.
    y : ndarray
        (state, time), or (state, time, position) with diffusion.
    x : ndarray or None
        The output positions.
    steps, rejected : int
        Steps taken, and attempts that were discarded or repeated.
    step : float or None
        The step of a fractional run.
    error : float or None
        The estimated largest absolute error of a fractional run that chose its own step.
    resolution : int or None
        The number of grid cells of a run with diffusion.
    """

    t: Array
    y: Array
    x: Array | None
    states: tuple[str, ...]
    params: Mapping[str, float]
    model: str
    steps: int
    rejected: int
    step: float | None
    error: float | None
    resolution: int | None
    # What another run needs to continue from this one. Times count from this run's end.
    _past: Array
    _final: Array
    _grid: Grid | None

    def plot(self, ax: Any = None, *, state: Any = None, **style: Any) -> Any:
        """Draw the time series, or with diffusion a heat map over time and space.

        Takes and returns matplotlib axes. `state` picks one state. With diffusion, given axes get
        the first state; a new figure gets a panel for each, and the first is returned. `label=`,
        `color=` and matplotlib's other options go to the lines or the map.
        """
        return plot_solution(self, ax, state, **style)

    def plot_phase(self, *states: Any, ax: Any = None, **style: Any) -> Any:
        """Draw the orbit in two or three states, by default the first ones, and return the axes."""
        return plot_phase(self, states, ax, **style)

    def plot_surface(self, ax: Any = None, *, state: Any = None, **style: Any) -> Any:
        """Draw a run with diffusion as surfaces. The arguments are those of `plot`."""
        return plot_space_time(self, ax, state, surface=True, **style)

    def to_csv(self, target: str | PathLike[str] | IO[str]) -> None:
        """Write one row for each time, and with diffusion for each position at each time."""
        columns, names = [self.t], ["t"]
        if self.x is not None:
            columns, names = (
                [np.repeat(self.t, self.x.size), np.tile(self.x, self.t.size)],
                ["t", "space"],
            )
        rows = np.column_stack([*columns, *self.y.reshape(len(self.states), -1)])
        write_csv(target, [*names, *self.states], (row.tolist() for row in rows))

    def _tables(self) -> list[Table]:
        title = f"Solution of {self.model}: {self.t.size} outputs, {self.steps} steps"
        if not self.t.size:
            return [Table(title)]
        rows = [
            [name, np.mean(values[-1]), values.min(), values.max()]
            for name, values in zip(self.states, self.y, strict=True)
        ]
        facts = {"step": self.step, "estimated error": self.error, "grid cells": self.resolution}
        notes = [f"{name}: {value:.4g}" for name, value in facts.items() if value is not None]
        last = f"{'mean ' if self.x is not None else ''}at t = {self.t[-1]:g}"
        return [Table(title, rows, ["state", last, "lowest", "highest"], notes)]
