"""The compiled calls of one model: the shared kernels, bound to the model's own module."""

from collections.abc import Callable, Mapping
from functools import partial
from types import ModuleType
from typing import Any


class Kernel:
    """`MODEL` is the struct of simulation/kernels/model.pxi, which is all that they see of it."""

    def __init__(self, own: ModuleType, shared: Mapping[str, ModuleType]) -> None:
        self._own, self._shared = own, shared
        self.integrate: Callable[..., bytes] = self.bound("integrator", "integrate")
        self.find_equilibria: Callable[..., None] = self.bound("equilibria", "find_equilibria")

    def bound(self, kernel: str, function: str) -> Callable[..., Any]:
        """A function of `kernel`.pyx, with this model as its first argument."""
        return partial(getattr(self._shared[kernel], function), self._own.MODEL)
