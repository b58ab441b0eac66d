"""`sweep` against JiTCDDE with a control parameter, and its scaling."""

import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from benchmarks import peers
from benchmarks.common import in_turns, loosest, package, report, seconds


def _gain(slow: Callable[[], Any], quick: Callable[[], Any], budget: float) -> tuple[float, str]:
    times = 1e3 * in_turns((slow, quick), budget)
    best, median = times.min(axis=0), np.median(times[:, 0] / times[:, 1])
    return best[0] / best[1], f"{best[0]:.1f} and {best[1]:.1f} ms; median ratio {median:.2f}"


def main() -> None:
    from jitcdde import t, y
    from symengine import Symbol

    m, times, delays = package("ou_both_delays"), np.linspace(0, 1000, 2001), np.linspace(1, 4, 200)
    solver = peers.jitcdde_solver(peers.ou(y, t, Symbol("tau")), 4.0, control_pars=[Symbol("tau")])

    def peer() -> Any:
        return np.array([solver([0.25, 0.3], times, 1e-8, delay) for delay in delays])

    def ours(rtol: float, threads: int = 1, simd: bool = True) -> Any:
        return m.sweep({"tau": delays}, times, rtol=rtol, threads=threads, simd=simd).y

    truth = ours(1e-14)
    other_error = np.abs(peer() - truth).max()
    rtol = loosest(lambda rtol: np.abs(ours(rtol) - truth).max(), other_error)
    other, own = seconds(peer), seconds(partial(ours, rtol), 3)
    detail = (
        f"{1e3 * own:.1f} ms at error {np.abs(ours(rtol) - truth).max():.1e} (rtol {rtol:.1e}) "
        f"against {other:.2f} s at {other_error:.1e}"
    )
    report("one thread: times faster than JiTCDDE", other / own, 100, detail=detail)
    gain, detail = _gain(partial(ours, rtol, simd=False), partial(ours, rtol), 10)
    report("SIMD over scalar", gain, 2, detail=detail)
    gain, detail = _gain(partial(ours, rtol), partial(ours, rtol, 2), 30)
    report("two threads over one", gain, 1.7, detail=detail)
    for name in ("liu", "li"):
        run = partial(package(name).sweep, {"tau": np.linspace(0.2, 2, 200)}, np.arange(201))
        one, two = (partial(run, threads=threads, progress=False) for threads in (1, 2))
        gain, detail = _gain(one, two, 15)
        print(f"{name}, two threads over one: {gain:.3g}. {detail}")

    print("| runs | seconds | peak MB |")
    for runs in (10_000, 100_000):
        run = partial(
            m.sweep,
            {"tau": np.linspace(1, 4, runs)},
            [1000],
            trajectories=False,
            rtol=rtol,
            progress=False,
        )
        time = seconds(run)
        tracemalloc.start()
        run()
        print(f"| {runs:,} | {time:.2f} | {tracemalloc.get_traced_memory()[1] / 1e6:.1f} |")
        tracemalloc.stop()
