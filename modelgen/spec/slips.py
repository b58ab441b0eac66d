"""Valid Python that means something else than it seems to. Each function gives a message or None.

A slip matters only if its value reaches a model; `tracing.py` decides that.
"""

import ast
import re
from collections import Counter
from collections.abc import Mapping
from functools import lru_cache
from types import ModuleType
from typing import Any

import sympy

from modelgen.spec.symbols import State
from modelgen.spec.traces import Place
from modelgen.spec.vocabulary import POWER_HINT, SMOOTH_FUNCTIONS, SWITCHING_FUNCTIONS

Names = Mapping[str, Any]
DECLARING = ("Symbol", "symbols", "states")
_ELEMENTARY = {*f"{SMOOTH_FUNCTIONS} {SWITCHING_FUNCTIONS} sqrt abs range".split()}
POWER = f"{POWER_HINT} For an exclusive or among a model's numbers, write operator.xor(a, b)."


def called_name(call: ast.Call) -> str:
    return getattr(call.func, "id", None) or getattr(call.func, "attr", "")


def names_in(node: ast.AST) -> set[str]:
    return {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}


def undeclared_in(tree: ast.Module) -> set[str]:
    """The variables to which the code's top level assigns something else than new symbols."""
    return {
        name
        for node in tree.body
        if isinstance(node, ast.Assign)
        and not (isinstance(node.value, ast.Call) and called_name(node.value) in DECLARING)
        for target in node.targets
        for name in names_in(target)
    }


def _spelling(key: ast.expr | None) -> str | None:
    """What a key is called, unless it could differ from one evaluation to the next."""
    match key:
        case ast.Name(name) | ast.Constant(str(name)) | ast.Call(ast.Name(name), [ast.Name("t")]):
            return name
        case ast.Attribute() | ast.Subscript() | ast.Constant():
            calls = any(isinstance(part, ast.Call) for part in ast.walk(key))
            return None if calls else ast.unparse(key)
    return None


def repeated_key(node: ast.Dict) -> tuple[ast.expr, str] | None:
    """The second of two equal keys that have different values, with the message."""
    seen: dict[tuple[bool, str], ast.expr] = {}
    for key, value in zip(node.keys, node.values, strict=True):
        if key is not None and (name := _spelling(key)) is not None:
            first = seen.setdefault((isinstance(key, ast.Constant), name), value)
            if first is not value and ast.dump(first) != ast.dump(value):
                return key, (
                    f"this dict has the key {name} twice, and Python would drop the first value. "
                    "Keep one, or correct the name."
                )
    return None


def _repeated_symbol(call: ast.Call) -> str | None:
    match call.args:
        case [ast.Constant(str(text)), *_] if called_name(call) in ("symbols", "states"):
            for name, count in Counter(re.findall(r"[^\s,]+", text)).items():
                if count > 1 and name != "_":
                    return (
                        f"the name '{name}' is declared twice, so two variables are one symbol. "
                        "Give each its own name."
                    )
    return None


def _conditions(call: ast.Call) -> list[ast.Compare]:
    """The comparisons in the conditions of a Piecewise."""
    pieces = call.args if called_name(call) == "Piecewise" else []
    conditions = [p.elts[1] for p in pieces if isinstance(p, ast.Tuple) and len(p.elts) == 2]
    return [part for c in conditions for part in ast.walk(c) if isinstance(part, ast.Compare)]


def _equality_tests(call: ast.Call) -> list[ast.expr]:
    """What the conditions of a Piecewise compare to a number with == or !=."""
    compared = []
    for node in _conditions(call):
        match node:
            case ast.Compare(side, [ast.Eq() | ast.NotEq()], [ast.Constant(int() | float())]):
                compared.append(side)
            case ast.Compare(ast.Name("t") as side, [ast.Eq() | ast.NotEq()]):
                compared.append(side)
    return compared


def _is_python_test(node: ast.AST) -> bool:
    """A comparison that Python answers for symbols too, by their names."""
    kinds = ast.Eq | ast.NotEq | ast.In | ast.NotIn
    return isinstance(node, ast.Compare) and isinstance(node.ops[0], kinds)


def fixed_condition(test: ast.expr, names: Names) -> str | None:
    """`t == 5` or `x in (0, 1)`: a test of time or of a state that always has the same answer.

    It holds only symbols under their own names, so no loop's variable is being told from another.
    """
    if not (_is_python_test(test) or isinstance(test, ast.Name)):
        return None
    called = {called_name(call) for call in ast.walk(test) if isinstance(call, ast.Call)}
    states = {name for name in called if isinstance(names.get(name), State)}
    if called - states - _ELEMENTARY:
        return None  # it may ask about the form of an expression, as degree(x**2, x) does
    owners = (call.func for call in ast.walk(test) if isinstance(call, ast.Call))
    modules = {
        n for owner in owners for n in names_in(owner) if isinstance(names.get(n), ModuleType)
    }
    values = {name: names.get(name) for name in names_in(test) - called - modules | states}
    if any(not isinstance(v, sympy.Symbol) or v.name != name for name, v in values.items()):
        return None
    if "t" not in values and not any(isinstance(value, State) for value in values.values()):
        return None
    return (
        f"Python decides `{ast.unparse(test)}` at once, not as the run goes. Use Piecewise, and "
        "write its condition with < or >."
    )


