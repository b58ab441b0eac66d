"""Reads the code that declares a model, and refuses the model if a slip reaches it."""

import ast
from collections import ChainMap
from collections.abc import Mapping
from contextlib import suppress
from types import FrameType
from typing import Any

from modelgen.runtime.errors import SpecError, user_frame
from modelgen.spec import slips, sources
from modelgen.spec.origin import short_path
from modelgen.spec.traces import Function, Place, Slip, Trace, slip_in
from modelgen.spec.tracing import Tracer


def callers() -> list[FrameType]:
    """The user's frames, from the call into modelgen out to the script, spec or cell."""
    frames = [frame := user_frame()[0]]
    while frame.f_locals is not frame.f_globals and frame.f_back:
        frame = frame.f_back
        if sources.is_users(frame.f_code.co_filename):
            frames.append(frame)
    return frames


def proofread() -> None:
    slip = None
    with suppress(RecursionError):  # code that is nested too deep counts as unreadable
        slip = _Reading(callers()).slip()
    if slip:
        raise SpecError(f"{short_path(slip.file)}:{slip.line}: {slip.message}")


class _Reading:
    def __init__(self, frames: list[FrameType]) -> None:
        self._frames, call = frames, frames[0]
        _, line, _, column = sources.position(call.f_code, call.f_lasti)
        self._tracer = Tracer(call.f_code.co_filename, (line, column), self._bindings)
        self._modules: dict[str, Place] = {}

    def slip(self) -> Slip | None:
        files = {frame.f_code.co_filename: frame.f_globals for frame in self._frames}
        cells = {cell: names for f, names in files.items() for cell in sources.cells_before(f)}
        if not any(
            slips.is_suspect(sources.tree_of(f)) for f in sources.with_imports(files | cells)
        ):
            return None
        # From the outermost frame whose code is seen to lead to the call.
        for frame in reversed(self._frames):
            if frame.f_locals is frame.f_globals:
                self._run_up_to(frame)
            else:
                self._run_function(frame)
            if self._tracer.found:
                break
        return slip_in(*self._tracer.found)

    def _start(self, file: str, names: Mapping[str, Any]) -> Place:
        """The place of a file's first line. In a notebook, the earlier cells have run."""
        own = [frame.f_locals for frame in self._frames if frame.f_code.co_filename == file]
        trees = map(sources.tree_of, (*sources.cells_before(file), file))
        reused = frozenset().union(*map(slips.undeclared_in, trees))
        place = self._modules[file] = Place(file, ChainMap(), ChainMap(*own, dict(names)), reused)
        for cell in sources.cells_before(file):
            self._tracer.run(sources.tree_of(cell).body, Place(cell, place.traces, names, reused))
        return place

    def _module(self, file: str, names: Mapping[str, Any]) -> Place:
        if file not in self._modules:
            found = list(self._tracer.found)
            self._tracer.run(sources.tree_of(file).body, self._start(file, names))
            self._tracer.found = found
        return self._modules[file]

    def _run_up_to(self, frame: FrameType) -> None:
        file = frame.f_code.co_filename
        place, body = self._start(file, frame.f_globals), sources.tree_of(file).body
        done = sum((statement.end_lineno or 0) < frame.f_lineno for statement in body)
        self._tracer.run(body[:done], place)
        self._tracer.found = []
        self._tracer.run([s for s in body[done:] if s.lineno <= frame.f_lineno], place)

    def _run_function(self, frame: FrameType) -> None:
        code = frame.f_code
        place = self._module(code.co_filename, frame.f_globals)
        for node in ast.walk(sources.tree_of(code.co_filename)):
            if (
                isinstance(node, ast.FunctionDef)
                and node.name == code.co_name
                and node.lineno <= frame.f_lineno <= (node.end_lineno or 0)
            ):
                self._tracer.call(Function(node, place), [], {})

    def _bindings(self, node: ast.Import | ast.ImportFrom, place: Place) -> dict[str, Trace]:
        bound: dict[str, Trace] = {alias.asname or alias.name: None for alias in node.names}
        for alias, module, whole in sources.imported(node, place.names):
            members = self._module(str(module.__file__), vars(module)).traces.maps[0]
            if alias.name == "*":
                bound |= members
                continue
            trace = members if whole else members.get(alias.name)
            first, *rest = (alias.asname or alias.name).split(".")
            for part in reversed(rest):
                trace = {part: trace}
            bound[first] = trace
        return bound
