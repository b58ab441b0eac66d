"""Cuts a period into panels, on each of which the forcing is smooth and resolved.

A narrow pulse can fall between any samples, so the cuts follow the arguments of the nonlinear
terms (see features.py), and only then the values of the equations.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from modelgen.runtime.errors import UnsupportedError
from modelgen.runtime.model.compiled import CompiledModel, stack
from modelgen.runtime.results import Array
from modelgen.runtime.steady.features import clearance

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_SHARES = (_NODES + 1) / 2
_FINEST = 1e-13  # of the period
_MOST_PANELS = 20_000
_STEP = 1e-40


def gauss(low: Array, high: Array) -> tuple[Array, Array]:
    """Times and weights, with a row for each panel."""
    widths = (high - low)[:, None]
    return low[:, None] + widths * _SHARES, widths * _WEIGHTS / 2


@dataclass(frozen=True)
class _Forcing:
    model: CompiledModel
    p: Array
    x: Array
    period: float

    @property
    def kinds(self) -> Array:
        return np.array(self.model.code.INNER_TERMS, dtype=str)

    def arguments(self, times: Array, p: Array | None = None) -> Array:
        values = self.model.code.inner_terms(times, self.x, self.p if p is None else p)
        return stack(values, times.shape)

    def sides(self, times: Array) -> Array:
        return np.nan_to_num(stack(self.model.code.switches(times, self.x, self.p), times.shape))

    def samples(self, low: Array, high: Array) -> Array:
        inset = _FINEST * self.period / 8
        return np.column_stack([low + inset, gauss(low, high)[0], high - inset])

    def jumps(self, low: Array, high: Array) -> Array:
        """A time at which a switch changes, between any two samples at which one differs."""
        times = self.samples(low, high)
        sides = self.sides(times)
        panel, node = np.nonzero(np.diff(sides, axis=2).any(axis=0))
        before, after, start = times[panel, node], times[panel, node + 1], sides[:, panel, node]
        while (after - before > 4 * np.finfo(float).eps * self.period).any():
            middle = (before + after) / 2
            same = (self.sides(middle) == start).all(axis=0)
            before, after = np.where(same, middle, before), np.where(same, after, middle)
        return after

    def hides_feature(self, low: Array, high: Array) -> Array:
        values = self.arguments(self.samples(low, high) + 1j * _STEP)
        coarse = np.ptp(values.real, axis=2) > 2 * clearance(self.kinds, values.real).min(axis=2)
        # A switch whose argument is monotone cannot change and change back.
        turns = (values.imag > 0).any(axis=2) & (values.imag < 0).any(axis=2)
        smooth = ~np.isin(self.kinds, ("sign", "floor"))[:, None]
        return np.asarray((coarse & (turns | smooth)).any(axis=0))

    def integrals(self, low: Array, high: Array) -> Array:
        """Of the residuals and the Jacobian entries, and of their sizes, over each panel."""
        code, (times, weights) = self.model.code, gauss(low, high)
        parts = code.residual, code.jacobian_entries, code.residual_sizes, code.jacobian_sizes
        values = stack([v for part in parts for v in part(times, self.x, self.p)], times.shape)
        return np.asarray((values * weights).sum(axis=2).reshape(2, -1, len(low)))

    def is_rough(self, low: Array, high: Array) -> Array:
        middle = (low + high) / 2
        halves, sizes = self.integrals(low, middle) + self.integrals(middle, high)
        errors = np.abs(self.integrals(low, high)[0] - halves)
        return np.asarray((errors > 1e-12 * sizes.sum(axis=1, keepdims=True)).any(axis=0))

    def cut(self, edges: Array) -> tuple[Array, Array]:
        """The edges of the panels, and those among them at which a switch changes."""
        floor, fresh = _FINEST * self.period, np.ones(len(edges) - 1, dtype=bool)
        while len(edges) < _MOST_PANELS:
            wide = np.diff(edges) > 4 * floor
            low, high = edges[:-1][fresh & wide], edges[1:][fresh & wide]
            jumps = self.jumps(low, high)
            jumps = jumps[np.abs(jumps[:, None] - edges).min(axis=1) > floor]
            whole = ~np.isin(np.arange(len(low)), np.searchsorted(low, jumps) - 1)
            cuts = np.append(jumps, ((low + high) / 2)[whole & self.hides_feature(low, high)])
            if not cuts.size:
                rough = wide & self.is_rough(edges[:-1], edges[1:])
                cuts = (edges[:-1] + edges[1:])[rough] / 2
            if not cuts.size:
                changes = self.sides(edges - floor) != self.sides(edges + floor)
                return edges, edges[changes.any(axis=0)]
            edges = np.union1d(edges, cuts)
            fresh = np.isin(edges[:-1], cuts) | np.isin(edges[1:], cuts)
        raise UnsupportedError(
            f"The forcing of {self.model.name} is not resolved by {_MOST_PANELS:,} panels in a "
            "period, so it cannot be averaged. Simulate the model."
        )

    def drift(self, jumps: Array, p: Array) -> Array:
        """The imaginary part of each jump's time, under a complex step in `p`."""
        before, after = jumps - _FINEST * self.period, jumps + _FINEST * self.period
        # The first switch that changes is the cause; later ones may only depend on it.
        cause = (self.sides(before) != self.sides(after)).argmax(axis=0), np.arange(len(jumps))
        slopes = self.arguments(before + 1j * _STEP).imag[cause] / _STEP
        return np.where(slopes != 0, -self.arguments(before, p).imag[cause] / slopes, np.nan)


