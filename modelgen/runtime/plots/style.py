"""What all figures share."""

from typing import Any

from modelgen.runtime.errors import InputError, import_extra, suggest

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY = COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"),
)
GREY = "#666666"
DASHES = ("-", "--", "-.", ":")


def axes(ax: Any, x: str, y: str, z: str | None = None) -> Any:
    """The given axes or new ones, labelled."""
    if ax is None:
        figure = import_extra("matplotlib.pyplot", "plot").figure(
            figsize=(6.4, 4.2), layout="constrained"
        )
        ax = figure.add_subplot(projection="3d" if z else None)
    if z and not hasattr(ax, "set_zlabel"):
        raise InputError("Three states need axes made with projection='3d'. Or name two states.")
    ax.set(xlabel=label(x), ylabel=label(y), **({"zlabel": label(z)} if z else {}))
    return ax


def label(text: str) -> str:
    """Text that matplotlib takes neither for mathematics nor for a hidden legend entry."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def legend(ax: Any) -> None:
    """One entry for each distinct label, above the axes where it hides nothing."""
    handles, labels = ax.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    if 0 < len(entries) <= 12:
        columns = 3 if max(map(len, entries)) < 24 else 2
        columns = 6 if max(map(len, entries)) < 8 else columns
        ax.legend(
            entries.values(),
            entries,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=columns,
            frameon=False,
            fontsize="small",
        )


def state_index(states: tuple[str, ...], state: Any) -> int:
    name = states[0] if state is None else str(getattr(state, "name", state))
    if name not in states:
        raise InputError(f"There is no state '{name}'. {suggest(name, states)}")
    return states.index(name)
