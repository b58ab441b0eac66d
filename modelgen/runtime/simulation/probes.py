"""Times at which to look at a history, so that no narrow feature of it is missed.

A spike such as exp(-1e12*(t + 0.4)**2) is zero at almost any sample, but the argument of exp is
tame, and the spike lies where that comes near zero. The history is called with a time that notes
such arguments as it passes through numpy. That serves formulas and Python functions alike.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from contextvars import ContextVar
from enum import Enum, auto
from functools import lru_cache
from typing import Any

import numpy as np

from modelgen.runtime.results import Array

Part = Callable[[Any], Any]  # of a history, as a function of time

_ROUNDED_TIME = 1e-15  # of the past's length; no zoom can go deeper


class Calls(Enum):
    """How a history function is given its times."""

    SINGLE = auto()
    BULK = auto()  # all at once, if it takes them
    WIDENED = auto()  # or if it can be made to, which may change the last digit


_OFFSET = (3 - 5**0.5) / 2  # keeps a lattice off round times, where a formula may be 0/0
_PLAIN_LATTICE = 4096
_TRACED_LATTICES = (1024, 16384, 262144)  # the next one is taken if the last was crowded
_SINGLE_LATTICE = 64  # for a function that takes one time at a call
_ZOOM, _DEEP_ZOOM = np.linspace(-1, 1, 17), np.linspace(-1, 1, 257)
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
    first, second = np.asarray(np.real(first), dtype=float), np.real(second)
    if name in _COMPARING or name == "clip":
        return [first - bound for bound in (second, *others)]
    if name in ("floor", "ceil", "trunc", "remainder", "fmod", "floor_divide"):
        return [first / second - np.round(first / second)]
    if name in ("power", "float_power"):
        steep = np.ndim(second) > 0 or abs(second) > _TAME_POWER
        return [first, np.abs(first) - 1, second] if steep else [first]
    return [second if name == "divide" else first]


class _Fork(BaseException):  # not an Exception, which the function might catch
    """An `if` goes one way at the times where the argument is true, and the other way elsewhere."""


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
        if function in (np.interp, np.digitize, np.searchsorted) and len(inputs) > 1:
            value, knots = map(np.asarray, inputs[:2])
            if function is np.searchsorted:
                value, knots = knots, value
            knots = np.sort(knots)
            nearest = np.interp(value, knots, np.arange(len(knots))).round().astype(int)
            _noted.get([]).append(value - knots[nearest])  # zero at each knot
        return (
            np.asarray(result).view(_Traced) if isinstance(result, np.ndarray | float) else result
        )

    def __getitem__(self, key: Any) -> Any:
        return np.asarray(np.asarray(self)[key]).view(_Traced)

    def __bool__(self) -> bool:
        truth = np.asarray(self, dtype=bool)
        if 0 < (count := np.count_nonzero(truth)) < truth.size:
            raise _Fork(truth)
        return bool(count)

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


def _by_branch(part: Part, times: Array) -> list[tuple[Any, list[Any]]] | None:
    """The places of the times that take each branch, and its arguments. None if arrays fail."""
    waiting, branches = [np.arange(len(times))], []
    for _ in range(16 + len(times) // 2):  # beyond that, single times are as quick
        places = waiting.pop()
        try:
            noted, ended = _trace(part, times[places])
        except _Fork as fork:
            if (truth := fork.args[0]).shape != places.shape:
                return None
            waiting += [places[truth], places[~truth]]
            continue
        if not ended:
            return None
        branches.append((places, [row for row in noted if np.shape(row) == places.shape]))
        if not waiting:
            return branches
    return None


def _one_by_one(part: Part, times: Array) -> list[tuple[Any, list[Any]]]:
    columns: list[tuple[Any, list[Any]]] = []
    for place, time in enumerate(times):
        with suppress(_Fork):  # an array in an `if`, which fails with a plain number too
            columns.append((place, [v for v in _trace(part, time)[0] if np.ndim(v) == 0]))
    return columns


def _distances(traces: list[tuple[Any, list[Any]]], count: int) -> Array:
    """(argument, time): how far each is from zero; infinite where it does not arise."""
    table = np.full((max((len(rows) for _, rows in traces), default=0), count), np.inf)
    for places, rows in traces:
        if rows:
            table[: len(rows), places] = rows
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

    def lattice(count: int) -> tuple[Array, float]:
        reach = length / (count + _OFFSET)
        return np.concatenate([[last], _lattice(first, last, reach), [first]]), reach

    for count in _TRACED_LATTICES:
        times, reach = lattice(count)
        traces = _by_branch(part, times)
        at_once = traces is not None
        if traces is None:
            times, reach = lattice(_SINGLE_LATTICE)
            traces = _one_by_one(part, times)
        rows, places = np.nonzero(_dips(_distances(traces, len(times))))
        if not (at_once and rows.size) or np.bincount(rows).max() < len(times) / 16:
            break
    marks, moving = times[places], np.arange(len(rows))
    while moving.size and reach > _ROUNDED_TIME * length:
        zoom = _DEEP_ZOOM if at_once and moving.size <= 8 else _ZOOM
        times = np.clip(marks[moving, None] + reach * zoom, first, last)
        distinct, places = np.unique(times, return_inverse=True)
        traces = _by_branch(part, distinct) if at_once else None
        table = _distances(traces or _one_by_one(part, distinct), len(distinct))
        if not len(table):
            break
        own = table[np.minimum(rows[moving, None], len(table) - 1), places.reshape(times.shape)]
        marks[moving], least = times[np.arange(len(own)), own.argmin(axis=1)], own.min(axis=1)
        moving = moving[(least > 0) & (own.max(axis=1) > 2 * least)]
        reach *= zoom[1] - zoom[0]
    return marks


def _inside(times: Sequence[Array], first: float) -> Array:
    found = np.unique(np.concatenate(times))
    return found[(found > first) & (found < 0)]


@lru_cache(maxsize=4)
def _plain_times(stretches: tuple[tuple[float, float], ...], length: float) -> Array:
    times = [length * _NEAR_START]
    for number, (first, last) in enumerate(stretches):
        times.append(_lattice(first, last, (last - first if number else length) / _PLAIN_LATTICE))
    return _inside(times, stretches[0][0])


def probe_times(
    parts: Sequence[Part], stretches: Sequence[tuple[float, float]], length: float, plain: bool
) -> Array:
    """Sorted times in the stretches. The first is the whole past, a little shorter than `length`.

    With `plain` a lattice is added, for the functions whose inside cannot be seen.
    """
    lattices = _plain_times(tuple(stretches), length) if plain else np.zeros(0)
    halos = []
    with np.errstate(all="ignore"):
        for number, (first, last) in enumerate(stretches):
            size = last - first if number else length
            for part in parts:
                if (marks := _marks(part, first, last, size)).size:
                    halos.append((np.unique(marks)[:, None] + size * _HALO).ravel())
    return _inside([lattices, *halos], stretches[0][0]) if halos else lattices
