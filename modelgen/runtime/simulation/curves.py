"""What a plot draws of a solution: its outputs if they show its shape, and else more of it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from modelgen.runtime.results import Array
from modelgen.runtime.simulation.past import Past, Repeat
from modelgen.runtime.simulation.segments import START, TERMS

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


@dataclass(frozen=True, eq=False)
class Outputs:
    """What a solution knows of itself. `steps` is 0 for a run of a sweep."""

    t: Array
    y: Array
    steps: int
    past: Past

    @property
    def spatial(self) -> bool:
        return self.y.ndim > 2


class InProcess:
    """Refers to compiled code, and is left behind by a pickle, which gets None in its place."""

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()

    def __deepcopy__(self, memo: Any) -> Self:
        return self


class Replay(InProcess, ABC):
    """Finds a solution's values between its outputs."""

    @abstractmethod
    def curve(self, run: Outputs) -> Curve | None:
        """None if the run does not come out as it did."""


class Segments(Replay):
    """For a run that has kept every step, and so need not be made again."""

    def curve(self, run: Outputs) -> Curve:
        return _from_segments(run)


class Repetition(Replay):
    """Repeats the solver's last attempt, on its grid and with its step."""

    def __init__(self, repeat: Repeat) -> None:
        self._repeat = repeat

    def curve(self, run: Outputs) -> Curve | None:
        channels = len(run.past.final)
        if not run.spatial and run.steps * TERMS * channels <= _MOST_VALUES:
            past = replace(run.past, records=self._repeat.all_segments())
            curve = _from_segments(replace(run, past=past))
        else:
            times = _even_times(run, _MOST_VALUES // channels)
            y = run.past.shaped(self._repeat.outputs(times))
            # A very long run has more cycles than a line can have points.
            shown = run.spatial or times.size > run.steps
            curve = Curve(times, y, shown or _looks_smooth(times, y, _ANGULAR))
        at_outputs = curve.y[:, np.searchsorted(curve.t, run.t)]
        return curve if _is_near(at_outputs, run.y, _ranges(curve.y), _UNSEEN) else None


def curve_of(run: Outputs, replay: Replay | None) -> Curve:
    reached = np.isfinite(run.y).all(axis=(0, *range(2, run.y.ndim)))
    if not reached.all():  # a run of a sweep that failed
        run = replace(run, t=run.t[reached], y=run.y[:, reached])
    t, y = run.t, run.y
    if not t.size or t[-1] == 0:
        return Curve(t, y, joined=False)
    # Outputs in step with a cycle look smooth too, so for a line they must outnumber the steps.
    is_fine = t.size >= _FEWEST_PROFILES if run.spatial else 0 < run.steps <= t.size
    if is_fine and _looks_smooth(t, y, _SMOOTH):
        return Curve(t, y)
    curve = replay.curve(run) if replay else None
    if curve is None or not curve.joined:
        return curve or Curve(t, y, _looks_smooth(t, y, _ANGULAR))
    return Curve(t, y) if _covers(t) and _follows(t, y, curve) else curve


def _span(run: Outputs) -> tuple[float, float]:
    """From the first output to the last, or all of a run that has only one."""
    first, last = run.t[0], run.t[-1]
    return first if first < last else 0.0, last


def _even_times(run: Outputs, most: int) -> Array:
    """Equally spaced times, with those of the outputs among them."""
    fewest, limit = _FEWEST_POINTS, _MOST_POINTS
    if run.spatial:
        fewest, limit = _FEWEST_PROFILES, _MOST_PROFILES
    count = max(fewest, min(_POINTS_PER_STEP * run.steps, limit, most))
    return np.union1d(np.linspace(*_span(run), count), run.t)


def _from_segments(run: Outputs) -> Curve:
    """A line has most points where the steps are shortest, so it misses no spike."""
    if run.spatial:
        times = _even_times(run, _MOST_PROFILES)
        return Curve(times, run.past.outputs(times))
    (first, last), starts = _span(run), run.past.records[:, START]
    knots = np.concatenate([[first], starts[(starts > first) & (starts < last)], [last]])
    steps = len(knots) - 1
    each = np.clip(
        min(_MOST_POINTS, _MOST_VALUES // len(run.past.final)) // steps, 1, _POINTS_PER_STEP
    )
    times = np.interp(np.arange(each * steps + 1) / each, np.arange(steps + 1), knots)
    times = np.union1d(times, _even_times(run, 0))
    whole = Curve(times, run.past.outputs(times))
    # A solver of low order takes far more steps than a picture needs.
    kept, stride = slice(None), 2
    outputs = np.searchsorted(times, run.t)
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
