"""Records which of the user's files a spec reads: its neighbours, and its data."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

from modelgen.runtime.model.stamp import source_digest
from modelgen.spec.sources import is_users, with_imports

_SYSTEM = ("/dev/", "/etc/", "/proc/", "/sys/", "/usr/share/", "/usr/lib/")
_digests: ContextVar[dict[str, str | None] | None] = ContextVar("digests", default=None)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "open" and (digests := _digests.get()) is not None:
        file, _, flags = arguments
        if not isinstance(file, int):
            _note(
                os.path.abspath(os.fsdecode(file)), bool(flags & (os.O_WRONLY | os.O_RDWR)), digests
            )


def _note(file: str, written: bool, digests: dict[str, str | None]) -> None:
    if written:
        digests[file] = None  # a spec's own output is not its source
    elif file not in digests and is_users(file) and not file.startswith(_SYSTEM):
        digests[file] = None  # the digest opens the file too
        # Settings and caches, such as matplotlib's, do not shape a model.
        if not {"__pycache__", ".cache", ".config"} & {*Path(file).parts} and os.path.isfile(file):
            digests[file] = source_digest(Path(file))


@cache
def _listen() -> None:
    sys.addaudithook(_on_event)  # it cannot be removed, and is idle outside `files_read`


@contextmanager
def files_read(spec: Path, names: dict[str, Any]) -> Iterator[dict[str, str]]:
    """When the block ends: the digest of each file as it was read, by its path from the spec."""
    _listen()
    digests: dict[str, str | None] = {}
    found: dict[str, str] = {}
    token = _digests.set(digests)
    try:
        yield found
        for file in with_imports({str(spec): names}):  # some were imported earlier, or as bytecode
            _note(os.path.abspath(file), False, digests)
    finally:
        _digests.reset(token)
    found |= {relative(file, spec.parent): digest for file, digest in digests.items() if digest}


def relative(file: str | Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(file, folder)).as_posix()
    except ValueError:  # on another drive
        return str(file)
