"""Branches of equilibria."""

from collections.abc import Sequence
from typing import Any, Protocol

from modelgen.runtime.plots import panels
from modelgen.runtime.plots.colours import BLUE, GREY
from modelgen.runtime.plots.labels import symbol
from modelgen.runtime.plots.pen import Pen, draw, state_index
from modelgen.runtime.plots.points import mark_point
from modelgen.runtime.results import Array


class BranchPoint(Protocol):
    @property
    def kind(self) -> str: ...
    @property
    def value(self) -> float: ...
    @property
    def y(self) -> Array: ...


class Branch(Protocol):
    @property
    def parameter(self) -> str: ...
    @property
    def states(self) -> tuple[str, ...]: ...
    @property
    def values(self) -> Array: ...
    @property
    def y(self) -> Array: ...  # (state, point)
    @property
    def stretches(
        self,
    ) -> Sequence[tuple[int, int, str]]: ...  # the first and the last point, and their verdict
    @property
    def points(self) -> Sequence[BranchPoint]: ...


def plot_branch(branch: Branch, ax: Any = None, state: Any = None, **style: Any) -> Any:
    index = state_index(branch.states, state)
    ax = panels.axes(ax, symbol(branch.parameter), symbol(branch.states[index]))
    pen = Pen(ax, style, BLUE)
    for first, last, verdict in branch.stretches:
        data = branch.values[first : last + 1], branch.y[index, first : last + 1]
        if verdict == "undecided":
            draw(ax, *data, linestyle=":", color=GREY, label=verdict)
        else:
            pen.line(verdict, *data, color=BLUE, linestyle="-" if verdict == "stable" else "--")
    for point in branch.points:
        mark_point(ax, point.kind, point.value, point.y[index])
    return pen.finish()
