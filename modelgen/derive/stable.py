"""Equal forms of an expression that neither overflow nor cancel in floating point."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import combinations
from typing import Any

import sympy

from modelgen.runtime.exponents import is_exponential, refolded
from modelgen.spec.rewriting import Rewriter

EXPM1, LOG1P = map(sympy.Function, ("expm1", "log1p"))
_LONGEST_DENOMINATOR = 4  # each of its terms costs an exponential
_MOST_COMBINED = 8
_ROUNDING = 1e-15  # as between 0.1 + 0.2 and 0.3


def within_range(kept: Iterable[sympy.Expr] = ()) -> Rewriter:
    """Rewrites exponentials that would overflow although the value does not, outside `kept`."""
    return Rewriter({node: node for node in kept}, lambda node: _as_sigmoid(refolded(node)))


def _exponentials(term: sympy.Expr) -> list[sympy.Expr]:
    return list(filter(is_exponential, sympy.Mul.make_args(term)))


def _over(term: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    """term/exp(exponent), with a single exponential."""
    rest = (factor for factor in sympy.Mul.make_args(term) if not is_exponential(factor))
    own = sympy.Add(*(power.exp for power in _exponentials(term)))
    return sympy.Mul(*rest, sympy.exp(own - exponent))


def _grows_with(power: sympy.Expr, term: sympy.Expr) -> bool:
    above = power.exp.as_coefficients_dict()
    return any(
        part != 1 and above.get(part, 0) * weight > 0
        for other in _exponentials(term)
        for part, weight in other.exp.as_coefficients_dict().items()
    )


def _as_sigmoid(node: Any) -> Any:
    """exp(u)/(1 + exp(u))**n would be inf/inf, so the numerator goes into the denominator."""
    if not node.is_Mul or not (powers := _exponentials(node)):
        return node
    for below in node.args:
        if below.is_Pow and below.base.is_Add and below.exp.is_Integer and below.exp < 0:
            terms = below.base.args
            moved = [power for power in powers if any(_grows_with(power, x) for x in terms)]
            if moved and len(terms) <= _LONGEST_DENOMINATOR:
                share = sympy.Add(*(power.exp for power in moved)) / -below.exp
                base = sympy.Add(*(_over(term, share) for term in terms))
                rest = (factor for factor in node.args if factor not in (*moved, below))
                return _as_sigmoid(sympy.Mul(*rest)) * base**below.exp
    return node


class Bracket(sympy.Function):
    """A sum that is computed by itself, before it joins a longer one."""


def exact_at_rest(at_rest: Callable[[sympy.Expr], sympy.Expr]) -> Rewriter:
    """Writes a + x - x(t - tau) as a + (x - x(t - tau)), so that a small a keeps its digits."""

    def bracketed(node: Any) -> Any:
        if not node.is_Add or len(node.args) < 3:
            return node
        groups = defaultdict(list)
        weights: dict[Any, Any] = defaultdict(int)
        for term in node.args:
            weight, shape = at_rest(term).as_coeff_Mul()
            groups[shape].append(term)
            weights[shape] += weight
        cancelling = [shape for shape in groups if weights[shape].is_zero]
        if not cancelling or len(groups) == 1:
            return node
        brackets = [Bracket(sympy.Add(*groups.pop(shape))) for shape in cancelling]
        return sympy.Add(*brackets, *(term for terms in groups.values() for term in terms))

    return Rewriter({}, bracketed)


def without_cancellation() -> Rewriter:
    """Writes c*exp(u) - c and log(1 + u) so that they keep their digits for a small u."""
    return Rewriter({}, _uncancelled)


def _uncancelled(node: Any) -> Any:
    if isinstance(node, sympy.log):
        number, rest = node.args[0].as_coeff_Add()
        return LOG1P(rest) if float(number) == 1 else node
    if not node.is_Add or not any(map(_exponentials, node.args)):
        return node
    # Sympy has multiplied numbers into the sum, so terms are matched by their other factors.
    weights = dict(node.as_coefficients_dict())
    partners = defaultdict(list)
    for term in weights:
        powers = _exponentials(term)
        for chosen in dict.fromkeys([*((power,) for power in powers), tuple(powers)]):
            cofactor = sympy.Mul(*(f for f in sympy.Mul.make_args(term) if f not in chosen))
            if chosen and cofactor in weights and weights[cofactor] * weights[term] < 0:
                partners[cofactor].append((term, sympy.Add(*(power.exp for power in chosen))))
    joined = []
    for cofactor, candidates in partners.items():
        free = {term: exponent for term, exponent in candidates if term in weights}
        if cofactor in weights and (group := _cancelling(cofactor, list(free), weights)):
            del weights[cofactor]
            joined += [sympy.Mul(weights.pop(term), cofactor, EXPM1(free[term])) for term in group]
    return sympy.Add(*joined, *(w * term for term, w in weights.items())) if joined else node


def _cancelling(cofactor: Any, terms: Sequence[Any], weights: dict[Any, Any]) -> Sequence[Any]:
    """Those of the terms whose weights add up to minus the cofactor's, if any do."""
    counts = range(1, len(terms) + 1) if len(terms) <= _MOST_COMBINED else (1, len(terms))
    for count in counts:
        for group in combinations(terms, count):
            if abs(sum(weights[term] for term in group) / weights[cofactor] + 1) < _ROUNDING:
                return group
    return ()
