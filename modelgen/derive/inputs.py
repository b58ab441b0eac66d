"""The series that a model reads. Code knows each by its number, so new data compile to the same."""

from collections.abc import Iterable

import sympy

from modelgen.spec.measured import Series


class Measured(sympy.Function):
    """`Measured(index, time)` is the value of a series at a time that is linear in t."""


def series_in(expressions: Iterable[sympy.Expr]) -> list[Series]:
    """The distinct readings, in the order of their appearance."""
    nodes = (node for expression in expressions for node in sympy.preorder_traversal(expression))
    return list(dict.fromkeys(node for node in nodes if isinstance(node, Series)))
