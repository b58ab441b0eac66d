"""Rewrites non-smooth functions as smooth branches, selected by switches.

With the switches held fixed an expression is smooth, so it can be differentiated, and an
integrator can tell when a step has crossed from one branch to another. No branch is written twice
and long choices are balanced trees, so the result is about as large as what the user wrote.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy
from sympy.core.relational import Relational

from modelgen.spec.rewriting import Rewriter

# From the sign of lhs - rhs, a test that is above zero where the relation holds.
_TESTS: dict[str, Callable[[Any], Any]] = {
    "<": lambda side: -side,
    "<=": lambda side: 1 - side,
    "==": lambda side: 1 - side**2,
    "!=": lambda side: side**2,
    ">=": lambda side: 1 + side,
    ">": lambda side: side,
}
_CALLS = {kind: sympy.Function(kind) for kind in ("sign", "floor")}
_LONGEST_CHAIN = 4


class Choose(sympy.Function):
    """`Choose(test, then, otherwise)` is `then` where `test`, made of switches, is above zero."""

    is_commutative = True

    @classmethod
    def eval(cls, test: Any, then: Any, otherwise: Any) -> Any:
        if test.is_Rational:
            return then if test > 0 else otherwise
        return then if then == otherwise else None

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        test, *branches = self.args
        return Choose(test, *(branch.diff(symbol) for branch in branches))


@dataclass(frozen=True)
class Switch:
    """`symbol` is the sign or the floor of `argument`, which may hold earlier switches."""

    symbol: sympy.Symbol
    kind: str  # "sign" or "floor"
    argument: sympy.Expr

    @cached_property
    def value(self) -> sympy.Expr:
        """As a plain call, which sympy does not try to simplify."""
        return _CALLS[self.kind](self.argument)


class Splitter:
    """Collects the switches of the expressions that it is called on, and applies `renaming`."""

    def __init__(self, prefix: str = "side", renaming: Mapping[Any, Any] | None = None) -> None:
        self._prefix = prefix
        self._symbols: dict[tuple[str, sympy.Expr], sympy.Symbol] = {}
        self._known = dict(renaming or {})

    @property
    def switches(self) -> tuple[Switch, ...]:
        return tuple(Switch(symbol, *key) for key, symbol in self._symbols.items())

    def __call__(self, node: Any) -> sympy.Expr:
        """A smooth expression; of a condition, its test."""
        if node not in self._known:
            self._known[node] = self._split(node)
        return self._known[node]

    def _split(self, node: Any) -> sympy.Expr:
        if isinstance(node, sympy.logic.boolalg.BooleanAtom):
            return sympy.Integer(bool(node))
        if isinstance(node, sympy.Piecewise):
            return _first([(self(cond), self(value)) for value, cond in node.args])
        if not (arguments := [self(argument) for argument in node.args]):
            return node
        first = arguments[0]
        if isinstance(node, Relational):
            return _TESTS[node.rel_op](self._switch("sign", first - arguments[1]))
        match type(node):
            case sympy.And:
                return _paired(lambda a, b: Choose(a, b, 0), arguments)
            case sympy.Or:
                return _any(arguments)
            case sympy.Not:
                return Choose(first, 0, 1)
            case sympy.ITE:
                return Choose(*arguments)
            case sympy.Abs:
                return self._switch("sign", first) * first
            case sympy.Pow if (power := _power_of_modulus(node)) is not None:
                inner = self(node.base.base)
                return (self._switch("sign", inner) * inner) ** power
            case sympy.sign:
                return self._switch("sign", first)
            case sympy.Heaviside:
                side = self._switch("sign", first)
                return Choose(side, 1, Choose(-side, 0, arguments[1]))
            case sympy.Max:
                return _paired(lambda a, b: Choose(-self._switch("sign", a - b), b, a), arguments)
            case sympy.Min:
                return _paired(lambda a, b: Choose(self._switch("sign", a - b), b, a), arguments)
            case sympy.floor:
                return self._switch("floor", first)
            case sympy.ceiling:
                return -self._switch("floor", -first)
            case sympy.Mod:
                return first - arguments[1] * self._switch("floor", first / arguments[1])
        if tuple(arguments) == node.args:
            return node
        return real_or_nan(node.func(*arguments))

    def _switch(self, kind: str, argument: sympy.Expr) -> sympy.Symbol:
        fresh = sympy.Symbol(f"{self._prefix}_{len(self._symbols) + 1}")
        return self._symbols.setdefault((kind, argument), fresh)


def _power_of_modulus(node: sympy.Pow) -> int | None:
    """The odd n for which this is abs(w)**n, as sqrt(w**2) is. Its own derivatives would cancel."""
    if node.base.is_Pow and node.base.exp.is_Number and node.exp.is_Number:
        inner, whole = float(node.base.exp), float(node.base.exp * node.exp)
        if inner % 2 == 0 and whole % 2 == 1:
            return int(whole)
    return None


def real_or_nan(node: sympy.Expr) -> sympy.Expr:
    """NaN for what sympy makes of sqrt(-1) or 1/0. Two of them must not give a number again."""
    return sympy.nan if node.is_number and node.has(sympy.I, sympy.zoo) else node


def _paired(join: Callable[[Any, Any], Any], items: Sequence[Any]) -> sympy.Expr:
    half = len(items) // 2
    return join(_paired(join, items[:half]), _paired(join, items[half:])) if half else items[0]


def _any(tests: Sequence[sympy.Expr]) -> sympy.Expr:
    return _paired(lambda a, b: Choose(a, 1, b), tests)


def _first(pieces: Sequence[tuple[sympy.Expr, sympy.Expr]]) -> sympy.Expr:
    """The value of the first piece whose test holds; if none does, that of the last."""
    if len(pieces) == 1:
        return pieces[0][1]
    cut = len(pieces) // 2 if len(pieces) > _LONGEST_CHAIN else 1
    early = _any([test for test, _ in pieces[:cut]])
    return Choose(early, _first(pieces[:cut]), _first(pieces[cut:]))


def as_piecewise(expression: sympy.Expr) -> sympy.Expr:
    """The expression with each `Choose` as a Piecewise in the symbols of the switches."""
    return _Joiner(())(expression)


def rejoined(expression: sympy.Expr, switches: Sequence[Switch]) -> sympy.Expr:
    """Undo the splitting into these switches."""
    return _Joiner(switches)(expression)


class _Joiner(Rewriter):
    def __init__(self, switches: Sequence[Switch]) -> None:
        super().__init__({})
        self._switches = {switch.symbol: switch for switch in switches}

    def __call__(self, node: Any) -> Any:
        if node not in self._known:
            if switch := self._switches.get(node):
                self._known[node] = getattr(sympy, switch.kind)(self(switch.argument))
            elif isinstance(node, Choose):
                test, then, otherwise = node.args
                pieces = (self(then), self._condition(test)), (self(otherwise), True)
                self._known[node] = sympy.Piecewise(*pieces)
        return super().__call__(node)

    def _condition(self, test: sympy.Expr) -> Any:
        if test.is_number:
            return test > 0
        if isinstance(test, Choose):
            chooser, then, otherwise = map(self._condition, test.args)
            if then == sympy.true:
                return chooser | otherwise
            return (chooser & then) | (~chooser & otherwise)
        (side,) = test.free_symbols
        relation = next(relation for relation, form in _TESTS.items() if form(side) == test)
        argument = self(self._switches[side].argument) if side in self._switches else side
        return sympy.Rel(argument, 0, relation)
