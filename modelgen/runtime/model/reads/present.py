"""x(t)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from modelgen.runtime.model.reads.read import Past, Read


@dataclass(frozen=True)
class Present(Read):
    sharp = True
    span = 0.0

    def past(self, mode: float) -> Past:
        return ((0.0, 1.0),)

    def factor(self, s: Any, mode: Any) -> Any:
        return 1.0

    def slope(self, s: Any, mode: float) -> Any:
        return 0.0

    def change(self, s: Any, mode: float, rates: Sequence[float]) -> Any:
        return 0.0

    def bound(self, line: float, mode: float) -> float:
        return 1.0
