"""Eventual bounds, by comparison. Each state that is bounded helps with the next.

A delayed value is never replaced by the current one. It is bounded only by its state's own bound.
The bounds hold for every solution that does not run into a singular place.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction

import sympy
from scipy.optimize import linprog

from modelgen.derive.proofs.enclosure import Box, Range, enclose
from modelgen.derive.proofs.existence import round_up
from modelgen.derive.proofs.setting import PROVED, UNDECIDED, Claim, Setting, TooManyTerms, terms_of
from modelgen.derive.proofs.suprema import supremum
from modelgen.spec.symbols import t

Shapes = dict[sympy.Expr, sympy.Rational]
Proof = tuple[float, str]
_SLACK = 1 + 1e-12  # covers the rounding of the few float operations that follow the enclosures


@dataclass(frozen=True)
class _Known:
    setting: Setting
    ranges: dict[int, Range]
    non_negative: frozenset[int]

    @property
    def box(self) -> Box:
        return self.setting.box(self.ranges)

    def shapes(self, index: int) -> Shapes | None:
        """The rate is at most the sum of coefficient times shape, and no shape is negative."""
        shapes: Shapes = defaultdict(lambda: sympy.S.Zero)
        box = self.box
        for term in terms_of(self.setting.equations[index]):
            steady = [
                factor
                for factor in sympy.Mul.make_args(term)
                if factor.free_symbols - {t} and enclose(factor, box)[0] >= 0
            ]
            shape = sympy.Mul(*steady)
            coefficient = term / shape
            if not coefficient.is_Rational:
                if (highest := enclose(coefficient, box)[1]) == math.inf:
                    return None
                coefficient = sympy.Rational(highest)
            shapes[shape] += coefficient
        return dict(shapes)


def _by_relaxation(known: _Known, index: int) -> Proof | None:
    """x' = -d*x + something bounded, for a state of either sign."""
    x, rate = known.setting.states[index], known.setting.equations[index]
    terms = terms_of(rate)
    decay = -sympy.Add(*(term / x for term in terms if (term / x).is_number))
    if not decay.is_positive:
        return None
    low, high = enclose(sympy.Add(*terms, decay * x) / decay, known.box)
    if not (bound := max(-low, high)) < math.inf:
        return None
    return bound, f"Its rate is -{float(decay):.6g} {x} plus a bounded term."


def _by_logistic(known: _Known, index: int) -> Proof | None:
    """x' <= x*(r - a*x_d) + c*(its own past) + b."""
    setting, box, shapes = known.setting, known.box, known.shapes(index)
    if shapes is None:
        return None
    x = setting.states[index]
    own = {symbol: delay for symbol, (state, delay) in setting.variables.items() if state == index}
    growth = source = 0.0
    echoes, crowding = {}, dict.fromkeys(own, 0.0)
    for shape, coefficient in shapes.items():
        if shape == x:
            growth += float(coefficient)
        elif coefficient < 0:
            for symbol in own:
                crowding[symbol] += -float(coefficient) / (
                    supremum(x * symbol / shape, box) * _SLACK or math.inf
                )
        elif shape in own:
            echoes[shape] = float(coefficient)
        elif (per_capita := supremum(shape / x, box)) < math.inf:
            growth += float(coefficient) * per_capita
        else:
            source += float(coefficient) * supremum(shape, box) if coefficient else 0
    if not source < math.inf:
        return None
    if a := crowding.pop(x):
        r = max(0.0, growth + sum(echoes.values()))
        bound = (r + math.sqrt(r * r + 4 * a * source)) / (2 * a)
        extra = "".join(
            f" + {value:.6g} {name}" for name, value in echoes.items()
        ) + f" + {source:.6g}" * bool(source)
        return (
            bound,
            f"By comparison with a logistic equation: its rate is at most {x} ({growth:.6g} - "
            f"{a:.6g} {x}){extra}.",
        )
    # Below, x grows for at most one delay after passing r/a. That fails with memory or diffusion.
    if source or setting.orders[index] != 1 or setting.diffusion[index] != 0:
        return None
    proofs, r = [], max(0.0, growth)
    for past, a in crowding.items():
        if a and echoes.keys() <= {past} and r * (delay := float(own[past])) < 300:
            c = echoes.get(past, 0.0)
            # With feedback c*x_d, z = x - c/a obeys z' <= z*(2r - a*z_d) wherever z >= c/a.
            bound = (
                c / a + max(c, 2 * r) / a * math.exp(2 * r * delay)
                if c
                else r / a * math.exp(r * delay)
            )
            rate = f"{x} ({r:.6g} - {a:.6g} {past})" + f" + {c:.6g} {past}" * bool(c)
            proofs.append(
                (
                    bound,
                    f"By comparison with a delayed logistic equation: its rate is at most {rate}, "
                    "so it can overshoot for one delay only.",
                )
            )
    return min(proofs, default=None)


