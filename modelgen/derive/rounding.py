"""How large the rounding error of each rate can be. No state can be followed below that."""

from functools import cache

import sympy

from modelgen.derive.linear import Size
from modelgen.derive.stable import EXPM1, LOG1P
from modelgen.derive.switches import Choose
from modelgen.derive.system import TIME, System

_ABOVE_ZERO = 1e-300  # keeps 0/0 from a base that is zero, and changes no other
_ZERO_AT_ZERO = (
    *(sympy.sin, sympy.tan, sympy.sinh, sympy.tanh, sympy.erf),
    *(sympy.asin, sympy.atan, sympy.asinh, sympy.atanh, EXPM1, LOG1P),
)
_ZERO_ELSEWHERE = (sympy.cos, sympy.cot, sympy.log, sympy.acos, sympy.acosh)


def rounding_sizes(system: System) -> tuple[sympy.Expr, ...]:
    """For each rate, a size of which its rounding error is about one part in 1e16.

    It is the rate's own size unless something cancels, as in sqrt(1 + x) - 1 or tanh(x - 1).
    """
    moving = {TIME, *(variable.symbol for variable in system.variables)}

    @cache
    def moves(node: sympy.Expr) -> bool:
        return node in moving or any(map(moves, node.args))

    @cache
    def size(node: sympy.Expr) -> sympy.Expr:
        if node.is_number:
            return abs(node)
        if not moves(node):  # it is rounded alike at every stage
            return Size(node)
        if node.is_Add:
            fixed = sympy.Add(*(term for term in node.args if not moves(term)))
            return sympy.Add(size(fixed), *(size(term) for term in node.args if moves(term)))
        if node.is_Mul:
            return sympy.Mul(*map(size, node.args))
        if isinstance(node, Choose):
            return Choose(node.args[0], *map(size, node.args[1:]))
        if node.is_Pow and not (node.base.is_Atom or node.exp.is_negative):
            return Size(node) * size(node.base) / (Size(node.base) + _ABOVE_ZERO)
        if isinstance(node, _ZERO_AT_ZERO):
            return Size(node) + sympy.tanh(size(node.args[0]), evaluate=False)
        return Size(node) + int(isinstance(node, _ZERO_ELSEWHERE))

    return tuple(map(size, system.equations))
