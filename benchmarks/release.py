"""This checkout against the last release, in one run."""

from pathlib import Path

from benchmarks.building import TWO_STATES
from benchmarks.contest import Contest, contest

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

# Every call has a new value of a parameter that the equilibrium depends on.
_ROOTS = """
found = m.roots(-1.0, params={"h1": 0.5 * NUDGE})
assert len(found) == 18
answer = found.view(float).tolist()
"""
_NORMAL_FORM = """
params = {"h1": 0.5 * NUDGE}
rest = m.equilibrium(params=params)
found = m.crossings("tau", (0, 10), params=params)
form = m.normal_form(found[0])
answer = [*rest.y, *(c.value for c in found), form.direction, form.l1]
"""
_STABILITY = """
found = m.stability(params={"gain": NUDGE})
answer = [found.verdict, found.unstable, found.rightmost.real, found.rightmost.imag]
"""
_CROSSINGS = """
found = m.crossings("tau", (0, 3), params={"gain": NUDGE})
assert found and not getattr(found, "undecided", ())  # the release has no such field
answer = [fact for c in found for fact in (c.kind, c.value, c.omega, c.change, c.unstable)]
"""
_RINGS = (
    (120, 1, {"stability": _STABILITY, "crossings": _CROSSINGS}),
    (200, 1, {"stability": _STABILITY, "crossings": _CROSSINGS}),
    (30, 10, {"crossings": _CROSSINGS}),
)


def building(both: Contest) -> None:
    both.prepare(_NEW_MODEL)
    both.compare("`modelgen build` of a new two-state model", "build()", 2, budget=30)


def rings(both: Contest) -> None:
    both.prepare(Path(__file__).with_name("rings.py").read_text())
    for size, delays, calls in _RINGS:
        both.prepare(f"m = modelgen.load(ring({size}, {delays}), FOLDER); m.roots(1.0)")
        for name, code in calls.items():
            what = f"`{name}` on a ring of {size} neurons with {delays} delay{'s' * (delays > 1)}"
            both.compare(what, code, 10, budget=8, turn=1)


def two_states(both: Contest) -> None:
    both.prepare("m = package('ou_both_delays')")
    both.compare("18 roots of ou_both_delays", _ROOTS, 2.5, budget=8)
    both.compare("its equilibrium, crossings and normal form", _NORMAL_FORM, 2.5, budget=8)


def running(both: Contest) -> None:
    for name, call in _RUNS:
        both.prepare(f"m = package({name!r})")
        both.compare(f"{name}.{call}", f"m.{call}", _NO_SLOWER)
    both.prepare(Path(__file__).with_name("rings.py").read_text())
    both.prepare("m = modelgen.load(ring(30, 10), FOLDER)")
    for call in (f"simulate({_LONG})", f"{_SHORT_SWEEP}, threads=1)"):
        both.compare(f"a ring of 30 with 10 delays: {call}", f"m.{call}", _NO_SLOWER, budget=8)


def main() -> None:
    with contest() as both:
        building(both)
        rings(both)
        two_states(both)
        running(both)
