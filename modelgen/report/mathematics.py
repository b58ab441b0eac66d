"""Prints sympy expressions as LaTeX, broken into lines that fit the page."""

import math
import re
from collections.abc import Iterable
from typing import Any

import sympy
from sympy.printing.latex import LatexPrinter

from modelgen.derive.formulas import with_stars
from modelgen.report.document import Math
from modelgen.report.escaping import greek_name

_LINE = 76  # in letters
_PLAIN_NAME = re.compile(r"[A-Za-z][A-Za-z0-9]*([_^][A-Za-z0-9,*]+|\^\([0-9,]+\))*")
_SIGNS = {sign: "\\" + sign for sign in "_#$%&{}"} | {
    " ": r"\,",
    "'": r"\prime ",
    "\\": r"\backslash ",
}
_MODIFIER = re.compile(
    r"(?i).(prime|prm|dot|hat|bar|vec|abs|norm|avg|mag|bold|bm|cal|scr|frak|tilde|check|breve|acute|grave|ring)$"
)


def _name_latex(name: str) -> str:
    """sympy's conventions for ordinary names; any other character is spelled out."""
    spelled = (
        "".join(greek_name(c) or c for c in name)
        if len(re.findall(r"[^\W\d_]", name.split("_")[0])) == 1
        else name
    )
    if _PLAIN_NAME.fullmatch(spelled):
        stem = re.split(r"[_^]|\d+$", spelled)[0]
        latex = str(sympy.latex(sympy.Symbol(spelled)))
        if len(stem) == 1 or latex.startswith(f"\\{stem}"):
            return latex
        if not _MODIFIER.search(stem) and latex.startswith(stem):
            return rf"\mathit{{{stem}}}{latex[len(stem) :]}"
    return rf"\mathit{{{''.join(map(_character_latex, name))}}}"


def _character_latex(character: str) -> str:
    if character.isascii() and (character.isalnum() or character in "<>()[]+-=/*.,:;!?|"):
        return character
    if greek := greek_name(character):
        return f"\\{greek} "
    return _SIGNS.get(character, f"[U{ord(character):04X}]")


class _Printer(LatexPrinter):
    def _print_Symbol(self, symbol: Any, style: str = "plain") -> str:
        return _name_latex(symbol.name)

    def _print_Float(self, number: Any) -> str:
        return number_latex(float(number), 12)

    def _print_AppliedUndef(self, call: Any, exp: str | None = None) -> str:
        time = sympy.Add.make_args(call.args[0])
        ordered = sorted(time, key=lambda term: str(term) != "t")
        inner = " + ".join(map(self._print, ordered)).replace("+ -", "-")
        return f"{_name_latex(call.name)}({inner})" + (f"^{{{exp}}}" if exp else "")

    def _print_Function(self, call: Any, exp: str | None = None) -> str:
        if isinstance(call, sympy.core.function.AppliedUndef):
            return self._print_AppliedUndef(call, exp)
        return str(super()._print_Function(call, exp))


def latex(expression: Any) -> str:
    return str(
        _Printer({"mat_delim": "[", "mat_str": "matrix"}).doprint(
            with_stars(sympy.sympify(expression))
        )
    )


def name(text: str) -> Math:
    return Math(_name_latex(text))


def number_latex(value: complex, digits: int = 7) -> str:
    if isinstance(value, complex):
        imaginary = f"{'-' if value.imag < 0 else '+'} {number_latex(abs(value.imag), digits)}\\,i"
        return number_latex(value.real, digits) + (f" {imaginary}" if value.imag else "")
    if math.isinf(value):
        return r"\infty" if value > 0 else r"-\infty"
    mantissa, _, exponent = f"{value + 0.0:.{digits}g}".partition("e")
    return mantissa + (rf" \times 10^{{{int(exponent)}}}" if exponent else "")


def number(value: Any, digits: int = 7) -> Math | str:
    return "none" if value is None else Math(number_latex(value, digits))


def _width(node: sympy.Basic) -> float:
    if node.is_Symbol:
        stem = re.split(r"[_^]", node.name)[0]
        if _name_latex(stem) == f"\\{stem}":
            size = 1.1 + 0.5 * (len(node.name) - len(stem))
        else:
            size = 0.5 * len(node.name) + 0.6 * len(stem)
        return size + 7 * _name_latex(node.name).count("[U")
    if node.is_Atom:
        return len(str(float(node)) if node.is_Float else str(node))
    if node.is_Add:
        return sum(map(_width, node.args)) + 2.5 * len(node.args)
    if node.is_Mul:
        below = [f for f in node.args if f.is_Pow and f.exp.is_negative]
        return max(
            sum(map(_width, below)), sum(_width(f) + 0.3 for f in node.args if f not in below)
        )
    if node.is_Pow:
        bracketed = node.base.is_Add or "^" in getattr(node.base, "name", "")
        return _width(node.base) + 0.7 * _width(node.exp) + 3 * bracketed
    if isinstance(node, sympy.Piecewise):
        return 8 + max(map(_width, node.args))
    return 4 + sum(map(_width, node.args))


class Typesetter:
    """Makes the rows of an aligned display. Parts that are too wide get names of their own."""

    def __init__(self) -> None:
        self._count = 0

    def rows(self, left: str, expression: Any, value: Any = None) -> list[tuple[str, str]]:
        named: list[tuple[sympy.Symbol, sympy.Expr]] = []
        expression = sympy.sympify(expression)
        terms = expression.as_ordered_terms() if expression.is_Add else [expression]
        lines, room = [""], float(_LINE)
        for term in (self._narrowed(term, named) for term in terms):
            text = latex(term)
            if lines[-1] and _width(term) + 2.5 > room:
                lines, room = [*lines, ""], _LINE
            first = len(lines) == 1 and not lines[0]
            lines[-1] += text if first or text.startswith("-") else f" + {text}"
            room -= _width(term) + 2.5
        if value is not None and not expression.is_number:
            if room < 14:
                lines.append("")
            lines[-1] += f" = {number_latex(value)}"
        rows = [(left, f"= {lines[0]}"), *(("", rf"\quad {{}}{line}") for line in lines[1:])]
        return rows + [row for symbol, part in named for row in self.rows(latex(symbol), part)]

    def definitions(self, pairs: Iterable[tuple[Any, Any, Any]]) -> list[tuple[str, str]]:
        return [
            row
            for symbol, formula, value in pairs
            for row in self.rows(latex(symbol), formula, value)
        ]

    def _narrowed(
        self, term: sympy.Expr, named: list[tuple[sympy.Symbol, sympy.Expr]]
    ) -> sympy.Expr:
        while _width(term) > _LINE:
            parts = [
                p
                for p in sympy.preorder_traversal(term)
                if isinstance(p, sympy.Expr) and p is not term and p.args
            ]
            sums = [part for part in parts if part.is_Add and _width(part) > 14]
            self._count += 1
            symbol = sympy.Symbol(f"Phi_{self._count}")
            if sums:
                part = max(sums, key=_width)
                term = term.xreplace({part: symbol})
            elif term.is_Mul and len(term.args) > 3:
                part = sympy.Mul(*term.args[len(term.args) // 2 :])
                term = sympy.Mul(*term.args[: len(term.args) // 2], symbol)
            else:
                break
            named.append((symbol, part))
        return term
