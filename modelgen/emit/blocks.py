"""The bodies of generated functions. Templates supply their signatures and docstrings."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import sympy

from modelgen.derive.multilinear import DIRECTIONS, Assignment, Form, defined_at_zero, direction
from modelgen.derive.stable import for_complex_steps, within_range
from modelgen.derive.switches import Switch
from modelgen.derive.system import TIME, System
from modelgen.emit.lines import Lines, straight_line, with_own_switches
from modelgen.emit.printer import CythonPrinter, PythonPrinter, wrapped

Definitions = dict[sympy.Symbol, sympy.Expr]


def _values(switches: Iterable[Switch]) -> Definitions:
    return {switch.symbol: switch.value for switch in switches}


def pulse_definitions(system: System, clock: sympy.Symbol) -> Definitions:
    train = sympy.Function("pulse_train")
    values, switches = with_own_switches(train(p.period, p.width, clock) for p in system.pulses)
    return _values(switches) | {p.symbol: x for p, x in zip(system.pulses, values, strict=True)}


def lines_at_rest(
    printer: PythonPrinter,
    system: System,
    outputs: Iterable[sympy.Expr],
    steps: Iterable[Assignment] = (),
) -> Lines:
    ranged, finite = within_range(), for_complex_steps()

    def stable(expression: sympy.Expr) -> sympy.Expr:
        expression = ranged(expression)  # the slope of a sigmoid has exponentials above and below
        return expression if isinstance(printer, CythonPrinter) else finite(expression)

    defined = pulse_definitions(system, TIME) | _values(system.resting_switches)
    defined |= {name: stable(step) for name, step in steps}
    return straight_line(printer, map(stable, map(system.at_rest, outputs)), defined)


@dataclass(frozen=True)
class PythonBlocks:
    system: System

    def at_rest(self, outputs: Iterable[sympy.Expr], steps: Iterable[Assignment] = ()) -> str:
        """Returns expressions of the time `t`, a constant solution `x` and the constants `p`."""
        return self._body(lines_at_rest(PythonPrinter(), self.system, outputs, steps))

    def form(self, form: Form) -> str:
        return self.at_rest(form.values, defined_at_zero(form).steps)

    def formulas(self, outputs: Iterable[sympy.Expr], steps: Iterable[Assignment] = ()) -> str:
        """Returns expressions as they were derived, with no subexpression moved out."""
        steps, outputs = list(steps), list(outputs)
        values, switches = with_own_switches([*(value for _, value in steps), *outputs])
        named = [(name, value) for (name, _), value in zip(steps, values, strict=False)]
        defined = _values(switches) | dict(named)
        return self._body(
            straight_line(PythonPrinter(), values[len(steps) :], defined, share=False)
        )

    @cached_property
    def _vectors(self) -> dict[str, list[sympy.Symbol]]:
        variables = [variable.symbol for variable in self.system.variables]
        vectors = {"x": list(self.system.states), "p": list(self.system.constants)}
        return vectors | {name: [direction(name, v) for v in variables] for name in DIRECTIONS}

    def _body(self, code: Lines) -> str:
        vectors, texts = self._vectors.items(), code.results
        lines = [unpack(symbols, name) for name, symbols in vectors if code.inputs & set(symbols)]
        lines += [wrapped(f"{name} =", value) for name, value in code.steps]
        if sum(len(text) + 2 for text in texts) < 84:
            return "\n".join([*lines, f"return [{', '.join(texts)}]"])
        items = (wrapped("", text, 88).lstrip().replace("\n", "\n    ") for text in texts)
        return "\n".join([*lines, "return [", *(f"    {item}," for item in items), "]"])


def unpack(symbols: Iterable[sympy.Symbol], source: str) -> str:
    names = [symbol.name for symbol in symbols]
    targets = ", ".join(names) if len(names) > 1 else f"({''.join(f'{n},' for n in names)})"
    return f"{wrapped('', targets, 84).lstrip()} = {source}"
