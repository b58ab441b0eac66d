"""`simulate` against JiTCDDE and tsdynamics. TSDYNAMICS_PYTHON names the latter's Python."""

import json
import os
import subprocess
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import peers
from benchmarks.common import loosest, package, report, seconds

PROBLEMS = (
    ("ou_both_delays", "ou", 3.0, 1000, [0.25, 0.3]),
    ("mackey_glass", "mackey_glass", 1.0, 1000, [0.5]),
    ("mackey_glass", "mackey_glass", 2.0, 100, [0.5]),  # chaotic: a longer run has no right answer
)


def compare(name: str, problem: str, tau: float, end: float, history: list[float]) -> None:
    from jitcdde import t, y

    m, times = package(name), np.linspace(0, end, 2001)
    solver = peers.jitcdde_solver(getattr(peers, problem)(y, t, tau), tau)
    peer = partial(solver, history, times)

    def ours(rtol: float) -> Any:
        return m.simulate(times, params={"tau": tau}, history=history, rtol=rtol).y

    truth = ours(1e-14)

    def error(values: Any) -> float:
        return float(np.abs(values - truth).max())

    def versus(label: str, time: float, values: Any, target: float) -> None:
        rtol = loosest(lambda rtol: error(ours(rtol)), error(values))
        own = seconds(partial(ours, rtol))
        detail = (
            f"{1e3 * own:.3f} ms at error {error(ours(rtol)):.1e} (rtol {rtol:.1e}) against "
            f"{1e3 * time:.1f} ms at {error(values):.1e}"
        )
        report(f"times faster than {label}", time / own, target, detail=detail)

    print(
        f"\n{name}, tau = {tau:g}, t up to {end}\n| rtol | modelgen error | ms | JiTCDDE error | "
        "ms |"
    )
    for rtol in (1e-4, 1e-6, 1e-8, 1e-10):
        cells = (
            f"{error(run(rtol)):.1e} | {1e3 * seconds(partial(run, rtol), 0.5):.3g}"
            for run in (ours, peer)
        )
        print(f"| {rtol:.0e} | {' | '.join(cells)} |")
    versus("JiTCDDE", seconds(partial(peer, 1e-8)), peer(1e-8), 40)
    if python := os.environ.get("TSDYNAMICS_PYTHON"):
        script = Path(__file__).with_name("tsdynamics_peer.py")
        output = subprocess.check_output([python, script, problem, *map(str, (tau, end, *history))])
        versus("tsdynamics", *json.loads(output), 4)


def main() -> None:
    for problem in PROBLEMS:
        compare(*problem)
