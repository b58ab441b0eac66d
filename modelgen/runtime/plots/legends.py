"""Legends that stand above the axes, where they hide nothing, and below the title."""

from typing import Any, NamedTuple

import numpy as np

from modelgen.runtime.errors import import_extra

_MOST_ENTRIES = 16
_SMALL_TYPE, _SMALLEST_TYPE = 6.0, 5.0  # points; journals ask for the first and accept the second
_TALLEST = 0.2  # of the axes' height; a taller legend is set in smaller type
_MOST_SMALL_ROWS = 3  # beyond them the smallest type is worth a row
_LIFT = 3.5  # points above the axes, which clears the top tick's label
# A legend keeps its shape while its room changes by less than these shares, lest it outgrow the
# place that a layout gave it: one that runs at each drawing, and one that ran once.
_SAME_ROOM, _SAME_ROOM_ONCE_LAID_OUT = 0.04, 0.3
_HANDLE, _HANDLE_GAP, _COLUMN_GAP, _ROW_GAP = 1.5, 0.4, 0.8, 0.2  # in font sizes


def size_in_points(ax: Any) -> tuple[float, float]:
    """Of the axes' place in their grid, which a layout engine has yet to adjust."""
    place = ax.get_subplotspec()
    box = place.get_position(ax.figure) if place else ax.get_position(original=True)
    width, height = box.size * ax.figure.bbox.size * 72 / ax.figure.dpi
    return width, height


def twins(ax: Any) -> list[Any]:
    """All axes that lie in the place of these, as `twinx` makes them; the oldest first."""
    place = ax.get_position(original=True).bounds
    others = [a for a in ax.figure.axes if a.get_position(original=True).bounds == place]
    return others if ax in others else [ax]


def labelled(ax: Any) -> list[tuple[Any, str]]:
    return [pair for a in twins(ax) for pair in zip(*a.get_legend_handles_labels(), strict=True)]


class _Shape(NamedTuple):
    size: float
    columns: int
    rows: int
    fits: bool


