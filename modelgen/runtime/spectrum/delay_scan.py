"""Crossings in a parameter that stands only in delays: a few families, each repeating for ever."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from modelgen.runtime import limits
from modelgen.runtime.errors import AnalysisError, LimitError
from modelgen.runtime.model.axis import Axis
from modelgen.runtime.model.compiled import stack
from modelgen.runtime.results import Array
from modelgen.runtime.spectrum.characteristic import CharacteristicMatrix
from modelgen.runtime.spectrum.confirmation import UNCOUNTABLE, objection, verdicts
from modelgen.runtime.spectrum.counting import RootOnLine
from modelgen.runtime.spectrum.frequencies import Family, Pencil
from modelgen.runtime.spectrum.modes import Modes, bound_holds_for_every_delay
from modelgen.runtime.spectrum.point import Point
from modelgen.runtime.spectrum.scans import ON_AXIS, Doubt, Event, Piece, Scan, undecidable

_MOST_HARMONICS = 48
# Counting gets dearer with the delay. These are in units of the model's time scale.
_FARTHEST_COUNT = 2000  # a family that is missed shows long before this
_MOST_COUNTING = 2e6


@dataclass(frozen=True)
class DelayProblem:
    """At the value v of the parameter, the delays are `offsets + harmonics*unit*v`."""

    point: Point
    axis: Axis
    offsets: Array
    harmonics: Array
    unit: float

    @classmethod
    def of(cls, point: Point, axis: int) -> "DelayProblem | None":
        """None unless the parameter stands only in delays, as multiples of one unit."""
        axis = Axis.of(point.model, axis)
        return cls.frozen(point, axis) if axis.pure_delay else None

    @classmethod
    def frozen(cls, point: Point, axis: Axis) -> "DelayProblem | None":
        """The same, with any coefficients that the parameter also stands in held as they are."""
        code = point.model.code
        p = point.p.astype(complex)
        p[list(axis.indices)] = 1e-40j
        delays = stack([0j, *code.delays(p)])
        slopes = delays.imag / 1e-40
        if not (np.isfinite(delays).all() and slopes.min() >= 0 and slopes.max() > 0):
            return None
        ratios = slopes / slopes.max()
        highest = math.lcm(
            *(Fraction(r).limit_denominator(_MOST_HARMONICS).denominator for r in ratios)
        )
        harmonics = np.round(ratios * highest).astype(int)
        if highest > _MOST_HARMONICS or np.abs(harmonics - ratios * highest).max() > 1e-13:
            return None
        return cls(point, axis, delays.real, harmonics, float(slopes.max() / highest))

    @property
    def unwieldy(self) -> bool:
        """With many states and many harmonics, following the roots is quicker than the pencil."""
        linear = self.point.linear
        most = max(80, 3 * linear.size)
        return linear.size * self.harmonics.max() > most and self.pencil(0).size > most

    def linear(self, value: float) -> CharacteristicMatrix:
        return replace(self.point.linear, delays=self.offsets + self.harmonics * self.unit * value)

    def any_delay(self) -> CharacteristicMatrix:
        """The linearisation at a value at which no delay vanishes by chance, for bounds."""
        return self.linear((np.abs(self.offsets).max() + 40 / self.point.linear.unit) / self.unit)

    def pencil(self, mode: int) -> Pencil:
        return Pencil(replace(self.point.linear.mode(mode), delays=self.offsets), self.harmonics)

    def families(self, mode: int, *, sweep: bool) -> list[Family]:
        linear, pencil = self.point.linear.mode(mode), self.pencil(mode)
        polynomial = None if sweep else self._polynomial(mode)
        if polynomial is not None:
            return pencil.families(*pencil.around(polynomial, 1.05 * linear.unit))
        return pencil.families(*pencil.sweep(self.any_delay().mode(mode).frequency_bound()))

    def _polynomial(self, mode: int) -> Array | None:
        model, p = self.point.model, self.point.p
        if model.code.crossing_polynomial is None or self.offsets.any():
            return None
        ends = model.code.domain(p)
        wave_number = mode * np.pi / (ends[1] - ends[0]) if ends else 0
        entries = self.point.linear.matrices[model.pattern]
        coefficients = stack(model.code.quasi_polynomial(entries, p, wave_number))
        polynomial = stack(model.code.crossing_polynomial(coefficients))
        return polynomial if np.isfinite(polynomial).all() and polynomial.any() else None

    def first_and_gap(self, family: Family) -> tuple[float, float]:
        return family.phase / (family.omega * self.unit), 2 * np.pi / (family.omega * self.unit)

    def events(self, family: Family, mode: int, low: float, high: float) -> list[Event]:
        first, gap = self.first_and_gap(family)
        start, stop = (
            math.ceil((low - first) / gap - 1e-12),
            math.floor((high - first) / gap + 1e-12),
        )
        if stop - start > limits.CROSSINGS:
            raise LimitError(
                f"The range holds more than {limits.CROSSINGS:,} crossings, one every {gap:.3g}. "
                "Use a smaller range."
            )
        if stop < start:
            return []
        values = np.clip(first + gap * np.arange(start, stop + 1), low, high)
        linear, s = self.linear(values[0]).mode(mode), 1j * family.omega
        derivative = CharacteristicMatrix(
            0 * linear.matrices, self.harmonics * self.unit, 0 * linear.orders, linear.rates
        )
        # 1/speed is linear in the delay, and its real part is the same along the family.
        inverse = 1 / complex(linear.speeds(s, derivative))
        speeds = 1 / (inverse - (values - values[0]) / s)
        change = 0 if family.touches else 2 * family.multiplicity * int(np.sign(inverse.real))
        return [
            Event("hopf", value, self.point, family.omega, speed, mode, family.multiplicity, change)
            for value, speed in zip(values.tolist(), speeds.tolist(), strict=True)
        ]

    def margin(self, modes: Modes, low: float) -> float:
        """The first crossing above `low`; infinite if there is none."""
        families = (
            f for mode in self.modes(modes, low, np.inf) for f in self.families(mode, sweep=False)
        )
        firsts = map(self.first_and_gap, families)
        return min((low + (first - low) % gap for first, gap in firsts), default=np.inf)

    def modes(self, modes: Modes, low: float, high: float) -> range:
        linear = self.any_delay()
        if modes.last is not None or bound_holds_for_every_delay(linear):
            return modes.active(linear)
        high = high if high < np.inf else low + 100 / (linear.unit * self.unit)
        return max((modes.active(self.linear(v)) for v in np.linspace(low, high, 33)), key=len)


def scan_delay(problem: DelayProblem, low: float, high: float, modes: Modes) -> Scan:
    """With `high` infinite the scan ends where stability can no longer return."""
    point, active = problem.point, problem.modes(modes, low, high)
    if point.blur(modes.first):
        raise undecidable(point)
    everywhere = modes.last is not None or bound_holds_for_every_delay(problem.any_delay())
    for sweep in (False, True):
        families = {mode: problem.families(mode, sweep=sweep) for mode in active}
        end = high if high < np.inf else _horizon(problem, families, low)
        events = [
            event
            for mode, own in families.items()
            for family in own
            for event in problem.events(family, mode, low, end)
        ]
        events.sort(key=lambda event: event.value)
        unstable = _unstable_below(problem, modes, events, low, end)
        always = everywhere and unstable == 0 and not any(families.values())
        scan = Scan(
            point, problem.axis, modes, (low, high), (low, high), events, unstable, (), always
        )
        if confirmed := _confirmed(problem, scan, end):
            return confirmed
    raise AnalysisError(
        f"The crossings of {point.model.name} do not add up to the root counts between them, so "
        "its stability is undecided. The linearisation is nearly degenerate; change a parameter "
        "slightly."
    )


def _pace(problem: DelayProblem) -> float:
    """The longest delay in the model's time scale, for a unit of the parameter."""
    return float(problem.point.linear.unit * problem.unit * problem.harmonics.max())


