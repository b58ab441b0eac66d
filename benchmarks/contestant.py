"""One side of a comparison in contest.py: `python contestant.py TREE FOLDER`.

It runs each piece of code that it is sent with the modelgen of TREE, and replies with the best
time and the first call's answer.
"""

import json
import os
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

import modelgen
from modelgen.spec.loader import load_spec, spec_files

TREE, FOLDER = map(Path, sys.argv[1:])
NEXT_NUDGE = 1e-8


def package(name: str) -> Any:
    models = (model for file in spec_files([TREE / "models"]) for model in load_spec(file))
    return modelgen.load(next(model for model in models if model.name == name), FOLDER)


def processor_time() -> float:
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def serve() -> None:
    assert Path(modelgen.__file__).is_relative_to(TREE), modelgen.__file__
    clock = processor_time if os.environ.get("BENCH_CLOCK") == "cpu" else time.perf_counter
    names = {"np": np, "modelgen": modelgen, "package": package, "FOLDER": FOLDER}
    replies, sys.stdout = sys.stdout, sys.stderr
    for line in sys.stdin:
        source, seconds, nudge = json.loads(line)
        code, best, deadline = compile(source, "<work>", "exec"), np.inf, time.time() + seconds
        names["answer"], answer = [], None
        while answer is None or time.time() < deadline:
            names["NUDGE"], nudge = nudge, nudge + NEXT_NUDGE
            start = clock()
            exec(code, names)
            best = min(best, clock() - start)
            answer = names["answer"] if answer is None else answer
        print(json.dumps([best, answer]), file=replies, flush=True)


if __name__ == "__main__":
    serve()
