"""Runs spec files, and turns what goes wrong in them into short messages."""

import codecs
import importlib
import importlib.machinery
import io
import linecache
import re
import sys
import tokenize
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from modelgen.runtime.errors import SpecError, warn
from modelgen.runtime.model.stamp import HOME
from modelgen.spec import usage
from modelgen.spec.explaining import explain_in_spec
from modelgen.spec.model import Model
from modelgen.spec.origin import short_path
from modelgen.spec.reads import files_read

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def spec_files(paths: Sequence[Path]) -> list[Path]:
    """The files named, and the Python files directly inside the folders named."""
    files = []
    for path in paths:
        if path.is_dir():
            files += sorted(file for file in path.glob("*.[pP][yY]") if file.name[0] not in "._")
        elif path.is_file():
            files.append(path)
        else:
            raise SpecError(
                f"{path}: no such spec file or folder. Check the path, or start a spec with "
                "`modelgen new NAME`."
            )
    return list(dict.fromkeys(file.resolve() for file in files))


def load_spec(path: Path, remark: Callable[[str], None] = warn) -> list[Model]:
    """Run a spec, and return its module-level models, those in lists and dicts included."""
    module = ModuleType("__spec__")
    module.__file__ = str(path)
    with (
        _neighbours_importable(path.parent, module),
        usage.remarks_held() as held,
        files_read(path, vars(module)) as sources,
    ):
        try:
            exec(_compile(path), vars(module))
        except SpecError:
            raise
        except (Exception, SystemExit) as error:
            raise explain_in_spec(error, path) from error
    found: list[Any] = []
    for value in vars(module).values():
        members = list(value.values()) if isinstance(value, dict) else value
        found += members if isinstance(members, list | tuple) else [members]
    models = list(dict.fromkeys(value for value in found if isinstance(value, Model)))
    for model in models:
        model._spec_file, model._sources = str(path), sources
    for text in usage.remarks_on(models, held):
        remark(text)
    return models


def _decode(raw: bytes, path: Path) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    if b"\0" in raw[:2]:
        return raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le")
    try:
        return raw.decode(tokenize.detect_encoding(io.BytesIO(raw).readline)[0])
    except (SyntaxError, UnicodeDecodeError):
        text = raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    # The code page is a guess: harmless in comments, but it could change a name.
    docstring_may_follow = True
    for token in tokenize.generate_tokens(io.StringIO(text, newline=None).readline):
        prose = token.type == tokenize.COMMENT or (
            token.type == tokenize.STRING and docstring_may_follow
        )
        if not prose and not token.string.isascii():
            raise SpecError(
                f"{short_path(path)}:{token.start[0]}: this line has a letter in an unknown "
                "encoding outside a comment. Save the file as UTF-8."
            )
        if token.type not in (tokenize.COMMENT, tokenize.NL):
            docstring_may_follow = token.type in (tokenize.NEWLINE, tokenize.INDENT)
    return text


def _compile(path: Path) -> CodeType:
    text = re.sub(r"\r\n?", "\n", _decode(path.read_bytes(), path)).rstrip("\x1a\0")
    # Messages quote lines from here, since Python's own reader cannot decode every such file.
    lines = [line + "\n" for line in text.split("\n")]
    linecache.cache[str(path)] = (len(text), None, lines, str(path))
    return compile(text, str(path), "exec", dont_inherit=True)


class _NeighbourLoader(importlib.machinery.SourceFileLoader):
    """Reads an imported neighbour as a spec is read, and keeps no bytecode that could go stale."""

    def get_code(self, fullname: str | None) -> CodeType:
        return _compile(Path(self.path))


@contextmanager
def _neighbours_importable(folder: Path, module: ModuleType) -> Iterator[None]:
    before = set(sys.modules)
    sys.modules[module.__name__] = module
    # First on the path as for a script, unless a neighbour would hide a module of Python's own.
    hides = any(file.stem in sys.stdlib_module_names for file in folder.glob("*.py"))
    sys.path.insert(len(sys.path) if hides else 0, str(folder))
    sys.path_importer_cache[str(folder)] = importlib.machinery.FileFinder(
        str(folder), (_NeighbourLoader, [".py"])
    )
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        sys.path_importer_cache.pop(str(folder), None)
        # Another folder may have a neighbour of the same name.
        for name in set(sys.modules) - before:
            file = getattr(sys.modules[name], "__file__", None)
            local = folder / name.partition(".")[0]
            nearby = file and (Path(file).parent == folder or Path(file).is_relative_to(local))
            if nearby and not Path(str(file)).is_relative_to(HOME):
                del sys.modules[name]
