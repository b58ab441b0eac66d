"""What `tracing.py` knows of a value without running the code.

A trace is a `Slip`, `BITS`, a `Function`, a dict of traces for a container, an object or a module,
or None for a value of no concern.
"""

import ast
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

Trace = Any
BITS = "bits"  # a truth value, a set or a mask, for which ^ is no mistake
ANY = object()  # the key of members whose place is not known
_IS_MAPPING = object()


@dataclass(frozen=True)
class Slip:
    file: str
    line: int
    message: str


@dataclass(frozen=True)
class Place:
    """Where code runs: its file, the traces of its variables, and their values now."""

    file: str
    traces: ChainMap[Any, Trace]
    names: Mapping[str, Any]
    reused: frozenset[str] = frozenset()  # they may have held an array when the code ran

    def outer_names(self) -> Mapping[str, Any]:
        """Without those that an argument or a loop's variable hides here, or that are reused."""
        hidden = {name: None for scope in (*self.traces.maps[:-1], self.reused) for name in scope}
        return {**self.names, **hidden} if hidden else self.names


@dataclass(frozen=True)
class Function:
    node: ast.FunctionDef | ast.Lambda
    place: Place


def mapping() -> dict[Any, Trace]:
    return {_IS_MAPPING: None}


def slip_in(*traces: Trace) -> Slip | None:
    for trace in traces:
        found = slip_in(*trace.values()) if isinstance(trace, dict) else trace
        if isinstance(found, Slip):
            return found
    return None


def merged(*traces: Trace) -> Trace:
    """The trace of a value that may be any of these."""
    if slips := [trace for trace in traces if isinstance(trace, Slip)]:
        return slips[0]
    records = list({id(trace): trace for trace in traces if isinstance(trace, dict)}.values())
    if len(records) > 1:
        keys = dict.fromkeys(key for record in records for key in record)
        return {key: merged(*(r[key] for r in records if key in r)) for key in keys}
    if records:
        return records[0]
    if functions := [trace for trace in traces if isinstance(trace, Function)]:
        return functions[0]
    return BITS if traces and all(trace is BITS for trace in traces) else None


def member(trace: Trace, key: Any = ANY) -> Trace:
    """The trace of an item or an attribute; by default of any."""
    if not isinstance(trace, dict):
        return None if isinstance(trace, Function) else trace
    keys = trace if key is ANY else (key, ANY)
    return merged(*(trace[k] for k in keys if k in trace and k is not _IS_MAPPING))


def iterated(trace: Trace) -> Trace:
    """The trace of a loop's variable. The keys of a dict are names, not numbers."""
    return None if isinstance(trace, dict) and _IS_MAPPING in trace else member(trace)


def key_of(node: ast.expr | None) -> Any:
    return node.value if isinstance(node, ast.Constant) else ANY
