"""Follows values through the user's source, to find a slip that reaches a model.

Python turns `10^3` into 9 before modelgen sees it, so only the source can tell. An exclusive or
that picks an index, decides a branch or seeds a generator is no number of the model, and passes.
"""

import ast
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from modelgen.spec import slips, sources
from modelgen.spec.traces import (
    ANY,
    BITS,
    Function,
    Place,
    Slip,
    Trace,
    iterated,
    key_of,
    mapping,
    member,
    merged,
    slip_in,
)

# The results of these calls are not numbers of the size of their arguments.
_OPAQUE = re.compile(
    r"(?i).*(seed|rng|random_?state).*|Random|Generator|PCG64|MT19937|Model|with_control|len|bin|hex"
    r"|oct|chr|str|repr|format|join|hash|count|index|bit_count|bit_length|bitwise_\w+|getattr"
)
_LOGICAL = re.compile(
    r"bool_?|set|frozenset|any|all|keys|is_?(instance|in|close|nan|inf|finite)|logical_\w+"
    r"|(not_)?equal|(greater|less)(_equal)?|(starts|ends)with"
)
_ADDING = ("append", "extend", "insert", "add", "update", "setdefault")
_RESULT = object()
_MOST_CALLS = 20_000
_MOST_AXES = 4


class Tracer:
    """Runs code on traces. `found` has an item for each time that it passes the model's call."""

    def __init__(self, file: str, end: tuple[int | None, int | None], importer: Any) -> None:
        """The call ends at this line and column. `importer` binds what a statement imports."""
        self._call, self._importer = (file, *end), importer
        self._active: list[ast.AST] = []
        self._calls = 0
        self.found: list[Slip | None] = []

    def run(self, body: Sequence[ast.stmt], place: Place) -> None:
        before: Any = None
        for statement in body:
            if message := slips.stray_term(before, statement):
                slip = Slip(place.file, statement.lineno, message)
                if target := slips.target_of(before):
                    self._assign(target, slip, place)
                else:
                    place.traces[_RESULT] = slip
            self._statement(statement, place)
            before = statement

    def _statement(self, node: ast.stmt, place: Place) -> None:
        traces = place.traces
        match node:
            case ast.Assign(targets, value):
                trace = self._value(value, place)
                for target in targets:
                    self._assign(target, trace, place)
            case ast.AnnAssign(target, _, ast.expr() as value):
                self._assign(target, self._value(value, place), place)
            case ast.AugAssign(target, operator, value):
                operation = ast.copy_location(ast.BinOp(target, operator, value), node)
                self._assign(target, self._value(operation, place), place)
            case ast.Return(ast.expr() as value):
                earlier = [traces[_RESULT]] if _RESULT in traces.maps[0] else []
                traces[_RESULT] = merged(*earlier, self._value(value, place))
            case ast.Expr(ast.Yield(ast.expr() as value)):
                traces[_RESULT] = merged(
                    traces.maps[0].get(_RESULT), {ANY: self._value(value, place)}
                )
            case ast.Expr(value):
                self._value(value, place)
            case ast.FunctionDef(name):
                traces[name] = Function(node, place)
            case ast.ClassDef(name, body=body):
                self.run(body, inner := replace(place, traces=traces.new_child()))
                traces[name] = inner.traces.maps[0]
            case ast.Import() | ast.ImportFrom():
                traces.update(self._importer(node, place))
            case ast.For(target, values, body, orelse):
                self._assign(target, iterated(self._value(values, place)), place)
                self.run([*body, *orelse], place)
            case ast.If(_, body, orelse) | ast.While(_, body, orelse):
                self._branches([body, orelse], place)
            case ast.Match(_, cases):
                self._branches([case.body for case in cases], place)
            case ast.Try(body, handlers, orelse, final):
                self._branches([[*body, *orelse], *(handler.body for handler in handlers)], place)
                self.run(final, place)
            case ast.With(_, body):
                self.run(body, place)

    def _branches(self, bodies: Sequence[Sequence[ast.stmt]], place: Place) -> None:
        own, ends = place.traces.maps[0], []
        start = dict(own)
        for body in bodies:
            self.run(body, place)
            ends.append(dict(own))
            own.clear()
            own.update(start)
        own.update(merged(*ends))

    def _assign(self, target: ast.expr, trace: Trace, place: Place) -> None:
        match target:
            case ast.Name(name):
                place.traces[name] = trace
            case ast.Tuple(parts) | ast.List(parts):
                starred = any(isinstance(part, ast.Starred) for part in parts)
                for index, part in enumerate(parts):
                    self._assign(part, member(trace, ANY if starred else index), place)
            case ast.Starred(inner):
                self._assign(inner, trace, place)
            case ast.Attribute(owner, name):
                self._put(owner, name, trace, place)
            case ast.Subscript(owner, key):
                self._put(owner, key_of(key), trace, place)

    def _put(self, owner: ast.expr, key: Any, trace: Trace, place: Place) -> None:
        record = self._value(owner, place)
        if not isinstance(record, dict):
            self._assign(owner, record := {ANY: record}, place)
        record[key] = merged(record[ANY], trace) if key is ANY and ANY in record else trace

    def _value(self, node: ast.AST, place: Place) -> Trace:
        def of(part: ast.AST) -> Trace:
            return self._value(part, place)

        match node:
            case ast.Constant(bool()) | ast.Set() | ast.SetComp() | ast.UnaryOp(ast.Not()):
                return BITS
            case ast.Constant(int()):
                line = "".join(sources.lines_of(place.file)[node.lineno - 1 : node.lineno]).encode()
                return BITS if re.match(rb"(?i)0[xbo]", line[node.col_offset :]) else None
            case ast.Name(name):
                value = place.names.get(name)
                logical = isinstance(value, bool | np.bool_ | set | frozenset) or (
                    isinstance(value, np.ndarray) and value.dtype == bool
                )
                return place.traces.get(name) or (BITS if logical else place.traces.get(name))
            case ast.BinOp():
                chain = [node]  # a long sum is nested too deep for recursion
                while isinstance(chain[-1].left, ast.BinOp):
                    chain.append(chain[-1].left)
                trace = of(chain[-1].left)
                for link in reversed(chain):
                    trace = _operation(link, trace, of(link.right), place)
                return trace
            case ast.Compare(left, [ast.Lt() | ast.LtE() | ast.Gt() | ast.GtE(), *_], others):
                return slip_in(*map(of, [left, *others])) or BITS  # as in Piecewise((1, t < 10^3))
            case ast.Compare():
                return BITS
            case ast.UnaryOp(_, inner) | ast.Starred(inner):
                return of(inner)
            case ast.BoolOp(_, parts):
                return merged(*map(of, parts))
            case ast.IfExp(test, one, other):
                if message := slips.fixed_condition(test, place.outer_names()):
                    return Slip(place.file, test.lineno, message)
                return merged(of(one), of(other))
            case ast.NamedExpr(target, value):
                self._assign(target, trace := of(value), place)
                return trace
            case ast.Attribute(owner, name):
                return member(of(owner), name)
            case ast.Subscript(owner, key):
                return of(owner) if isinstance(key, ast.Slice) else member(of(owner), key_of(key))
            case ast.Tuple(parts) | ast.List(parts):
                if any(isinstance(part, ast.Starred) for part in parts):
                    return {ANY: merged(*map(of, parts))}
                return dict(enumerate(map(of, parts)))
            case ast.Dict(keys, values):
                pairs = zip(keys, values, strict=True)
                entries = [of(v) if key is None else {key_of(key): of(v)} for key, v in pairs]
                if repeated := slips.repeated_key(node):
                    twice, message = repeated
                    entries.append({key_of(twice): Slip(place.file, twice.lineno, message)})
                return merged(mapping(), *entries)
            case ast.ListComp() | ast.GeneratorExp() | ast.DictComp():
                inner_place = replace(place, traces=place.traces.new_child())
                for loop in node.generators:
                    item = iterated(self._value(loop.iter, inner_place))
                    self._assign(loop.target, item, inner_place)
                if isinstance(node, ast.DictComp):
                    return mapping() | {ANY: self._value(node.value, inner_place)}
                return {ANY: self._value(node.elt, inner_place)}
            case ast.Lambda():
                return Function(node, place)
            case ast.Call():
                return self._result(node, place)
        return None

    def _result(self, node: ast.Call, place: Place) -> Trace:
        name, owner = slips.called_name(node), None
        if isinstance(node.func, ast.Attribute):
            owner = self._value(node.func.value, place)
            callee = owner.get(name) if isinstance(owner, dict) else None
        else:
            callee = self._value(node.func, place)
        given = [self._value(argument, place) for argument in node.args]
        named: dict[Any, Trace] = {}
        for keyword in node.keywords:
            trace = self._value(keyword.value, place)
            if keyword.arg is None:
                named |= trace if isinstance(trace, dict) else {ANY: trace}
            elif not _OPAQUE.fullmatch(keyword.arg) or isinstance(callee, Function):
                named[keyword.arg] = trace
        if (place.file, node.end_lineno, node.end_col_offset) == self._call:
            self.found.append(slip_in(*given, named))
            return None
        if isinstance(callee, Function):
            return self.call(callee, given, named, owner)
        if isinstance(callee, dict):  # a class
            instance = dict(callee)
            if isinstance(callee.get("__init__"), Function):
                self.call(callee["__init__"], given, named, instance)
                return instance
            return instance | named | {ANY: merged(*given)}
        if message := slips.in_call(node, place):
            return Slip(place.file, node.lineno, message)
        if name in _ADDING and isinstance(node.func, ast.Attribute):
            self._put(node.func.value, ANY, slip_in(named) or merged(*given[-1:]), place)
        if any(map(_is_boolean_type, [*node.args, *(keyword.value for keyword in node.keywords)])):
            return BITS
        return _library_result(name, owner, given, named)

    def call(
        self, function: Function, given: list[Trace], named: dict[Any, Trace], owner: Trace = None
    ) -> Trace:
        node, signature = function.node, function.node.args
        self._calls += 1
        if node in self._active or self._calls > _MOST_CALLS:
            return slip_in(*given, named)
        names = [argument.arg for argument in (*signature.posonlyargs, *signature.args)]
        creates = getattr(node, "name", "") == "__init__" and owner is not None
        given = [owner, *given] if creates or names[:1] in (["self"], ["cls"]) else given
        defaults = [
            *zip(reversed(names), reversed(signature.defaults), strict=False),
            *zip([a.arg for a in signature.kwonlyargs], signature.kw_defaults, strict=True),
        ]
        own: dict[Any, Trace] = dict.fromkeys(names)
        own |= {name: value and self._value(value, function.place) for name, value in defaults}
        if signature.kwarg:
            own[signature.kwarg.arg] = mapping() | {k: v for k, v in named.items() if k not in own}
        if signature.vararg:
            own[signature.vararg.arg] = dict(enumerate(given[len(names) :]))
        own |= dict(zip(names, given, strict=False)) | {k: named[k] for k in own if k in named}
        place = replace(function.place, traces=function.place.traces.new_child(own))
        self._active.append(node)
        self.run([ast.Return(node.body)] if isinstance(node, ast.Lambda) else node.body, place)
        self._active.pop()
        return own.get(_RESULT)


