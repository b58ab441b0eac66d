"""Rewrites expressions in a time that is linear in their size."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import sympy

_MOST_COMPARED = 8  # sympy compares every two arguments of a Max, a Min or a Piecewise


def rebuilt(node: Any, arguments: Sequence[Any]) -> Any:
    """`node` with other arguments."""
    if len(arguments) > _MOST_COMPARED and isinstance(
        node, sympy.Max | sympy.Min | sympy.Piecewise
    ):
        return node.func(*arguments, evaluate=False)
    return node.func(*arguments)


class Rewriter:
    """Replaces the keys of `rule`, then applies `finish` to each node from the leaves up.

    Unlike `xreplace` it visits a shared subexpression once, however often it is called.
    """

    def __init__(
        self,
        rule: Mapping[Any, Any],
        finish: Callable[[Any], Any] = lambda node: node,
        build: Callable[[Any, Sequence[Any]], Any] = rebuilt,
    ) -> None:
        self._known, self._finish, self._build = dict(rule), finish, build

    def __call__(self, node: Any) -> Any:
        if node not in self._known:
            arguments = tuple(map(self, node.args))
            same = arguments == node.args
            self._known[node] = self._finish(node if same else self._build(node, arguments))
        return self._known[node]
