"""The public surface of a generated package."""

import functools
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from types import MethodType, ModuleType
from typing import Any

import numpy as np

from modelgen.runtime.continuation.thresholds import threshold_derivatives
from modelgen.runtime.control.comparison import compare
from modelgen.runtime.control.design import design
from modelgen.runtime.errors import StaleBuildError
from modelgen.runtime.model.compiled import CompiledModel
from modelgen.runtime.model.stamp import STAMP_FILE, Stamp
from modelgen.runtime.normal_forms.hopf import normal_form
from modelgen.runtime.orbits.floquet import floquet
from modelgen.runtime.orbits.growth import growth_rate
from modelgen.runtime.simulation.simulate import simulate
from modelgen.runtime.spectrum.roots import characteristic, jacobians, roots
from modelgen.runtime.studies.chart import chart
from modelgen.runtime.studies.check import check
from modelgen.runtime.studies.diagram import bifurcation_diagram
from modelgen.runtime.studies.hopf_curves import hopf_curve
from modelgen.runtime.studies.nullclines import nullclines
from modelgen.runtime.studies.overview import analyze
from modelgen.runtime.studies.sensitivity import sensitivity
from modelgen.runtime.sweeps.sweep import sweep
from modelgen.runtime.verdicts.equilibria import equilibria, equilibrium
from modelgen.runtime.verdicts.scanning import crossings, stable_intervals
from modelgen.runtime.verdicts.stability import dispersion, stability

_FUNCTIONS: tuple[Callable[..., Any], ...] = (
    *(simulate, sweep, bifurcation_diagram, sensitivity),
    *(equilibrium, equilibria, nullclines, jacobians, characteristic, roots, stability, dispersion),
    *(crossings, stable_intervals, normal_form, threshold_derivatives, hopf_curve, chart),
    *(floquet, growth_rate, design, compare, analyze, check),
)
FUNCTIONS = tuple(function.__name__ for function in _FUNCTIONS)
DATA = ("name", "states", "parameters")


class PublicModel(CompiledModel):
    """A package's own model, with each public function bound to it."""

    def __init__(
        self, codes: Sequence[ModuleType], kernel: ModuleType, folder: Path, stamp: Stamp
    ) -> None:
        super().__init__(codes, kernel, folder)
        self.stamp = stamp
        self._stamp_file = str(folder / STAMP_FILE)
        self._seen: tuple[int, int] | None = None
        for function in _FUNCTIONS:
            setattr(self, function.__name__, MethodType(_guarded(function), self))

    @functools.cached_property
    def files(self) -> dict[str, bytes]:
        self.check_current()
        return {name: (self.folder / name).read_bytes() for name in self.stamp.files}

    def __reduce__(self) -> tuple[Any, ...]:
        from modelgen.runtime.model.travel import arrive  # it imports this module

        return arrive, (self.name, self.stamp, self.files)

    def check_current(self) -> None:
        """Refuse to answer for equations that have since been rebuilt."""
        try:
            status = os.stat(self._stamp_file)
        except OSError:
            return  # a deleted package has no newer version
        if (seen := (status.st_ino, status.st_mtime_ns)) != self._seen:
            now = Stamp.read(self.folder)
            if now is not None and now.key != self.stamp.key:
                raise StaleBuildError(
                    f"{self.name} was rebuilt after it was imported. Pick up the new build with "
                    "importlib.reload() on the package, or call modelgen.load() again."
                )
            self._seen = seen


@functools.cache
def _guarded(function: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(function)
    def call(model: PublicModel, /, *args: Any, **kwargs: Any) -> Any:
        model.check_current()
        # Overflow and 0/0 are expected on the way; each result is checked before it is returned.
        with np.errstate(all="ignore"):
            return function(model, *args, **kwargs)

    return call
