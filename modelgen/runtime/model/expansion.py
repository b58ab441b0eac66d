"""The expanded characteristic determinant of `analysis.py`, which small models have."""

from collections.abc import Callable
from typing import Any

from modelgen.runtime.model.declaration import Names
from modelgen.runtime.model.stacking import Values, nothing


class Expansion:
    def __init__(self, names: Names) -> None:
        # Of the Jacobian entries at an equilibrium, the constants and the wave number.
        self.coefficients: Callable[[Any, Any, float], Values] = names["quasi_polynomial"]
        # Of s or omega, those coefficients and the constants.
        self.characteristic: Callable[[Any, Values, Any], Values] = names["characteristic"]
        self.crossing_equations: Callable[[Any, Values, Any], Values] = names.get(
            "crossing_equations", nothing
        )
        self.crossing_polynomial: Callable[[Values], Values] = names.get(
            "crossing_polynomial", nothing
        )
