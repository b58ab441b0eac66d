"""What every kind of read gives."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

Past = Sequence[tuple[float, float]]


class Read(ABC):
    """A linear view of a state's past, with the numbers that it has at given parameters.

    Of the state exp(s t) times the shape of the mode k, it sees `factor(s, k)` times as much.
    Each method takes a number or an array for s. A kind is a frozen dataclass of its numbers.
    """

    sharp: ClassVar[bool] = False  # `past` is one exact sample, which compiled code can follow
    spatial: ClassVar[bool] = False  # it sees nothing of a uniform state

    @property
    @abstractmethod
    def span(self) -> float:
        """How far back it typically looks, and so how fast its factor turns with Im s."""

    @property
    def edge(self) -> float:
        """The factor exists to the right of this."""
        return -np.inf

    @property
    def echoes(self) -> Sequence[float]:
        """After which times a discontinuity of the state comes back in the read."""
        return ()

    @abstractmethod
    def past(self, mode: float) -> Past:
        """Pairs of a lag and a weight. The value is the sum of weight * x(t - lag)."""

    @abstractmethod
    def factor(self, s: Any, mode: Any) -> Any: ...

    @abstractmethod
    def slope(self, s: Any, mode: float) -> Any:
        """The factor's derivative by s."""

    @abstractmethod
    def change(self, s: Any, mode: float, rates: Sequence[float]) -> Any:
        """The factor's derivative, as each of the read's own numbers changes at its rate."""

    @abstractmethod
    def bound(self, line: float, mode: float) -> float:
        """The factor is no larger than this for Re s >= line, where that is right of `edge`."""
