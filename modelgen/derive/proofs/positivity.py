"""Non-negativity: no state may fall when it is zero, whatever the others and its own past are."""

from collections.abc import Mapping
from itertools import islice, product

import sympy

from modelgen.derive.proofs.enclosure import Box
from modelgen.derive.proofs.existence import is_regular_at_zero
from modelgen.derive.proofs.setting import (
    PROVED,
    REFUTED,
    UNDECIDED,
    Claim,
    Setting,
    is_non_negative,
)
from modelgen.runtime.frozen import FrozenDict
from modelgen.spec.symbols import PulseTrain, t

_TRIALS = tuple(map(sympy.Rational, ("1", "0", "1/1000", "1000", "1/10", "10")))


def _witness(setting: Setting, index: int, rate: sympy.Expr) -> Mapping[str, float] | None:
    """Values at time 0 and before it at which the rate is negative, in exact arithmetic."""
    rate = rate.replace(PulseTrain, lambda period, width, _: period / width).xreplace(
        {t: sympy.S.Zero}
    )
    symbols = [symbol for symbol in setting.variables if symbol in rate.free_symbols]
    single = (
        (*[base] * at, value, *[base] * (len(symbols) - at - 1))
        for base in _TRIALS[:2]
        for at in range(len(symbols))
        for value in _TRIALS
    )
    for values in (*single, *islice(product(_TRIALS, repeat=len(symbols)), 300)):
        point = dict(zip(symbols, values, strict=True))
        value = rate.xreplace(point)
        if value.is_real and value.is_negative:
            names = {
                setting.states[index].name: 0.0,
                **{s.name: float(v) for s, v in point.items()},
            }
            return FrozenDict(names | {f"rate of {setting.states[index]}": float(value)})
    return None


def positivity_claims(setting: Setting, closed: bool) -> dict[int, Claim]:
    """A claim for each positive state, or for every state if none is declared so.

    `closed` says that the right-hand side is regular on the boundary too.
    """
    wanted = setting.signed or tuple(range(len(setting.states)))
    rates = {i: setting.equations[i].xreplace({setting.states[i]: sympy.S.Zero}) for i in wanted}

    def holds(index: int, box: Box) -> bool:
        return is_regular_at_zero(setting, index, box) and is_non_negative(rates[index], box)

    # The proof for one state assumes that the others stay non-negative, so those must hold too.
    kept = [i for i in wanted if not rates[i].has(sympy.nan, sympy.zoo)]
    while len(proved := [i for i in kept if holds(i, setting.orthant(kept))]) < len(kept):
        kept = proved

    claims = {}
    for index in wanted:
        state = setting.states[index]
        statement = (
            f"{state} stays non-negative, from any {'non-negative' if closed else 'positive'} "
            "history, while the solution exists"
        )
        if index in kept:
            size = "zero" if rates[index] == 0 else "at least zero"
            reason = (
                f"At {state} = 0 its rate is {size}, for all non-negative values of the others "
                "and of its own past."
            )
            claims[index] = Claim(statement, PROVED, reason)
        elif witness := _witness(setting, index, rates[index]):
            reason = (
                f"At {state} = 0 its rate is negative, for a continuous history through these "
                "values."
            )
            claims[index] = Claim(statement, REFUTED, reason, witness=witness)
        else:
            reason = (
                f"The sign of its rate at {state} = 0 could not be settled, or depends on a state "
                "that may turn negative."
            )
            claims[index] = Claim(statement, UNDECIDED, reason)
    return claims
