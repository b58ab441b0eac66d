"""The Laplacian of x(t), which diffusion reads."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from modelgen.runtime.model.reads.read import Past, Read


@dataclass(frozen=True)
class Laplacian(Read):
    """In units of the squared wave number of mode 1, which the read's matrix carries."""

    sharp = True
    spatial = True
    span = 0.0

    def past(self, mode: float) -> Past:
        return ((0.0, -(mode**2)),)

    def factor(self, s: Any, mode: Any) -> Any:
        return -(mode**2)

    def slope(self, s: Any, mode: float) -> Any:
        return 0.0

    def change(self, s: Any, mode: float, rates: Sequence[float]) -> Any:
        return 0.0

    def bound(self, line: float, mode: float) -> float:
        return mode**2
