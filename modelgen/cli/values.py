"""Reads the numbers, assignments and ranges of the command line."""

import math
import re
from argparse import ArgumentTypeError
from collections.abc import Collection
from typing import Any

import numpy as np

from modelgen.runtime import limits
from modelgen.runtime.results import Array


def number(text: str) -> float:
    if re.fullmatch(r"\s*[-+]?\d*,\d+\s*", text):
        raise ArgumentTypeError(
            f"'{text}' has a comma; write decimals with a point, as in {text.replace(',', '.')}"
        )
    try:
        value = float(text.replace("\u2212", "-"))
    except ValueError:
        value = math.nan
    if math.isnan(value):
        raise ArgumentTypeError(f"'{text}' is not a number; write one such as 2.8 or 1e-3")
    return value


def _split(text: str, form: str) -> tuple[str, str]:
    name, equals, rest = text.partition("=")
    if not (equals and name.strip() and rest.strip()):
        raise ArgumentTypeError(f"'{text}' does not have the form {form}")
    return name.strip(), rest


def assignment(text: str) -> tuple[str, float]:
    name, value = _split(text, "NAME=VALUE, such as tau=2.8")
    return name, number(value)


def bounds(text: str) -> tuple[float, float]:
    if text.count(":") != 1:
        raise ArgumentTypeError(f"'{text}' does not have the form LOW:HIGH, such as 0:10")
    low, high = map(number, text.split(":"))
    return low, high


def named_range(text: str) -> tuple[str, tuple[float, float]]:
    name, rest = _split(text, "NAME=LOW:HIGH, such as tau=0:10")
    return name, bounds(rest)


def name_or_range(text: str) -> tuple[str, tuple[float, float] | None]:
    return named_range(text) if "=" in text else (text, None)


def named_values(text: str) -> tuple[str, Array]:
    name, rest = _split(text, "NAME=LOW:HIGH:COUNT or NAME=A,B,C")
    if ":" not in rest:
        return name, np.array([number(part) for part in rest.split(",")])
    span, _, points = rest.rpartition(":")
    if ":" not in span:
        raise ArgumentTypeError(f"'{text}' needs a count, as in {text}:100")
    return name, np.linspace(*bounds(span), count(points))


def together(name: str | None, known: Collection[str]) -> Any:
    """`tau1,tau2` as the tuple of parameters that move together. `a_{1,2}` is one name."""
    if name is None or name in known:
        return name
    names = tuple(part.strip() for part in re.split(r",(?![^{]*})", name))
    return names if len(names) > 1 else name


def count(text: str) -> int:
    if not text.strip().isdecimal() or not 0 < int(text) <= limits.OUTPUT_VALUES // 5:
        raise ArgumentTypeError(
            f"'{text}' is not a whole number from 1 to {limits.OUTPUT_VALUES // 5:,}"
        )
    return int(text)
