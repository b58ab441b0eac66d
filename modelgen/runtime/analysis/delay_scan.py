"""Crossings in a parameter that stands only in delays: a few families, each repeating for ever."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from modelgen.runtime import limits
from modelgen.runtime.analysis.counting import RootOnLine, count_roots
from modelgen.runtime.analysis.events import Event, Scan
from modelgen.runtime.analysis.frequencies import Family, Pencil
from modelgen.runtime.analysis.linear import Linear
from modelgen.runtime.analysis.modes import Modes, bound_holds_for_every_delay
from modelgen.runtime.analysis.point import Point
from modelgen.runtime.compiled import stack
from modelgen.runtime.errors import AnalysisError, DegenerateError, LimitError
from modelgen.runtime.results import Array, show

_MOST_HARMONICS = 48


def undecidable(point: Point) -> DegenerateError:
    return DegenerateError(
        f"At the equilibrium {show(point.x)} of {point.model.name} a root stays on the imaginary "
        "axis, so the linearisation leaves its stability undecided. If the model conserves a "
        "quantity, such as a total population, use that to eliminate one state."
    )


@dataclass(frozen=True)
class DelayProblem:
    """At the value v of the parameter, the delays are `offsets + harmonics*unit*v`."""

    point: Point
    index: int
    offsets: Array
    harmonics: Array
    unit: float

    @classmethod
    def of(cls, point: Point, index: int) -> "DelayProblem | None":
        """None unless the parameter stands only in delays, as multiples of one unit."""
        code = point.model.code
        if index not in code.PURE_DELAYS:
            return None
        p = point.p.astype(complex)
        p[index] = 1e-40j
        delays = stack([0j, *code.delays(p)])
        slopes = delays.imag / 1e-40
        if not (slopes.min() >= 0 and slopes.max() > 0):
            return None
        ratios = slopes / slopes.max()
        highest = math.lcm(
            *(Fraction(r).limit_denominator(_MOST_HARMONICS).denominator for r in ratios)
        )
        harmonics = np.round(ratios * highest).astype(int)
        if highest > _MOST_HARMONICS or np.abs(harmonics - ratios * highest).max() > 1e-13:
            return None
        return cls(point, index, delays.real, harmonics, float(slopes.max() / highest))

    @property
    def unwieldy(self) -> bool:
        """With many states and many harmonics, following the roots is quicker than the pencil."""
        linear = self.point.linear
        return Pencil(linear, self.harmonics).size > max(80, 3 * linear.size)

    def linear(self, value: float) -> Linear:
        return replace(self.point.linear, delays=self.offsets + self.harmonics * self.unit * value)

    def any_delay(self) -> Linear:
        """The linearisation at a value at which no delay vanishes by chance, for bounds."""
        return self.linear((np.abs(self.offsets).max() + 40 / self.point.linear.unit) / self.unit)

    def families(self, mode: int, *, sweep: bool) -> list[Family]:
        linear = self.point.linear.mode(mode)
        pencil = Pencil(replace(linear, delays=self.offsets), self.harmonics)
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
        derivative = Linear(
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
    active = problem.modes(modes, low, high)
    for sweep in (False, True):
        families = {mode: problem.families(mode, sweep=sweep) for mode in active}
        end = high if high < np.inf else _horizon(problem, families, low)
        events, unstable = [], 0
        for mode, own in families.items():
            found = [event for family in own for event in problem.events(family, mode, low, end)]
            below = _confirmed_count(problem, mode, sorted(found, key=lambda e: e.value), low, end)
            if below is None:
                break
            events += found
            unstable += below
        else:
            everywhere = modes.last is not None or bound_holds_for_every_delay(problem.any_delay())
            always = everywhere and unstable == 0 and not any(families.values())
            events.sort(key=lambda event: event.value)
            return Scan(
                problem.point, problem.index, (low, high), (low, high), events, unstable, always
            )
    raise AnalysisError(
        f"The crossings of {problem.point.model.name} do not add up to the root counts at the ends "
        "of the range. The linearisation is nearly degenerate; change a parameter slightly."
    )


def _confirmed_count(
    problem: DelayProblem, mode: int, events: list[Event], low: float, high: float
) -> int | None:
    """The unstable roots before the first event, if the counts at both ends fit the events."""
    values = np.array([event.value for event in events])
    changes = np.array([event.change for event in events], dtype=int)
    linear = problem.any_delay().mode(mode)
    # Counting gets dearer with the delay, and a family that is missed shows long before this.
    reach = low + 2000 / (linear.unit * problem.unit * problem.harmonics.max())
    counts = []
    for end, inwards in ((low, 1), (min(high, max(reach, 0)), -1)):
        for shift in (0, 1e-6, 1e-3, 0.03):
            value = end + inwards * shift * (min(high, reach) - low)
            if (np.abs(values - value) <= 1e-9 * (abs(value) + shift)).any():
                continue
            try:
                count = count_roots(problem.linear(value).mode(mode))
            except RootOnLine:
                continue
            counts.append(count - int(changes[values < value].sum()))
            break
        else:
            raise undecidable(problem.point)
    lowest = counts[0] + np.cumsum(changes)[np.diff(values, append=np.inf) > 1e-9 * values].min(
        initial=0
    )
    return counts[0] if counts[0] == counts[1] and lowest >= 0 else None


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
