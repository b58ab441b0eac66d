"""The user's own code, as far as it can be read: specs, scripts, their imports, notebook cells."""

import ast
import linecache
import os
import re
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, lru_cache
from importlib.util import resolve_name
from itertools import islice
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from modelgen.runtime.model.stamp import HOME, TEMPLATES

_NEVER_THE_USERS = (HOME, TEMPLATES, Path(os.__file__).parent)
_TIMED = ("<timed exec>", "<timed eval>")  # what IPython calls the code under %%time


def notebook() -> Any:
    """The IPython shell that runs this code, or None."""
    return getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()


def cell_number(file: str) -> int | None:
    """Which input of the notebook has this file name."""
    if file in _TIMED and notebook():
        return len(notebook().history_manager.input_hist_raw) - 1
    describe = getattr(getattr(notebook(), "compile", None), "format_code_name", None)
    number = re.search(r"In ?\[(\d+)\]", str(describe(file))) if describe else None
    return int(number[1]) if number else None


def cells_before(file: str) -> list[str]:
    """The file names of the cells that ran before this one, in order."""
    if (own := cell_number(file)) is None:
        return []
    numbers = {name: cell_number(name) for name in list(linecache.cache) if name != file}
    earlier = {name: n for name, n in numbers.items() if n is not None and n <= own}
    return sorted(earlier, key=earlier.__getitem__)


@cache
def _holds_libraries(folder: str) -> bool:
    return os.path.isabs(folder) and any(Path(folder).glob("*.dist-info"))


def is_users(file: str) -> bool:
    """Whether a file belongs neither to Python, nor to modelgen, nor to an installed library."""
    libraries = (*_NEVER_THE_USERS, *filter(_holds_libraries, map(str, sys.path)))
    return not file.startswith(("<frozen", *(f"{folder}{os.sep}" for folder in libraries)))


def users_module(name: str) -> ModuleType | None:
    """The imported module of that name, if its source is the user's."""
    module = sys.modules.get(name)
    file = getattr(module, "__file__", None)
    return module if isinstance(file, str) and file.endswith(".py") and is_users(file) else None


def imported(
    node: ast.Import | ast.ImportFrom, names: Mapping[str, Any]
) -> Iterator[tuple[ast.alias, ModuleType, bool]]:
    """Each name that comes from a module of the user's, and whether it is that module itself."""
    parent = ""
    if isinstance(node, ast.ImportFrom):
        with suppress(ImportError):
            parent = resolve_name("." * node.level + (node.module or ""), names.get("__package__"))
    for alias in node.names:
        if module := users_module(f"{parent}.{alias.name}".lstrip(".")):
            yield alias, module, True
        elif module := users_module(parent):
            yield alias, module, False


def with_imports(files: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """These files, given with their variables, and all of the user's that they have imported."""
    found, waiting = dict(files), list(files)
    while waiting:
        file = waiting.pop()
        for node in _imports(tree_of(file)):
            for _, module, _ in imported(node, found[file]):
                if (other := str(module.__file__)) not in found:
                    found[other] = vars(module)
                    waiting.append(other)
    return list(found)


@lru_cache(maxsize=4096)
def _imports(tree: ast.Module) -> list[ast.Import | ast.ImportFrom]:
    return [node for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)]


def tree_of(file: str) -> ast.Module:
    """The syntax tree of a file or a cell; empty if it cannot be read."""
    linecache.checkcache(file)
    return _parsed("".join(lines_of(file)))


def lines_of(file: str) -> list[str]:
    if file == "<string>" and sys.argv[:1] == ["-c"] and len(sys.orig_argv) > len(sys.argv):
        return sys.orig_argv[-len(sys.argv)].splitlines(keepends=True)  # python -c CODE
    if file in _TIMED and (shell := notebook()):
        magic, _, code = shell.history_manager.input_hist_raw[-1].lstrip().partition("\n")
        if magic.startswith("%%time"):
            return list(shell.transform_cell(code).splitlines(keepends=True))
    return linecache.getlines(file)


@lru_cache(maxsize=4096)
def _parsed(text: str) -> ast.Module:
    try:
        with warnings.catch_warnings(action="ignore"):  # Python has shown them already
            return ast.parse(text)
    except (SyntaxError, ValueError, RecursionError):
        return ast.Module([], [])


def position(code: CodeType, instruction: int) -> tuple[int | None, ...]:
    """The first and last line, and the first and last column, of what an instruction does."""
    return next(islice(code.co_positions(), instruction // 2, None))
