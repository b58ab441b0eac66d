"""Crossings against YALTAPy, roots against tdcpy, and a Hopf curve."""

import contextlib
import io
import itertools
from typing import Any

import numpy as np

from benchmarks.common import package, report, seconds


def crossings(m: Any) -> None:
    from yaltapy import thread_stability_windows

    rates = itertools.count(0.5, 1e-6)

    def ours() -> Any:
        params = {"h1": next(rates)}  # new parameters for every call
        m.equilibrium(params=params)
        return m.normal_form(m.crossings("tau", (0, 10), params=params)[0])

    (a, b), trace = m.jacobians().matrices, np.trace
    mixed = np.linalg.det(a + b) - np.linalg.det(a) - np.linalg.det(b)
    table = np.array(
        [[1, -trace(a), np.linalg.det(a)], [0, -trace(b), mixed], [0, 0, np.linalg.det(b)]]
    )

    def peer() -> Any:
        with contextlib.redirect_stdout(io.StringIO()):
            return thread_stability_windows(table.copy(), np.array([1, 2]), 1, 3.0, 0.0, 10.0, 0)

    own, other = seconds(ours), seconds(peer)
    report(
        "equilibrium, crossings and normal form: times faster than YALTAPy's windows",
        other / own,
        10,
        detail=f"{1e3 * own:.2f} ms against {1e3 * other:.1f} ms",
    )


def roots(m: Any) -> None:
    import tdcpy

    jacobians = m.jacobians()
    system = tdcpy.RDDE(A=np.stack(list(jacobians.matrices), axis=2), hA=jacobians.delays)
    found, expected = m.roots(-1.0), tdcpy.roots(system, r=-1.0)[0]
    gap = np.abs(found[:, None] - expected).min(axis=1).max()
    rates = itertools.count(0.5, 1e-9)  # so that no call finds its equilibrium remembered
    own = seconds(lambda: m.roots(-1.0, params={"h1": next(rates)}))
    other = seconds(lambda: tdcpy.roots(system, r=-1.0))
    detail = (
        f"{1e3 * own:.2f} ms against {1e3 * other:.1f} ms; {len(found)} and {len(expected)} "
        f"roots, {gap:.0e} apart"
    )
    report("roots: times faster than tdcpy", other / own, 2, detail=detail)


def main() -> None:
    m = package("ou_both_delays")
    crossings(m)
    roots(m)

    def curve() -> Any:
        return m.hopf_curve(m.crossings("tau", (0, 3))[0], {"tau": (0, 8), "h1": (0.1, 1)})

    report(
        "seconds for a Hopf curve with l1",
        seconds(curve),
        0.2,
        at_most=True,
        detail=f"{len(curve().x)} points",
    )