def _pulse_edges(model: CompiledModel, p: Array, period: complex) -> Array:
    edges = [0 * period, period]
    timing = model.code.pulses(p)
    for repeat, width in zip(timing[::2], timing[1::2], strict=True):
        starts = repeat * np.arange(round(np.real(period / repeat)))
        edges += [*starts, *(starts + width)]
    return _ordered(np.array(edges), period.real)


def _ordered(times: Array, period: float) -> Array:
    times = times[np.argsort(times.real, kind="stable")]
    return times[np.diff(times.real, prepend=-np.inf) > _FINEST * period]


def subdivided(edges: Array, longest: Array | float) -> Array:
    parts = np.ceil(np.diff(edges.real) / longest).astype(int)
    widths = np.repeat(np.diff(edges) / parts, parts)
    steps = np.arange(parts.sum()) - np.repeat(np.cumsum(parts) - parts, parts)
    return np.append(np.repeat(edges[:-1], parts) + steps * widths, edges[-1])


@lru_cache(maxsize=16)
def _cut(model: CompiledModel, constants: bytes, start: bytes) -> tuple[_Forcing, Array, Array]:
    p, edges = np.frombuffer(constants), np.frombuffer(start)
    forcing = _Forcing(model, p, model.typical_history(p), edges[-1])
    with np.errstate(all="ignore"):
        return forcing, *forcing.cut(edges)


def panel_edges(model: CompiledModel, p: Array, period: complex, *, fine: bool) -> Array:
    """Times from 0 to `period`. Only `fine` ones resolve harmonics between two pulse edges.

    Under a complex step in `p` the edges move with the jumps of the forcing.
    """
    pulses = _pulse_edges(model, p, period)
    if model.code.FORCING == "pulsed" and not fine:
        return pulses
    edges = subdivided(pulses, np.abs(stack(model.code.periods(p)).real).min() / 8)
    if model.code.FORCING == "pulsed":
        return edges
    forcing, edges, jumps = _cut(model, p.real.tobytes(), edges.real.tobytes())
    if not np.iscomplexobj(p):
        return edges
    drift = forcing.drift(jumps, p) if jumps.size else jumps
    moving = _ordered(np.append((jumps + 1j * drift)[~np.isnan(drift)], pulses), period.real)
    return edges + 1j * np.interp(edges, moving.real, moving.imag)
