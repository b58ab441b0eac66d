"""`jacobians`, `characteristic` and `roots`."""

from typing import Any

import numpy as np

from modelgen.runtime import arguments, limits
from modelgen.runtime.errors import InputError
from modelgen.runtime.frozen import FrozenDict
from modelgen.runtime.model.compiled import CompiledModel, Params
from modelgen.runtime.results import Array, Printed, Table, show
from modelgen.runtime.spectrum import expanded
from modelgen.runtime.spectrum.modes import Modes
from modelgen.runtime.spectrum.notes import AVERAGED, notes_on
from modelgen.runtime.spectrum.point import operating_point
from modelgen.runtime.spectrum.resonance import warn_of_resonance
from modelgen.runtime.spectrum.root_finding import denoised_roots, find_roots, rightmost_first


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
    notes: tuple[str, ...]

    def __missing__(self, key: Any) -> Array:
        if str(key) not in self.names:
            raise KeyError(f"No delay is {key!r}. They are {list(self)}, named {self.names}.")
        return self.matrices[self.names.index(str(key))]

    def _tables(self) -> list[Table]:
        tables = [
            Table(f"Jacobian at delay {show(d)}", m[:, :12].tolist()) for d, m in self.items()
        ]
        return [*tables, Table(f"at {show(self.y)}", notes=self.notes)]


def jacobians(model: CompiledModel, *, params: Params = None, near: Any = None) -> Jacobians:
    """The derivatives of the right-hand side (the reaction, with diffusion) by each delay."""
    point = operating_point(model, params, near)
    matrices, delays = point.jacobians.copy(), point.delays.copy()
    found = Jacobians({float(d): matrices[delays == d].sum(axis=0) for d in np.unique(delays)})
    names = ("0", *model.declared.delay_names)
    vars(found).update(
        matrices=matrices,
        delays=delays,
        names=names,
        y=point.x.copy(),
        averaged=model.averaged,
        notes=notes_on(point),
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
    point = operating_point(model, params, near)
    values = expanded.characteristic(point, _mode_number(model, mode), points)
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
    found = denoised_roots(point.linear, found)
    if not model.averaged:
        return found
    warn_of_resonance(point, *Modes(modes[0], modes[-1]).rightmost(point.linear))
    return found.view(AveragedRoots)
