"""The quasi-polynomial of a determinant that is too long to write out in its entries.

Its terms are found from generic entries, and its coefficients are computed for given numbers.
"""

import random
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import sympy

from modelgen.derive.quasipolynomial import (
    OverBudget,
    QuasiPolynomial,
    Term,
    common_delay,
    determinant,
)

_MOST_STATES, _MOST_TERMS = 8, 90
_UNIT = 2**300  # entries are rounded to its inverse, and the arithmetic is then exact


class Determinant(sympy.Expr):
    """Of a matrix given as its size and its terms: row, column, monomial and coefficient."""

    is_commutative = True

    def coefficients(self, value_of: Callable[[Any], float]) -> dict[tuple[int, ...], float]:
        """By monomial."""
        size, terms = int(self.args[0]), self.args[1]
        ring, *_ = sympy.ring([sympy.Dummy() for _ in terms[0][2]], sympy.ZZ)
        matrix = [[ring.zero] * size for _ in range(size)]
        for row, column, monomial, coefficient in terms:
            whole = round(Fraction(value_of(coefficient)) * _UNIT)
            matrix[row][column] += ring({tuple(map(int, monomial)): whole})
        found = determinant(matrix, ring.one, _MOST_TERMS).terms()
        return {monomial: float(Fraction(int(whole), _UNIT**size)) for monomial, whole in found}


class Coefficient(sympy.Expr):
    """That of a monomial in a `Determinant`."""

    is_commutative, is_number = True, False

    def _sympystr(self, printer: Any) -> str:
        return f"coefficient{tuple(self.args[1])}"

    def _latex(self, printer: Any) -> str:
        return rf"\mathrm{{coefficient}}{tuple(self.args[1])}"


def outline(
    orders: Sequence[sympy.Expr],
    diagonal: Sequence[sympy.Expr],
    jacobians: dict[sympy.Expr, sympy.ImmutableMatrix],
    name: Callable[[tuple[int, ...], tuple[int, ...]], sympy.Symbol],
) -> QuasiPolynomial | None:
    """Of diag(s**orders + diagonal) less the delayed Jacobians. `name` takes powers, harmonics."""
    size, distinct, delays = len(orders), tuple(dict.fromkeys(orders)), list(jacobians)[1:]
    if size > _MOST_STATES:
        return None
    common = common_delay(delays) if delays else None
    units = (common[0],) if common else tuple(delays)
    shifts = [[n] for n in common[1]] if common else sympy.eye(len(delays)).tolist()
    terms: list[Any] = []
    for n, order in enumerate(orders):
        terms.append((n, n, (*(int(order == q) for q in distinct), *[0] * len(units)), 1))
        terms.append((n, n, (0,) * (len(distinct) + len(units)), diagonal[n]))
    for shift, jacobian in zip([[0] * len(units), *shifts], jacobians.values(), strict=True):
        monomial = (*[0] * len(distinct), *shift)
        terms += [(*place, monomial, -entry) for place, entry in jacobian.todok().items()]
    whole, draw = Determinant(*sympy.sympify((size, tuple(terms)))), random.Random(0)
    try:
        generic = whole.coefficients(lambda x: float(x) if x.is_Number else draw.uniform(1, 2))
    except OverBudget:
        return None
    found = []
    for monomial in sorted(generic, key=lambda key: (key[len(distinct) :], key)):
        powers, harmonics = monomial[: len(distinct)], monomial[len(distinct) :]
        value = sympy.S.One if sum(powers) == size else Coefficient(whole, sympy.Tuple(*monomial))
        found.append(Term(name(powers, harmonics), powers, harmonics, value))
    return QuasiPolynomial(distinct, units, tuple(found))
