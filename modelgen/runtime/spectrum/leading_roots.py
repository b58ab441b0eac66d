"""Enough of the rightmost roots to show how the spectrum is laid out."""

from contextlib import suppress

import numpy as np

from modelgen.runtime.errors import AnalysisError, LimitError
from modelgen.runtime.results import Array
from modelgen.runtime.spectrum.characteristic import CharacteristicMatrix
from modelgen.runtime.spectrum.modes import Modes
from modelgen.runtime.spectrum.root_finding import denoised_roots, find_roots

_ENOUGH = 10
_DEEPEST = 1e5  # typical sizes of a root; a delay whose roots lie deeper is as good as none
_MOST_MODES = 40


def leading_roots(linear: CharacteristicMatrix, modes: Modes) -> Array:
    """All roots right of a line that is moved left until there are enough, or no more to find."""
    rightmost, mode = modes.rightmost(linear)
    roots = np.unique([] if rightmost is None else [rightmost, rightmost.conjugate()])
    start, depth = min((rightmost or 0).real, 0), linear.spacing / 2
    with np.errstate(all="ignore"), suppress(AnalysisError, LimitError):
        while len(roots) < _ENOUGH and depth < _DEEPEST * linear.unit:
            shown = {*modes.active(linear, start - depth)[:_MOST_MODES], mode}
            roots = np.concatenate([find_roots(linear.mode(k), start - depth) for k in shown])
            # A chain's roots multiply by e with each step of 1/delay.
            depth += min(depth, 1 / linear.longest + depth / 10) if linear.longest else depth
    return denoised_roots(linear, roots.astype(complex))
