"""Makes and labels axes, and has their figure saved with fonts that journals accept."""

from functools import partial
from typing import Any

import numpy as np

from modelgen.runtime.errors import InputError, import_extra
from modelgen.runtime.plots import legends

WIDTH, HEIGHT = 6.4, 4.2  # of a new figure, in inches
_NARROW = 130  # points; axes of less width get small type, unless the user has chosen a size
_SMALL_LABELS, _SMALL_TICKS = 8, 7
_SMALL_BOX = 220  # points; on a smaller one, the labels of five ticks touch
_ROOM_FOR_LABELS = 36  # points, round a box in three dimensions
_TRUE_TYPE = {"pdf.fonttype": 42, "ps.fonttype": 42}


def is_3d(ax: Any) -> bool:
    return hasattr(ax, "set_zlabel")


def new_panels(
    count: int = 1, *, height: float = HEIGHT, columns: int = 1, three_d: bool = False
) -> list[Any]:
    """The axes of a new figure. `height` is that of a row, in inches."""
    rows = -(-count // columns)
    figure = import_extra("matplotlib.pyplot", "plot").figure(
        figsize=(WIDTH, rows * height), layout="constrained"
    )
    projection = "3d" if three_d else None
    return [figure.add_subplot(rows, columns, at + 1, projection=projection) for at in range(count)]


def axes(ax: Any, x: str, y: str, z: str | None = None, *, height: float = HEIGHT) -> Any:
    """The given axes or new ones, with these labels unless they have some."""
    if ax is None:
        (ax,) = new_panels(height=height, three_d=z is not None)
    if not hasattr(ax, "xaxis"):
        raise InputError(
            f"ax is of the type {type(ax).__name__}. Give one matplotlib axes, or none; name "
            "other arguments, as in state='x'."
        )
    if is_3d(ax) != (z is not None):
        raise InputError(
            "This plot needs flat axes. Make them without projection='3d'."
            if z is None
            else "This plot has three dimensions. Give axes made with projection='3d', or none."
        )
    named = [(ax.xaxis, x), (ax.yaxis, y), *([(ax.zaxis, z)] if z is not None else [])]
    for axis, label in named:
        if not axis.get_label_text():
            axis.set_label_text(label)
        tidy(axis, ax)
    if z is not None:
        _tidy_3d(ax)
    from modelgen.runtime.plots.layout import make_room  # loads matplotlib

    make_room(figure := ax.figure.figure)
    figure.savefig = partial(_save, figure)
    return ax


def is_narrow(ax: Any) -> bool:
    return legends.size_in_points(ax)[0] < _NARROW


def weight(ax: Any) -> float:
    """The factor of lines' widths and markers' sizes."""
    return 0.65 if is_narrow(ax) else 1.0


def tidy(axis: Any, ax: Any) -> None:
    """Ticks that read as they stand, in type that suits the size of `ax`."""
    matplotlib, formatter = import_extra("matplotlib", "plot"), axis.get_major_formatter()
    if hasattr(formatter, "set_useOffset"):
        formatter.set_useOffset(False)
    if (
        is_narrow(ax)
        and matplotlib.rcParams["font.size"] == matplotlib.rcParamsDefault["font.size"]
    ):
        axis.label.set_fontsize(_SMALL_LABELS)
        axis.labelpad = 2
        axis.set_tick_params(labelsize=_SMALL_TICKS, length=2.5, pad=2)
        axis.get_offset_text().set_fontsize(_SMALL_TICKS)


def write_powers(axis: Any) -> None:
    """A common factor as a power of ten, not as 1e-7. Other axes are spared the slower type."""
    formatter = axis.get_major_formatter()
    if hasattr(formatter, "set_useMathText"):
        formatter.set_locs(axis.get_majorticklocs())
        if formatter.get_offset():
            formatter.set_useMathText(True)


def _tidy_3d(ax: Any) -> None:
    """Layout engines overlook the labels of a box in three dimensions, so it leaves them room."""
    narrow, side = is_narrow(ax), min(legends.size_in_points(ax))
    ax.set_box_aspect(None, zoom=float(np.clip(1 - _ROOM_FOR_LABELS / side, 0.7, 0.9)))
    ax.locator_params(nbins=2 if narrow else 3 if side < _SMALL_BOX else 4)
    for axis, further in ((ax.xaxis, 0), (ax.yaxis, 0), (ax.zaxis, 3)):
        axis.set_pane_color((1, 1, 1, 0))
        axis.set_tick_params(pad=further + (-4 if narrow else 0))
        axis.labelpad = 2.5 * further - 6 if narrow else further + 3
    ax.zaxis.set_rotate_label(len(ax.get_zlabel().strip("$")) > 8)


def _save(figure: Any, fname: Any, **options: Any) -> None:
    """`savefig` with TrueType fonts in place of Type 3, for this figure alone.

    `PdfPages` embeds the fonts of all its pages when it closes, so it keeps the global setting.
    """
    settings = {} if hasattr(fname, "get_pagecount") else _TRUE_TYPE
    with import_extra("matplotlib", "plot").rc_context(settings):
        type(figure).savefig(figure, fname, **options)
