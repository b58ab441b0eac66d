"""Turns expressions into straight-line code, in a time that is linear in their size."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import sympy

from modelgen.derive.switches import Splitter, Switch
from modelgen.emit.printer import Code, PythonPrinter


@dataclass(frozen=True)
class Lines:
    steps: list[tuple[str, str]]  # each name with its value, after those that it needs
    results: list[str]
    inputs: set[sympy.Symbol]


def straight_line(
    printer: PythonPrinter,
    outputs: Iterable[Any],
    defined: Mapping[sympy.Symbol, sympy.Expr],
    share: bool = True,
) -> Lines:
    """The code of `outputs` and the definitions that they need. What repeats gets a name too."""
    outputs = list(map(sympy.sympify, outputs))
    nodes, uses = _operands_first(outputs, defined)
    codes: dict[Any, Code] = {}
    steps, inputs, numbers = [], set(), count(1)
    for node in nodes:
        code = printer.operation(node, codes.__getitem__)
        if node in defined:
            steps.append((node.name, codes[defined[node]].text))
        elif node.is_Symbol:
            inputs.add(node)
        elif share and uses[node] > 1 and not _is_trivial(node):
            steps.append((f"w{next(numbers)}", code.text))
            code = Code(steps[-1][0])
        codes[node] = code
    return Lines(steps, [codes[output].text for output in outputs], inputs)


def _operands_first(
    outputs: Sequence[Any], defined: Mapping[sympy.Symbol, sympy.Expr]
) -> tuple[list[Any], Counter[Any]]:
    """Each distinct node, and how often it is used. Definitions can nest too deep to recurse."""
    nodes, uses = [], Counter[Any]()
    stack = [(output, False) for output in reversed(outputs)]
    while stack:
        node, is_ready = stack.pop()
        if is_ready:
            nodes.append(node)
            continue
        uses[node] += 1
        if uses[node] == 1:
            operands = [defined[node]] if node in defined else node.args
            stack += [(node, True), *((operand, False) for operand in reversed(operands))]
    return nodes, uses


def _is_trivial(node: Any) -> bool:
    negated = node.is_Mul and len(node.args) == 2 and node.args[0] == -1
    return not (node.args[1] if negated else node).args


def with_own_switches(formulas: Iterable[sympy.Expr]) -> tuple[list[sympy.Expr], list[Switch]]:
    """Formulas that may hold Max, Piecewise and the like, in terms of switches of their own."""
    split = Splitter("branch")
    return [split(formula) for formula in formulas], list(split.switches)
