"""What the model's own history is proved to satisfy. Every claim about solutions rests on it."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import sympy

from modelgen.derive.proofs.enclosure import Range, enclose
from modelgen.spec.symbols import space, t

_MOST_BOXES = 300


@dataclass(frozen=True)
class Start:
    """The states whose history, and whose boundary value if they have one, is of each kind."""

    bounded: frozenset[int]
    non_negative: frozenset[int]
    positive: frozenset[int]


def start_of(
    history: Sequence[sympy.Expr],
    reaches: Sequence[sympy.Expr],
    domain: Sequence[sympy.Expr],
    ends: Sequence[Range] | None,
) -> Start:
    """Each history counts as far back as it is read. `ends` holds Dirichlet boundary values."""
    left, right = domain or (sympy.S.Zero, sympy.S.Zero)
    # On the unit square the ends are exact, so a history that falls to zero there is seen to.
    scaled = [
        past.xreplace({t: -reach * t, space: left + (right - left) * space})
        for past, reach in zip(history, reaches, strict=True)
    ]
    forms = [sympy.factor_terms(past) for past in scaled]

    def where(test: Callable[[Range], bool], among: frozenset[int]) -> frozenset[int]:
        return frozenset(
            i for i in among if _everywhere(forms[i], test) and (ends is None or test(ends[i]))
        )

    bounded = frozenset(i for i, form in enumerate(forms) if _everywhere(form, _is_finite))
    non_negative = where(lambda ends: ends[0] >= 0, bounded)
    return Start(bounded, non_negative, where(lambda ends: ends[0] > 0, non_negative))


def _is_finite(ends: Range) -> bool:
    return all(map(math.isfinite, ends))


def _everywhere(expression: sympy.Expr, test: Callable[[Range], bool]) -> bool:
    """Whether the unit square can be cut into boxes on each of which the range passes."""
    boxes = deque([dict.fromkeys(sorted(expression.free_symbols, key=str), (0.0, 1.0))])
    for _ in range(_MOST_BOXES):
        box = boxes.popleft()
        if not test(enclose(expression, box)):
            if not box:
                return False
            widest, (low, high) = max(box.items(), key=lambda side: side[1][1] - side[1][0])
            middle = (low + high) / 2
            boxes += [box | {widest: (low, middle)}, box | {widest: (middle, high)}]
        if not boxes:
            return True
    return False
