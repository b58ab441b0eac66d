"""The frequencies at which some value of a delay puts a root on the imaginary axis.

With z = exp(-i omega tau), the characteristic matrix is a polynomial in z. A crossing is a
frequency at which one of its eigenvalues has modulus 1, and that eigenvalue's phase gives the
delays (Chen and Latchman 1995). The zeros of the derived crossing polynomial say where to look;
without one, the frequencies are swept. Either way each is confirmed and polished on the matrix.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from modelgen.runtime.numerics.matrices import solve
from modelgen.runtime.results import Array
from modelgen.runtime.spectrum.characteristic import CharacteristicMatrix

_NOISE = 2e-14
_LOWEST = 1e-10  # of the highest frequency


@dataclass(frozen=True)
class Family:
    """Crossings at the frequency `omega`, wherever omega*delay = phase, modulo 2 pi."""

    omega: float
    phase: float
    multiplicity: int
    touches: bool  # the root turns back at the axis


@dataclass(frozen=True)
class Pencil:
    """The delays are `linear.delays + harmonics*delay`."""

    linear: CharacteristicMatrix
    harmonics: Array

    @cached_property
    def _fixed(self) -> CharacteristicMatrix:
        return replace(
            self.linear, matrices=self.linear.matrices * (self.harmonics == 0)[:, None, None]
        )

    @cached_property
    def _unknowns(self) -> Array:
        """The place of z**h times each state in the companion form; -1 if it is not needed."""
        used = self.linear.matrices.any(axis=1) * self.harmonics[:, None]
        needed = np.arange(self.harmonics.max())[:, None] < np.maximum(
            used.max(axis=0), not used.any()
        )
        return np.where(needed, needed.cumsum().reshape(needed.shape) - 1, -1)

    @property
    def size(self) -> int:
        return int(self._unknowns.max()) + 1

    def eigenvalues(self, omega: Array) -> Array:
        """The values of 1/z at which the matrix is singular, at each frequency."""
        linear, places = self.linear, self._unknowns
        if len(omega) > 1 and len(omega) * (self.size + linear.size) ** 2 > 1 << 23:
            return np.concatenate([self.eigenvalues(half) for half in np.array_split(omega, 2)])
        waves = np.exp(-1j * omega[:, None] * linear.delays)
        blocks = np.zeros((len(omega), linear.size, self.size), dtype=complex)
        for matrix, wave, harmonic in zip(linear.matrices, waves.T, self.harmonics, strict=True):
            if harmonic:
                kept = places[harmonic - 1] >= 0
                blocks[:, :, places[harmonic - 1, kept]] += wave[:, None, None] * matrix[:, kept]
        top = solve(self._fixed.matrix(1j * omega), blocks)
        pole = ~np.isfinite(top).all(axis=(1, 2))
        if pole.any():
            return self.eigenvalues(np.where(pole, omega * (1 + 1e-13), omega))
        companion = np.zeros((len(omega), self.size, self.size), dtype=complex)
        companion[:, places[0, places[0] >= 0]] = top[:, places[0] >= 0]
        higher = places[1:] >= 0
        companion[:, places[1:][higher], places[:-1][higher]] = 1
        return np.linalg.eigvals(companion)

    def gains(self, omega: Array) -> Array:
        """The eigenvalues' moduli in rising order, mapped into (-1, 1) with 1 going to 0."""
        moduli = np.sort(np.abs(self.eigenvalues(omega)), axis=1)
        return (moduli - 1) / (moduli + 1)

    def sweep(self, top: float) -> tuple[Array, Array]:
        """Frequencies so close that no gain can pass zero unseen between two, with their gains."""
        poles = np.abs(np.linalg.eigvals(self._fixed.matrices.sum(axis=0)).astype(complex))
        poles = poles ** (1 / self.linear.orders.max())
        uniform = np.linspace(0, top, 48 + int(8 * top * self.linear.longest))[1:]
        omega = np.concatenate([top * np.geomspace(_LOWEST, 0.5, 60), uniform, poles[poles < top]])
        omega = np.unique(omega[omega >= _LOWEST * top])
        omega = omega[np.diff(omega, prepend=0) > 1e-9 * omega]
        gains = self.gains(omega)
        phases = np.linalg.slogdet(self._fixed.matrix(1j * omega))[0]
        while len(omega) < 200_000:
            widths = np.diff(omega)[:, None]
            bends = np.abs(np.diff(np.diff(gains, axis=0) / widths, axis=0)) / (
                widths[1:] + widths[:-1]
            )
            bends = np.maximum(np.vstack([bends[:1], bends]), np.vstack([bends, bends[-1:]]))
            clearance = np.maximum(np.minimum(np.abs(gains[1:]), np.abs(gains[:-1])), 20 * _NOISE)
            doubtful = (2 * bends * widths**2 > clearance).any(axis=1)
            doubtful |= np.abs(np.angle(phases[1:] * phases[:-1].conj())) > 0.7  # a resonance
            places = np.flatnonzero(doubtful & (widths[:, 0] > 1e-9 * omega[1:]))
            if not places.size:
                break
            middles = (omega[places] + omega[places + 1]) / 2
            fresh = np.linalg.slogdet(self._fixed.matrix(1j * middles))[0]
            phases = np.insert(phases, places + 1, fresh)
            gains = np.insert(gains, places + 1, self.gains(middles), axis=0)
            omega = np.insert(omega, places + 1, middles)
        return omega, gains

    def around(self, polynomial: Array, top: float) -> tuple[Array, Array]:
        """Frequencies that bracket each root of a polynomial in omega**2, with their gains."""
        squares = np.roots(polynomial * top ** (-2.0 * np.arange(len(polynomial))))
        candidates = top * np.sqrt(squares.real[squares.real > np.abs(squares.imag)])
        omega = np.outer(candidates, [1 - 1e-8, 1 + 1e-8]).ravel()
        omega = np.unique(np.append(omega, top * np.array([_LOWEST, 1e-6, 1e-3, 1])))
        omega = np.sort(np.concatenate([omega, (omega[1:] + omega[:-1]) / 2]))
        return omega, self.gains(omega)

    def families(self, omega: Array, gains: Array) -> list[Family]:
        """The crossings between the sampled frequencies."""
        brackets, touching = [], []
        for rank, gain in enumerate(gains.T):
            clear = np.flatnonzero(np.abs(gain) > _NOISE)
            turns = np.diff(np.sign(gain[clear])) != 0
            brackets += [(rank, clear[at], clear[at + 1]) for at in np.flatnonzero(turns)]
            for at in np.flatnonzero(~turns & (np.diff(clear) > 1)):
                low, high = omega[clear[at] + 1], omega[clear[at + 1] - 1]
                if high - low < 1e-4 * high:
                    touching.append((low + high) / 2)
        crossing = np.zeros(0)
        if brackets:
            ranks, left, right = np.array(brackets).T
            crossing = self._zeros(
                ranks, omega[left], gains[left, ranks], omega[right], gains[right, ranks]
            )
        found = self._phases(crossing, touches=False)
        return found + self._phases(np.array(touching), touches=True)

    def _zeros(self, ranks: Array, a: Array, at_a: Array, b: Array, at_b: Array) -> Array:
        """The Illinois method, on all brackets at once."""
        zeros, active = b.copy(), np.arange(len(ranks))
        for _ in range(80):
            zeros[active] = middle = np.where(
                at_a == at_b, b, (a * at_b - b * at_a) / (at_b - at_a)
            )
            value = self.gains(middle)[np.arange(len(active)), ranks[active]]
            going = (np.abs(value) > 1e-15) & (np.abs(middle - b) > 1e-14 * b)
            if not going.any():
                break
            same = value * at_b > 0
            a, at_a = np.where(same, a, b)[going], np.where(same, at_a / 2, at_b)[going]
            b, at_b, active = middle[going], value[going], active[going]
        return zeros

    def _phases(self, omega: Array, touches: bool) -> list[Family]:
        if not omega.size:
            return []
        omega = np.sort(omega)
        groups = np.split(omega, 1 + np.flatnonzero(np.diff(omega) > 3e-8 * omega[1:]))
        centres = np.array([group.mean() for group in groups])
        found = []
        for centre, group, values in zip(centres, groups, self.eigenvalues(centres), strict=True):
            # Only as many eigenvalues as there are zeros here: another may be near by chance.
            values = values[np.argsort(np.abs(np.abs(values) - 1))[: len(group)]]
            values = values[np.abs(np.abs(values) - 1) < 1e-4]
            while values.size:
                same = np.abs(values - values[0]) < 1e-5
                phase = float(np.angle(values[same].mean()))
                phase = 0.0 if abs(phase) < 1e-12 else phase % (2 * np.pi)
                found.append(Family(float(centre), phase, int(same.sum()), touches))
                values = values[~same]
        return found
