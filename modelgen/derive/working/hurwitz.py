"""The characteristic polynomial without delay, and its Hurwitz determinants."""

from dataclasses import dataclass

import sympy

from modelgen.derive.named import Named
from modelgen.derive.working.steps import Working

_LARGEST_EXPANDED = 4  # a larger minor reads better as a determinant


@dataclass(frozen=True, repr=False)
class Hurwitz(Working):
    """At integer order, all roots of `polynomial` lie left of the axis exactly if each of the
    `determinants` is positive. With one Caputo order, it is a polynomial in that power of s.

    Past 8 states, the `coefficients` have no definitions.
    """

    polynomial: sympy.Expr
    coefficients: tuple[sympy.Symbol, ...]
    determinants: tuple[sympy.Symbol, ...]


def hurwitz(named: Named) -> Hurwitz | None:
    """None if the states have different orders."""
    model, symbol = named.model, named._notation.symbol
    size, orders = len(model.states), set(model.order.values()) or {sympy.S.One}
    if len(orders) > 1:
        return None
    (order,) = orders
    numbers = range(1, size + 1)
    coefficients = tuple(symbol(f"a_{n}", "hurwitz coefficient", n) for n in numbers)
    determinants = tuple(symbol(f"H_{n}", "H", n) for n in numbers)
    definitions = {}
    for n, name in enumerate(coefficients if named._quasi else (), 1):
        terms = named._quasi.terms if named._quasi else ()
        definitions[name] = sympy.Add(*(t.coefficient for t in terms if t.powers == (size - n,)))
    by_index = dict(enumerate((1, *coefficients)))
    table = sympy.ImmutableMatrix(size, size, lambda i, j: by_index.get(2 * j - i + 1, 0))
    for n, name in enumerate(determinants, 1):
        if 1 < n == size:
            definitions[name] = coefficients[-1] * determinants[-2]
        elif n <= _LARGEST_EXPANDED:
            definitions[name] = sympy.expand(table[:n, :n].det(method="berkowitz"))
        else:
            definitions[name] = sympy.Determinant(table[:n, :n])
    polynomial = sympy.Add(*(a * named.s ** ((size - n) * order) for n, a in by_index.items()))
    return Hurwitz(named, definitions, polynomial, coefficients, determinants)
