"""The Jacobians by delay, as named entries."""

from dataclasses import dataclass

import sympy

from modelgen.derive.switches import Choose
from modelgen.derive.system import System


@dataclass(frozen=True)
class Entry:
    """A structurally non-zero entry of the Jacobian with respect to one delay."""

    symbol: sympy.Symbol
    delay: int
    row: int
    column: int
    value: sympy.Expr  # on a constant solution


def derivative(expression: sympy.Expr, symbol: sympy.Symbol) -> sympy.Expr:
    """Differentiate by the sum, product and chain rules, visiting only what holds `symbol`.

    Unlike sympy's, the power rule gives n*x**(n - 1) and not n*x**n/x, which is 0/0 on the
    boundary, and no time goes into asking whether a result is zero.
    """
    if symbol not in expression.free_symbols:
        return sympy.S.Zero
    if expression == symbol:
        return sympy.S.One
    arguments = expression.args
    inner = [derivative(argument, symbol) for argument in arguments]
    if expression.is_Add:
        return sympy.Add(*inner)
    if isinstance(expression, Choose):
        return Choose(arguments[0], *inner[1:])
    return sympy.Add(
        *(_outer(expression, index) * change for index, change in enumerate(inner) if change != 0)
    )


def _outer(expression: sympy.Expr, index: int) -> sympy.Expr:
    arguments = expression.args
    if expression.is_Mul:
        return sympy.Mul(*arguments[:index], *arguments[index + 1 :])
    if expression.is_Pow:
        base, exponent = arguments
        return expression * sympy.log(base) if index else exponent * base ** (exponent - 1)
    return expression.fdiff(index + 1)


def jacobian_entries(system: System) -> tuple[Entry, ...]:
    entries = []
    for row, equation in enumerate(system.equations):
        present = equation.free_symbols
        for variable in system.variables:
            if variable.symbol in present:
                value = system.at_rest(derivative(equation, variable.symbol))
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
    return abs(expression) if expression.is_number else Size(expression)
