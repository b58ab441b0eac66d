"""The palette, and colours that the axes do not hold yet."""

import colorsys
from collections.abc import Iterator
from itertools import count, islice
from typing import Any

from modelgen.runtime.errors import import_extra
from modelgen.runtime.plots.legends import twins

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY = PALETTE = (
    *("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"),
)
GREY = "#666666"
_GOLDEN_TURN = 0.381966  # of the hue, so that no two ever meet


def used(ax: Any) -> set[str]:
    """The colours of the lines and the filled shapes on the axes, as the palette spells them."""
    to_hex = import_extra("matplotlib.colors", "plot").to_hex
    found = [line.get_color() for twin in twins(ax) for line in twin.lines]
    found += [patch.get_facecolor() for twin in twins(ax) for patch in twin.patches]
    return {to_hex(colour).upper() for colour in found}


def _endless() -> Iterator[str]:
    yield from PALETTE
    for turn in count():
        shares = colorsys.hsv_to_rgb((0.75 + turn * _GOLDEN_TURN) % 1, 0.8, 0.45 + turn % 3 / 8)
        yield "#" + "".join(f"{round(255 * share):02X}" for share in shares)


def fresh(ax: Any, number: int) -> list[str]:
    """The first colours that nothing on the axes has."""
    taken = used(ax)
    return list(islice((colour for colour in _endless() if colour not in taken), number))
