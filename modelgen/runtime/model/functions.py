"""The mathematical functions of generated `analysis.py` modules.

All take arrays. The analyses differentiate them by a complex step, so f(x + ih) must be
f(x) + ih f'(x), and NaN where the real function is undefined. Numpy's entire functions are so.
The others would round the step away or leave the real branch, and get it by the chain rule.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy import cos, cosh, exp, inf, nan, sin, sinh, tan, tanh

__all__ = [
    "acos",
    "acosh",
    "asin",
    "asinh",
    "atan",
    "atanh",
    "choose",
    "cos",
    "cosh",
    "erf",
    "erfc",
    "exp",
    "finite_exp",
    "floor",
    "gamma",
    "inf",
    "log",
    "nan",
    "power",
    "pulse_train",
    "sign",
    "sin",
    "sinh",
    "size",
    "sqrt",
    "square_determinant",
    "tan",
    "tanh",
]
_LARGEST_EXPONENT = 690.0


def sign(value: Any) -> Any:
    return np.sign(np.real(value))


def floor(value: Any) -> Any:
    return np.floor(np.real(value))


def size(value: Any) -> Any:
    return np.abs(value)


def choose(test: Any, then: Any, otherwise: Any) -> Any:
    """`then` where `test` is above zero; NaN where it is NaN."""
    test = np.real(test)
    return np.where(test > 0, then, otherwise + 0 * test)[()]


def pulse_train(period: Any, width: Any, time: Any) -> Any:
    return (np.real(time) % np.real(period) < np.real(width)) * (period / width)


def square_determinant(entries: list[Any]) -> Any:
    """The determinant of a Hermitian matrix that is given row after row."""
    order = round(len(entries) ** 0.5)
    stacked = np.stack(np.broadcast_arrays(*entries), axis=-1)
    return np.linalg.det(stacked.reshape(*stacked.shape[:-1], order, order)).real


def _special(name: str) -> Callable[[Any], Any]:
    def call(value: Any) -> Any:
        import scipy.special  # slow to import, and few models need it

        return getattr(scipy.special, name)(value)

    return call


def _is_real(value: Any) -> bool:
    return isinstance(value, float | int) or not np.iscomplexobj(value)


def _stepped(value: Any, *changes: tuple[Any, Any]) -> Any:
    """`value` with the sum of slope times step. Where nothing moves, a slope may be infinite."""
    result = np.array(value, dtype=complex)
    result.imag = sum(np.where(step == 0, 0, slope * step) for slope, step in changes)
    result.imag[np.isnan(value)] = np.nan
    return result[()]


def _with_slope(function: Callable[[Any], Any], slope: Callable[[Any], Any]) -> Any:
    def call(value: Any) -> Any:
        if _is_real(value):
            return function(value)
        x = np.asarray(value).real
        with np.errstate(all="ignore"):
            return _stepped(function(x), (slope(x), value.imag))

    return call


def power(base: Any, exponent: Any) -> Any:
    if _is_real(base) and _is_real(exponent):
        return np.float_power(base, exponent)
    x, n = np.real(base), np.real(exponent)
    with np.errstate(all="ignore"):
        value = np.float_power(x, n)
        by_base = np.where(n == 0, 0, n * np.float_power(x, n - 1))
        by_exponent = np.where(x == 0, 0 * value, value * np.log(x))
        return _stepped(value, (by_base, np.imag(base)), (by_exponent, np.imag(exponent)))


def finite_exp(value: Any) -> Any:
    """For a denominator, in which 1e300 does as well as anything larger."""
    if isinstance(value, float):
        return exp(min(value, _LARGEST_EXPONENT))
    return exp(np.where(np.real(value) > _LARGEST_EXPONENT, _LARGEST_EXPONENT, value))


def _bell(x: Any) -> Any:
    return 2 / np.sqrt(np.pi) * exp(-x * x)


sqrt = _with_slope(np.sqrt, lambda x: 0.5 / np.sqrt(x))
log = _with_slope(np.log, lambda x: 1 / x)
asin = _with_slope(np.asin, lambda x: 1 / np.sqrt((1 - x) * (1 + x)))
acos = _with_slope(np.acos, lambda x: -1 / np.sqrt((1 - x) * (1 + x)))
atan = _with_slope(np.atan, lambda x: 1 / (1 + x * x))
asinh = _with_slope(np.asinh, lambda x: 1 / np.hypot(1, x))
acosh = _with_slope(np.acosh, lambda x: 1 / np.sqrt(x - 1) / np.sqrt(x + 1))
atanh = _with_slope(np.atanh, lambda x: 1 / ((1 - x) * (1 + x)))
erf = _with_slope(_special("erf"), _bell)
erfc = _with_slope(_special("erfc"), lambda x: -_bell(x))
gamma = _with_slope(_special("gamma"), lambda x: _special("gamma")(x) * _special("digamma")(x))
