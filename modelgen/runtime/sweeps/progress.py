"""A progress bar on standard error."""

import sys
import time


class Progress:
    """With `show` None it appears in a terminal or a notebook, once the work has taken a second."""

    def __init__(self, total: int, show: bool | None) -> None:
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        self.shown = watched if show is None else show
        self._total, self._done, self._drawn = total, 0, False
        self._start = time.monotonic()
        self._next = self._start + (show is None)

    def add(self, count: int) -> None:
        self._done += count
        now, share = time.monotonic(), self._done / self._total
        if self.shown and count and (now >= self._next or (self._drawn and share == 1)):
            left = (now - self._start) * (1 - share) / share
            bar = ("#" * int(30 * share)).ljust(30, "-")
            sys.stderr.write(f"\r[{bar}] {self._done:,}/{self._total:,} runs, {left:.0f} s left  ")
            sys.stderr.flush()
            self._drawn, self._next = True, now + 0.2

    def close(self) -> None:
        if self._drawn:
            sys.stderr.write("\n")
