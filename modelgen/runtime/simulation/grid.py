"""The grid of a model with diffusion."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from modelgen.runtime.results import Array

_NEAR = np.arange(-4, 6)  # the points of a local interpolant, from the start of its cell
_BESIDE_JUMP = 1e-11  # of the length; further than a jump's place is uncertain
_LEVEL = 1e-13  # an average within so much of its point differs by rounding only
_ON_A_POINT = 1e-9  # cells; a position so near a grid point takes its value


@cache
def _even_shares(cells: int) -> Array:
    shares = np.linspace(0, 1, cells + 1)
    shares.flags.writeable = False
    return shares


@dataclass(frozen=True)
class Grid:
    """`cells + 1` equally spaced points. Values on it have the position as their last axis."""

    cells: int
    dirichlet: bool
    local: bool = False  # differences in space, and not a cosine or sine series
    rough: bool = False  # the history is not smooth, and is averaged onto the points
    jumps: tuple[float, ...] = ()  # of such a history, as shares of the length

    @property
    def shares(self) -> Array:
        """The points, as shares of the domain's length."""
        return _even_shares(self.cells)

    @cached_property
    def sampling_shares(self) -> Array:
        """Where a history is read."""
        if not self.rough:
            return self.shares
        even = np.linspace(0, 1, max(1 << 15, 8 * self.cells) + 1)
        sides = np.add.outer(self.jumps, [-_BESIDE_JUMP, _BESIDE_JUMP]).clip(0, 1)
        return np.union1d(even, sides)

    def from_samples(self, values: Array) -> Array:
        """Local averages, which keep the sign and the mass of a patch however narrow."""
        if not self.rough:
            return values
        places = self.sampling_shares * self.cells
        firsts = np.searchsorted(places, np.arange(self.cells))
        masses = (values[..., 1:] + values[..., :-1]) * (np.diff(places) / 2)
        rising = (places[1:] + places[:-1]) / 2 % 1
        averages = np.zeros((*values.shape[:-1], self.cells + 1))
        averages[..., 1:] = np.add.reduceat(masses * rising, firsts, axis=-1)
        averages[..., :-1] += np.add.reduceat(masses * (1 - rising), firsts, axis=-1)
        averages[..., [0, -1]] *= 2
        # Rounding must not move a level stretch off its equilibrium.
        points = values[..., np.append(firsts, -1)]
        averages = np.where(np.abs(averages - points) <= _LEVEL * np.abs(points), points, averages)
        return _sharpened(averages)

    def spectrum(self, values: Array) -> Array:
        """The coefficient of each cosine, or of each sine in the deviation from the first value."""
        from scipy import fft  # slow to import, and only diffusion needs it

        if self.dirichlet:
            coefficients = np.zeros(values.shape)
            coefficients[..., 1:-1] = fft.dst(values[..., 1:-1] - values[..., :1], 1) / self.cells
            return coefficients
        coefficients = fft.dct(values, 1) / self.cells
        coefficients[..., [0, -1]] /= 2
        return coefficients

    def resample(self, values: Array, shares: Array) -> Array:
        """The scheme's own interpolant of `values` at other shares of the length."""
        places = shares * self.cells
        if np.abs(places - np.round(places)).max() < _ON_A_POINT:
            return values[..., np.round(places).astype(int)]
        if self.local:
            return self._interpolate(values, places)
        shape = np.sin if self.dirichlet else np.cos
        coefficients = self.spectrum(values)
        parts = [
            coefficients @ shape(np.pi * np.outer(np.arange(self.cells + 1), part))
            for part in np.array_split(shares, 1 + (shares.size * self.cells >> 22))
        ]
        resampled = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)
        return np.asarray(resampled + values[..., :1] if self.dirichlet else resampled)

    def _interpolate(self, values: Array, places: Array) -> Array:
        """Polynomials through nearby points, kept from overshooting at a jump or in a tail."""
        cells = np.minimum(places.astype(int), self.cells - 1)
        theta, widths = places - cells, [(0, 0)] * (values.ndim - 1) + [(4, 4)]
        padded = np.pad(values, widths, "reflect", reflect_type="odd" if self.dirichlet else "even")
        before, left, right, after = (padded[..., cells + 4 + n] for n in range(-1, 3))
        line = left + theta * (right - left)
        bulge = np.zeros(line.shape)
        for n in _NEAR:
            others = _NEAR[n != _NEAR, None]
            bulge += ((theta - others) / (n - others)).prod(axis=0) * (
                padded[..., cells + 4 + n] - line
            )
        bend = np.maximum(np.abs(before - 2 * left + right), np.abs(left - 2 * right + after)) / 4
        curve = line + bulge.clip(-bend, bend)
        monotone = np.sign(left - before) * np.sign(after - right) >= 0
        monotone &= np.sign(right - left) * np.sign(left - before + after - right) >= 0
        between = curve.clip(np.minimum(left, right), np.maximum(left, right))
        curve = np.where(monotone, between, curve)
        return np.where((curve <= 0) & (values.min(axis=-1, keepdims=True) >= 0), line, curve)

    def mean(self, values: Array) -> Array:
        return np.trapezoid(values, dx=1 / self.cells)


def _sharpened(averages: Array) -> Array:
    """Undoes the blur of averaging, as far as that makes no new peak or dip. Mass is kept."""
    rises = np.diff(averages)
    way = np.sign(rises[..., 1:-1])
    room = np.minimum(way * rises[..., :-2], way * rises[..., 2:])
    flux = way * np.minimum(np.abs(rises[..., 1:-1]) / 12, room).clip(0)
    averages[..., 1:-2] -= flux
    averages[..., 2:-1] += flux
    return averages
