"""The symbols and signals that specs are written in."""

from typing import Any

import sympy

t = sympy.Symbol("t", real=True)
space = sympy.Symbol("space", real=True)


class State(sympy.Symbol):
    """A state variable. `x` and `x(t)` are its current value, `x(t - tau)` a delayed one."""

    @classmethod
    def class_key(cls) -> tuple[int, int, str]:
        return 2, 1, "State"  # after parameters in a printed product, as in r*x

    def __call__(self, *time: Any) -> sympy.Expr:
        if len(time) == 1 and _is_named(time[0], t):
            return self
        return sympy.Function(self.name, real=True)(*time)

    # The rest makes sympy treat x as x(t). Otherwise subs(t, t - tau) and diff(t) would quietly
    # take it for a constant.

    @property
    def free_symbols(self) -> set[sympy.Symbol]:
        return {self, t}

    def _eval_subs(self, old: Any, new: Any) -> Any:
        return self(new) if _is_named(old, t) else super()._eval_subs(old, new)

    def _xreplace(self, rule: Any) -> tuple[Any, bool]:
        if self not in rule and t in rule:
            return self(rule[t]), True
        return super()._xreplace(rule)

    def _eval_derivative(self, symbol: Any) -> Any:
        if _is_named(symbol, t):
            return sympy.Derivative(sympy.Function(self.name, real=True)(t), t)
        return super()._eval_derivative(symbol)

    def _eval_derivative_n_times(self, symbol: Any, count: Any) -> Any:
        if _is_named(symbol, t):
            return self.diff(t, count)
        return super()._eval_derivative_n_times(symbol, count)

    def diff(self, *symbols: Any, **options: Any) -> Any:
        if symbols and (_is_named(symbols[0], t) or _is_named(symbols[0], space)):
            return sympy.Function(self.name, real=True)(symbols[0]).diff(*symbols)
        return super().diff(*symbols, **options)


def _is_named(symbol: Any, like: sympy.Symbol) -> bool:
    return isinstance(symbol, sympy.Symbol) and symbol.name == like.name


class PositiveState(State):
    """A state whose equilibria of interest are above zero.

    This is a class and not a sympy assumption, which would rewrite Max(x, 0) as x although a
    controller can drive x below zero.
    """


class Steady(sympy.Symbol):
    """A base model's equilibrium value.

    It is named `x*` as the user writes it. `with_control` appends how many controllers the base
    itself carries, so that each keeps its meaning when controllers are stacked.
    """

    @property
    def state_name(self) -> str:
        return self.name.rpartition("*")[0]

    @property
    def level(self) -> int | None:
        digits = self.name.rpartition("*")[2]
        return int(digits) if digits else None


class PulseTrain(sympy.Function):
    """`period/width` for the first `width` of each period of time, and 0 for the rest."""

    nargs = 3
    is_real = True

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        period, width, time = (printer._print(argument) for argument in self.args)
        return rf"P_{{{period},{width}}}({time})" + (f"^{{{exp}}}" if exp else "")

    def _sympystr(self, printer: Any) -> str:
        return f"pulse_train({printer._print(self.args[0])}, {printer._print(self.args[1])})"


def states(names: Any, *, positive: bool = False) -> Any:
    """Create state variables, with the syntax of `sympy.symbols`.

    Parameters
    ----------
    names : str
        Such as ``"x"``, ``"u v"`` or ``"x1:21"``. One name gives one state, several a tuple.
    positive : bool
        Analyses then look for equilibria at which these states are above zero.
    """
    return sympy.symbols(names, cls=PositiveState if positive else State, real=True)


def name_of(key: Any) -> str | None:
    """The name of a state or parameter given as a symbol, a string, `x` or `x(t)`."""
    if isinstance(key, sympy.core.function.AppliedUndef):
        return key.name if [str(argument) for argument in key.args] == [t.name] else None
    if isinstance(key, sympy.Symbol | sympy.core.function.UndefinedFunction):
        return key.name
    return key if isinstance(key, str) else None


def steady(state: Any) -> sympy.Expr:
    """The base model's equilibrium value of `state` at the current parameters."""
    return Steady(f"{name_of(state) or state}*", real=True)


def pulse_train(period: Any, width: Any) -> sympy.Expr:
    """`period/width` for the first `width` of each period and 0 for the rest. Its mean is 1."""
    return PulseTrain(period, width, t)
