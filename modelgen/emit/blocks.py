"""The bodies of generated functions. Templates supply their signatures and docstrings."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import sympy

from modelgen.derive.multilinear import DIRECTIONS, Assignment, Form, direction
from modelgen.derive.switches import Switch
from modelgen.derive.system import TIME, System
from modelgen.emit.printer import (
    CythonPrinter,
    PythonPrinter,
    straight_line,
    with_own_switches,
    wrapped,
)


def _pulse_steps(system: System, clock: sympy.Symbol) -> tuple[list[Assignment], list[Switch]]:
    train = sympy.Function("pulse_train")
    values, switches = with_own_switches(train(p.period, p.width, clock) for p in system.pulses)
    return [(p.symbol, value) for p, value in zip(system.pulses, values, strict=True)], switches


def _used(steps: Sequence[Assignment], results: Sequence[sympy.Expr]) -> set[sympy.Symbol]:
    return {s for value in (*(value for _, value in steps), *results) for s in value.free_symbols}


@dataclass(frozen=True)
class PythonBlocks:
    system: System

    def at_rest(self, outputs: Iterable[sympy.Expr], steps: Iterable[Assignment] = ()) -> str:
        """Returns expressions of the time `t`, a constant solution `x` and the constants `p`."""
        pulses, switches = _pulse_steps(self.system, TIME)
        resting = [self.system.at_rest(output) for output in outputs]
        switches += self.system.resting_switches
        return self._body(*straight_line(resting, [*pulses, *steps], switches))

    def form(self, form: Form) -> str:
        return self.at_rest(form.values, form.steps)

    def formulas(self, outputs: Iterable[sympy.Expr], steps: Iterable[Assignment] = ()) -> str:
        """Returns expressions as they were derived, with no subexpression moved out."""
        steps, outputs = list(steps), list(outputs)
        values, switches = with_own_switches([*(value for _, value in steps), *outputs])
        named = [(name, value) for (name, _), value in zip(steps, values, strict=False)]
        return self._body(*straight_line(values[len(steps) :], named, switches, share=False))

    def _body(self, steps: Sequence[Assignment], results: Sequence[sympy.Expr]) -> str:
        system, code = self.system, PythonPrinter().doprint
        variables = [variable.symbol for variable in system.variables]
        vectors = {"x": list(system.states), "p": list(system.constants)}
        vectors |= {name: [direction(name, v) for v in variables] for name in DIRECTIONS}
        used = _used(steps, results)
        lines = [unpack(symbols, name) for name, symbols in vectors.items() if used & set(symbols)]
        lines += [wrapped(f"{name} =", code(value)) for name, value in steps]
        texts = [code(value) for value in results]
        if sum(len(text) + 2 for text in texts) < 84:
            return "\n".join([*lines, f"return [{', '.join(texts)}]"])
        items = (wrapped("", text, 88).lstrip().replace("\n", "\n    ") for text in texts)
        return "\n".join([*lines, "return [", *(f"    {item}," for item in items), "]"])


def unpack(symbols: Iterable[sympy.Symbol], source: str) -> str:
    names = [str(symbol) for symbol in symbols]
    targets = ", ".join(names) if len(names) > 1 else f"({''.join(f'{n},' for n in names)})"
    return f"{wrapped('', targets, 84).lstrip()} = {source}"


@dataclass(frozen=True)
class CythonBlocks:
    system: System

    def right_hand_side(self) -> str:
        """Writes `f` and `side` from `x`, `lag` and `p`; see templates/kernel/equations."""
        system = self.system
        pulses, own = _pulse_steps(system, sympy.Symbol("clock"))
        held = sympy.Function("held")
        sides = [
            (s.symbol, held(sympy.Symbol(f"&side[{n}]"), sympy.Symbol("frozen"), s.argument, value))
            for n, s in enumerate(system.switches)
            for value in [sympy.Function(s.kind)(s.argument)]
        ]
        sources = {x: f"x[{n}*stride]" for n, x in enumerate(system.states)}
        sources |= {lag.symbol: f"lag[{n}*stride]" for n, lag in enumerate(system.lags)}
        sources |= {p: f"p[{n}*p_stride]" for n, p in enumerate(system.constants)}
        targets = [f"f[{n}*stride] =" for n in range(len(system.states))]
        return self._body(sources, targets, *straight_line(system.equations, pulses + sides, own))

    def at_rest(self, targets: Sequence[str], outputs: Iterable[sympy.Expr]) -> str:
        system = self.system
        pulses, switches = _pulse_steps(system, TIME)
        sources = {x: f"x[{n}]" for n, x in enumerate(system.states)}
        sources |= {p: f"p[{n}]" for n, p in enumerate(system.constants)}
        resting = [system.at_rest(output) for output in outputs]
        switches += system.resting_switches
        return self._body(sources, targets, *straight_line(resting, pulses, switches))

    def _body(
        self,
        sources: dict[sympy.Symbol, str],
        targets: Sequence[str],
        steps: Sequence[Assignment],
        results: Sequence[sympy.Expr],
    ) -> str:
        code, used = CythonPrinter().doprint, _used(steps, results)
        lines = [f"cdef double {name} = {text}" for name, text in sources.items() if name in used]
        lines += [wrapped(f"cdef double {name} =", code(value)) for name, value in steps]
        lines += map(wrapped, targets, map(code, results))
        return "\n".join(lines)
