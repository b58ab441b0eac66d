"""R0 by the next-generation matrix (van den Driessche and Watmough 2002)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy
from sympy.core.function import AppliedUndef

from modelgen.derive.linear import derivative
from modelgen.derive.proofs.setting import terms_of
from modelgen.runtime.errors import AnalysisError, InputError, UnsupportedError
from modelgen.runtime.frozen import FrozenDict
from modelgen.spec.model import Model
from modelgen.spec.symbols import State, t


@dataclass(frozen=True, repr=False)
class ReproductionNumber:
    """R0, the spectral radius of F V^-1 at the equilibrium without infection.

    `formula` is None if R0 has no short closed form. It holds a state's symbol where that state's
    value at the equilibrium has none. `F` and `V` are the matrices of new infections and of
    transitions.
    """

    value: float
    formula: sympy.Expr | None
    F: sympy.ImmutableMatrix
    V: sympy.ImmutableMatrix
    infected: tuple[str, ...]
    equilibrium: Mapping[str, float]

    def __repr__(self) -> str:
        return f"R0 = {f'{self.formula} = ' * (self.formula is not None)}{self.value:.8g}"

    def _repr_latex_(self) -> str:
        formula = f"{sympy.latex(self.formula)} = " if self.formula is not None else ""
        return f"$R_0 = {formula}{self.value:.8g}$"


def _at_rest(model: Model, expression: sympy.Expr) -> sympy.Expr:
    return expression.xreplace(
        {call: model._state(call.name) for call in expression.atoms(AppliedUndef)}
    )


def _closed_forms(
    rates: Mapping[Any, sympy.Expr], numbers: Mapping[Any, float]
) -> dict[Any, sympy.Expr]:
    """The equilibrium in parameters, if the factors that vanish at it are linear."""
    equations = []
    for rate in rates.values():
        if sympy.count_ops(rate) > 200:
            return {}
        factors = [
            f.as_base_exp()[0]
            for f in sympy.Mul.make_args(sympy.factor(sympy.numer(sympy.together(rate))))
        ]
        factors = [factor for factor in factors if factor.free_symbols & rates.keys()]
        if factors:
            equations.append(
                min(factors, key=lambda factor: abs(complex(factor.xreplace(numbers))))
            )
    try:
        solutions = sympy.linsolve(equations, *rates) if equations else ()
    except (ValueError, sympy.PolynomialError):
        return {}
    return {
        x: value
        for solution in solutions
        for x, value in zip(rates, solution, strict=True)
        if not value.has(*rates)
    }


def _pieces(rate: sympy.Expr) -> list[sympy.Expr]:
    """The terms of a rate. A sum of parameters, such as 1 - m, is not split."""
    constant = (node for node in rate.atoms(sympy.Add) if not node.has(State, AppliedUndef, t))
    hidden = {node: sympy.Dummy() for node in constant}
    shown = {dummy: node for node, dummy in hidden.items()}
    return [piece.xreplace(shown) for piece in terms_of(rate.xreplace(hidden))]


def _new_infections(
    model: Model, infected: Sequence[Any], numbers: Mapping[Any, float]
) -> dict[Any, sympy.Expr]:
    """The gains that involve an uninfected state; failing that, those that no other state loses.

    A delayed loss that involves an uninfected state is an earlier incidence that leaves after a
    fixed time, and is taken off the gains.
    """
    healthy, inside = (
        set(model.states) - set(infected),
        {**numbers, **dict.fromkeys(infected, 1e-6)},
    )
    contacts: dict[Any, sympy.Expr] = dict.fromkeys(infected, sympy.S.Zero)
    gains: dict[Any, list[sympy.Expr]] = {x: [] for x in infected}
    losses = set()
    for x in infected:
        for piece in _pieces(model.equations[x]):
            resting = _at_rest(model, piece)
            gain = resting.xreplace(inside).is_positive
            if resting.has(*healthy) and (gain or piece.has(AppliedUndef)):
                contacts[x] += resting
            gains[x] += [resting] * bool(gain)
            losses |= {-term for term in terms_of(resting)}
    if any(value != 0 for value in contacts.values()):
        return contacts
    return {
        x: sympy.Add(*(g for g in gains[x] if not set(terms_of(g)) <= losses)) for x in infected
    }


def next_generation(
    model: Model,
    infected: Sequence[Any],
    values: Mapping[Any, float],
    equilibrium: Mapping[Any, float],
    new_infections: Mapping[Any, sympy.Expr] | None = None,
) -> ReproductionNumber:
    rates = {x: _at_rest(model, rate) for x, rate in model.equations.items()}
    if any(rates[x].has(t) for x in infected):
        raise UnsupportedError(
            f"The infected states of {model.name} are forced in time, and the next-generation "
            "matrix needs constant coefficients. Use floquet(near=...) without infection."
        )
    numbers, absent = {**values, **equilibrium}, dict.fromkeys(infected, sympy.S.Zero)
    own = {x: rates[x] for x in infected}
    for other in (state for state in model.states if state not in absent):
        if any(derivative(rate, other).subs(numbers).is_nonzero for rate in own.values()):
            raise InputError(f"{other} feeds the infected states, so it is one. Name it too.")
    if new_infections is None:
        new = _new_infections(model, infected, numbers)
    else:
        new = {x: _at_rest(model, new_infections.get(x, sympy.S.Zero)) for x in infected}
    healthy = {x: rate.xreplace(absent) for x, rate in rates.items() if x not in absent}
    forms = {} if any(rate.has(t) for rate in healthy.values()) else _closed_forms(healthy, numbers)

    def jacobian(terms: Mapping[Any, sympy.Expr]) -> sympy.ImmutableMatrix:
        rows = [
            [derivative(terms[x], y).xreplace(absent).xreplace(forms) for y in infected]
            for x in infected
        ]
        return sympy.ImmutableMatrix(rows).applyfunc(sympy.factor_terms)

    gains, moves = jacobian(new), jacobian({x: new[x] - own[x] for x in infected})
    moves = moves.applyfunc(
        lambda entry: sympy.factor(entry) if sympy.count_ops(entry) < 200 else entry
    )
    f, v = (np.array(m.xreplace(numbers).evalf(), dtype=complex).real for m in (gains, moves))
    off_diagonal = v - np.diag(v.diagonal())
    if (
        not np.isfinite([f, v]).all()
        or f.min() < 0
        or off_diagonal.max() > 0
        or np.linalg.eigvals(v).real.min() <= 0
    ):
        raise AnalysisError(
            f"The equations of {', '.join(map(str, infected))} do not split into new infections "
            "and transitions that die out by themselves. Give the split with "
            "new_infections={state: term}."
        )
    value = float(np.abs(np.linalg.eigvals(f @ np.linalg.inv(v))).max())
    formula = None
    if len(infected) <= 6:
        receiving = [row for row in range(len(infected)) if any(gains.row(row))]
        core = (gains * moves.inv(method="ADJ"))[receiving, receiving]
        if len(receiving) == 2:
            half = core.trace() / 2
            formula = sympy.factor(half) + sympy.sqrt(sympy.factor(half**2 - core.det()))
        elif len(receiving) < 2:
            formula = (
                min(core.trace(), sympy.factor(core.trace()), key=sympy.count_ops)
                if receiving
                else sympy.S.Zero
            )
    names = FrozenDict((x.name, float(number)) for x, number in equilibrium.items())
    return ReproductionNumber(value, formula, gains, moves, tuple(x.name for x in infected), names)
