"""The second and third derivatives of the right-hand side, as multilinear forms."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate, permutations
from math import comb

import sympy

from modelgen.derive.linear import gradient
from modelgen.derive.switches import Choose
from modelgen.derive.system import System
from modelgen.spec.rewriting import Rewriter

Assignment = tuple[sympy.Symbol, sympy.Expr]

DIRECTIONS = "uvw"
# Named partial derivatives read best, but their number is cubic in the variables of a term.
_PARTIALS_BUDGET = 6_000
_SHALLOW = 8  # past this depth their size is cubic in the depth too


@dataclass(frozen=True)
class Form:
    """`values[i]`, after `steps`, is the form of equation i on the first `order` directions."""

    order: int
    steps: tuple[Assignment, ...]
    values: tuple[sympy.Expr, ...]


def direction(name: str, variable: sympy.Symbol) -> sympy.Symbol:
    return sympy.Symbol(f"{name}_{variable.name}")


def multilinear_form(system: System, order: int) -> Form:
    variables = {variable.symbol: index for index, variable in enumerate(system.variables)}
    steps: list[Assignment] = []
    values = []
    for row, equation in enumerate(system.equations, 1):
        curved = [term for term in sympy.Add.make_args(equation) if _is_curved(term, variables)]
        costs = accumulate(_cost(term, variables) for term in curved)
        derive = _by_partials if all(c <= _PARTIALS_BUDGET for c in costs) else _by_chain_rule
        own_steps, value = derive(sympy.Add(*curved), variables, order, row)
        steps += [(name, system.at_rest(step)) for name, step in own_steps]
        values.append(system.at_rest(value))
    return Form(order, tuple(steps), tuple(values))


def _is_curved(term: sympy.Expr, variables: Mapping[sympy.Symbol, int]) -> bool:
    return any(
        slope.free_symbols & variables.keys() for slope in gradient(term, variables).values()
    )


def _cost(term: sympy.Expr, variables: Mapping[sympy.Symbol, int]) -> float:
    depth, level = 0, {term}
    while level := {argument for node in level for argument in node.args}:
        depth += 1
    partials = comb(len(term.free_symbols & variables.keys()) + 2, 3)
    return partials * sympy.count_ops(term) * max(1, depth / _SHALLOW) ** 3


def _by_partials(
    equation: sympy.Expr, variables: Mapping[sympy.Symbol, int], order: int, row: int
) -> tuple[list[Assignment], sympy.Expr]:
    partials: dict[tuple[sympy.Symbol, ...], sympy.Expr] = {(): equation}
    for _ in range(order):
        partials = {
            (*symbols, symbol): slopes[symbol]
            for symbols, partial in partials.items()
            for first in [variables[symbols[-1]] if symbols else 0]
            for slopes in [
                gradient(
                    partial, {x for x in partial.free_symbols if variables.get(x, -1) >= first}
                )
            ]
            for symbol in sorted(slopes, key=variables.__getitem__)
        }
    steps, terms = [], []
    for symbols, partial in partials.items():
        name = sympy.Symbol(f"f{row}_" + "_".join(str(variables[x] + 1) for x in symbols))
        products = (
            sympy.Mul(*map(direction, DIRECTIONS, arrangement))
            for arrangement in set(permutations(symbols))
        )
        steps.append((name, partial))
        terms.append(name * sympy.Add(*products))
    return steps, sympy.Add(*terms)


def _by_chain_rule(
    equation: sympy.Expr, variables: Mapping[sympy.Symbol, int], order: int, row: int
) -> tuple[list[Assignment], sympy.Expr]:
    """Forward differentiation of single operations, whose size is linear in the equation's."""
    names: dict[sympy.Expr, sympy.Symbol] = {}
    fresh = sympy.numbered_symbols(f"g{row}_")

    def named(operation: sympy.Expr) -> sympy.Expr:
        if operation not in names:
            names[operation] = next(fresh)
        return names[operation]

    def flatten(node: sympy.Expr) -> sympy.Expr:
        if node.is_Atom or node.is_number:
            return node
        if isinstance(node, Choose):
            return named(Choose(node.args[0], *map(flatten, node.args[1:])))
        arguments = [flatten(argument) for argument in node.args]
        while node.is_Mul and len(arguments) > 2:
            arguments[-2:] = [named(arguments[-2] * arguments[-1])]
        return named(node.func(*arguments))

    value = flatten(equation)
    steps = [(name, operation) for operation, name in names.items()]
    for name in DIRECTIONS[:order]:
        changes = {x: direction(name, x) for x in equation.free_symbols & variables.keys()}
        for target, operation in list(steps):
            if (change := _change(operation, changes)) != 0:
                changes[target] = direction(name, target)
                steps.append((changes[target], change))
        value = changes.get(value, sympy.S.Zero)
    return steps, value


def _change(operation: sympy.Expr, changes: dict[sympy.Symbol, sympy.Symbol]) -> sympy.Expr:
    if isinstance(operation, Choose):
        # A branch that is not taken may be NaN, and must not be multiplied by zero.
        return Choose(operation.args[0], *(_change(arm, changes) for arm in operation.args[1:]))
    return sympy.Add(*(slope * changes[x] for x, slope in gradient(operation, changes).items()))


def defined_at_zero(form: Form) -> Form:
    """For evaluation: n*(n - 1)*x**(n - 2) is 0 at x = 0 if the parameter n is 1, not 0*inf."""

    def guarded(node: sympy.Expr) -> sympy.Expr:
        factors = list(node.args) if node.is_Mul else []
        for index, power in enumerate(factors):
            if power.is_Pow and not power.exp.is_number:
                falling = sympy.Mul(*(f for f in node.args if f - power.exp in (1, 2, 3)))
                factors[index] = power.base ** Choose(falling**2, power.exp, 0)
        return sympy.Mul(*factors) if factors and tuple(factors) != node.args else node

    guard = Rewriter({}, guarded)
    return Form(form.order, tuple((name, guard(step)) for name, step in form.steps), form.values)
