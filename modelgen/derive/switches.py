"""Rewrites non-smooth functions as smooth branches, selected by switches.

With the switches held fixed an expression is smooth, so it can be differentiated, and an
integrator can tell when a step has crossed from one branch to another.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import sympy
from sympy.core.relational import Relational

_HOLDS_BELOW_AT_ABOVE = {
    "<": (True, False, False),
    "<=": (True, True, False),
    "==": (False, True, False),
    "!=": (True, False, True),
    ">=": (False, True, True),
    ">": (False, False, True),
}


class Choose(sympy.Function):
    """`Choose(side, below, at, above)` is the branch that the sign `side` selects."""

    @classmethod
    def eval(cls, side: Any, below: Any, at: Any, above: Any) -> Any:
        return below if below == at == above else None

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        side, *branches = self.args
        return Choose(side, *(branch.diff(symbol) for branch in branches))


@dataclass(frozen=True)
class Switch:
    """`symbol` is the sign or the floor of `argument`, which may hold earlier switches."""

    symbol: sympy.Symbol
    kind: str  # "sign" or "floor"
    argument: sympy.Expr


class Splitter:
    """Collects the switches of the expressions that it is called on."""

    def __init__(self, prefix: str = "side") -> None:
        self._prefix = prefix
        self._symbols: dict[tuple[str, sympy.Expr], sympy.Symbol] = {}

    @property
    def switches(self) -> tuple[Switch, ...]:
        return tuple(Switch(symbol, *key) for key, symbol in self._symbols.items())

    def __call__(self, node: sympy.Expr) -> sympy.Expr:
        if node.is_Atom:
            return node
        if isinstance(node, sympy.Piecewise):
            value = self(node.args[-1].expr)
            for branch, condition in reversed(node.args[:-1]):
                value = self._select(condition, self(branch), value)
            return value
        arguments = [self(argument) for argument in node.args]
        first = arguments[0]
        match type(node):
            case sympy.Abs:
                return self._switch("sign", first) * first
            case sympy.sign:
                return self._switch("sign", first)
            case sympy.Heaviside:
                return Choose(self._switch("sign", first), 0, arguments[1], 1)
            case sympy.Max:
                return reduce(lambda a, b: Choose(self._switch("sign", a - b), b, a, a), arguments)
            case sympy.Min:
                return reduce(lambda a, b: Choose(self._switch("sign", a - b), a, a, b), arguments)
            case sympy.floor:
                return self._switch("floor", first)
            case sympy.ceiling:
                return -self._switch("floor", -first)
            case sympy.Mod:
                return first - arguments[1] * self._switch("floor", first / arguments[1])
        return node if tuple(arguments) == node.args else node.func(*arguments)

    def _switch(self, kind: str, argument: sympy.Expr) -> sympy.Symbol:
        fresh = sympy.Symbol(f"{self._prefix}_{len(self._symbols) + 1}")
        return self._symbols.setdefault((kind, argument), fresh)

    def _select(self, condition: Any, then: sympy.Expr, otherwise: sympy.Expr) -> sympy.Expr:
        if isinstance(condition, Relational):
            side = self._switch("sign", self(condition.lhs - condition.rhs))
            holds = _HOLDS_BELOW_AT_ABOVE[condition.rel_op]
            return Choose(side, *(then if true else otherwise for true in holds))
        if isinstance(condition, sympy.And):
            return reduce(lambda rest, c: self._select(c, rest, otherwise), condition.args, then)
        if isinstance(condition, sympy.Or):
            return reduce(lambda rest, c: self._select(c, then, rest), condition.args, otherwise)
        if isinstance(condition, sympy.Not):
            return self._select(condition.args[0], otherwise, then)
        if isinstance(condition, sympy.ITE):
            return self._select(condition.to_nnf(), then, otherwise)
        return then if condition == sympy.true else otherwise


def as_piecewise(expression: sympy.Expr) -> sympy.Expr:
    """The expression with each `Choose` as a Piecewise in the symbols of the switches."""
    return expression.replace(
        Choose,
        lambda side, below, at, above: sympy.Piecewise(
            (below, side < 0), (above, side > 0), (at, True)
        ),
    )


def rejoined(expression: sympy.Expr, switches: Sequence[Switch]) -> sympy.Expr:
    """Undo the splitting into these switches."""
    for switch in reversed(switches):
        argument = switch.argument
        branches = {
            node: sympy.Piecewise((below, argument < 0), (above, argument > 0), (at, True))
            for node in expression.atoms(Choose)
            for side, below, at, above in [node.args]
            if side == switch.symbol
        }
        for _ in branches:  # they may be nested
            expression = expression.xreplace(branches)
        expression = expression.xreplace({switch.symbol: getattr(sympy, switch.kind)(argument)})
    return expression
