"""Digests of expressions and data, by their structure.

Checkpoints hold these, so they must stay the same from one release to the next. They rest neither
on how sympy prints nor on how it orders terms, and they need no import of it.
"""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

_ANY_ORDER = {"Add", "Mul", "Min", "Max", "And", "Or", "Xor", "Equality", "Unequality"}
_MIRRORED = {"GreaterThan": "LessThan", "StrictGreaterThan": "StrictLessThan"}


def digest(value: Any) -> str:
    """Of a sympy expression, a number, a text, an array, or containers of these."""
    return _digest(value, {}).hex()[:32]


def _hashed(kind: str, *parts: bytes) -> bytes:
    return hashlib.sha256(
        b"".join([kind.encode(errors="backslashreplace"), b"\0", *parts])
    ).digest()


def _digest(value: Any, seen: dict[Any, bytes]) -> bytes:
    if hasattr(value, "is_Atom"):
        if value not in seen:
            seen[value] = _of_expression(value, seen)
        return seen[value]
    if isinstance(value, Mapping):
        value = list(value.items())
    if isinstance(value, list | tuple):
        return _hashed("list", *(_digest(item, seen) for item in value))
    if value is None or isinstance(value, str):
        return _hashed("none" if value is None else f"text {value}")
    numbers = np.asarray(value, dtype=float)
    numbers = np.where(np.isnan(numbers), np.nan, numbers + 0.0)  # one NaN, and one zero
    return _hashed(f"numbers {numbers.shape}", numbers.astype("<f8").tobytes())


def _of_expression(node: Any, seen: dict[Any, bytes]) -> bytes:
    if node.is_Rational:
        return _hashed(f"ratio {node.p:x}/{node.q:x}")
    if node.is_Float:
        return _hashed(f"float {float(node).hex()}")
    if node.is_Symbol:
        return _hashed(f"symbol {node.name}")
    kind, parts = type(node).__name__, [_digest(argument, seen) for argument in node.args]
    if hasattr(type(node), "name") and node.is_Function:
        kind = f"state {kind}"  # which may be called Max or exp
    if kind in _MIRRORED:
        kind, parts = _MIRRORED[kind], parts[::-1]
    return _hashed(kind, *(sorted(parts) if kind in _ANY_ORDER else parts))
