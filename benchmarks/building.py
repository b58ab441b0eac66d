"""Build and report times, and memory over a long run."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.common import BUILT, package, report, seconds

TWO_STATES = """
from sympy import symbols
from modelgen import Model, states, t
u, v = states("u v", positive=True)
h, a, c, b, d, tau = symbols("h a c b d tau")
eaten = c * u * v / (1 + b * u)
model = Model(
    "two_states",
    {u: u * (h - a * u(t - tau)) - eaten, v: v * (h - a * v(t - tau)) + d * eaten},
    parameters={h: 0.5, a: 2, c: 0.4, b: 0.1, d: 0.45, tau: 3},
    history={u: 0.25, v: 0.3},
)
"""
# Not ru_maxrss, which a child inherits from its parent.
PEAK_MEMORY = """
import sys, numpy, ou_both_delays
ou_both_delays.simulate(numpy.linspace(0, float(sys.argv[1]), 2001))
print(next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1])
"""


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "spec.py").write_text(TWO_STATES)
        places = [Path(folder, "spec.py"), "-o", Path(folder, "out")]
        for what, words, budget, target in (
            ("for a cold build", ["build", "--force"], 15, 5),
            ("with nothing to do", ["build"], 4, 1),
            ("for a report", ["report", "--to", Path(folder, "report")], 15, 10),
        ):
            command = [sys.executable, "-m", "modelgen", *words, *places]
            call = partial(subprocess.run, command, check=True, capture_output=True)
            report(f"seconds {what}", seconds(call, budget), target, at_most=True)

        package("ou_both_delays")
        peaks = [
            int(subprocess.check_output([sys.executable, "-c", PEAK_MEMORY, end], cwd=BUILT))
            for end in ("1e3", "1e5")
        ]
        report(
            "peak memory of a run 100 times as long, as a ratio",
            peaks[1] / peaks[0],
            1.02,
            at_most=True,
        )
