"""Turns Python's own errors in a model's declaration into a place, a cause and a remedy."""

import ast
import linecache
import re
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType, TracebackType
from typing import Any

import sympy

import modelgen
from modelgen.runtime.errors import SpecError, suggest
from modelgen.spec import sources
from modelgen.spec.expressions import POWER_HINT
from modelgen.spec.origin import short_path
from modelgen.spec.slips import called_name, names_in

_PASTED = {
    **dict.fromkeys("\u2212\u2013\u2014\u2010\u2011", "a plain minus sign, -"),
    **dict.fromkeys("\u00d7\u00b7\u2217\u22c5", "*"),
    **dict.fromkeys("\u201c\u201d\u2018\u2019", 'a plain quote, "'),
    **dict.fromkeys("\u00a0\u2009\u202f\u200b", "a plain space"),
    "\u00b2": "**2",
    "\u00b3": "**3",
}
_SYMPTOMS = {
    "object is not callable": "Only states take a time: declare it with states(...), or add a *. "
    "To delay a whole term, write term.subs(t, t - tau).",
    "State' object is not subscriptable": "Write x(t - tau), with round brackets.",
    "unsupported operand.*Than'": "Write a condition as Heaviside(...) or with Piecewise.",
    "keyword argument 'params'": "A spec calls them parameters=.",
}
_NUMERIC_FUNCTION = re.compile(r"ufunc|Cannot convert expression to float|must be real number")
_SYMPY_CALLS_IT = {
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
    "ceil": "ceiling",
    "sgn": "sign",
    "fabs": "Abs",
    "maximum": "Max",
    "minimum": "Min",
    "heaviside": "Heaviside",
    "piecewise": "Piecewise",
    "mod": "Mod",
    "Exp": "exp",
}


@dataclass(frozen=True)
class _Failure:
    """The user's code that failed: the expression if it can be told, else those on its line."""

    file: str
    line: int
    nodes: list[ast.AST]
    statement: list[ast.AST]
    names: Mapping[str, Any]

    @classmethod
    def of(cls, error: BaseException) -> "_Failure | None":
        last: TracebackType | None = None
        step = error.__traceback__
        while step:
            last = step if sources.is_users(step.tb_frame.f_code.co_filename) else last
            step = step.tb_next
        if last is None:
            return None
        frame, line = last.tb_frame, last.tb_lineno
        _, *end = sources.position(frame.f_code, last.tb_lasti)
        around: list[Any] = [
            node
            for node in ast.walk(sources.tree_of(frame.f_code.co_filename))
            if isinstance(node, ast.expr) and node.lineno <= line <= (node.end_lineno or 0)
        ]
        exact = [n for n in around if [n.end_lineno, n.col_offset, n.end_col_offset] == end]
        names = ChainMap(dict(frame.f_locals), frame.f_globals)
        return cls(frame.f_code.co_filename, line, exact[:1] or around, around, names)

    def parts(self) -> list[ast.AST]:
        return [part for node in self.nodes for part in ast.walk(node)]

    def is_symbolic(self) -> bool:
        used = {name for node in self.statement for name in names_in(node)}
        return any(isinstance(self.names.get(name), sympy.Basic) for name in used)


def explain_in_spec(error: BaseException, path: Path) -> SpecError:
    """Whatever went wrong while the spec `path` ran."""
    if isinstance(error, SyntaxError) and error.filename != "<string>":
        return _of_syntax(error, error.filename or str(path))
    failure = _Failure.of(error) or _Failure(str(path), 1, [], [], {})
    cause = _cause(error, failure) or (
        f"{type(error).__name__}: {_text(error)}. A spec runs as Python; correct this line."
    )
    return SpecError(f"{short_path(failure.file)}:{failure.line}: {cause}")


def explain_elsewhere(error: BaseException) -> SpecError | None:
    """The same for a script or a notebook, but only for a known mistake in a symbolic formula."""
    failure = _Failure.of(error)
    cause = _cause(error, failure) if failure else None
    if failure and cause and (cause == POWER_HINT or failure.is_symbolic()):
        return SpecError(f"{short_path(failure.file)}:{failure.line}: {cause}")
    return None


