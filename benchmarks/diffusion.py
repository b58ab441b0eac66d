"""Reaction-diffusion against JiTCDDE and scipy on finite-difference grids, at an error of 1e-4."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

import modelgen
from benchmarks import peers
from benchmarks.common import BUILT, loosest, package, report, seconds

ERROR = 1e-4
PEER_RTOL = 1e-6  # its steps are limited by stability, so a looser one saves nothing
# Of order 4. With order 2 the peer needs ten times the cells, and a thousand times as long.
STENCIL = np.array([-1, 16, -30, 16, -1]) / 12


def finite_differences(p: dict[str, float], cells: int) -> Callable[..., Any]:
    from jitcdde import t, y

    points, width = cells + 1, p["l"] * np.pi / cells

    def equations() -> Any:
        for state, rate in enumerate((p["d1"], p["d2"])):
            for i in range(points):
                near = (y(state * points + cells - abs(cells - abs(i + j))) for j in range(-2, 3))
                curvature = (
                    sum(w * value for w, value in zip(STENCIL, near, strict=True)) / width**2
                )
                u, v, past = y(i), y(points + i), t - p["tau"]
                if state:
                    reaction = v * (p["r2"] - p["a2"] * y(points + i, past) / y(i, past))
                else:
                    reaction = u * (
                        p["r1"] - p["b1"] * u - p["a1"] * v / (p["m"] ** 2 + p["n"] * u + u**2)
                    )
                yield rate * curvature + reaction

    return peers.jitcdde_solver(equations, p["tau"] or 1e-3, n=2 * points, delays=[p["tau"]])


def compare(
    name: str, length: float, end: float, history: Callable[[Any], Any], grids: list[int]
) -> None:
    m, times = package(name), np.linspace(0, end, 101)
    params = {**m.parameters, "l": length}

    def ours(rtol: float, cells: int = 32) -> Any:
        x = np.linspace(0, length * np.pi, cells + 1)
        return m.simulate(times, params=params, history=history, x=x, rtol=rtol).y

    def error(values: Any) -> float:
        return float(np.abs(values - ours(1e-9, values.shape[2] - 1)).max())

    # The peer gets the coarsest of these grids that reaches the error.
    for cells in grids:
        solver, start = (
            finite_differences(params, cells),
            np.ravel(history(np.linspace(0, length * np.pi, cells + 1))),
        )

        def peer(rtol: float, solver: Any = solver, start: Any = start) -> Any:
            return solver(start, times, rtol).reshape(2, -1, len(times)).swapaxes(1, 2)

        if (reached := error(peer(PEER_RTOL))) <= ERROR:
            break
    else:
        raise RuntimeError(f"JiTCDDE does not reach the error on {grids[-1]} cells")
    rtol = loosest(lambda rtol: error(ours(rtol, cells)), reached)
    own, other = seconds(partial(ours, rtol, cells)), seconds(partial(peer, PEER_RTOL))
    detail = (
        f"{1e3 * own:.1f} ms at error {error(ours(rtol, cells)):.1e} against {other:.2f} s at "
        f"{reached:.1e} on {cells} cells"
    )
    report(f"{name}: times faster than JiTCDDE", other / own, 50, detail=detail)


def front(length: float = 400, end: float = 150) -> None:
    """Fisher's equation from its exact wave, against the method of lines in scipy."""
    times, u = np.linspace(0, end, 16), modelgen.states("u")
    fisher = modelgen.Model(
        "fisher", {u: u * (1 - u)}, {}, {u: 0}, diffusion={u: 1}, domain=(0, length)
    )
    m = modelgen.load(fisher, BUILT)

    def wave(t: Any, x: Any) -> Any:
        return (1 + np.exp((x - 40 - 5 * t / np.sqrt(6)) / np.sqrt(6))) ** -2

    def error(values: Any) -> float:
        x = np.linspace(0, length, values.shape[1])
        return float(np.abs(values - wave(times[:, None], x)).max())

    def ours(rtol: float) -> Any:
        return m.simulate(times, history=lambda x: wave(0, x), rtol=rtol).y[0]

    def peer(cells: int, rtol: float) -> Any:
        stencil = STENCIL * (cells / length) ** 2

        def rates(_: float, y: Any) -> Any:
            mirrored = np.concatenate([y[2:0:-1], y, y[-2:-4:-1]])
            return np.convolve(mirrored, stencil, "valid") + y * (1 - y)

        start = wave(0, np.linspace(0, length, cells + 1))
        return solve_ivp(rates, (0, end), start, t_eval=times, rtol=rtol, atol=1e-300).y.T

    cells = loosest(lambda cells: error(peer(cells, 1e-8)), ERROR, range(1000, 6000, 250))
    peer_rtol = loosest(lambda rtol: error(peer(cells, rtol)), ERROR)
    rtol = loosest(lambda rtol: error(ours(rtol)), ERROR)
    own, other = seconds(partial(ours, rtol)), seconds(partial(peer, cells, peer_rtol))
    detail = (
        f"{1e3 * own:.0f} ms at error {error(ours(rtol)):.1e} against {1e3 * other:.0f} ms at "
        f"{error(peer(cells, peer_rtol)):.1e} on {cells} cells"
    )
    report("a front: times faster than scipy", other / own, 1, detail=detail)


def main() -> None:
    compare("li", 1, 200, lambda x: (6.5 + np.cos(x), 6.8 + 2 * np.cos(2 * x)), [16, 24, 32, 48])
    compare(
        "li_turing",
        10,
        2000,
        lambda x: (0.043 + 0.001 * np.cos(x), 0.086 + 0 * x),
        [120, 160, 200, 280, 400],
    )
    front()
    m = package("li")
    print("| cells | ms | ns per step and N log2 N |")
    for cells in 64 * 2 ** np.arange(7):
        run = partial(m.simulate, np.linspace(0, 200, 21), resolution=cells)
        time = seconds(run)
        print(
            f"| {cells} | {1e3 * time:.1f} | "
            f"{1e9 * time / run().steps / cells / np.log2(cells):.0f} |"
        )
