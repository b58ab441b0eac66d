"""What every piece of working has."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sympy

from modelgen.derive.named import Definitions, Named, expanded
from modelgen.derive.working.values import Values


@dataclass(frozen=True, repr=False)
class Working:
    """Formulas in short names. `definitions` has those that this piece adds, in order."""

    _named: Named
    definitions: Definitions

    @property
    def _all_definitions(self) -> Definitions:
        return {**self._named._definitions, **self.definitions}

    def expand(self, expression: sympy.Basic) -> sympy.Basic:
        """Replace each name by its definition, down to states and parameters."""
        return expanded(expression, self._all_definitions)

    def evaluate(self, expression: sympy.Basic, values: Mapping[Any, Any]) -> Any:
        """Its number. `values` has the parameters, the states and omega, by symbol or by name."""
        known = {symbol.name: symbol for symbol in self._named._notation.latex}
        given = {known.get(getattr(key, "name", key), key): value for key, value in values.items()}
        given = {key: value for key, value in given.items() if key not in self.definitions}
        return Values(self._all_definitions, given)(expression)

    def __repr__(self) -> str:
        rows = "".join(f"\n  {left} = {right}" for left, right in self.definitions.items())
        return f"{type(self).__name__} of {self._named.model.name}{rows}"

    def _repr_latex_(self) -> str:
        return aligned(self._named, list(self.definitions.items()))


def aligned(named: Named, rows: list[tuple[sympy.Expr, sympy.Expr]]) -> str:
    """For a notebook."""
    sides = ([sympy.latex(x, symbol_names=named._notation.latex) for x in row] for row in rows)
    return r"$$\begin{aligned}" + r"\\".join(map(" &= ".join, sides)) + r"\end{aligned}$$"
