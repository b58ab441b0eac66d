"""Times tsdynamics, which needs Python 3.12 and symengine 0.14.1, in an environment of its own.

Arguments: the problem, the delay, the end, and the history. Prints JSON: seconds and the solution.
"""

import json
import sys
import time
from typing import Any

import peers
import tsdynamics

problem, delay, end, *history = sys.argv[1], *map(float, sys.argv[2:])


class System(tsdynamics.DelaySystem):
    params = {"tau": delay}
    dim = len(history)

    @staticmethod
    def _equations(y: Any, t: Any, *, tau: Any) -> list[Any]:
        return list(getattr(peers, problem)(y, t, tau))


system, best = System(), float("inf")
for _ in range(100):
    start = time.perf_counter()
    run = system.run(final_time=end, dt=end / 2000, ic=history, rtol=1e-8, atol=1e-10)
    best = min(best, time.perf_counter() - start)
print(json.dumps([best, run.y.T.tolist()]))
