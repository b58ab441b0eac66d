"""Times at which to look at a history, so that no narrow feature of it is missed.

A spike such as exp(-1e12*(t + 0.4)**2) is zero at almost any sample, but the argument of exp is
tame, and the spike lies where that comes near zero. The history is called with a time that notes
such arguments as it passes through numpy. That serves formulas and Python functions alike.
"""

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import Any

import numpy as np

from modelgen.runtime.results import Array

Part = Callable[[Any], Any]  # of a history, as a function of time

_OFFSET = (3 - 5**0.5) / 2  # keeps a lattice off round times, where a formula may be 0/0
_PLAIN_LATTICE = 4096
_TRACED_LATTICES = (1024, 16384, 262144)  # the next one is taken if the last was crowded
_SINGLE_LATTICE = 64  # for a function that takes one time at a call
_ZOOM = np.linspace(-1, 1, 17)
_HALO = np.outer([-1, 1], 4.0 ** -np.arange(3, 24)).ravel()
_NEAR_START = -(2.0 ** -np.arange(4 + _OFFSET, 20, 1 / 16))
_TAME_POWER = 8
_TAME = {
    *("add", "subtract", "multiply", "negative", "positive", "square", "sin", "cos"),
    *("isnan", "isinf", "isfinite", "invert", "bitwise_and", "bitwise_or", "bitwise_xor"),
    *("logical_and", "logical_or", "logical_xor", "logical_not"),
}
_COMPARING = {
    *("less", "less_equal", "greater", "greater_equal", "equal", "not_equal"),
    *("maximum", "minimum", "fmax", "fmin"),
}
_noted: ContextVar[list[Any]] = ContextVar("noted")


def _arguments(name: str, first: Any, second: Any = 1.0, *others: Any) -> list[Any]:
    """What is near zero wherever this numpy function of these values can change abruptly."""
    if name in _TAME:
        return []
    first = np.asarray(first, dtype=float)
    if name in _COMPARING or name == "clip":
        return [first - bound for bound in (second, *others)]
    if name in ("floor", "ceil", "trunc", "remainder", "fmod", "floor_divide"):
        return [first / second - np.round(first / second)]
    if name in ("power", "float_power"):
        steep = np.ndim(second) > 0 or abs(second) > _TAME_POWER
        return [first, np.abs(first) - 1, second] if steep else [first]
    return [second if name == "divide" else first]


class _Traced(np.ndarray[Any, Any]):
    """A time, or what is computed from it."""

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        plain = [np.asarray(value) if isinstance(value, _Traced) else value for value in inputs]
        if method == "__call__":
            _noted.get([]).extend(_arguments(ufunc.__name__, *plain))
        options.pop("out", None)
        return np.asarray(getattr(ufunc, method)(*plain, **options)).view(_Traced)

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> Any:
        result = super().__array_function__(function, types, inputs, options)
        if function is np.interp:  # zero at each knot
            value, knots = np.asarray(inputs[0]), np.asarray(inputs[1])
            nearest = np.interp(value, knots, np.arange(len(knots))).round().astype(int)
            _noted.get([]).append(value - knots[nearest])
        return (
            np.asarray(result).view(_Traced) if isinstance(result, np.ndarray | float) else result
        )

    def __getitem__(self, key: Any) -> Any:
        return np.asarray(np.asarray(self)[key]).view(_Traced)

    def __float__(self) -> float:  # as the functions of `math` do with their argument
        value = float(np.asarray(self).item())
        _noted.get([]).append(value)
        return value


def _trace(part: Part, times: Array) -> tuple[list[Any], bool]:
    """The arguments that the part meets at these times, and whether it got to its end."""
    noted: list[Any] = []
    token = _noted.set(noted)
    try:
        part(np.array(times).view(_Traced))
    except Exception:  # it was promised plain numbers, and may refuse others in any way
        return noted, False
    finally:
        _noted.reset(token)
    return noted, True


def _distances(part: Part, times: Array, at_once: bool) -> Array:
    """(argument, time): how far each is from zero; infinite where it does not arise."""
    if at_once:
        rows = [row for row in _trace(part, times)[0] if np.shape(row) == times.shape]
        table = np.array(rows, dtype=float).reshape(-1, len(times))
    else:
        columns = [[v for v in _trace(part, time)[0] if np.ndim(v) == 0] for time in times]
        table = np.full((max(map(len, columns)), len(times)), np.inf)
        for place, column in enumerate(columns):
            table[: len(column), place] = column
    return np.where(np.isnan(table), np.inf, np.abs(table))


def _dips(distances: Array) -> Array:
    """Where, along the last axis, a distance is least and could reach zero between samples."""
    padded = np.full((len(distances), distances.shape[1] + 2), np.inf)
    padded[:, 1:-1] = distances
    before, after = padded[:, :-2], padded[:, 2:]
    sharp = np.maximum(before, after) > 2 * distances
    return np.asarray((distances <= before) & (distances <= after) & sharp)


def _lattice(first: float, last: float, spacing: float) -> Array:
    return last - spacing * np.arange(_OFFSET, (last - first) / spacing)


def _marks(part: Part, first: float, last: float, length: float) -> Array:
    """The times in [first, last] at which one of the part's arguments comes near zero."""
    at_once = _trace(part, np.array([last, first]))[1]
    for count in _TRACED_LATTICES if at_once else [_SINGLE_LATTICE]:
        reach = length / (count + _OFFSET)
        times = np.concatenate([[last], _lattice(first, last, reach), [first]])
        rows, places = np.nonzero(_dips(_distances(part, times, at_once)))
        if not rows.size or np.bincount(rows).max() < len(times) / 16:
            break
    marks, moving = times[places], np.arange(len(rows))
    while moving.size and reach > 1e-15 * length:
        times = np.clip(marks[moving, None] + reach * _ZOOM, first, last)
        distinct, places = np.unique(times, return_inverse=True)
        table = _distances(part, distinct, at_once)
        if not len(table):
            break
        own = table[np.minimum(rows[moving, None], len(table) - 1), places.reshape(times.shape)]
        marks[moving], least = times[np.arange(len(own)), own.argmin(axis=1)], own.min(axis=1)
        moving, reach = moving[(least > 0) & (own.max(axis=1) > 2 * least)], reach / 8
    return marks


def probe_times(
    parts: Sequence[Part], stretches: Sequence[tuple[float, float]], length: float, plain: bool
) -> Array:
    """Sorted times in the stretches. The first is the whole past, a little shorter than `length`.

    With `plain` a lattice is added, for the functions whose inside cannot be seen.
    """
    times = [length * _NEAR_START] * plain
    with np.errstate(all="ignore"):
        for number, (first, last) in enumerate(stretches):
            size = last - first if number else length
            times += [_lattice(first, last, size / _PLAIN_LATTICE)] * plain
            for part in parts:
                marks = np.unique(_marks(part, first, last, size))
                times.append((marks[:, None] + size * _HALO).ravel())
    found = np.unique(np.concatenate([[], *times]))
    return found[(found > stretches[0][0]) & (found < 0)]
