"""Objects that papers use, and that sympy lacks or would evaluate."""

from typing import Any

import sympy


class Mean(sympy.Function):
    """The mean over one period of the forcing."""

    nargs = 1

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        mean = rf"\left\langle {printer._print(self.args[0])}\right\rangle "
        return mean + (f"^{{{exp}}}" if exp else "")


class Called(sympy.MatrixExpr):
    """`Called(M, matrix, 2*I*omega)` is the explicit matrix, and prints as M(2 i omega)."""

    @property
    def shape(self) -> Any:
        return self.args[1].shape

    def _entry(self, row: Any, column: Any, **hints: Any) -> Any:
        return self.args[1][row, column]

    def doit(self, **hints: Any) -> Any:
        return self.args[1].doit(**hints)

    def _sympystr(self, printer: Any) -> str:
        name, _, *arguments = self.args
        return printer._print(name) + f"({', '.join(map(printer._print, arguments))})" * bool(
            arguments
        )

    _latex = _sympystr


class OverModes(sympy.Expr):
    """`OverModes(term, j, last)` is the sum from j = 0. `sympy.Sum` would invert its matrices."""

    is_commutative = True

    @property
    def free_symbols(self) -> set[sympy.Basic]:
        return set(self.args[0].free_symbols - {self.args[1]})

    def doit(self, **hints: Any) -> Any:
        term, index, last = self.args
        return sympy.Add(*(term.xreplace({index: at}).doit(**hints) for at in range(last + 1)))

    def _latex(self, printer: Any) -> str:
        term, index, last = map(printer._print, self.args)
        return rf"\sum_{{{index}=0}}^{{{last}}} {term}"
