"""Makes room for legends in a figure that nobody has laid out. Importing this loads matplotlib."""

import warnings
from typing import Any

import matplotlib
from matplotlib.layout_engine import TightLayoutEngine

_MARGINS = ("left", "right", "bottom", "top", "wspace", "hspace")


def _margins(figure: Any) -> list[float]:
    return [getattr(figure.subplotpars, name) for name in _MARGINS]


def _is_plain_grid(figure: Any) -> bool:
    places = [ax.get_subplotspec() if ax.get_in_layout() else None for ax in figure.axes]
    return not figure.subfigs and all(
        place
        and not place.get_topmost_subplotspec().get_gridspec().locally_modified_subplot_params()
        for place in places
    )


class _YieldingLayout(TightLayoutEngine):
    """A tight layout that stops as soon as the user sets a margin or places axes."""

    def __init__(self, figure: Any) -> None:
        super().__init__(pad=0.4)
        self._left_at = _margins(figure)

    def execute(self, fig: Any) -> None:
        if _margins(fig) == self._left_at and _is_plain_grid(fig):
            with warnings.catch_warnings(action="ignore", category=UserWarning):  # if too small
                for _ in range(2):  # the legends take their shape from the first pass
                    super().execute(fig)
            self._left_at = _margins(fig)


def make_room(figure: Any) -> None:
    settings: Any = matplotlib.rcParams
    untouched = _margins(figure) == [settings[f"figure.subplot.{name}"] for name in _MARGINS]
    if figure.get_layout_engine() is None and untouched and _is_plain_grid(figure):
        figure.set_layout_engine(_YieldingLayout(figure))
