"""The collocation grid of a model with diffusion."""

from dataclasses import dataclass, field

import numpy as np

from modelgen.runtime.results import Array


@dataclass(frozen=True)
class Grid:
    """`cells + 1` equally spaced points. Values on it have the position as their last axis."""

    cells: int
    dirichlet: bool
    oversampling: int = field(default=1, compare=False)  # of a history that is not smooth
    local: bool = False

    @property
    def shares(self) -> Array:
        """The points, as shares of the domain's length."""
        return np.linspace(0, 1, self.cells + 1)

    @property
    def sampling_shares(self) -> Array:
        """Where a history is read."""
        return np.linspace(0, 1, self.cells * self.oversampling + 1)

    def from_samples(self, values: Array) -> Array:
        """Local averages, which keep the sign and the mass of a patch however narrow."""
        if self.oversampling == 1:
            return values
        between = (values[..., 1:] + values[..., :-1]) / 2
        between = between.reshape(*values.shape[:-1], self.cells, self.oversampling)
        rising = (np.arange(self.oversampling) + 0.5) / self.oversampling**2
        averages = np.zeros((*values.shape[:-1], self.cells + 1))
        averages[..., 1:] = between @ rising
        averages[..., :-1] += between @ rising[::-1]
        averages[..., [0, -1]] *= 2
        return averages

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
        """The trigonometric interpolant of `values` at other shares of the length."""
        places = shares * self.cells
        if np.abs(places - np.round(places)).max() < 1e-9:
            return values[..., np.round(places).astype(int)]
        shape = np.sin if self.dirichlet else np.cos
        coefficients = self.spectrum(values)
        parts = [
            coefficients @ shape(np.pi * np.outer(np.arange(self.cells + 1), part))
            for part in np.array_split(shares, 1 + (shares.size * self.cells >> 22))
        ]
        resampled = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)
        return np.asarray(resampled + values[..., :1] if self.dirichlet else resampled)

    def mean(self, values: Array) -> Array:
        return np.trapezoid(values, dx=1 / self.cells)
