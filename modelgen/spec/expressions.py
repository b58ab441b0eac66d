"""Checks one expression of a spec, and rewrites it in the model's own symbols."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sympy
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational
from sympy.functions.elementary.piecewise import ExprCondPair

from modelgen.runtime import limits
from modelgen.runtime.errors import SpecError, suggest
from modelgen.spec.origin import Origin
from modelgen.spec.symbols import PulseTrain, State, Steady, space, t

SMOOTH_FUNCTIONS = (
    "exp log sin cos tan cot sec csc asin acos atan sinh cosh tanh coth sech csch "
    "asinh acosh atanh erf erfc gamma"
)
SWITCHING_FUNCTIONS = "Abs Min Max Heaviside Piecewise sign floor ceiling Mod"
_KNOWN_NODES = (
    *(getattr(sympy, name) for name in f"{SMOOTH_FUNCTIONS} {SWITCHING_FUNCTIONS}".split()),
    *(sympy.Add, sympy.Mul, sympy.Pow, sympy.Symbol, sympy.Number, sympy.NumberSymbol),
    *(sympy.And, sympy.Or, sympy.Not, sympy.ITE, sympy.logic.boolalg.BooleanAtom),
    *(Relational, ExprCondPair, AppliedUndef, PulseTrain),
)
POWER_HINT = "`^` is not a power in Python. Write `**`."
_REFUSED_NODES = {
    sympy.Xor: POWER_HINT,
    sympy.Derivative: "a derivative on the right-hand side makes a neutral delay equation, which "
    "is not supported. Write first-order equations with one state for each derivative.",
    sympy.Integral: "an integral makes a distributed delay, which is not supported. Replace a "
    "gamma kernel by a chain of extra states, or the integral by a sum of discrete delays.",
    sympy.DiracDelta: "DiracDelta is not supported. Use pulse_train with a small width.",
    type(sympy.I): "it holds sympy's imaginary unit. If I is a state or a parameter, declare it; "
    "split a complex equation into its real and imaginary parts.",
}
_REFUSED_NODES[sympy.Subs] = _REFUSED_NODES[sympy.Derivative]


def _in_supported_functions(expression: sympy.Basic) -> sympy.Basic:
    if not expression.has(sympy.atan2, sympy.factorial):
        return expression
    expression = expression.replace(sympy.factorial, lambda n: sympy.gamma(n + 1))
    return expression.replace(sympy.atan2, _angle)


def _angle(y: sympy.Expr, x: sympy.Expr) -> sympy.Expr:
    """atan2 by half angles, each of which is free of cancellation on its side."""
    radius = sympy.sqrt(x**2 + y**2)
    left = 2 * sympy.pi * sympy.Heaviside(y, 1) - sympy.pi - 2 * sympy.atan(y / (radius - x))
    return sympy.Piecewise((2 * sympy.atan(y / (radius + x)), x > 0), (left, True))


def delay_of(delayed: AppliedUndef) -> sympy.Expr:
    """The `tau` of `x(t - tau)`."""
    return sympy.expand_mul(t - delayed.args[0])


@dataclass(frozen=True)
class Scope:
    """The names that a model declares. Symbols are matched by name, whatever they assume."""

    origin: Origin
    states: Mapping[str, State]
    parameters: Mapping[str, sympy.Symbol]
    values: Mapping[sympy.Symbol, float]

    def equation(self, given: Any, place: str) -> sympy.Expr:
        """An expression of states, delayed states, parameters and time."""
        expression = self._rename(given, place, {**self.states, t.name: t})
        for pulse in expression.atoms(PulseTrain):
            self._check_pulse(pulse, place)
        if any(call.has(State, AppliedUndef) for call in expression.atoms(sympy.gamma)):
            raise self.origin.error(
                f"{place} applies gamma to a state, which is not supported. Apply it to "
                "parameters and time only."
            )
        delayed = {call: self._delayed(call, place) for call in expression.atoms(AppliedUndef)}
        return expression.xreplace(delayed)

    def formula(self, given: Any, place: str, *variables: sympy.Symbol) -> sympy.Expr:
        """An expression of parameters and of `variables`."""
        expression = self._rename(given, place, {symbol.name: symbol for symbol in variables})
        for call in expression.atoms(AppliedUndef, PulseTrain, Steady):
            raise self.origin.error(f"{place} cannot hold {call}. Use numbers and parameters.")
        return expression

    def value(self, expression: sympy.Expr, place: str) -> float:
        """The value of a formula at the default parameters."""
        number = expression.xreplace({key: sympy.Float(v) for key, v in self.values.items()})
        if not number.is_real:
            raise self.origin.error(
                f"{place}, {expression}, is not a finite real number at the default parameters. "
                "Change their values."
            )
        return float(number)

    def _rename(self, given: Any, place: str, variables: Mapping[str, Any]) -> sympy.Expr:
        expression = self._sympify(given, place)
        known = {**self.parameters, **variables}
        renamed = {}
        for symbol in sorted(expression.atoms(sympy.Symbol), key=str):
            if isinstance(symbol, Steady):
                continue
            if symbol.name not in known:
                raise self._unknown(symbol, place, expression)
            renamed[symbol] = known[symbol.name]
        return expression.xreplace(renamed)

    def _unknown(self, symbol: sympy.Symbol, place: str, expression: sympy.Expr) -> SpecError:
        name = symbol.name
        if name == space.name:
            cause = "depends on space, which only the history of a model with diffusion may do."
        elif name in self.states or name == t.name:
            cause = f"cannot depend on {name}. Use numbers and parameters."
        elif isinstance(symbol, State):
            cause = f"uses the state '{name}', which has no equation. Add one for it."
        else:
            used = {other.name for other in expression.free_symbols}
            hint = suggest(name, [other for other in self.parameters if other not in used])
            cause = f"uses '{name}', which has no value. Add it to parameters={{...}}."
            cause += f" {hint}" if hint.startswith("Did") else ""
        return self.origin.error(f"{place} {cause}", name)

    def _sympify(self, given: Any, place: str) -> sympy.Expr:
        try:
            expression = sympy.sympify(given, strict=True)
        except sympy.SympifyError:
            expression = None
        if isinstance(expression, sympy.Basic):
            self._check_size(expression, place)
            if expression.has(sympy.Sum, sympy.Product, sympy.UnevaluatedExpr):
                expression = expression.doit(integrals=False)
            expression = _in_supported_functions(expression)
            self._check_nodes(expression, place)
        if not isinstance(expression, sympy.Expr):
            raise self.origin.error(
                f"{place} is {given!r}. Give a number or a sympy expression, without quotes, "
                "commas or `==`; decimals take a point."
            )
        return expression

    def _check_size(self, expression: sympy.Basic, place: str) -> None:
        level, nodes = [expression], 0
        for _ in range(limits.EXPRESSION_DEPTH):
            nodes += len(level)
            if nodes > limits.EXPRESSION_NODES:
                break
            level = [argument for node in level for argument in node.args]
        if level:
            raise self.origin.error(
                f"{place} is beyond the limit of {limits.EXPRESSION_NODES:,} operations and "
                f"operands, nested {limits.EXPRESSION_DEPTH} deep. Simplify it."
            )

    def _check_nodes(self, expression: sympy.Basic, place: str) -> None:
        for node in sympy.preorder_traversal(expression):
            if isinstance(node, sympy.Derivative) and "t" not in map(str, node.variables):
                raise self.origin.error(
                    f"{place} has a derivative in space. Give diffusion as diffusion={{state: "
                    "coefficient}; other derivatives in space are not supported."
                )
            if type(node) in _REFUSED_NODES:
                raise self.origin.error(f"In {place}, {_REFUSED_NODES[type(node)]}")
            if node in (sympy.nan, sympy.oo, -sympy.oo, sympy.zoo):
                raise self.origin.error(
                    f"{place} holds {node} (NaN or infinity). Look for a division by zero."
                )
            if not isinstance(node, _KNOWN_NODES):
                name = type(node).__name__
                raise self.origin.error(
                    f"{place} uses {name}, which is not supported. Write it with: "
                    f"{SMOOTH_FUNCTIONS} {SWITCHING_FUNCTIONS}.",
                    name,
                )
            if isinstance(node, sympy.Piecewise) and node.args[-1].cond != sympy.true:
                raise self.origin.error(
                    f"{place} has a Piecewise that may have no value. End it with (value, True).",
                    "Piecewise",
                )

    def _delayed(self, call: AppliedUndef, place: str) -> sympy.Expr:
        name = call.name
        if name not in self.states:
            raise self.origin.error(
                f"{place} uses {call}, but '{name}' has no equation. Add one, or check the name. "
                + suggest(name, self.states),
                name,
            )
        if len(call.args) != 1:
            raise self.origin.error(f"{place} uses {call}. A state takes the time alone.", name)
        if not call.args[0].has(t, State, AppliedUndef):
            raise self.origin.error(
                f"{place} uses {call}, a value at a fixed time. Write {name}(t - delay) for a "
                "delayed value, or make the fixed value a parameter.",
                name,
            )
        delay = delay_of(call)
        if delay.has(State, AppliedUndef, Steady) or delay.has(t):
            kind = "state-dependent" if delay.has(State, AppliedUndef, Steady) else "time-varying"
            raise self.origin.error(
                f"{place} uses {call}, a {kind} delay, which is not supported. Write "
                f"{name}(t - delay) with a number or an expression of parameters as the delay.",
                name,
            )
        value = self.value(delay, "the delay")
        if value < 0 or (value == 0 and delay.is_Mul and delay.could_extract_minus_sign()):
            raise self.origin.error(
                f"{place} uses {call}, which lies in the future: its delay {delay} is negative "
                f"({value:g}). Write {name}(t - delay) with a delay of zero or more.",
                name,
            )
        return self.states[name](t - delay) if not delay.is_zero else self.states[name]

    def _check_pulse(self, pulse: PulseTrain, place: str) -> None:
        if pulse.args[2] != t:
            raise self.origin.error(f"{place} shifts a pulse train in time, which is unsupported.")
        period, width = (
            self.value(self.formula(argument, "a pulse's period or width"), "a pulse's timing")
            for argument in pulse.args[:2]
        )
        if not 0 < width <= period:
            raise self.origin.error(
                f"{place} has a pulse of width {width:g} in a period of {period:g}. Call "
                "pulse_train(period, width) with 0 < width <= period.",
                "pulse_train",
            )