def _is_boolean_type(node: ast.expr) -> bool:
    """As in np.zeros(3, bool) or astype("bool")."""
    name = getattr(node, "id", None) or getattr(node, "attr", None) or key_of(node)
    return name in ("bool", "bool_")


def _is_logical(trace: Trace) -> bool:
    """A truth value or a mask, or an array of these."""
    for _ in range(_MOST_AXES):  # an object can hold itself
        trace = member(trace)
    return trace is BITS


def _operation(node: ast.BinOp, left: Trace, right: Trace, place: Place) -> Trace:
    for test in slips.tests_as_factors(node):
        if message := slips.fixed_condition(test, place.outer_names()):
            return Slip(place.file, test.lineno, message)
    match node.op:
        case ast.BitXor():
            flips_last_bit = key_of(node.right) == 1 and key_of(node.left) is ANY
            if flips_last_bit or _is_logical(left) or _is_logical(right):
                return slip_in(left, right) or BITS
            return Slip(place.file, node.left.end_lineno or node.lineno, slips.POWER)
        case ast.BitOr() | ast.Add() if isinstance(left, dict) and isinstance(right, dict):
            return merged(left, right if isinstance(node.op, ast.BitOr) else {ANY: member(right)})
        case ast.BitOr():
            return slip_in(left, right) or BITS
        case ast.BitAnd():  # joins conditions, or masks bits
            joins = isinstance(node.left, ast.Compare) or isinstance(node.right, ast.Compare)
            return (joins and slip_in(left, right)) or BITS
        case ast.LShift() | ast.RShift():
            return BITS
        case ast.Mod():
            is_text = isinstance(key_of(node.left), str)
            return None if is_text else slip_in(right)
    return slip_in(left, right)


def _library_result(name: str, owner: Trace, given: list[Trace], named: dict[Any, Trace]) -> Trace:
    if _LOGICAL.fullmatch(name):
        return BITS
    if _OPAQUE.fullmatch(name):
        return None
    match name:
        case "items":
            return {ANY: {1: member(owner)}}
        case "values" | "get" | "pop":
            item = merged(member(owner), *given[1:])
            return {ANY: item} if name == "values" else item
        case "enumerate":
            return {ANY: {1: iterated(merged(*given[:1]))}}
        case "zip":
            return {ANY: dict(enumerate(map(iterated, given)))}
        case "take" | "roll":
            return merged(owner, *given[:-1])
    data = [trace for trace in (owner, *given, named or None) if not isinstance(trace, Function)]
    return merged(*(trace for trace in data if trace is not None))
