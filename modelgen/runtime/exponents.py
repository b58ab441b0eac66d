"""Undoes how sympy splits an exponential. It imports no sympy, so the runtime can share it."""

from typing import Any

_EXTREME = 1e100


def is_exponential(node: Any) -> bool:
    return type(node).__name__ == "exp"


def refolded(node: Any) -> Any:
    """Sympy writes exp(2.0*(t - 365)) as 9e-318*exp(2.0*t), whose factors leave a double's range.

    Its own floats have no such limit, so the number can go back. It goes as a whole number, which
    sympy leaves in the exponent.
    """
    if not (node.is_Mul and node.args[0].is_Float):
        return node
    number, *factors = node.args
    powers = [factor for factor in factors if is_exponential(factor)]
    if not powers or 1 / _EXTREME < abs(number) < _EXTREME:
        return node
    exp = powers[0].func
    shift = int(round(powers[0].inverse()(abs(number))))
    rest = (factor for factor in factors if not is_exponential(factor))
    whole = exp(sum((power.exp for power in powers), shift))
    return node.func((number * exp(-shift)).evalf(), whole, *rest)