def _text(error: BaseException) -> str:
    return " ".join(str(error).split())


def _of_syntax(error: SyntaxError, file: str) -> SpecError:
    line = error.lineno or 1
    cause = f"{error.msg}. Correct the Python on this line; products need *, and decimals a point."
    if re.search(r"\b(lambda|in)\b\s*[,=*:]", linecache.getline(file, line).partition("#")[0]):
        cause = f"{error.msg}. A keyword cannot be a variable: write lam = symbols('lambda')."
    for character, plain in _PASTED.items():
        if f"U+{ord(character):04X}" in error.msg:
            cause = (
                f"the character {character!r} (U+{ord(character):04X}) was probably pasted from a "
                f"document. Type {plain} instead."
            )
    return SpecError(f"{short_path(file)}:{line}: {cause}")


def _cause(error: BaseException, failure: _Failure) -> str | None:
    text = _text(error)
    if isinstance(error, NameError) and error.name:
        return _undefined(error.name, failure)
    if not isinstance(error, TypeError | AttributeError | ValueError):
        return None
    if name := _undeclared(failure):
        return (
            f"'{name}' is sympy's own {name} here, not a symbol of yours. Declare it after the "
            f"imports, as {name} = symbols('{name}') or with states(...)."
        )
    if any(isinstance(getattr(node, "op", None), ast.BitXor) for node in failure.nodes):
        return POWER_HINT
    if _NUMERIC_FUNCTION.search(text):
        return (
            "a function from numpy or math was applied to a symbol. Use sympy's, as in "
            "`from sympy import exp`."
        )
    if "truth value of Relational" in text:
        return "if, min and max cannot compare symbols. Use sympy's Piecewise, Min or Max."
    for symptom, remedy in _SYMPTOMS.items():
        if re.search(symptom, text):
            return f"{text}. {remedy}"
    return None


def _undeclared(failure: _Failure) -> str | None:
    """A function of sympy's that stands where a number should, as after `from sympy import *`."""
    for node in failure.parts():
        match node:
            case ast.BinOp(left, _, right) | ast.Compare(left, _, [right, *_]):
                operands = [left, right]
            case ast.UnaryOp(_, operand):
                operands = [operand]
            case ast.Call(ast.Name(function), arguments) if function not in ("map", "isinstance"):
                operands = arguments
                # beta(t - tau) or Q(t - tau), meant as a delayed state
                if node in failure.nodes[:1] and function in ("beta", "E", "I", "Q", "O", "Lambda"):
                    operands = [node.func]
            case _:
                continue
        for name in (operand.id for operand in operands if isinstance(operand, ast.Name)):
            value = failure.names.get(name)
            is_called = isinstance(node, ast.Call) and name == called_name(node)
            is_sympys = name in sympy.__all__ and value is getattr(sympy, name)
            if is_sympys and (is_called or not isinstance(value, sympy.Expr)):
                return name
    return None


def _undefined(name: str, failure: _Failure) -> str:
    start = f"'{name}' is not defined."
    calls = [node for node in failure.statement if isinstance(node, ast.Call)]
    is_called = name in map(called_name, calls)
    if name in modelgen.__all__:
        return f"{start} Add `from modelgen import {name}`."
    if is_called and name in ("log10", "log2"):
        return f"{start} Write sympy's log(x, {name[3:]})."
    if is_called and name in _SYMPY_CALLS_IT:
        own = _SYMPY_CALLS_IT[name]
        return f"{start} Sympy calls it {own}: add `from sympy import {own}`."
    if name == "pi" or (is_called and len(name) > 1 and name in sympy.__all__):
        return f"{start} Add `from sympy import {name}`, or declare it if it is a name of yours."
    own_names = [
        other
        for other, value in failure.names.items()
        if not other.startswith("_")
        and not isinstance(value, ModuleType)
        and (is_called or not callable(value) or isinstance(value, sympy.Basic))
    ]
    hint = suggest(name, own_names)
    return (
        f"{start} Declare it with symbols(...) or states(...), or import it from sympy or "
        "modelgen." + (f" {hint}" if hint.startswith("Did") else "")
    )
