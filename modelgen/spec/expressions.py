"""Checks one expression of a spec, and rewrites it in the model's own symbols."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import sympy
from sympy.core.function import AppliedUndef

from modelgen.runtime import limits
from modelgen.runtime.errors import SpecError, suggest
from modelgen.spec.measured import SERIES_HINT
from modelgen.spec.origin import Origin
from modelgen.spec.rewriting import Rewriter
from modelgen.spec.symbols import PulseTrain, State, Steady, space, t
from modelgen.spec.vocabulary import in_supported_functions, refusal


@lru_cache(maxsize=2 * limits.DELAYS)
def delay_of(delayed: AppliedUndef) -> sympy.Expr:
    """The `tau` of `x(t - tau)`."""
    return sympy.expand_mul(t - delayed.args[0])


def symbols_outside_calls(expression: sympy.Basic) -> set[sympy.Symbol]:
    """Its symbols, but for those that stand only in the time of a delayed state."""
    if isinstance(expression, sympy.Symbol):
        return {expression}
    arguments = () if isinstance(expression, AppliedUndef) else expression.args
    return set().union(*map(symbols_outside_calls, arguments))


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
        calls = (
            node for node in sympy.preorder_traversal(expression) if isinstance(node, AppliedUndef)
        )
        return Rewriter({call: self._delayed(call, place) for call in dict.fromkeys(calls)})(
            expression
        )

    def formula(self, given: Any, place: str, *variables: sympy.Symbol) -> sympy.Expr:
        """An expression of parameters and of `variables`."""
        expression = self._rename(given, place, {symbol.name: symbol for symbol in variables})
        for call in expression.atoms(AppliedUndef, PulseTrain, Steady):
            raise self.origin.error(f"{place} cannot hold {call}. Use numbers and parameters.")
        return expression

    def value(self, expression: sympy.Expr, place: str) -> float:
        """The value of a formula at the default parameters."""
        number = expression.xreplace(self._defaults)
        if not number.is_real:
            raise self.origin.error(
                f"{place}, {expression}, is not a finite real number at the default parameters. "
                "Change their values."
            )
        return float(number)

    @cached_property
    def _defaults(self) -> dict[sympy.Symbol, sympy.Float]:
        return {key: sympy.Float(value) for key, value in self.values.items()}

    def _rename(self, given: Any, place: str, variables: Mapping[str, Any]) -> sympy.Expr:
        expression = self._sympify(given, place)
        known = {**self.parameters, **variables}
        renamed = {}
        for symbol in sorted(expression.atoms(sympy.Symbol), key=lambda symbol: symbol.name):
            if isinstance(symbol, Steady):
                continue
            if symbol.name not in known:
                raise self._unknown(symbol, place, expression)
            renamed[symbol] = known[symbol.name]
        if all(old == new for old, new in renamed.items()):
            return expression
        # A state is real and a parameter may be positive, so sympy may simplify anew.
        return self._supported(Rewriter(renamed)(expression), place)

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
            expression = self._supported(expression, place)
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

    def _supported(self, expression: sympy.Basic, place: str) -> sympy.Basic:
        expression = in_supported_functions(expression)
        if found := refusal(expression):
            cause, name = found
            raise self.origin.error(f"{place} {cause}", name)
        return expression

    def _delayed(self, call: AppliedUndef, place: str) -> sympy.Expr:
        name = call.name
        if name not in self.states:
            raise self.origin.error(
                f"{place} uses {call}, but '{name}' has no equation. Add one, or check the name. "
                + f"{suggest(name, self.states)} {SERIES_HINT}",
                name,
            )
        if len(call.args) != 1:
            raise self.origin.error(f"{place} uses {call}. A state takes the time alone.", name)
        (time,) = call.args
        if t not in symbols_outside_calls(time):
            product = f"If a `*` is missing, write {name}*({time})."
            if time.has(State, AppliedUndef):
                cause = f"which reads as {name} at that time. {product} A delayed value is"
            else:
                cause = f"a value at a fixed time. {product} Else make it a parameter, or write"
            raise self.origin.error(f"{place} uses {call}, {cause} {name}(t - delay).", name)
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
