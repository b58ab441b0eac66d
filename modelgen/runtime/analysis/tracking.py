"""Crossings in any parameter, from the roots near the axis along a branch of equilibria.

An interval is cleared only if the root counts at its ends add up, and no root's tangent from
either end reaches the axis unexplained. A root that crosses and returns in between is a bump,
and the tangent to a bump reaches the axis first; so narrow windows are not stepped over.
"""

from dataclasses import dataclass, replace

import numpy as np

from modelgen.runtime import limits
from modelgen.runtime.analysis.branch import Node, follow
from modelgen.runtime.analysis.counting import count_near
from modelgen.runtime.analysis.delay_scan import undecidable
from modelgen.runtime.analysis.events import Event, Scan
from modelgen.runtime.analysis.linear import Linear
from modelgen.runtime.analysis.modes import Modes
from modelgen.runtime.analysis.point import Point
from modelgen.runtime.analysis.spectrum import find_roots, polish
from modelgen.runtime.errors import AnalysisError, LimitError
from modelgen.runtime.results import Array

INSET = 1e-9  # the very ends of a range are often degenerate: a gain or a rate of zero


@dataclass(frozen=True)
class Sample:
    """The roots of one mode that are near the axis or unstable, in the upper half-plane."""

    node: Node
    roots: Array
    speeds: Array

    @property
    def unstable(self) -> int:
        return int(((self.roots.real > 0) * (1 + (self.roots.imag > 0))).sum())

    @property
    def on_axis(self) -> bool:
        floor = 0 if self.node.point.linear.fractional else self.node.point.linear.spacing
        return bool((np.abs(self.roots.real) <= 1e-14 * (np.abs(self.roots) + floor)).any())


def _band(linear: Linear) -> float:
    """The line right of which roots are tracked."""
    line = -0.5 / linear.longest if linear.longest else -np.inf
    return max(line, -linear.unit * (0.5 if linear.fractional else 2))


