"""Two sympy objects that papers use, and sympy lacks."""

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
