"""Measured inputs: their data, the file that holds them in a package, and their range."""

import io
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from modelgen.runtime import identity
from modelgen.runtime.model.declaration import Declaration
from modelgen.runtime.model.duals import Dual, plain
from modelgen.runtime.results import Array

_END_SLACK = 1e-10  # of the record's length: sums of steps miss its end by rounding
_TIME_ROUNDING = 1e-14  # of the times themselves, for a record that lies far from zero


@dataclass(frozen=True, eq=False)
class Samples:
    """Values at increasing times, joined by straight lines. The end values hold outside."""

    times: Array
    values: Array
    hold: bool  # the user has asked for that, so it needs no warning

    def __call__(self, time: Any) -> Any:
        if type(time) is Dual:
            piece = np.searchsorted(self.times, plain(time), side="right")
            return Dual(self(time.value), self._slopes[piece] * time.slope)
        return np.interp(time, self.times, self.values)

    @cached_property
    def _slopes(self) -> Array:
        """Before the first time, and after each."""
        return np.pad(np.diff(self.values) / np.diff(self.times), 1)

    @cached_property
    def digest(self) -> str:
        return identity.digest([self.times, self.values, self.hold])

    @property
    def label(self) -> str:
        return f"series_{self.digest[:4]}"

    def __str__(self) -> str:
        first, last = self.times[[0, -1]]
        return f"{self.label} ({self.times.size:,} points from t = {first:.10g} to {last:.10g})"

    def is_outside(self, time: Any) -> Any:
        """Where a value is not measured, beyond rounding, and the user has not allowed for it."""
        first, last = self.times[[0, -1]]
        slack = _END_SLACK * (last - first) + _TIME_ROUNDING * max(-first, last)
        return ((time < first - slack) | (time > last + slack)) & (not self.hold)

    def as_text(self) -> str:
        rows = zip(self.times.tolist(), self.values.tolist(), strict=True)
        return "time,value\n" + "".join(f"{time!r},{value!r}\n" for time, value in rows)


def series_file(index: int) -> str:
    return f"series{index}.csv"


def read_series(module_file: str, *expected: tuple[str, bool]) -> list[Samples]:
    """The series of a generated module, given the digest of each and whether it holds its ends."""
    found = []
    for index, (digest, hold) in enumerate(expected):
        path = Path(module_file).with_name(series_file(index))
        try:
            table = np.loadtxt(io.BytesIO(path.read_bytes()), delimiter=",", skiprows=1, ndmin=2)
            times, values = table.T.copy()
        except ValueError as error:
            raise ImportError(f"{path.name} cannot be read") from error
        found.append(Samples(times, values, hold))
        if found[-1].digest != digest:
            raise ImportError(f"{path.name} has changed; new values belong in the spec")
    return found


def beyond_data(declared: Declaration, p: Array, end: float, own_history: bool) -> dict[int, str]:
    """The runs, columns of `p`, that read a series outside its data, each with a warning."""
    doubts: dict[int, str] = {}
    start, earliest = np.zeros(p.shape[1]), np.zeros(p.shape[1])
    for delay in declared.delays(p):
        earliest = np.minimum(earliest, -delay)
    times = declared.series_times(np.array([earliest, start, start + end]), p)
    for (index, in_history), read in zip(declared.series_uses, times, strict=True):
        if in_history and not own_history:
            continue
        samples, ends = declared.series[index], read[:2] if in_history else read[1:]
        for run in np.flatnonzero(samples.is_outside(ends).any(axis=0)).tolist():
            doubts[run] = (
                f"{samples} is read from t = {ends[:, run].min():.10g} to "
                f"{ends[:, run].max():.10g}, and outside its data the nearest end value was used. "
                "Give more data, or accept that with series(times, values, hold=True)."
            )
    return doubts
