"""Locates the crossings between two samples, by Newton's method from both of them."""

from dataclasses import replace

import numpy as np

from modelgen.runtime.continuation.following import located
from modelgen.runtime.continuation.nodes import Node
from modelgen.runtime.continuation.root_samples import Sample
from modelgen.runtime.errors import AnalysisError
from modelgen.runtime.spectrum.characteristic import CharacteristicMatrix
from modelgen.runtime.spectrum.counting import RootOnLine, winding_count
from modelgen.runtime.spectrum.root_finding import polish, rounding
from modelgen.runtime.spectrum.scans import Event

Window = tuple[float, float]


def explain(left: Sample, right: Sample, span: float) -> list[Event] | None:
    """The events between two samples, or None if the interval has to be split.

    Every root whose tangent reaches the axis must get there, and the events' changes, which come
    from their speeds, must add up to the change in the count.
    """
    window = left.value, right.value
    events: list[Event] = []
    for sample in (left, right):
        for event in hopf_events(sample, window, span) + _zero_events(sample, window, span):
            if event is None:
                return None
            if not any(_is_same(event, known, window) for known in events):
                events.append(event)
    total = sum(event.change for event in events)
    return events if total == right.unstable - left.unstable else None


def _is_same(one: Event, other: Event, window: Window) -> bool:
    slack = 1e-6 * (window[1] - window[0]) + 1e-11 * abs(one.value)
    alike = one.change == other.change and abs(one.omega - other.omega) <= 1e-6 * one.omega
    return alike and abs(one.value - other.value) <= slack


def _root_near(linear: CharacteristicMatrix, guess: complex) -> complex | None:
    roots, _ = polish(linear, np.array([guess]), guess.real - 4 * linear.spacing)
    return complex(roots[0]) if roots.size else None


def hopf_events(sample: Sample, window: Window, span: float) -> list[Event | None]:
    """An entry for each pair whose tangent reaches the axis; None where it does not follow that."""
    reach = -sample.roots.real / sample.speeds.real
    slack = 1e-3 * np.abs(reach)
    due = (sample.value + reach >= window[0] - slack) & (sample.value + reach <= window[1] + slack)
    due &= (sample.roots.imag > 0) & np.isfinite(reach)
    return [
        _hopf(sample, root, speed, window, span)
        for root, speed in zip(sample.roots[due], sample.speeds[due], strict=True)
    ]


def hopf_near(
    node: Node, mode: int, omega: float, repeats: int, window: Window, span: float
) -> Event | None:
    """The crossing of the root that is near i*omega at this node."""
    linear, derivative = node.linears(mode)
    if (root := _root_near(linear, 1j * omega)) is None:
        return None
    speed = complex(linear.speeds(root, derivative))
    sample = Sample(node, mode, np.full(repeats, root), np.full(repeats, speed))
    return _hopf(sample, root, speed, window, span) if speed.real else None


def _crosses_together(node: Node, mode: int, change: int, span: float) -> bool:
    """Whether roots that look like one multiple root do cross at one value."""
    sides = [node.moved(node.value + side * 1e-8 * node.scale(span)) for side in (-1, 1)]
    try:
        counts = [winding_count(side.linears(mode)[0]) for side in sides if side]
    except (RootOnLine, AnalysisError):
        return True  # a defective root is too blurred for that
    return len(counts) < 2 or (counts[1] - counts[0]) / change >= 1


def _hopf(
    sample: Sample, root: complex, speed: complex, window: Window, span: float
) -> Event | None:
    node, mode, heading, last = sample.node, sample.mode, np.sign(speed.real), np.inf
    repeats = int((np.abs(sample.roots - root) <= 1e-7 * abs(root)).sum())
    for _ in range(12):
        if np.sign(speed.real) != heading:
            return None
        step = -root.real / speed.real
        noise = float(rounding(node.linears(0)[0], root)) / abs(speed.real)
        stalled = abs(step) > 0.3 * last
        if stalled and abs(step) > noise:
            return None
        value = float(np.clip(node.value + step, *window))
        if stalled or abs(step) < 1e-12 * node.scale(span) + 0.03 * noise:
            value = 0.0 if abs(value) < 0.1 * noise and window[0] <= 0 <= window[1] else value
            change = 2 * repeats * int(heading)
            if repeats > 1 and not _crosses_together(node, mode, change, span):
                return None
            return Event("hopf", value, node.point, root.imag, speed, mode, repeats, change)
        guess, last = root + speed * (value - node.value), abs(step)
        moved = node.moved(value)
        if moved is None:
            return None
        node = moved
        linear, derivative = node.linears(mode)
        found = _root_near(linear, guess)
        if found is None or abs(found - guess) > 0.3 * abs(guess - root) + 1e-9 * abs(root):
            return None
        root, speed = found, complex(linear.speeds(found, derivative))
        if root.imag <= 0:
            return None
    return None


def _zero_events(sample: Sample, window: Window, span: float) -> list[Event | None]:
    steps = sample.node.singular_steps(sample.mode)
    steps = steps[(sample.value + steps > window[0]) & (sample.value + steps <= window[1])]
    return [_zero(sample.node, sample.mode, step, window, span) for step in steps]


def _zero(node: Node, mode: int, step: float, window: Window, span: float) -> Event | None:
    """A real root through zero. The equilibrium may be singular there, so steps stop short."""
    while True:
        moved = node.moved(node.value + 0.95 * step)
        if moved is None or not (steps := moved.singular_steps(mode)).size:
            return None
        node, last, step = moved, step, float(steps[np.abs(steps - 0.05 * step).argmin()])
        if abs(step) > 0.3 * abs(last) or not window[0] < node.value + step <= window[1]:
            return None
        if abs(step) <= 1e-6 * node.scale(span):
            repeats = int((np.abs(steps - step) <= 1e-3 * abs(step)).sum())
            event = zero_event(node, mode, located(node, step, node.scale(span)), repeats)
            return replace(event, change=repeats * int(np.sign(event.speed.real)))


def zero_event(node: Node, mode: int, value: float, repeats: int) -> Event:
    p, x = node.predicted(value)
    kind = "turing" if mode and node.point.linear.rates.any() else "transcritical"
    point = replace(node.point, p=p, x=x)
    return Event(kind, value, point, 0.0, node.zero_speed(mode), mode, repeats)
