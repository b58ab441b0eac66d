"""`jacobians`, `characteristic`, `roots`, `stability` and `dispersion`."""

from typing import Any

import numpy as np

from modelgen.runtime import arguments, limits
from modelgen.runtime.analysis.counting import count_near
from modelgen.runtime.analysis.events import AVERAGED
from modelgen.runtime.analysis.linear import Linear
from modelgen.runtime.analysis.modes import Modes
from modelgen.runtime.analysis.point import Point
from modelgen.runtime.analysis.resonance import warn_of_resonance
from modelgen.runtime.analysis.search import operating_point
from modelgen.runtime.analysis.spectrum import find_roots, rightmost_first, rightmost_root
from modelgen.runtime.compiled import CompiledModel, Params
from modelgen.runtime.errors import InputError, UnsupportedError
from modelgen.runtime.frozen import FrozenDict
from modelgen.runtime.results import Array, Printed, Result, Table, result, show


class Jacobians(Printed, FrozenDict[float, Array]):
    """A dict from each delay's value to its matrix; delays that are equal share one.

    `jacobians["tau"]` gives the matrix of a delay as the spec writes it. `matrices`, `delays` and
    `names` list those, beginning with the undelayed one. `y` is the equilibrium.
    """

    matrices: Array
    delays: Array
    names: tuple[str, ...]
    y: Array
    averaged: bool

    def __missing__(self, key: Any) -> Array:
        if str(key) not in self.names:
            raise KeyError(f"No delay is {key!r}. They are {list(self)}, named {self.names}.")
        return self.matrices[self.names.index(str(key))]

    def _tables(self) -> list[Table]:
        tables = [
            Table(f"Jacobian at delay {show(d)}", m[:, :12].tolist()) for d, m in self.items()
        ]
        return [*tables, Table(f"at {show(self.y)}", notes=[AVERAGED] * self.averaged)]


def jacobians(model: CompiledModel, *, params: Params = None, near: Any = None) -> Jacobians:
    """The derivatives of the right-hand side (the reaction, with diffusion) by each delay."""
    point = operating_point(model, params, near)
    matrices, delays = point.linear.matrices, point.linear.delays
    found = Jacobians({float(d): matrices[delays == d].sum(axis=0) for d in np.unique(delays)})
    names = ("0", *model.code.DELAYS)
    vars(found).update(
        matrices=matrices, delays=delays, names=names, y=point.x, averaged=model.averaged
    )
    return found


def _mode_number(model: CompiledModel, mode: int | None) -> int:
    modes = Modes.of(model)
    most = limits.MODES if modes.last is None else 0
    return modes.first if mode is None else arguments.whole(mode, "mode", modes.first, most)


def characteristic(
    model: CompiledModel,
    s: Any,
    *,
    params: Params = None,
    near: Any = None,
    mode: int | None = None,
) -> Any:
    """det(diag(s^q) + k^2 D - sum of A_j exp(-s tau_j)), at a complex number or an array of them.

    Powers are on the principal sheet. `mode` is the spatial mode; by default the lowest.
    """
    try:
        points = np.asarray(s, dtype=complex)
    except (TypeError, ValueError):
        raise InputError(f"s is {arguments.brief(s)}. Give complex numbers.") from None
    linear = operating_point(model, params, near).linear.mode(_mode_number(model, mode))
    values = np.linalg.det(linear.matrix(points))
    if not np.isfinite(values).all():
        raise InputError("The characteristic function overflows at s. Give finite s further right.")
    return values


class AveragedRoots(np.ndarray):
    """An array of roots that says, when printed, that they are the averaged system's."""

    averaged = True

    def __repr__(self) -> str:
        return f"{np.asarray(self)!r}\n{AVERAGED}"

    def __str__(self) -> str:
        return f"{np.asarray(self)}\n{AVERAGED}"

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else np.asarray(array)


def roots(
    model: CompiledModel,
    right_of: float = -1.0,
    *,
    params: Params = None,
    near: Any = None,
    mode: int | None = None,
) -> Array:
    """All characteristic roots with a real part above `right_of`, rightmost first.

    Multiple roots are repeated. Their number is confirmed by the argument principle. Fractional
    models give the roots on the principal sheet. With diffusion the roots of all modes are
    returned, or those of `mode`.
    """
    line = arguments.number(right_of, "right_of")
    point = operating_point(model, params, near)
    modes = (
        Modes.of(model).active(point.linear, line) if mode is None else [_mode_number(model, mode)]
    )
    found = rightmost_first(np.concatenate([find_roots(point.linear.mode(k), line) for k in modes]))
    if not model.averaged:
        return found
    warn_of_resonance(point, *Modes(modes[0], modes[-1]).rightmost(point.linear))
    return found.view(AveragedRoots)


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
