"""Rows of bars along a parameter: stable intervals, comparisons and designs."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from modelgen.runtime.plots import panels
from modelgen.runtime.plots.colours import GREY, SKY
from modelgen.runtime.plots.labels import plain, symbol
from modelgen.runtime.plots.pen import PATCH, Pen, draw

Span = tuple[float, float]
_THICKNESS = 0.5  # of the distance between rows
_NEAR_AN_END = 0.15  # of the width: about that of a note
_FAILING = {"facecolor": "white", "edgecolor": "#AAAAAA", "hatch": "////", "linewidth": 0.5}


class Undecided(Protocol):
    @property
    def low(self) -> float: ...
    @property
    def high(self) -> float: ...


class Intervals(Protocol):
    @property
    def parameter(self) -> str: ...
    @property
    def bounds(self) -> Span: ...
    @property
    def exists(self) -> Span: ...
    @property
    def undecided(self) -> Sequence[Undecided]: ...

    def __iter__(self) -> Any:
        """The stable spans."""


class Compared(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def gains(self) -> Mapping[str, float]: ...
    @property
    def threshold(self) -> float | None: ...
    @property
    def intervals(self) -> Intervals: ...
    @property
    def _parameters(self) -> Mapping[str, float]: ...


def _height(rows: float) -> float:
    return 1.1 + 0.5 * rows


def _bar(ax: Any, row: int, span: Span, **options: Any) -> Any:
    return ax.barh(row, span[1] - span[0], _THICKNESS, span[0], **options)[0]


def _good_bar(pen: Pen, row: int, span: Span, name: str) -> None:
    options = {"facecolor": pen.colour(SKY), "edgecolor": "black", "linewidth": 0.5}
    pen.add(name, _bar(pen.ax, row, span, **options | pen.options))


def _hatch_the_rest(ax: Any, row: int, whole: Span, spans: Sequence[Span], name: str) -> None:
    edges = [whole[0], *(edge for span in sorted(spans) for edge in span), whole[1]]
    for start, end in zip(edges[::2], edges[1::2], strict=True):
        if start < end:
            _bar(ax, row, (start, end), zorder=0.9, **_FAILING).set_label(name)


def _note(ax: Any, text: str, x: float, row: float, *, above: bool, align: str = "center") -> None:
    ax.annotate(
        text,
        (x, row + (-0.5 if above else 0.5) * _THICKNESS),
        (0, 1 if above else -2),
        textcoords="offset points",
        ha=align,
        va="bottom" if above else "top",
        fontsize=6 if panels.is_narrow(ax) else "small",
        in_layout=False,
    )


def _alignment(share: float) -> str:
    """Of a note at this share of the width, so that it stays within the axes."""
    return "left" if share < _NEAR_AN_END else "right" if share > 1 - _NEAR_AN_END else "center"


def _right_end(rows: Sequence[Intervals]) -> float:
    """An infinite range is drawn to a little past its last switch."""
    if (high := max(row.bounds[1] for row in rows)) < np.inf:
        return high
    ends = [end for row in rows for span in (*row, row.exists) for end in span if end < np.inf]
    return 1.5 * max(ends) or 1.0


def _draw_row(pen: Pen, row: int, intervals: Intervals, right: float) -> None:
    def cut(low: float, high: float) -> Span:
        return low, min(high, right)

    stable = [cut(*span) for span in intervals]
    undecided = [cut(part.low, part.high) for part in intervals.undecided]
    for span in stable:
        _good_bar(pen, row, span, "stable")
    _hatch_the_rest(pen.ax, row, cut(*intervals.exists), stable + undecided, "unstable")
    for span in undecided:
        _bar(pen.ax, row, span, color=GREY, linewidth=0).set_label("undecided")


def plot_intervals(intervals: Intervals, ax: Any = None, **style: Any) -> Any:
    """Draw a bar, below any that the axes hold."""
    ax = panels.axes(ax, symbol(intervals.parameter), "stability", height=_height(1))
    row = len({bar[0].get_y() for bar in ax.containers})
    left, right = intervals.bounds[0], _right_end([intervals])
    earlier = ax.get_xlim() if row else (left, right)
    pen = Pen(ax, style, SKY, artist=PATCH)
    _draw_row(pen, row, intervals, right)
    ax.set(xlim=(min(left, earlier[0]), max(right, earlier[1])), ylim=(row + 0.5, -0.5), yticks=[])
    return pen.finish()


def _label(model: Compared, namesakes: Sequence[Compared]) -> str:
    shown = [
        f"{symbol(name)} = {value:.4g}"
        for name, value in model._parameters.items()
        if name in model.gains or any(other._parameters.get(name) != value for other in namesakes)
    ]
    return plain(model.name) + (f"\n{', '.join(shown)}" if shown and len(namesakes) > 1 else "")


def plot_comparison(models: Sequence[Compared], ax: Any = None, **style: Any) -> Any:
    """A bar for each model with its threshold. Their values tell apart the models of one name."""
    intervals = [model.intervals for model in models]
    ax = panels.axes(ax, symbol(intervals[0].parameter), "model", height=_height(len(models)))
    pen = Pen(ax, style, SKY, artist=PATCH)
    left, right = min(row.bounds[0] for row in intervals), _right_end(intervals)
    ticks = []
    for row, model in enumerate(models):
        _draw_row(pen, row, model.intervals, right)
        if model.threshold is not None:
            align = _alignment((model.threshold - left) / (right - left))
            _note(ax, f"{model.threshold:.4g}", model.threshold, row, above=True, align=align)
        ticks.append(_label(model, [other for other in models if other.name == model.name]))
    ax.set_yticks(range(len(models)), ticks)
    ax.set(xlim=(left, right), ylim=(len(models) - 0.5, -0.8))
    return pen.finish()


def plot_gains(
    gains: Mapping[str, float],
    bounds: Mapping[str, Span],
    ranges: Mapping[str, Sequence[Span]],
    words: tuple[str, str, str],
    ax: Any = None,
    **style: Any,
) -> Any:
    """A bar for each gain over its bounds.

    `words` name what is inside its `ranges`, what is outside, and the value in `gains`.
    """
    inside, outside, chosen = words
    ax = panels.axes(ax, "value", "gain", height=_height(1.5 * len(gains)))
    pen = Pen(ax, style, SKY, artist=PATCH)
    for row, (name, value) in enumerate(gains.items()):
        low, high = bounds[name]
        spans = [((a - low) / (high - low), (b - low) / (high - low)) for a, b in ranges[name]]
        for span in spans:
            _good_bar(pen, row, span, inside)
        _hatch_the_rest(ax, row, (0, 1), spans, outside)
        near = 2 * _NEAR_AN_END if panels.is_narrow(ax) else _NEAR_AN_END
        for edge in dict.fromkeys((low, high, *np.ravel(ranges[name]))):
            share = (edge - low) / (high - low)
            crowded = edge not in (low, high) and min(share, 1 - share) < near
            text = f"\n{edge:.4g}" if crowded else f"{edge:.4g}"
            _note(ax, text, share, row, above=False, align=_alignment(share))
        share = (value - low) / (high - low)
        draw(ax, share, row, "D", color="black", markersize=5, label=chosen)
        _note(ax, f"{value:.4g}", share, row, above=True, align=_alignment(share))
    ax.set_yticks(range(len(gains)), map(symbol, gains))
    ax.set(xlim=(-0.03, 1.03), ylim=(len(gains) - 0.3, -0.7), xticks=[])
    return pen.finish()
