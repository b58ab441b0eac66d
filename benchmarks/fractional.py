"""The fractional integrator against a predictor-corrector whose memory term is a dot product."""

from functools import partial
from math import gamma
from typing import Any

import numpy as np

from benchmarks.common import loosest, package, report, seconds

STEP, COUNT, ORDER, LAG = 0.05, 40_000, 0.98, 102


def adams() -> Any:
    """Diethelm, Ford and Freed's method on `liu`, with the delay a multiple of the step."""
    y, f = np.tile([[6.46], [5.1]], COUNT + 1), np.zeros((2, COUNT + 1))

    def rates(n: int, state: Any) -> Any:
        predation = 0.18 * state[0] * y[1, max(n - LAG, 0)]
        return np.array(
            [1.2 * state[0] * (1 - state[0] / 20) - predation, 0.3 * predation - 0.3 * state[1]]
        )

    k = np.arange(COUNT + 2.0)
    rectangle = np.diff(k**ORDER)[::-1] * STEP**ORDER / gamma(ORDER + 1)
    scale = STEP**ORDER / gamma(ORDER + 2)
    trapezoid = np.diff(k ** (ORDER + 1), 2)[::-1] * scale
    f[:, 0] = rates(0, y[:, 0])
    for n in range(1, COUNT + 1):
        predicted = y[:, 0] + f[:, :n] @ rectangle[-n:]
        first = scale * ((n - 1) ** (ORDER + 1) - (n - 1 - ORDER) * n**ORDER)
        memory = first * f[:, 0] + f[:, 1:n] @ trapezoid[COUNT - n + 1 :]
        y[:, n] = y[:, 0] + memory + scale * rates(n, predicted)
        f[:, n] = rates(n, y[:, n])
    return y[:, ::20]


def main() -> None:
    m, times = package("liu"), np.linspace(0, STEP * COUNT, 2001)

    def ours(step: float, t: Any = times) -> Any:
        return m.simulate(t, step=step).y

    truth = ours(STEP / 16)

    def error(values: Any) -> float:
        return float(np.abs(values - truth).max())

    other, other_error = seconds(adams, 3), error(adams())
    matched = loosest(lambda step: error(ours(step)), other_error, 0.8 / 2 ** np.arange(0, 6, 0.25))
    for label, step in (("the same step", STEP), ("equal error", matched)):
        own = seconds(partial(ours, step))
        detail = (
            f"{1e3 * own:.2f} ms at error {error(ours(step)):.1e} (step {step:.3g}) against "
            f"{other:.2f} s at {other_error:.1e}"
        )
        report(f"times faster than numpy, at {label}", other / own, 100, detail=detail)
    short, long = (seconds(partial(ours, STEP, [STEP * count])) for count in (100_000, 1_000_000))
    report(
        "cost of a million steps over 100,000",
        long / short,
        13,
        at_most=True,
        detail=f"{1e3 * long:.0f} ms and {1e3 * short:.1f} ms",
    )
