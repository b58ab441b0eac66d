"""`series`: a measured input as a function of time."""

from numbers import Real
from typing import Any, ClassVar
from weakref import WeakValueDictionary

import numpy as np
import sympy

from modelgen.runtime.arguments import brief
from modelgen.runtime.model.series import Samples
from modelgen.runtime.results import Array
from modelgen.spec.origin import Origin
from modelgen.spec.symbols import t

SERIES_HINT = (
    "For a measured input, write series(times, values), with `from modelgen import series`."
)


class Series(sympy.Function):
    """Each set of data is a subclass named after its digest, which so enters a model's identity."""

    nargs = 1
    is_real = True
    samples: ClassVar[Samples]

    @classmethod
    def eval(cls, time: Any) -> Any:
        if time.is_number and time.is_real:
            return sympy.Float(cls.samples(float(time)))
        return None

    def __call__(self, time: Any) -> sympy.Expr:
        """The input at another time, as in u(t - tau)."""
        time = self.args[0].subs(t, time)
        if time.is_number and self.samples.is_outside(float(time)):
            raise Origin.of_caller().error(
                f"{self.samples} has no value at t = {float(time):g}. Give more data, or pass "
                "hold=True."
            )
        return self.func(time)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return _series_at, (self.samples, self.args[0])

    def _sympystr(self, printer: Any) -> str:
        return f"{self.samples.label}({printer._print(self.args[0])})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        stem, _, number = self.samples.label.partition("_")
        call = rf"\mathrm{{{stem}}}_{{\mathrm{{{number}}}}}({printer._print(self.args[0])})"
        return call + (f"^{{{exp}}}" if exp else "")


_functions: WeakValueDictionary[str, Any] = WeakValueDictionary()


def _series_at(samples: Samples, time: sympy.Expr) -> sympy.Expr:
    members = {"samples": samples, "_imp_": staticmethod(samples)}  # lambdify calls _imp_
    fresh = type(f"series_{samples.digest}", (Series,), members)
    return _functions.setdefault(samples.digest, fresh)(time)


def series(times: Any, values: Any = None, *, hold: bool = False) -> sympy.Expr:
    """A measured input: the function of `t` that joins the values by straight lines.

    With `u = series(...)`, `u` is its value now and `u(t - tau)` a delayed one.

    Parameters
    ----------
    times, values : array
        Finite numbers, at least two of each, the times increasing. A pandas Series alone gives
        its index and its values.
    hold : bool
        Outside the data the nearest end value is used, and a run warns of it unless this is true.
    """
    origin = Origin.of_caller()
    if values is None:
        if not hasattr(times, "to_numpy") or not hasattr(times, "index"):
            raise origin.error("series has no values. Call series(times, values).")
        times, values = times.index, times
    times, values = _column(origin, times, "times"), _column(origin, values, "values")
    if len(times) != len(values) or len(times) < 2:
        raise origin.error(
            f"series has {len(times)} times and {len(values)} values. Give one value for each "
            "time, and at least two."
        )
    if (wrong := np.flatnonzero(times[1:] <= times[:-1])).size:
        at = int(wrong[0])
        if times[at] == times[at + 1]:
            raise origin.error(
                f"series has the duplicate time {times[at]:.10g}, at times[{at}] and the next. "
                "Average the values there; for a jump, move one time a little."
            )
        raise origin.error(
            f"The times of series are not sorted: times[{at + 1}] = {times[at + 1]:.10g} comes "
            f"after {times[at]:.10g}. Sort the data in increasing order of time."
        )
    return _series_at(Samples(times, values, bool(hold)), t)


def _column(origin: Origin, given: Any, name: str) -> Array:
    """A copy, so that a later change to the user's array changes no model."""
    try:
        column = np.asarray(given)
    except ValueError:
        column = np.asarray(None)
    column = column[:, 0] if column.shape[1:] == (1,) else column
    if column.ndim != 1:
        raise origin.error(f"The {name} of series are {brief(given)}. Give one column of numbers.")
    if column.dtype.kind in "mM" or (column.size and hasattr(column[0], "isoformat")):
        raise origin.error(
            f"The {name} of series are dates or durations. Give numbers in the model's unit of "
            "time, such as (dates - dates[0]) / numpy.timedelta64(1, 'D') for days."
        )
    if column.dtype.kind not in "biuf":
        for at, entry in enumerate(column.tolist()):
            if not (isinstance(entry, Real) or getattr(entry, "is_comparable", False)):
                raise origin.error(
                    f"In series, {name}[{at}] is {brief(entry)}. Give real numbers, with a decimal "
                    "point and without quotes, and drop the rows that have none."
                )
    column = column.astype(float)
    if isinstance(given, np.ma.MaskedArray):
        column[np.ma.getmaskarray(given).ravel()] = np.nan
    if (wrong := np.flatnonzero(~np.isfinite(column))).size:
        raise origin.error(
            f"In series, {name}[{wrong[0]}] is {column[wrong[0]]}: {wrong.size} of the {name} are "
            "NaN or infinite. Drop those rows, so that a line bridges the gap, or fill them."
        )
    return column
