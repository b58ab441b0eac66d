"""The output positions of a run with space, and its outputs moved to them."""

import numpy as np

from modelgen.runtime.errors import InputError
from modelgen.runtime.model.compiled import CompiledModel
from modelgen.runtime.results import Array
from modelgen.runtime.simulation.grid import Grid
from modelgen.runtime.simulation.output_size import check_size

DEFAULT_SHARES = np.linspace(0, 1, 129)
_ROUNDED_END = 1e-12  # of the length; a position that was computed may pass an end by so much


def output_shares(model: CompiledModel, p: Array, x: Array | None) -> Array:
    """The output positions, as shares of the domain's length."""
    if x is None:
        return DEFAULT_SHARES
    left, right = model.domain.ends(p)
    shares = (x - left) / (right - left)
    if shares.min() < -_ROUNDED_END or shares.max() > 1 + _ROUNDED_END:
        raise InputError(
            f"x runs from {x.min():g} to {x.max():g}, outside the domain ({left:g}, {right:g}) of "
            f"{model.name}. Give positions inside it."
        )
    return shares.clip(0, 1)


def at_positions(y: Array, grid: Grid, shares: Array) -> Array:
    """Outputs on the grid, (run, channel, time), as (run, state, time, position)."""
    points = grid.cells + 1
    check_size(y[0].size / points * shares.size, "Use fewer output times or positions.")
    y = y.reshape(len(y), y.shape[1] // points, points, y.shape[2])
    return np.ascontiguousarray(grid.resample(y.swapaxes(2, 3), shares))
