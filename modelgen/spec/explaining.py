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
from modelgen.spec.measured import SERIES_HINT
from modelgen.spec.origin import short_path
from modelgen.spec.slips import called_name, names_in
from modelgen.spec.vocabulary import POWER_HINT, SMOOTH_FUNCTIONS, SWITCHING_FUNCTIONS

_PASTED = {
    **dict.fromkeys("\u2212\u2013\u2014\u2010\u2011", "a plain minus sign, -"),
    **dict.fromkeys("\u00d7\u00b7\u2217\u22c5", "*"),
    **dict.fromkeys("\u201c\u201d\u2018\u2019", 'a plain quote, "'),
    **dict.fromkeys("\u00a0\u2009\u202f\u200b", "a plain space"),
    **dict.fromkeys("\u00f7\u2044\u2215", "/"),
    **{digit: f"**{n}" for n, digit in enumerate("\u2070\u00b9\u00b2\u00b3\u2074\u2075\u2076")},
    "\u207b": "**-",
    "\u221a": "sqrt(...)",
    "\u2264": "<=",
    "\u2265": ">=",
    "\uff08": "(",
    "\uff09": ")",
    "\uff0c": "a plain comma",
}
_SYMPTOMS = {
    "object is not callable": "Only states take a time: declare it with states(...), or add a *. "
    "To delay a whole term, write term.subs(t, t - tau).",
    "State' object is not subscriptable": "Write x(t - tau), with round brackets.",
    r"unsupported operand.* for [&|]:": "Put each comparison in brackets: (t > 1) & (t < 2).",
    "unsupported operand.*(Than|'bool)'": "Write a condition as Heaviside(...) or with Piecewise.",
    "multiply sequence|operand type.*'(list|set|tuple)'|^type '.*' is not subscriptable": "Group "
    "with round brackets only. Decimals take a point, and a stray comma makes a tuple.",
    "round symbolic|symbols to int": "Use sympy's floor or ceiling.",
    "keyword argument 'params'": "A spec calls them parameters=.",
}
_FUNCTIONS = f"sqrt {SMOOTH_FUNCTIONS} {SWITCHING_FUNCTIONS}".split()
_INTERPOLATOR = re.compile(r"(?i)interp(\b|1d|olat)|spline|splev")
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
    "max": "Max",
    "min": "Min",
    "abs": "Abs",
    "power": "Pow",
    "pow": "Pow",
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
    if isinstance(error, SyntaxError):
        return _of_syntax(error, error.filename or "") if _pasted(error.msg) else None
    failure = _Failure.of(error)
    cause = _cause(error, failure) if failure else None
    if failure and cause and (cause == POWER_HINT or failure.is_symbolic()):
        return SpecError(f"{short_path(failure.file)}:{failure.line}: {cause}")
    return None


def _text(error: BaseException) -> str:
    return " ".join(str(error).split())


def _pasted(text: str) -> str | None:
    """The message for a typeset character that `text` holds, or names by its number."""
    for character, plain in _PASTED.items():
        if (number := f"U+{ord(character):04X}") in text or character in text:
            return (
                f"the character {character!r} ({number}) was probably pasted from a document. "
                f"Type {plain} instead."
            )
    return None


def _of_syntax(error: SyntaxError, file: str) -> SpecError:
    line, remedy = error.lineno or 1, "Correct this line; products need *, and decimals a point."
    code = linecache.getline(file, line).partition("#")[0]
    if re.search(r"\b(lambda|in)\b\s*[,=*/:]|[-+*/]\s*lambda\b", code):
        remedy = "A keyword cannot be a variable: write lam = symbols('lambda')."
    cause = _pasted(error.msg) or f"{error.msg}{'.' * (error.msg[-1] != '?')} {remedy}"
    return SpecError(f"{short_path(file)}:{line}: {cause}")


def _cause(error: BaseException, failure: _Failure) -> str | None:
    text = _text(error)
    if isinstance(error, NameError) and error.name:
        return _undefined(error.name, failure)
    if not isinstance(error, TypeError | AttributeError | ValueError):
        return None
    if isinstance(error, AttributeError) and error.obj is sympy and error.name:
        return f"sympy has no '{error.name}'. " + (
            _in_sympy(error.name) or suggest(error.name, _FUNCTIONS)
        )
    if _interpolates(failure):
        return f"an interpolating function cannot be part of an equation. {SERIES_HINT}"
    if name := _undeclared(failure):
        if name in _FUNCTIONS and name != "gamma":
            return f"{name} is a function. Write {name}(x), and {name}(x)**2 for its square."
        return (
            f"'{name}' is sympy's own {name} here, not a symbol of yours. Declare it after the "
            f"imports, as {name} = symbols('{name}') or with states(...)."
        )
    operators = (getattr(node, "op", None) for node in failure.nodes)
    if "'Xor'" in text or any(isinstance(operator, ast.BitXor) for operator in operators):
        return POWER_HINT
    if _NUMERIC_FUNCTION.search(text):
        return (
            "a function from numpy or math was applied to a symbol. Use sympy's, as in "
            "`from sympy import exp`."
        )
    if "truth value of Relational" in text:
        return (
            "if, and, or, min, max and numpy's functions cannot compare symbols. Use sympy's "
            "Piecewise, Min or Max, and write 1 < t < 2 as (1 < t) & (t < 2)."
        )
    for symptom, remedy in _SYMPTOMS.items():
        if re.search(symptom, text):
            return f"{text}. {remedy}"
    return None


def _interpolates(failure: _Failure) -> bool:
    """Whether the failed call gave a symbol to an interpolator of numpy's, scipy's or sympy's."""
    for call in (node for node in failure.nodes if isinstance(node, ast.Call)):
        used = [failure.names.get(name) for name in names_in(call)]
        callees = [failure.names.get(name) for name in names_in(call.func)]
        homes = [str(getattr(callee, "__module__", "")) for callee in callees]
        words = " ".join(
            [*homes, *(called_name(c) for c in (call, call.func) if isinstance(c, ast.Call))]
        )
        if _INTERPOLATOR.search(words) and any(isinstance(value, sympy.Basic) for value in used):
            return True
    return False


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


def _in_sympy(name: str) -> str | None:
    """How to write what other languages call `name`."""
    if name in ("log10", "log2"):
        return f"Write sympy's log(x, {name[3:]})."
    if name == "e":
        return "Write a power of e as sympy's exp(...)."
    own = _SYMPY_CALLS_IT.get(name)
    return own and f"Sympy calls it {own}: add `from sympy import {own}`."


def _undefined(name: str, failure: _Failure) -> str:
    start = f"'{name}' is not defined."
    calls = [node for node in failure.statement if isinstance(node, ast.Call)]
    is_called = name in map(called_name, calls)
    if name in modelgen.__all__:
        return f"{start} Add `from modelgen import {name}`."
    bases = [
        node.left
        for node in failure.statement
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow | ast.BitXor)
    ]
    is_base = any(getattr(base, "id", None) == name for base in bases)
    if remedy := _pasted(name) or ((is_called or is_base) and _in_sympy(name)):
        return f"{start} {remedy[0].upper()}{remedy[1:]}"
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
