"""`stability` and `dispersion`: the rightmost roots at given parameters."""

from typing import Any

import numpy as np

from modelgen.runtime.analysis.counting import count_near
from modelgen.runtime.analysis.events import AVERAGED
from modelgen.runtime.analysis.linear import Linear
from modelgen.runtime.analysis.modes import Modes
from modelgen.runtime.analysis.point import Point
from modelgen.runtime.analysis.resonance import warn_of_resonance
from modelgen.runtime.analysis.search import operating_point
from modelgen.runtime.analysis.spectrum import find_roots, rightmost_root
from modelgen.runtime.compiled import CompiledModel, Params
from modelgen.runtime.errors import UnsupportedError
from modelgen.runtime.results import Array, Result, Table, result


@result
class Stability(Result):
    """The stability of an equilibrium at the current parameters.

    Attributes
    ----------
    verdict : str
        "stable", "unstable", or "undecided" if the rightmost root is on the imaginary axis.
    unstable : int
        The number of roots in the right half-plane.
    rightmost : complex or None
        None if a fractional model has no root on the principal sheet.
    mode : int
        The spatial mode of that root.
    """

    verdict: str
    unstable: int
    rightmost: complex | None
    mode: int
    y: Array
    averaged: bool
    _linears: tuple[Linear, ...]  # of the modes to draw

    def plot(self, ax: Any = None) -> Any:
        """Draw the rightmost roots in the complex plane, and return the matplotlib axes."""
        from modelgen.runtime.plots.stability import plot_roots

        first = self._linears[0]
        depth = min(2 / first.longest, 20 * first.unit) if first.longest else 2 * first.unit
        depth = min(depth, first.unit) if first.fractional else depth
        line = min((self.rightmost or 0).real, 0) - depth
        with np.errstate(all="ignore"):
            return plot_roots(
                np.concatenate([find_roots(each, line) for each in self._linears]), ax
            )

    def _tables(self) -> list[Table]:
        rows = [
            ("equilibrium", self.y),
            ("verdict", self.verdict),
            ("unstable roots", self.unstable),
        ]
        rows += [("rightmost root", self.rightmost), *[("its mode", self.mode)] * bool(self.mode)]
        return [Table("Stability", rows, notes=[AVERAGED] * self.averaged)]


def stability_of(point: Point, modes: Modes) -> Stability:
    linear = point.linear
    verdict = modes.verdict(linear)
    inset = 0 if verdict == "stable" else 1e-9 * linear.spacing
    active = modes.active(linear)
    unstable = sum(count_near(linear.mode(mode), inset)[0] for mode in active) if inset else 0
    root, mode = modes.rightmost(linear)
    if point.model.averaged:
        warn_of_resonance(point, root, mode)
    shown = tuple(linear.mode(k) for k in {*active[:20], mode})
    return Stability(verdict, unstable, root, mode, point.x, point.model.averaged, shown)


def stability(
    model: CompiledModel, *, params: Params = None, near: Any = None, max_mode: int | None = None
) -> Stability:
    """Whether the equilibrium is stable at the current parameters, with its rightmost root."""
    return stability_of(operating_point(model, params, near), Modes.of(model, max_mode))


@result
class Dispersion(Result):
    """The rightmost root of each spatial mode.

    Attributes
    ----------
    modes, wave_numbers, roots, growth : ndarray
        One entry for each mode. `growth` is the real part of `roots`.
    unstable_modes : tuple of int
    turing : bool
        Whether diffusion destabilises an equilibrium that is stable without it.
    """

    modes: Array
    wave_numbers: Array
    roots: Array
    growth: Array
    unstable_modes: tuple[int, ...]
    turing: bool
    y: Array
    averaged: bool
    _curve: Array  # wave numbers between the modes, and their growth rates

    def plot(self, ax: Any = None) -> Any:
        """Draw the growth rate against the wave number, and return the matplotlib axes."""
        from modelgen.runtime.plots.stability import plot_dispersion

        return plot_dispersion(self, ax)

    def _tables(self) -> list[Table]:
        rows = list(zip(self.modes, self.wave_numbers, self.roots, strict=True))
        notes = [f"unstable modes: {', '.join(map(str, self.unstable_modes)) or 'none'}"]
        notes += ["Turing instability: stable without diffusion, unstable with it."] * self.turing
        notes += [AVERAGED] * self.averaged
        return [
            Table("Dispersion relation", rows, ["mode", "wave number", "rightmost root"], notes)
        ]


def dispersion(
    model: CompiledModel, *, params: Params = None, near: Any = None, max_mode: int | None = None
) -> Dispersion:
    """The growth rate of each spatial mode: of all that can be unstable, and a few more."""
    if model.family != "diffusive":
        raise UnsupportedError(f"{model.name} has no diffusion, so it has no modes. Use roots().")
    point = operating_point(model, params, near)
    linear, active = point.linear, Modes.of(model, max_mode).active(point.linear)
    modes = np.arange(active[0], active[-1] + (4 if max_mode is None else 1))
    between = np.linspace(0, modes[-1], 81)
    found: Array = np.array([rightmost_root(linear.mode(k)) for k in modes.tolist()], complex)
    curve: Array = np.array([rightmost_root(linear.mode(k)) for k in between.tolist()], complex)
    left, right = model.code.domain(point.p)
    per_mode = np.pi / (right - left)
    unstable = tuple(modes[found.real > 1e-13 * linear.unit].tolist())
    return Dispersion(
        modes=modes,
        wave_numbers=modes * per_mode,
        roots=found,
        growth=found.real.copy(),
        unstable_modes=unstable,
        turing=bool(unstable and curve[0].real < 0),
        y=point.x,
        averaged=model.averaged,
        _curve=np.array([between * per_mode, curve.real]),
    )