def _flattest(widths: list[float], size: float, room: float) -> _Shape:
    for rows in range(1, len(widths) + 1):
        columns = -(-len(widths) // rows)
        needed = sum(part.max() + _COLUMN_GAP for part in np.array_split(widths, columns))
        if (needed - _COLUMN_GAP) * size <= room:
            return _Shape(size, columns, rows, True)
    return _Shape(size, 1, len(widths), False)


def _best_shape(widths: list[float], largest: float, room: float, height: float) -> _Shape:
    """The largest type in which entries of these widths, in font sizes, make a low legend."""
    for size in [*np.arange(largest, _SMALL_TYPE, -1).tolist(), min(largest, _SMALL_TYPE)]:
        shape = _flattest(widths, size, room)
        low = shape.rows == 1 or shape.rows * size * (1 + _ROW_GAP) <= _TALLEST * height
        if shape.fits and low:
            return shape
    smallest = _flattest(widths, min(largest, _SMALLEST_TYPE), room)
    return (
        smallest if not shape.fits or shape.rows > max(_MOST_SMALL_ROWS, smallest.rows) else shape
    )


def _multiplier_height(ax: Any) -> float:
    """Points taken by the y axis's common factor, such as 1e-7, which stands above the axes."""
    formatter = ax.yaxis.get_major_formatter()
    formatter.set_locs(ax.yaxis.get_majorticklocs())
    return 1.3 * ax.yaxis.get_offset_text().get_fontsize() if formatter.get_offset() else 0.0


class _Shelf:
    """Locates an empty inset that reaches to the legend's top, and fits the legend to the axes.

    matplotlib keeps titles above insets and makes room for them. So a title clears the legend
    whether it is set before or after, and the legend's width does not squeeze the axes.
    """

    def __init__(self, ax: Any) -> None:
        self.ax, self.legend = ax, None
        inset = ax.inset_axes([0, 0, 1, 1], navigate=False, xticks=[], yticks=[])
        inset.set_axis_off()
        inset.patch.set_visible(False)
        inset.set_axes_locator(self)

    def fill(self, handles: list[Any], labels: list[str]) -> None:
        self.handles, self.labels, self.widths = handles, labels, []
        figure = self.ax.figure
        text = import_extra("matplotlib.text", "plot").Text(fontsize="small", figure=figure)
        self.largest = min(text.get_fontsize(), self.ax.yaxis.label.get_fontsize() - 1)
        for label in labels:
            text.set_text(label)
            points = text.get_window_extent().width * 72 / figure.dpi
            self.widths.append(points / text.get_fontsize() + _HANDLE + _HANDLE_GAP)
        self.arrangement: Any = None
        self.room, self.height = size_in_points(self.ax)
        self._fit()

    def _fit(self) -> None:
        ax, order = self.ax, list(range(len(self.widths)))
        shape = _best_shape(self.widths, self.largest, self.room, self.height)
        if shape.rows > _MOST_SMALL_ROWS:  # the long entries may share a column
            packed = _best_shape(sorted(self.widths), self.largest, self.room, self.height)
            if packed.rows < shape.rows:
                shape, order = packed, np.argsort(self.widths, kind="stable").tolist()
        lift = _LIFT + _multiplier_height(ax)
        if (shape, lift) == self.arrangement:
            return
        self.arrangement = shape, lift
        transforms = import_extra("matplotlib.transforms", "plot")
        shift = transforms.ScaledTranslation(0, lift / 72, ax.figure.dpi_scale_trans)
        self.legend = ax.legend(
            [self.handles[at] for at in order],
            [self.labels[at] for at in order],
            loc="lower right",
            bbox_to_anchor=(1, 1),
            bbox_transform=ax.transAxes + shift,
            ncols=shape.columns,
            fontsize=shape.size,
            frameon=False,
            borderpad=0,
            borderaxespad=0,
            handlelength=_HANDLE,
            handletextpad=_HANDLE_GAP,
            columnspacing=_COLUMN_GAP,
            labelspacing=_ROW_GAP,
        )
        ax.get_legend().set_in_layout(not shape.fits)

    def _room(self) -> float:
        """In points: the axes' width, and that of the numbers beside them."""
        ax = self.ax
        left = ax.bbox.x0
        if ax.name != "3d" and ax.get_ylabel() and ax.yaxis.get_label_position() == "left":
            ax.yaxis.get_tightbbox()  # places the label
            left = min(left, ax.yaxis.label.get_window_extent().x1)
        return float((ax.bbox.x1 - left) * 72 / ax.figure.dpi)

    def _refit(self) -> None:
        spent = import_extra("matplotlib.layout_engine", "plot").PlaceHolderLayoutEngine
        once = isinstance(self.ax.figure.figure.get_layout_engine(), spent)
        room = self._room()
        if abs(room - self.room) > (_SAME_ROOM_ONCE_LAID_OUT if once else _SAME_ROOM) * self.room:
            self.room, self.height = room, size_in_points(self.ax)[1]
        self._fit()

    def __call__(self, inset: Any, renderer: Any) -> Any:
        ax, box = self.ax, self.ax.bbox.frozen()
        if (legend := ax.get_legend()) is not None and legend.get_visible():
            if legend is self.legend:  # else the user has made another
                self._refit()
            box.y1 = max(box.y1, ax.get_legend().get_window_extent(renderer).y1)
        box.y0 = ax.bbox.y1 - 1  # not over the axes, whose clicks it would take
        return box.transformed(ax.figure.transSubfigure.inverted())


def _look(handle: Any) -> str:
    traits = ("get_color", "get_facecolor", "get_marker")
    return repr([getattr(handle, trait)() for trait in traits if hasattr(handle, trait)])


def legend(ax: Any) -> None:
    """Give the axes a legend of all that is labelled. Marks that are alike share an entry."""
    entries = {(label, _look(handle)): handle for handle, label in labelled(ax)}
    ax = twins(ax)[0]
    locators = (inset.get_axes_locator() for inset in ax.child_axes)
    shelf = next((locator for locator in locators if isinstance(locator, _Shelf)), None)
    if 0 < len(entries) <= _MOST_ENTRIES:
        (shelf or _Shelf(ax)).fill(list(entries.values()), [label for label, _ in entries])
    elif shelf and ax.get_legend() is not None:
        ax.get_legend().remove()  # it would list only a part
