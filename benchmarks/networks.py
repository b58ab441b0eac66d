"""How the time to build, simulate and analyse grows with the size of a ring."""

import tempfile
from functools import partial

import numpy as np

import modelgen
from benchmarks.common import seconds
from benchmarks.rings import ring


def main() -> None:
    print("| states | delays | simulate, ms | crossings in tau, s | crossings in the gain, s |")
    with tempfile.TemporaryDirectory() as folder:
        for size, delays in ((30, 10), (120, 10), (200, 1)):
            m = modelgen.load(ring(size, delays), folder)
            run = seconds(partial(m.simulate, np.linspace(0, 1000, 2001)))
            scans = (
                f"{seconds(partial(m.crossings, name, bounds), 0):.2g}"
                for name, bounds in (("tau", (0, 3)), ("gain", (0.5, 1)))
            )
            print(f"| {size} | {delays} | {1e3 * run:.3g} | {' | '.join(scans)} |", flush=True)
