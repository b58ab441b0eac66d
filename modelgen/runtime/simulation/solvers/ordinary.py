"""The solver of ordinary delay equations. Its steps are taken in kernels/ordinary.pxi."""

from collections.abc import Iterator

import numpy as np

from modelgen.runtime.results import Array
from modelgen.runtime.simulation.batch import Batch, Outcome
from modelgen.runtime.simulation.options import Options
from modelgen.runtime.simulation.solvers.base import register
from modelgen.runtime.simulation.solvers.kernel_call import KernelSolver


@register
class DormandPrince(KernelSolver):
    """DOP853 (Hairer, Norsett and Wanner 1993), which controls its own error at each step."""

    method = "explicit"
    family = "ordinary"
    default_rtol = 1e-8
    order = 8
    fewest_runs = 32  # vector lanes run half empty at the end of each chunk
    first_runs = 512
    writes_in_place = True

    def _solve(self, batch: Batch) -> Iterator[tuple[Array, Outcome]]:
        yield np.arange(len(batch)), self.integrate(batch, batch.start())

    def makes_trials(self, options: Options) -> bool:
        return False

    def _coefficients(self, batch: Batch) -> Array:
        """1 for a state that is declared positive."""
        coefficients = np.empty((len(batch), batch.model.size))
        coefficients[:] = batch.model.positive
        return coefficients

    def _with_given_atol(self, usual: Array, floors: Array) -> Array:
        """A small atol is a floor only: the kernel goes down to it where a state is small."""
        return np.maximum(usual, floors)
