"""Shows named formulas with the numbers behind them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy

from modelgen.report.subject import Subject
from modelgen.runtime.spectrum.point import Point
from modelgen.runtime.verdicts.defaults import first_threshold

_MOST_DEFINITIONS = 60
_MOST_OPERATIONS = 500


def values_of(subject: Subject, mode: int, point: Point | None = None) -> dict[Any, Any]:
    """The number behind each parameter, named entry and coefficient."""
    formulas, point, compiled = subject.formulas, point or subject.point, subject.compiled
    values = dict(zip(subject.model.parameters, point.p.tolist(), strict=False))
    values |= dict(
        zip(formulas.entries, point.linear.matrices[compiled.pattern].tolist(), strict=True)
    )
    ends = compiled.declared.domain(point.p)
    values[formulas.k] = mode * np.pi / (ends[1] - ends[0]) if ends else 0
    numbers = {symbol: sympy.Float(value) for symbol, value in values.items()}
    return numbers | {
        symbol: formula.xreplace(numbers).evalf()
        for symbol, formula in formulas.coefficients.items()
    }


def define(subject: Subject, definitions: Mapping[Any, Any], values: Mapping[Any, Any]) -> None:
    """Formulas with their values; where one is too long to read, the value alone."""
    rows = []
    for symbol, formula in list(definitions.items())[:_MOST_DEFINITIONS]:
        value = float(values[symbol]) if symbol in values else None
        too_long = value is not None and sympy.count_ops(formula) > _MOST_OPERATIONS
        rows.append((symbol, value if too_long else formula, value))
    subject.document.equations(subject.typesetter.definitions(rows))
    if len(definitions) > _MOST_DEFINITIONS:
        subject.document.paragraph(
            f"These are the first {_MOST_DEFINITIONS} of {len(definitions)}; analysis.py in the "
            "generated package has all."
        )


def critical_mode(subject: Subject) -> int:
    threshold = first_threshold(subject.analysis.crossings) if subject.analysis.crossings else None
    return threshold.mode if threshold else int(subject.model.boundary == "dirichlet")
