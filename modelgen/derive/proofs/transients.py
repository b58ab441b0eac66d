"""Rules out a blow-up before the eventual bounds of other states have set in.

Until then those states are finite, but of any size. So is every delayed value, up to any finite
time. A rate that is at most linear, with coefficients made of these, cannot blow up (Gronwall).
"""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import sympy

from modelgen.derive.proofs.enclosure import Box, enclose
from modelgen.derive.proofs.existence import is_regular
from modelgen.derive.proofs.setting import Setting
from modelgen.derive.proofs.suprema import supremum
from modelgen.spec.symbols import t


@dataclass(frozen=True)
class Transient:
    box: Box  # what holds at all times: signs only
    finite: frozenset[sympy.Symbol]

    @classmethod
    def of(
        cls, setting: Setting, non_negative: Iterable[int], bounded: Collection[int]
    ) -> "Transient":
        finite = (x for x, (state, delay) in setting.variables.items() if delay or state in bounded)
        return cls(setting.orthant(non_negative), frozenset({t, *finite}))

    def is_linear(self, term: sympy.Expr, states: Iterable[sympy.Symbol]) -> bool:
        """Whether |term| is at most a finite multiple of 1, or of the size of one of `states`."""
        free = sympy.Mul(*(f for f in sympy.Mul.make_args(term) if not self._is_finite(f)))
        return any(self._is_bounded(part / x) for x in (1, *states) for part in (free, term))

    def _is_finite(self, factor: sympy.Expr) -> bool:
        return factor.free_symbols <= self.finite and is_regular([factor], self.box)

    def _is_bounded(self, term: sympy.Expr) -> bool:
        low, high = enclose(size := term.as_coeff_Mul()[1], self.box)
        return low > -math.inf and (high < math.inf or supremum(size, self.box) < math.inf)
