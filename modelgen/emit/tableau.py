"""The coefficients of DOP853, as scipy publishes them.

Hairer, Norsett and Wanner, Solving Ordinary Differential Equations I, section II.10: twelve
stages of order 8, error estimates of orders 5 and 3, and four more stages for dense output.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache


@dataclass(frozen=True)
class Tableau:
    """Each row is the text of a weighted sum of the stage increments `k[stage][i]`."""

    nodes: list[float]
    stages: list[str]  # row 12 is the step itself
    fifth_order_error: str
    third_order_error: str
    dense: list[str]


def _weighted_sum(weights: Iterable[float]) -> str:
    terms = (f"{float(w)!r}*work.k[{stage}][i]" for stage, w in enumerate(weights) if w)
    return " + ".join(terms).replace("+ -", "- ")


@cache
def dop853() -> Tableau:
    from scipy.integrate import DOP853 as method  # slow to import, and most builds do nothing

    return Tableau(
        nodes=[float(node) for node in (*method.C, 1, *method.C_EXTRA)],
        stages=[_weighted_sum(row) for row in (*method.A, method.B, *method.A_EXTRA)],
        fifth_order_error=_weighted_sum(method.E5),
        third_order_error=_weighted_sum(method.E3),
        dense=[_weighted_sum(row) for row in method.D],
    )