def _check_work(nodes: list[Node]) -> None:
    if len(nodes) > 100:
        probes = [node.point.linear for node in nodes[:: len(nodes) // 5]]
        work = len(nodes) * np.mean([count_near(linear, _band(linear))[0] for linear in probes])
        if work > limits.TRACKED_ROOTS:
            raise LimitError(
                f"The range needs about {work:.2g} roots to be tracked, in {len(nodes):,} steps; "
                f"the limit is {limits.TRACKED_ROOTS:,}. Use a smaller range."
            )


def root_near(linear: Linear, guess: complex) -> complex | None:
    roots, _ = polish(linear, np.array([guess]), guess.real - 4 * linear.spacing)
    return complex(roots[0]) if roots.size else None


@dataclass(frozen=True)
class Tracker:
    mode: int
    span: float
    reach: tuple[float, float]  # crossings count from here to there, a little past the nodes

    def sample(self, node: Node, neighbour: Sample | None = None) -> Sample:
        linear, derivative = node.linears(self.mode)
        warm = None
        if neighbour is not None:
            warm = neighbour.roots + np.nan_to_num(neighbour.speeds) * (
                node.value - neighbour.node.value
            )
        roots = find_roots(linear, _band(linear), warm)
        roots = roots[roots.imag >= 0]
        return Sample(node, roots, linear.speeds(roots, derivative))

    def between(self, left: Sample, right: Sample) -> list[Event]:
        width = right.node.value - left.node.value
        events = self._explain(left, right)
        if events is not None:
            return events
        if width < 1e-10 * self._scale(left.node.value):
            if left.unstable == right.unstable:
                return []
            if left.on_axis or right.on_axis:
                raise undecidable(left.node.point)
        else:
            for share in (0.4871, 0.5389, 0.2):
                if node := left.node.moved(left.node.value + share * width):
                    middle = self.sample(node, left)
                    if not middle.on_axis or share == 0.2:
                        return self.between(left, middle) + self.between(middle, right)
        model = left.node.point.model
        raise AnalysisError(
            f"Near {model.parameter_name(left.node.index)} = {left.node.value:.10g} the unstable "
            f"roots of {model.name} go from {left.unstable} to {right.unstable} in a way that no "
            "simple crossing explains. Leave that value out of the range."
        )

    def _scale(self, value: float) -> float:
        return min(self.span, max(abs(value), 1e-3 * self.span))

    def _explain(self, left: Sample, right: Sample) -> list[Event] | None:
        """The events between two samples, or None if the interval has to be split."""
        low, high = left.node.value, right.node.value
        inset = 2 * INSET * self.span
        window = (
            self.reach[0] if low - inset < self.reach[0] else low,
            self.reach[1] if high + inset > self.reach[1] else high,
        )
        events: list[Event] = []
        for sample in (left, right):
            node, steps = sample.node, sample.node.singular_steps(self.mode)
            steps = steps[(node.value + steps > low) & (node.value + steps <= high)]
            reach = -sample.roots.real / sample.speeds.real
            due = (sample.roots.imag > 0) & (node.value + reach >= window[0] - inset / 4)
            due &= node.value + reach <= window[1] + inset / 4
            if steps.size and node.point.linear.fractional:
                # A pair beside the cut runs into the branch point, and leaves as one real root.
                due &= np.abs(sample.roots + reach * sample.speeds) > 0.3 * np.abs(sample.roots)
            for root, speed in zip(sample.roots[due], sample.speeds[due], strict=True):
                repeats = np.abs(sample.roots - root) <= 1e-7 * abs(root)
                if not _add(
                    events, self._hopf(node, root, speed, int(repeats.sum()), window), high - low
                ):
                    return None
            for step in steps:
                if not _add(events, self._zero(node, step, (low, high)), high - low):
                    return None
        real = [event for event in events if not event.omega]
        inner = [event for event in events if low < event.value <= high]
        missing = right.unstable - left.unstable - sum(event.change for event in inner)
        if len(real) == 1 and abs(missing) == real[0].multiplicity:
            return [e if e.omega else replace(e, change=missing) for e in events]
        if real and high - low < 1e-5 * self._scale(low) and not missing:
            return [event for event in events if event.omega] + real[:1]  # it touches zero
        return None if real or missing else events

    def _hopf(
        self, node: Node, root: complex, speed: complex, repeats: int, window: tuple[float, float]
    ) -> Event | None:
        """Newton's method on the real part. None unless it goes as the tangent promised."""
        slack, heading, last = INSET * self.span / 2, np.sign(speed.real), np.inf
        for _ in range(12):
            step = -root.real / speed.real
            rounding = 1e-15 * abs(root) / abs(speed.real)
            if np.sign(speed.real) != heading or abs(step) > 0.3 * last + rounding:
                return None
            if not window[0] - slack <= node.value + step <= window[1] + slack:
                return None
            value = float(np.clip(node.value + step, *window))
            if abs(step) < 1e-12 * self._scale(value) + rounding or value == node.value:
                change = 2 * repeats * int(heading)
                return Event(
                    "hopf", value, node.point, root.imag, speed, self.mode, repeats, change
                )
            guess, last = root + speed * step, abs(step)
            moved = node.moved(value)
            if moved is None:
                return None
            node = moved
            linear, derivative = node.linears(self.mode)
            found = root_near(linear, guess)
            if found is None or abs(found - guess) > 0.3 * abs(guess - root) + 1e-9 * abs(root):
                return None
            root, speed = found, complex(linear.speeds(found, derivative))
            if root.imag <= 0:
                return None
        return None

    def _zero(self, node: Node, step: float, window: tuple[float, float]) -> Event | None:
        """A real root through zero. The equilibrium may be singular there, so steps stop short."""
        steps = node.singular_steps(self.mode)
        while abs(step) > 1e-6 * self._scale(node.value):
            moved = node.moved(node.value + 0.95 * step)
            if moved is None or not (steps := moved.singular_steps(self.mode)).size:
                return None
            node, last, step = moved, step, steps[np.abs(steps - 0.05 * step).argmin()]
            if abs(step) > 0.3 * abs(last) or not window[0] < node.value + step <= window[1]:
                return None
        repeats = int((np.abs(steps - step) <= 1e-3 * abs(step)).sum())
        p, x = node.predicted(node.value + step)
        kind = "turing" if self.mode and node.point.linear.rates.any() else "transcritical"
        point = replace(node.point, p=p, x=x)
        speed = node.zero_speed(self.mode)
        return Event(kind, node.value + step, point, 0.0, speed, self.mode, repeats)


def _add(events: list[Event], event: Event | None, width: float) -> bool:
    """Add an event unless it is known already. False if there is none."""
    if event is not None and not any(
        abs(known.value - event.value) <= 1e-6 * width + 1e-11 * abs(event.value)
        and abs(known.omega - event.omega) <= 1e-6 * event.omega
        for known in events
    ):
        events.append(event)
    return event is not None


def scan_branch(anchor: Point, index: int, low: float, high: float, modes: Modes) -> Scan:
    span, start = high - low, Node(anchor, index)
    below, first_end = follow(start, min(low + INSET * span, start.value), span)
    above, last_end = follow(start, max(high - INSET * span, start.value), span)
    nodes = [*reversed(below), start, *above]
    _check_work(nodes)
    exists = first_end.value if first_end else low, last_end.value if last_end else high
    bounds = [modes.active(node.point.linear) for node in nodes]

    events, unstable = [], 0
    for mode in range(modes.first, max(bound[-1] for bound in bounds) + 1):
        tracker = Tracker(mode, span, exists)
        inside = np.convolve([mode in bound for bound in bounds], [1, 1, 1])[1:-1] > 0
        samples: list[Sample] = []
        skipped = 0
        for node, needed in zip(nodes, inside, strict=True):
            if needed:
                sample = tracker.sample(node, samples[-1] if samples else None)
                skipped += sample.on_axis
                samples += [] if sample.on_axis else [sample]
        if skipped > max(3, len(samples)) or not samples and skipped:
            raise undecidable(anchor)
        if samples:
            pairs = zip(samples, samples[1:], strict=False)
            own = [event for left, right in pairs for event in tracker.between(left, right)]
            early = sum(event.change for event in own if event.value <= samples[0].node.value)
            unstable += samples[0].unstable - early
            events += own
    events += [end for end in (first_end, last_end) if end]
    events.sort(key=lambda event: event.value)
    return Scan(anchor, index, (low, high), exists, events, unstable)
