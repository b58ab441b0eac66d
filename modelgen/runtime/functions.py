"""The mathematical functions of generated `analysis.py` modules.

All take arrays, and all are analytic on each branch, so that a complex step differentiates them.
"""

from typing import Any

import numpy as np
from numpy import (
    acos,
    acosh,
    asin,
    asinh,
    atan,
    atanh,
    cos,
    cosh,
    exp,
    log,
    pi,
    sin,
    sinh,
    sqrt,
    tan,
    tanh,
)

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
    "floor",
    "gamma",
    "log",
    "pi",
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


def sign(value: Any) -> Any:
    return np.sign(np.real(value))


def floor(value: Any) -> Any:
    return np.floor(np.real(value))


def size(value: Any) -> Any:
    return np.abs(value)


def choose(side: Any, below: Any, at: Any, above: Any) -> Any:
    """The branch that the sign `side` selects; NaN if it is NaN."""
    return np.where(side > 0, above, np.where(side < 0, below, at + side))[()]


def pulse_train(period: Any, width: Any, time: Any) -> Any:
    return (np.real(time) % np.real(period) < np.real(width)) * (period / width)


def square_determinant(entries: list[Any]) -> Any:
    """The determinant of a Hermitian matrix that is given row after row."""
    order = round(len(entries) ** 0.5)
    stacked = np.stack(np.broadcast_arrays(*entries), axis=-1)
    return np.linalg.det(stacked.reshape(*stacked.shape[:-1], order, order)).real


def _special(name: str) -> Any:
    def call(value: Any) -> Any:
        import scipy.special  # slow to import, and few models need it

        return getattr(scipy.special, name)(value)

    return call


erf, erfc, gamma = map(_special, ("erf", "erfc", "gamma"))
