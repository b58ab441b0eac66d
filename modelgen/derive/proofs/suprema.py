"""Upper bounds of single terms, over ranges that may be unbounded."""

import math
from collections import defaultdict
from itertools import combinations

import sympy

from modelgen.derive.proofs.enclosure import Box, enclose
from modelgen.derive.proofs.setting import terms_of


def supremum(term: sympy.Expr, box: Box) -> float:
    """A bound of a product. It sees what intervals miss: x/(1 + x**n) and x*exp(-x) are bounded."""
    best = enclose(term, box)[1]
    factors = sympy.Mul.make_args(term)
    if any(enclose(factor, box)[0] < 0 for factor in factors):
        return best
    for factor in factors:
        rest = sympy.Mul(*(other for other in factors if other is not factor))
        if factor.is_Pow and factor.base.is_Add and factor.exp.is_negative:
            best = min(best, _over_sum(rest, factor.base, -factor.exp, box))
        elif isinstance(factor, sympy.exp):
            best = min(best, _under_decay(rest, factor.args[0], box))
    return best


def _over_sum(top: sympy.Expr, total: sympy.Expr, power: sympy.Expr, box: Box) -> float:
    """A sum of non-negative terms is at least each of them, and each weighted geometric mean."""
    terms = terms_of(total)
    if len(terms) > 6 or any(enclose(term, box)[0] < 0 for term in terms):
        return math.inf
    bounds = [supremum(top / term**power, box) for term in terms]
    for one, other in combinations(terms, 2):
        ratio, powers = (other / one).as_powers_dict(), (top / one**power).as_powers_dict()
        for symbol in (symbol for symbol in ratio if symbol.is_Symbol and symbol in powers):
            share = powers[symbol] / (power * ratio[symbol])
            if share.is_number and 0 < share < 1:
                mean = (
                    (one / (1 - share), -power * (1 - share)),
                    (other / share, -power * share),
                )
                bounds.append(supremum(_product_of_sizes([(top, sympy.S.One), *mean], box), box))
    return min(bounds)


def _product_of_sizes(powers: list[tuple[sympy.Expr, sympy.Expr]], box: Box) -> sympy.Expr:
    """The product of |term|**power. Powers distribute over the sizes of factors, not over signs."""
    exponents: dict[sympy.Expr, sympy.Expr] = defaultdict(lambda: sympy.S.Zero)
    for term, power in powers:
        for base, exponent in term.as_powers_dict().items():
            exponents[base] += exponent * power
    return sympy.Mul(
        *(
            (base if enclose(base, box)[0] >= 0 else sympy.Abs(base)) ** exponent
            for base, exponent in exponents.items()
        )
    )


def _under_decay(top: sympy.Expr, exponent: sympy.Expr, box: Box) -> float:
    """x**n * exp(-a*x) is at most (n/(a*e))**n, if x is not negative."""
    rate, symbol = (-exponent).as_coeff_Mul()
    power = top.as_powers_dict().get(symbol, sympy.S.Zero)
    if not (symbol.is_Symbol and rate > 0 and power.is_number and power > 0):
        return math.inf
    if enclose(symbol, box)[0] < 0:
        return math.inf
    return supremum(top / symbol**power * (power / (rate * sympy.E)) ** power, box)
