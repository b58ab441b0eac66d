"""The Jacobians by delay, as named entries."""

from collections import defaultdict
from collections.abc import Container
from dataclasses import dataclass
from functools import cache

import sympy

from modelgen.derive.switches import Choose, real_or_nan
from modelgen.derive.system import System


@dataclass(frozen=True)
class Entry:
    """A structurally non-zero entry of the Jacobian with respect to one delay."""

    symbol: sympy.Symbol
    delay: int
    row: int
    column: int
    value: sympy.Expr  # on a constant solution


Gradient = dict[sympy.Symbol, sympy.Expr]


def gradient(expression: sympy.Expr, symbols: Container[sympy.Symbol]) -> Gradient:
    """The derivatives by those of `symbols` that are not zero, all in one pass.

    Unlike sympy's, the power rule gives n*x**(n - 1) and not n*x**n/x, which is 0/0 on the
    boundary, and no time goes into asking whether a result is zero.
    """

    @cache
    def of(node: sympy.Expr) -> Gradient:
        if not node.args:
            return {node: sympy.S.One} if node in symbols else {}
        if isinstance(node, Choose):
            test, then, otherwise = node.args[0], of(node.args[1]), of(node.args[2])
            return {x: Choose(test, then.get(x, 0), otherwise.get(x, 0)) for x in then | otherwise}
        terms = defaultdict(list)
        for index, inner in enumerate(map(of, node.args)):
            outer = _outer(node, index) if inner else None
            for symbol, change in inner.items():
                terms[symbol].append(_chained(node, outer, change))
        return {symbol: sympy.Add(*parts) for symbol, parts in terms.items()}

    return {symbol: slope for symbol, slope in of(expression).items() if slope != 0}


def derivative(expression: sympy.Expr, symbol: sympy.Symbol) -> sympy.Expr:
    return gradient(expression, {symbol}).get(symbol, sympy.S.Zero)


def _outer(node: sympy.Expr, index: int) -> sympy.Expr:
    arguments = node.args
    if node.is_Add:
        return sympy.S.One
    if node.is_Mul:
        return sympy.Mul(*arguments[:index], *arguments[index + 1 :])
    if node.is_Pow:
        base, exponent = arguments
        if not index:
            return exponent * base ** (exponent - 1)
        return sympy.S.Zero if base == 0 else node * real_or_nan(sympy.log(base))
    return node.fdiff(index + 1)


def _chained(node: sympy.Expr, outer: sympy.Expr, change: sympy.Expr) -> sympy.Expr:
    if node.is_Pow and not node.exp.is_Integer:
        # Where sqrt(Max(x, 0)) is flat its outer slope is infinite, and must not be multiplied.
        for factor in sympy.Mul.make_args(change):
            if isinstance(factor, Choose) and 0 in factor.args[1:]:
                rest = outer * (change / factor)
                return Choose(factor.args[0], *(rest * branch for branch in factor.args[1:]))
    return outer * change


def jacobian_entries(system: System) -> tuple[Entry, ...]:
    entries, variables = [], {variable.symbol: variable for variable in system.variables}
    for row, equation in enumerate(system.equations):
        for symbol, slope in gradient(equation, variables).items():
            variable, value = variables[symbol], system.at_rest(slope)
            name = sympy.Symbol(f"a{variable.delay}_{row + 1}_{variable.state + 1}")
            if value != 0:
                entries.append(Entry(name, variable.delay, row, variable.state, value))
    return tuple(sorted(entries, key=lambda entry: (entry.delay, entry.row, entry.column)))


class Size(sympy.Function):
    """An absolute value that sympy leaves alone."""


def magnitude(expression: sympy.Expr) -> sympy.Expr:
    """The value if no terms cancelled: the scale against which a residual counts as zero."""
    if expression.is_Add or expression.is_Mul:
        return expression.func(*map(magnitude, expression.args))
    if isinstance(expression, Choose):
        return Choose(expression.args[0], *map(magnitude, expression.args[1:]))
    if isinstance(expression, sympy.log):
        return Size(expression) + 1
    return abs(expression) if expression.is_Number else Size(expression)
