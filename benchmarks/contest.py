"""Times this checkout and the last release on the same work, and compares their answers.

Each has a process of its own, and they take turns, so that a busy spell slows both. With
BENCH_CLOCK=cpu the times are processor times, which other work on the machine disturbs less.
"""

import compileall
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from benchmarks.common import BUILT, ROOT, report

RELEASE = "10f4d04"
_TURN_SECONDS = 0.05  # short work is repeated for so long, which warms the processor's caches
_LARGEST_NUDGE = 1e-4  # leaves the work the same
_SAME = 1e-8  # relatively: both sides locate roots and crossings far better


def _agree(old: float | str, new: float | str) -> bool:
    if isinstance(old, str) or isinstance(new, str):
        return old == new
    return math.isclose(old, new, rel_tol=_SAME)


class Contest:
    """The release and this checkout. Work is source text that both can run.

    It finds `np`, `modelgen`, `package(name)` for a shipped model, `FOLDER` to build into, and
    `NUDGE`, a factor near 1 that is new in every call. It may set `answer` to a list of numbers
    and words, on which the two must agree.
    """

    def __init__(self, sides: list["subprocess.Popen[str]"]) -> None:
        self._sides = sides
        self._nudges = np.random.default_rng(0)

    def _turn(self, code: str, seconds: float) -> list[float]:
        replies, nudge = [], 1 + _LARGEST_NUDGE * self._nudges.random()
        for side in self._sides:
            assert side.stdin and side.stdout
            print(json.dumps([code, seconds, nudge]), file=side.stdin, flush=True)
            if not (reply := side.stdout.readline()):
                raise RuntimeError(f"This failed, as shown above: {code}")
            replies.append(json.loads(reply))
        times, (old, new) = zip(*replies, strict=True)
        if len(old) != len(new) or not all(map(_agree, old, new)):
            raise RuntimeError(f"The answers differ: {code}\nthen: {old}\nnow:  {new}")
        return list(times)

    def prepare(self, code: str) -> None:
        """Run `code` once on each side. The names that it sets stay."""
        self._turn(code, 0)

    def compare(
        self, what: str, code: str, target: float, budget: float = 3, turn: float = _TURN_SECONDS
    ) -> None:
        """Report how many times faster `code` has become, from the best time of each side."""
        rounds, deadline = [], time.perf_counter() + budget
        while time.perf_counter() < deadline or not rounds:
            rounds.append(self._turn(code, turn))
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
