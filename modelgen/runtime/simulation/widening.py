"""Lets a function that was written for single numbers take arrays, where that is only a matter of
`math`, `float`, `int` and `round`. One call then does for thousands, and can be traced."""

import math
from collections.abc import Callable
from contextlib import suppress
from types import BuiltinFunctionType, FunctionType, SimpleNamespace
from typing import Any

import numpy as np


def _isclose(a: Any, b: Any, *, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> Any:
    return abs(a - b) <= np.maximum(rel_tol * np.maximum(abs(a), abs(b)), abs_tol)


def _round(value: Any, ndigits: int = 0) -> Any:
    return np.rint(value * 10.0**ndigits) / 10.0**ndigits


def _on_arrays(single: Callable[..., Any], wide: Callable[..., Any]) -> Callable[..., Any]:
    def call(*values: Any, **options: Any) -> Any:
        has_array = any(isinstance(value, np.ndarray) and value.ndim for value in values)
        return (wide if has_array else single)(*values, **options)

    return call


_SAME_IN_NUMPY = (
    *("exp", "expm1", "log10", "log2", "log1p", "sqrt", "pow", "fabs", "hypot", "copysign"),
    *("sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan", "atan2"),
    *("floor", "ceil", "trunc", "fmod"),
)
_WIDE: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in _SAME_IN_NUMPY},
    "log": lambda value, base=math.e: np.log(value) / np.log(base),
    "isclose": _isclose,
}
_MATH = {name: _on_arrays(getattr(math, name), wide) for name, wide in _WIDE.items()}
_MODULE = SimpleNamespace(**(vars(math) | _MATH))
_BUILTINS = {
    "float": _on_arrays(float, lambda value: 1.0 * value),
    "int": _on_arrays(int, lambda value: np.trunc(1.0 * value)),
    "round": _on_arrays(round, _round),
}


def widened(function: Callable[..., Any]) -> Callable[..., Any]:
    """A copy that finds array functions under those names. It may still refuse, or be wrong."""
    if not isinstance(function, FunctionType):
        return function
    scope, changes = function.__globals__, dict[str, Any]()
    for name in function.__code__.co_names:
        value = scope.get(name)
        if value is math:
            changes[name] = _MODULE
        elif isinstance(value, BuiltinFunctionType) and value.__self__ is math:
            changes[name] = _MATH.get(value.__name__, value)
        elif name in _BUILTINS and name not in scope:
            changes[name] = _BUILTINS[name]
    if not changes:
        return function
    copy = FunctionType(
        function.__code__, scope | changes, None, function.__defaults__, function.__closure__
    )
    copy.__kwdefaults__ = function.__kwdefaults__

    def call(*values: Any) -> Any:
        with suppress(Exception):  # `float` may be meant as a type
            return copy(*(value.copy() for value in values))
        return function(*values)

    return call