def _by_weighted_sum(known: _Known, index: int) -> Proof | None:
    """W' <= B - mu*W for a sum W of states, in which the unbounded interactions cancel."""
    setting, box = known.setting, known.box
    alike = (setting.orders[index], setting.diffusion[index])
    rates = {
        other: own
        for other in [index, *sorted(known.non_negative - {index})]
        if (setting.orders[other], setting.diffusion[other]) == alike
        and (own := known.shapes(other)) is not None
    }
    if index not in rates or len(rates) > 30:
        return None
    members = [setting.states[other] for other in rates]
    shapes = sorted({*members, *(shape for rate in rates.values() for shape in rate)}, key=str)
    sizes = [supremum(shape, box) for shape in shapes]
    decays = {-rate.get(x, sympy.S.Zero) for x, rate in zip(members, rates.values(), strict=True)}
    proofs = []
    for mu in sorted({d / n for d in decays if d > 0 for n in (1, 2, 10, 100)})[-24:]:
        table = sympy.Matrix(
            [
                [
                    rate.get(shape, 0) + mu * int(shape == x)
                    for x, rate in zip(members, rates.values(), strict=True)
                ]
                for shape in shapes
            ]
        )
        if weights := _best_weights(table, sizes):
            totals = table * sympy.Matrix(weights)
            supply = math.fsum(
                float(total) * size for total, size in zip(totals, sizes, strict=True) if total > 0
            )
            named = " + ".join(
                f"{float(w):.6g} {x}" if w != 1 else str(x)
                for w, x in zip(weights, members, strict=True)
                if w
            )
            reason = (
                f"The weighted sum W = {named} has a rate of at most {supply:.6g} - "
                f"{float(mu):.6g} W."
            )
            proofs += [(supply / float(mu), reason)] * (supply < math.inf)
    return min(proofs, default=None)


def _best_weights(table: sympy.Matrix, sizes: list[float]) -> list[sympy.Rational] | None:
    """A guess by linear programming. The caller checks it in exact arithmetic."""
    rows, members = table.shape
    finite = [size < 1e100 for size in sizes]
    constraints = [
        [*map(float, table.row(r)), *(-(r == other) for other in range(rows))] for r in range(rows)
    ]
    found = linprog(
        [1e-9] * members + [size if ok else 0 for size, ok in zip(sizes, finite, strict=True)],
        constraints,
        [0] * rows,
        bounds=[(1, 1)] + [(0, None)] * (members - 1) + [(0, None if ok else 0) for ok in finite],
    )
    if not found.success:
        return None
    return [
        sympy.Rational(Fraction(max(0, weight)).limit_denominator(10**7))
        for weight in found.x[:members]
    ]


def boundedness_claims(setting: Setting, non_negative: frozenset[int]) -> dict[int, Claim]:
    known = _Known(setting, dict.fromkeys(non_negative, (0.0, math.inf)), non_negative)
    claims: dict[int, Claim] = {}
    # With Dirichlet boundaries the boundary values would have to enter each comparison.
    progress = setting.model.boundary != "dirichlet"
    while progress:
        progress = False
        for index, state in enumerate(setting.states):
            rules = [_by_relaxation, *[_by_logistic, _by_weighted_sum] * (index in non_negative)]
            try:
                proofs = (
                    []
                    if index in claims
                    else [proof for rule in rules if (proof := rule(known, index))]
                )
            except TooManyTerms:
                proofs = []
            if proofs:
                bound, reason = min(proofs)
                bound *= _SLACK
                known.ranges[index] = (0.0 if index in non_negative else -bound, bound)
                size = state if index in non_negative else f"|{state}|"
                statement = f"{state} is bounded, and in the limit {size} <= {round_up(bound):g}"
                claims[index], progress = Claim(statement, PROVED, reason, bound), True
    for index, state in enumerate(setting.states):
        reason = (
            "No comparison applies."
            if index in non_negative
            else "No comparison applies without non-negativity."
        )
        claims.setdefault(index, Claim(f"{state} is bounded", UNDECIDED, reason))
    return dict(sorted(claims.items()))
