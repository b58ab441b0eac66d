"""What a plot draws of a solution: its outputs if they show its shape, and else more of it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from modelgen.runtime.results import Array
from modelgen.runtime.simulation.segments import START, TERMS

if TYPE_CHECKING:
    from modelgen.runtime.simulation.batch import Repeat
    from modelgen.runtime.simulation.past import Past
    from modelgen.runtime.simulation.solution import Solution

# Distances from the true curve, as shares of each state's range in the picture.
_UNSEEN = 1e-3  # about the width of a line
_SMOOTH = 0.01  # of an output from the chord of its neighbours, four times that of the line drawn
_ANGULAR = 0.1  # the same, for a line that shows corners and yet the right shape
_NOISE = 1e-9  # of a state's size: a range below it is no shape
_FEWEST_GAPS = 64  # outputs that are further apart say nothing of what lies between them
_POINTS_PER_STEP = 16  # a step of order 8 may span half a cycle
_FEWEST_POINTS, _MOST_POINTS = 1025, 1 << 19  # of a line
_FEWEST_PROFILES, _MOST_PROFILES = 257, 1025  # of a picture over space and time
_MOST_VALUES = 4_000_000  # that a repeated run may keep


@dataclass(frozen=True, eq=False)
class Curve:
    """`y` is shaped as a solution's. Unless `joined`, the points are too sparse for a line."""

    t: Array
    y: Array
    joined: bool = True


class InProcess:
    """Refers to compiled code, and is left behind by a pickle, which gets None in its place."""

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()

    def __deepcopy__(self, memo: Any) -> Self:
        return self


class Replay(InProcess, ABC):
    """Finds a solution's values between its outputs, by running again."""

    @abstractmethod
    def curve(self, solution: "Solution") -> Curve | None:
        """None if the run does not come out as it did."""


class Repetition(Replay):
    """Repeats the solver's last attempt, on its grid and with its step."""

    def __init__(self, repeat: "Repeat") -> None:
        self._repeat = repeat

    def curve(self, solution: "Solution") -> Curve | None:
        channels = len(solution._past.final)
        if solution.x is None and solution.steps * TERMS * channels <= _MOST_VALUES:
            past = replace(solution._past, records=self._repeat.all_segments())
            curve = _from_segments(solution, past)
        else:
            times = _even_times(solution, _MOST_VALUES // channels)
            y = solution._from_channels(self._repeat.outputs(times))
            # A very long run has more cycles than a line can have points.
            shown = solution.x is not None or times.size > solution.steps
            curve = Curve(times, y, shown or _looks_smooth(times, y, _ANGULAR))
        at_outputs = curve.y[:, np.searchsorted(curve.t, solution.t)]
        return curve if _is_near(at_outputs, solution.y, _ranges(curve.y), _UNSEEN) else None


def curve_of(solution: "Solution") -> Curve:
    reached = np.isfinite(solution.y).all(axis=(0, *range(2, solution.y.ndim)))
    if not reached.all():  # a run of a sweep that failed
        solution = replace(solution, t=solution.t[reached], y=solution.y[:, reached])
    t, y = solution.t, solution.y
    if not t.size or t[-1] == 0:
        return Curve(t, y, joined=False)
    # Outputs in step with a cycle look smooth too, so for a line they must outnumber the steps.
    is_fine = t.size >= _FEWEST_PROFILES if solution.x is not None else 0 < solution.steps <= t.size
    if is_fine and _looks_smooth(t, y, _SMOOTH):
        return Curve(t, y)
    if solution._dense:
        curve: Curve | None = _from_segments(solution, solution._past)
    else:
        curve = solution._replay.curve(solution) if solution._replay else None
    if curve is None or not curve.joined:
        return curve or Curve(t, y, _looks_smooth(t, y, _ANGULAR))
    return Curve(t, y) if _covers(t) and _follows(t, y, curve) else curve


def _span(solution: "Solution") -> tuple[float, float]:
    """From the first output to the last, or all of a run that has only one."""
    first, last = solution.t[0], solution.t[-1]
    return first if first < last else 0.0, last


def _even_times(solution: "Solution", most: int) -> Array:
    """Equally spaced times, with those of the outputs among them."""
    fewest, limit = _FEWEST_POINTS, _MOST_POINTS
    if solution.x is not None:
        fewest, limit = _FEWEST_PROFILES, _MOST_PROFILES
    count = max(fewest, min(_POINTS_PER_STEP * solution.steps, limit, most))
    return np.union1d(np.linspace(*_span(solution), count), solution.t)


def _from_segments(solution: "Solution", past: "Past") -> Curve:
    """A line has most points where the steps are shortest, so it misses no spike."""
    if solution.x is not None:
        times = _even_times(solution, _MOST_PROFILES)
        return Curve(times, solution._read(past, times))
    (first, last), starts = _span(solution), past.records[:, START]
    knots = np.concatenate([[first], starts[(starts > first) & (starts < last)], [last]])
    steps = len(knots) - 1
    each = np.clip(min(_MOST_POINTS, _MOST_VALUES // len(past.final)) // steps, 1, _POINTS_PER_STEP)
    times = np.interp(np.arange(each * steps + 1) / each, np.arange(steps + 1), knots)
    times = np.union1d(times, _even_times(solution, 0))
    whole = Curve(times, solution._read(past, times))
    # A solver of low order takes far more steps than a picture needs.
    kept, stride = slice(None), 2
    outputs = np.searchsorted(times, solution.t)
    while times.size > stride * _FEWEST_POINTS:
        fewer: Any = np.union1d(np.arange(0, times.size, stride), outputs)
        if not _follows(times[fewer], whole.y[:, fewer], whole, _UNSEEN / 4):
            break
        kept, stride = fewer, 2 * stride
    return Curve(times[kept], whole.y[:, kept])


def _ranges(y: Array) -> Array:
    """Of each state, shaped to compare with `y`."""
    axes = tuple(range(1, y.ndim))
    return np.asarray(np.ptp(y, axes, keepdims=True) + _NOISE * np.abs(y).max(axes, keepdims=True))


def _is_near(y: Array, other: Array, ranges: Array, share: float) -> bool:
    return y.shape == other.shape and bool((np.abs(y - other) <= share * ranges).all())


def _covers(t: Array) -> bool:
    return t[0] < t[-1] and np.diff(t).max() <= (t[-1] - t[0]) / _FEWEST_GAPS


def _chords(t: Array, y: Array, before: Array, after: Array, times: Array) -> Array:
    """At each of the times, the line through the two points with these numbers."""
    widths = t[after] - t[before]
    shares = (times - t[before]) / np.where(widths > 0, widths, 1)
    shares = shares.reshape(-1, *[1] * (y.ndim - 2))
    return np.asarray(y[:, before] + shares * (y[:, after] - y[:, before]))


def _looks_smooth(t: Array, y: Array, share: float) -> bool:
    if not _covers(t):
        return False
    inner = np.arange(1, t.size - 1)
    return _is_near(_chords(t, y, inner - 1, inner + 1, t[inner]), y[:, inner], _ranges(y), share)


def _follows(t: Array, y: Array, curve: Curve, share: float = _UNSEEN) -> bool:
    """Whether the straight lines between these points cannot be told from the curve."""
    after = np.searchsorted(t, curve.t).clip(1, t.size - 1)
    return _is_near(_chords(t, y, after - 1, after, curve.t), curve.y, _ranges(curve.y), share)
