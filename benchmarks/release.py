"""This checkout against the last release, in one run.

Each has a process of its own, and they take turns, so that a busy spell slows both. With
BENCH_CLOCK=cpu the times are processor times, which other work on the machine disturbs less.
"""

import compileall
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from benchmarks.building import TWO_STATES
from benchmarks.common import BUILT, ROOT, report

RELEASE = "10f4d04"
_TURN_SECONDS = 0.05  # short work is repeated for so long, which warms the processor's caches
_NO_SLOWER = 0.98  # two runs of the same code differ by about this much

_NEW_MODEL = f"""
import itertools, subprocess, sys, tempfile
from pathlib import Path
scratch, numbers = tempfile.TemporaryDirectory(), itertools.count(2)
def build():
    folder = Path(tempfile.mkdtemp(dir=scratch.name))
    spec = {TWO_STATES!r}.replace("(1 + b", f"({{next(numbers)}} + b")
    (folder / "spec.py").write_text(spec)
    command = [sys.executable, "-m", "modelgen", "build", "spec.py"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
build()
"""
_LONG = "np.linspace(0, 1000, 2001)"
_SWEEP = f"sweep({{'tau': np.linspace(1, 4, 200)}}, {_LONG}, progress=False"
_SHORT_SWEEP = "sweep({'tau': np.linspace(0.2, 2, 40)}, np.arange(201), progress=False"
_RUNS = (
    ("ou_both_delays", "simulate([1])"),
    ("ou_both_delays", f"simulate({_LONG})"),
    ("ou_both_delays", "simulate([1e5])"),
    ("mackey_glass", f"simulate({_LONG})"),
    ("ou_both_delays", f"{_SWEEP}, threads=1)"),
    ("ou_both_delays", f"{_SWEEP}, threads=1, simd=False)"),
    ("ou_both_delays", f"{_SWEEP}, threads=2)"),
    ("ou_both_delays", f"{_SWEEP}, threads=1, trajectories=False)"),
    ("liu", f"simulate({_LONG})"),
    ("liu", f"{_SHORT_SWEEP}, threads=1)"),
    ("li", "simulate(np.arange(201))"),
    ("li", f"{_SHORT_SWEEP}, threads=1)"),
)


class Contest:
    """The release and this checkout. Work is source text that both can run.

    It finds `np`, `modelgen`, `package(name)` for a shipped model, and `FOLDER` to build into.
    """

    def __init__(self, sides: list["subprocess.Popen[str]"]) -> None:
        self._sides = sides

    def _turn(self, code: str, seconds: float) -> list[float]:
        times = []
        for side in self._sides:
            assert side.stdin and side.stdout
            print(json.dumps([code, seconds]), file=side.stdin, flush=True)
            if not (answer := side.stdout.readline()):
                raise RuntimeError(f"This failed, as shown above: {code}")
            times.append(float(answer))
        return times

    def prepare(self, code: str) -> None:
        """Run `code` once on each side. The names that it sets stay."""
        self._turn(code, 0)

    def compare(self, what: str, code: str, target: float, budget: float = 3) -> None:
        """Report how many times faster `code` has become, from the best time of each side."""
        rounds, deadline = [], time.perf_counter() + budget
        while time.perf_counter() < deadline or not rounds:
            rounds.append(self._turn(code, _TURN_SECONDS))
        old, new = np.transpose(rounds)
        detail = (
            f"{1e3 * old.min():.4g} ms then, {1e3 * new.min():.4g} ms now; median ratio "
            f"{np.median(old / new):.2f} in {len(rounds)} turns"
        )
        report(f"{what}, times faster than {RELEASE}", old.min() / new.min(), target, detail=detail)


@contextmanager
def contest() -> Iterator[Contest]:
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        release = Path(scratch).resolve()
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", release], input=archive, check=True)
        sides = []
        for tree, folder in ((release, BUILT / RELEASE), (ROOT, BUILT)):
            compileall.compile_dir(tree / "modelgen", quiet=1)  # as an installation is
            side = subprocess.Popen(
                [sys.executable, "-P", Path(__file__).with_name("contestant.py"), tree, folder],
                env=os.environ | {"PYTHONPATH": str(tree)},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            )
            sides.append(stack.enter_context(side))
        yield Contest(sides)


def building(both: Contest) -> None:
    both.prepare(_NEW_MODEL)
    both.compare("`modelgen build` of a new two-state model", "build()", 2, budget=30)


def running(both: Contest) -> None:
    for name, call in _RUNS:
        both.prepare(f"m = package({name!r})")
        both.compare(f"{name}.{call}", f"m.{call}", _NO_SLOWER)


def main() -> None:
    with contest() as both:
        building(both)
        running(both)
