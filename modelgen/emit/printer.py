"""Prints sympy expressions as straight-line Python or Cython."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import sympy
from sympy.printing.precedence import precedence
from sympy.printing.str import StrPrinter

from modelgen.derive.multilinear import Assignment
from modelgen.derive.switches import Splitter, Switch

_RECIPROCALS = {
    "cot": "tan",
    "sec": "cos",
    "csc": "sin",
    "coth": "tanh",
    "sech": "cosh",
    "csch": "sinh",
}
_LONGEST_CHAIN = 24
_LONGEST_PRODUCT = 64  # whole powers up to this one are multiplied out, by numpy too
LAPLACE = sympy.Symbol("s")  # the one complex variable: any other imaginary part is a step


class PythonPrinter(StrPrinter):
    """Code for `modelgen.runtime.functions`, valid for arrays and under a complex step."""

    printmethod = "_modelgen_code"  # no class has it, so no class prints itself
    renamed = {"Choose": "choose", "Size": "size", "PulseTrain": "pulse_train"}

    def _print_Float(self, number: Any) -> str:
        return repr(float(number))

    def _print_Integer(self, number: Any) -> str:
        return str(number.p) if abs(number.p) < 2**31 else self._print_Float(number)

    def _print_Rational(self, number: Any) -> str:
        return "/".join(self._print(sympy.Integer(part)) for part in (number.p, number.q))

    def _print_ImaginaryUnit(self, _: Any) -> str:
        return "1j"

    def _print_Function(self, call: Any) -> str:
        name = type(call).__name__
        arguments = ", ".join(map(self._print, call.args))
        if name in _RECIPROCALS:
            return f"(1.0/{_RECIPROCALS[name]}({arguments}))"
        return f"{self.renamed.get(name, name)}({arguments})"

    def _print_Add(self, total: Any, order: Any = None) -> str:
        if len(total.args) <= _LONGEST_CHAIN:
            return str(super()._print_Add(total, order))
        # Compilers recurse along a chain of terms, so a long one is printed as a tree.
        half = len(total.args) // 2
        parts = (sympy.Add(*terms) for terms in (total.args[:half], total.args[half:]))
        return " + ".join(f"({self._print(part)})" for part in parts)

    def _print_Pow(self, power: Any, rational: bool = False) -> str:
        base, exponent = power.args
        if exponent.is_Float and float(exponent).is_integer():
            exponent = sympy.Integer(int(exponent))
        if exponent == sympy.S.Half:
            return f"sqrt({self._print(base)})"
        if exponent == -1:
            return f"(1.0/{self.parenthesize(base, precedence(power), strict=False)})"
        return self._power(base, exponent, precedence(power))

    def _power(self, base: Any, exponent: Any, level: int) -> str:
        if base == LAPLACE or (exponent.is_Integer and 0 <= exponent <= _LONGEST_PRODUCT):
            return "**".join(self.parenthesize(x, level, strict=False) for x in (base, exponent))
        return f"power({self._print(base)}, {self._print(exponent)})"

    def _print(self, node: Any, **settings: Any) -> str:
        if isinstance(node, sympy.NumberSymbol) and node is not sympy.pi:
            return self._print_Float(node)
        if isinstance(node, sympy.Function):
            return self._print_Function(node)
        return str(super()._print(node, **settings))


class CythonPrinter(PythonPrinter):
    """Code for kernels/functions.pxi, in which every number is a double."""

    renamed = PythonPrinter.renamed | {"Size": "fabs", "gamma": "tgamma"}

    def _print_Integer(self, number: Any) -> str:
        return self._print_Float(number)

    def _print_Zero(self, _: Any) -> str:
        return "0.0"

    def _print_Pi(self, constant: Any) -> str:
        return self._print_Float(constant)

    def _power(self, base: Any, exponent: Any, level: int) -> str:
        if exponent.is_Integer and abs(exponent) <= _LONGEST_PRODUCT:
            return f"whole_power({self._print(base)}, {int(exponent)})"
        return f"power({self._print(base)}, {self._print(exponent)})"


def wrapped(left: str, right: str, width: int = 92) -> str:
    """`left right`, over several lines if it is long."""
    if len(left) + len(right) < width:
        return f"{left} {right}"
    lines = textwrap.wrap(right, width - 4, break_long_words=False, break_on_hyphens=False)
    return f"{left} (\n" + "".join(f"    {line}\n" for line in lines) + ")"


def straight_line(
    outputs: Sequence[sympy.Expr],
    steps: Iterable[Assignment] = (),
    switches: Iterable[Switch] = (),
    share: bool = True,
) -> tuple[list[Assignment], list[sympy.Expr]]:
    """The assignments that `outputs` need, in order, and the outputs in their terms."""
    defined = {s.symbol: sympy.Function(s.kind)(s.argument) for s in switches} | dict(steps)
    values = [*defined.values(), *map(sympy.sympify, outputs)]
    shared: list[Assignment] = []
    if share:
        shared, values = sympy.cse(values, sympy.numbered_symbols("w", start=1), order="none")
    results = values[len(defined) :]
    waiting = dict(zip(defined, values, strict=False)) | dict(shared)

    ordered: list[Assignment] = []

    def needs(expression: sympy.Expr) -> list[sympy.Symbol]:
        return sorted(expression.free_symbols & waiting.keys(), key=str, reverse=True)

    stack = [symbol for output in reversed(results) for symbol in needs(output)]
    while stack:
        if stack[-1] not in waiting:
            stack.pop()
        elif earlier := needs(waiting[stack[-1]]):
            stack += earlier
        else:
            ordered.append((stack[-1], waiting.pop(stack.pop())))
    return ordered, results


def with_own_switches(formulas: Iterable[sympy.Expr]) -> tuple[list[sympy.Expr], list[Switch]]:
    """Formulas that may hold Max, Piecewise and the like, in terms of switches of their own."""
    split = Splitter("branch")
    return [split(formula) for formula in formulas], list(split.switches)