def _unstable_below(
    problem: DelayProblem, modes: Modes, events: list[Event], low: float, high: float
) -> int:
    values = np.array([event.value for event in events])
    for shift in (0, 1e-6, 1e-3, 0.03):
        value = low + shift * min(high - low, _FARTHEST_COUNT / _pace(problem))
        if not (np.abs(values - value) <= 1e-9 * abs(value)).any():
            with suppress(RootOnLine):
                count = modes.unstable(problem.linear(value))
                return count - sum(event.change for event in events if event.value < value)
    raise undecidable(problem.point)


def _confirmed(problem: DelayProblem, scan: Scan, end: float) -> Scan | None:
    """Counts the roots inside each verdict. None if a count contradicts the crossings."""
    if any(piece.unstable < 0 for piece in scan.pieces):
        return None
    pace, work = _pace(problem), 0.0
    doubts: list[Doubt] = []
    for run in verdicts(scan.pieces):
        # The last run is checked far out, where any family that was missed has added up.
        stop = min(end, run[0].low + _FARTHEST_COUNT / pace)
        near = [replace(p, high=min(p.high, stop)) for p in run if p.low < stop] or run[:1]
        far = run[-1] is scan.pieces[-1]
        piece = _widest(near[-3:]) if far else min(near, key=lambda piece: piece.unstable)
        if piece.high == np.inf:
            piece = replace(piece, high=piece.low + 10 / pace)
        work += pace * piece.high
        if work > _MOST_COUNTING and piece.low > scan.bounds[0]:
            reason = "there are too many windows to confirm each by a root count"
            return replace(scan, doubts=[*doubts, Doubt(run[0].low, scan.bounds[1], reason)])
        if reason := objection(piece, problem.linear, scan.modes):
            if reason not in (ON_AXIS, UNCOUNTABLE):
                return None
            doubts.append(Doubt(run[0].low, run[-1].high, reason))
    return replace(scan, doubts=doubts) if doubts else scan


def _widest(pieces: list[Piece]) -> Piece:
    return max(reversed(pieces), key=lambda piece: piece.high - piece.low)


def _horizon(problem: DelayProblem, families: dict[int, list[Family]], low: float) -> float:
    """A value past which roots have entered faster than they can leave."""
    horizons = []
    for mode, own in families.items():
        if own:
            gaps = np.array([problem.first_and_gap(family)[1] for family in own])
            changes = np.array(
                [
                    problem.events(f, mode, low, low + gap)[0].change
                    for f, gap in zip(own, gaps, strict=True)
                ]
            )
            rate = (changes / gaps).sum()
            horizons.append(np.abs(changes).sum() / rate if rate > 0 else 2 * gaps.max())
    return low + (min(horizons) if horizons else 10 / (problem.point.linear.unit * problem.unit))
