"""The second and third derivatives of the right-hand side, as multilinear forms."""

from dataclasses import dataclass
from itertools import permutations
from math import comb

import sympy

from modelgen.derive.linear import derivative
from modelgen.derive.switches import Choose
from modelgen.derive.system import System

Assignment = tuple[sympy.Symbol, sympy.Expr]

DIRECTIONS = "uvw"
# Named partial derivatives read best, but their number is cubic in the variables of a term.
_PARTIALS_BUDGET = 6_000


@dataclass(frozen=True)
class Form:
    """`values[i]`, after `steps`, is the form of equation i on the first `order` directions."""

    order: int
    steps: tuple[Assignment, ...]
    values: tuple[sympy.Expr, ...]


def direction(name: str, variable: sympy.Symbol) -> sympy.Symbol:
    return sympy.Symbol(f"{name}_{variable.name}")


def multilinear_form(system: System, order: int) -> Form:
    variables = [variable.symbol for variable in system.variables]
    steps: list[Assignment] = []
    values = []
    for row, equation in enumerate(system.equations, 1):
        cost = sum(
            comb(len(term.free_symbols.intersection(variables)) + 2, 3) * sympy.count_ops(term)
            for term in sympy.Add.make_args(equation)
        )
        derive = _by_partials if cost <= _PARTIALS_BUDGET else _by_chain_rule
        own_steps, value = derive(equation, variables, order, row)
        steps += [(name, system.at_rest(step)) for name, step in own_steps]
        values.append(system.at_rest(value))
    return Form(order, tuple(steps), tuple(values))


def _by_partials(
    equation: sympy.Expr, variables: list[sympy.Symbol], order: int, row: int
) -> tuple[list[Assignment], sympy.Expr]:
    partials: dict[tuple[int, ...], sympy.Expr] = {(): equation}
    for _ in range(order):
        partials = {
            (*indices, index): derivative(partial, variables[index])
            for indices, partial in partials.items()
            for present in [partial.free_symbols]
            for index in range(max(indices, default=0), len(variables))
            if variables[index] in present
        }
    steps, terms = [], []
    for indices, partial in partials.items():
        if partial != 0:
            name = sympy.Symbol(f"f{row}_" + "_".join(str(index + 1) for index in indices))
            products = (
                sympy.Mul(*map(direction, DIRECTIONS, (variables[index] for index in arrangement)))
                for arrangement in set(permutations(indices))
            )
            steps.append((name, partial))
            terms.append(name * sympy.Add(*products))
    return steps, sympy.Add(*terms)


def _by_chain_rule(
    equation: sympy.Expr, variables: list[sympy.Symbol], order: int, row: int
) -> tuple[list[Assignment], sympy.Expr]:
    """Forward differentiation of single operations, whose size is linear in the equation's."""
    names: dict[sympy.Expr, sympy.Symbol] = {}
    fresh = sympy.numbered_symbols(f"g{row}_")

    def flatten(node: sympy.Expr) -> sympy.Expr:
        if node.is_Atom or node.is_number:
            return node
        arguments = [flatten(argument) for argument in node.args]
        while node.is_Mul and len(arguments) > 2:
            arguments[-2:] = [names.setdefault(arguments[-2] * arguments[-1], next(fresh))]
        return names.setdefault(node.func(*arguments), next(fresh))

    value = flatten(equation)
    steps = [(name, operation) for operation, name in names.items()]
    for name in DIRECTIONS[:order]:
        changes = {variable: direction(name, variable) for variable in variables}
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
    moving = operation.free_symbols & changes.keys()
    return sympy.Add(*(derivative(operation, symbol) * changes[symbol] for symbol in moving))