def tests_as_factors(node: ast.AST) -> list[ast.expr]:
    """The tests in a product such as `(floor(t) == 3)*dose`. That of two states is an index's."""
    if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult)):
        return []
    return [
        side
        for side in (node.left, node.right)
        if isinstance(side, ast.Compare)
        and _is_python_test(side)
        and ("t" in names_in(side) or isinstance(side.comparators[0], ast.Constant))
    ]


def _numpy_conditions(call: ast.Call) -> list[ast.expr]:
    match call:
        case ast.Call(ast.Attribute(ast.Name("np" | "numpy"), "where"), [test, _, _]):
            return [test]
    return []


def _takes_an_axis(call: ast.Call) -> bool:
    match call:
        case ast.Call(ast.Attribute(ast.Name("np" | "numpy"), name), [_, ast.Constant(0)]):
            return name in ("max", "min", "amax", "amin")
    return False


def _is_beta_of_one(call: ast.Call) -> bool:
    return getattr(call.func, "id", None) == "beta" and len(call.args) == 1


def _converts_time(call: ast.Call) -> bool:
    """S(t - tau) or N(t), but not N(sqrt(2)*x(t - tau)), which is what sympy's N is for."""
    match call:
        case ast.Call(ast.Name("S" | "N"), [time], []):
            return _is_shifted_time(time)
    return False


def _is_shifted_time(node: ast.expr) -> bool:
    match node:
        case ast.BinOp(left, ast.Sub(), right):
            return _is_shifted_time(left) and "t" not in names_in(right)
        case ast.BinOp(ast.UnaryOp(ast.USub(), delay), ast.Add(), right):
            return _is_shifted_time(right) and "t" not in names_in(delay)
    return isinstance(node, ast.Name) and node.id == "t"


def in_call(call: ast.Call, place: Place) -> str | None:
    name, names = called_name(call), place.names
    if _converts_time(call) and names.get(name) is getattr(sympy, name):
        return (
            f"{name} is sympy's own {name} here, so {ast.unparse(call)} is just "
            f"{ast.unparse(call.args[0])}. Declare {name} = states('{name}') after the imports."
        )
    if _is_beta_of_one(call) and names.get(name) is sympy.beta:
        return (
            "'beta' is sympy's own beta here, not a symbol of yours. Declare it after the imports, "
            "as beta = symbols('beta'), and write a * before the bracket."
        )
    if _takes_an_axis(call):
        values = [names.get(used) for used in names_in(call.args[0])]
        if values and all(isinstance(value, sympy.Expr) for value in values):
            return (
                f"{ast.unparse(call)} takes the 0 for an axis, and compares nothing with it. Use "
                f"sympy's {name[-3:].title()}."
            )
    for side in _equality_tests(call):
        if any(isinstance(names.get(used), sympy.Symbol) for used in names_in(side)):
            return (
                f"Python decides `==` and `!=` at once, not as {ast.unparse(side)} changes. Write "
                "the condition with < or >."
            )
    tests = (*_conditions(call), *_numpy_conditions(call))
    fixed = (fixed_condition(test, place.outer_names()) for test in tests)
    return next(filter(None, fixed), None) or _repeated_symbol(call)


def target_of(statement: ast.stmt) -> ast.expr | None:
    if isinstance(statement, ast.Assign):
        return statement.targets[0]
    return statement.target if isinstance(statement, ast.AugAssign) else None


def stray_term(before: ast.stmt | None, statement: ast.stmt) -> str | None:
    """A line that begins with a sign, and was meant to continue the statement before it."""
    if not isinstance(before, ast.Assign | ast.AugAssign | ast.Return):
        return None
    if not isinstance(statement, ast.Expr):
        return None
    first = statement.value
    while isinstance(first, ast.BinOp):
        first = first.left
    if not (isinstance(first, ast.UnaryOp) and isinstance(first.op, ast.UAdd | ast.USub)):
        return None
    if getattr(target_of(before), "id", None) in names_in(statement):
        return None  # a notebook shows the value of its last line
    return (
        "this line stands alone, so its terms are dropped. To continue the line before it, put "
        "the whole expression in brackets."
    )


@lru_cache(maxsize=4096)
def is_suspect(tree: ast.Module) -> bool:
    """Whether the code may hold a slip. Most does not, and need not be traced."""
    return any(map(_is_suspect, ast.walk(tree)))


def _is_suspect(node: ast.AST) -> bool:
    if isinstance(node, ast.Dict):
        return bool(repeated_key(node))
    if isinstance(node, ast.Call):
        checks = (
            _converts_time,
            _is_beta_of_one,
            _takes_an_axis,
            _numpy_conditions,
            _repeated_symbol,
        )
        return any(check(node) for check in checks) or any(map(_is_python_test, _conditions(node)))
    if isinstance(node, ast.IfExp):
        return _is_python_test(node.test) or isinstance(node.test, ast.Name)
    if isinstance(node, ast.Expr):
        return isinstance(node.value, ast.BinOp | ast.UnaryOp)
    return isinstance(node, ast.BitXor) or bool(tests_as_factors(node))
