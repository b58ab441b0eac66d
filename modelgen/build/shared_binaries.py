"""Compiles each shared kernel once, and keeps it in the user's cache.

An entry is a folder, which serves as its lock, with one file: a digest and then the binary. The
file appears in one move and counts only if its digest holds. Packages get copies, so nothing
depends on the cache, and a build that cannot use it merely takes longer.
"""

import hashlib
import os
import re
import shutil
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

from modelgen.build.lock import locked
from modelgen.build.publish import scratch_in
from modelgen.build.toolchain import Toolchain, module_name, write_sources
from modelgen.runtime.files import write_files
from modelgen.runtime.model.kernel_sources import sources_of
from modelgen.runtime.model.stamp import binary_name

_FILE = "binary"
_ENTRY = re.compile(r"_\w+_[0-9a-f]{12}")
_KEPT_SECONDS = 60 * 24 * 3600  # since the last use: each release of modelgen adds its own entries


def cache_folder() -> Path:
    if chosen := os.environ.get("MODELGEN_CACHE"):
        return Path(chosen)
    system = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    usual = "Library/Caches" if sys.platform == "darwin" else ".cache"
    return Path(system or Path.home() / usual, "modelgen")


def shared_binary(kernel: str, toolchain: Toolchain, workplace: Path) -> tuple[str, bytes]:
    """The name of the kernel's module, and its binary. Any compiling is done in `workplace`."""
    sources = sources_of(kernel)
    module = module_name(kernel, sources, toolchain.portable)
    with ExitStack() as stack:
        entry = None
        with suppress(OSError, RuntimeError):  # the second if there is no home folder
            entry = cache_folder() / "kernels" / module
            if binary := _read(entry):
                return module, binary
            entry.mkdir(parents=True, exist_ok=True)
            stack.enter_context(locked(entry))
            if binary := _read(entry):  # another build was at it
                return module, binary
        folder = stack.enter_context(scratch_in(workplace))
        sources[f"{module}.pyx"] = sources.pop(f"{kernel}.pyx")
        write_sources(folder, sources)
        toolchain.compile(folder, module)
        binary = (folder / binary_name(module)).read_bytes()
        if entry:
            with suppress(OSError):
                write_files({entry / _FILE: _digest(entry, binary) + binary})
                _remove_unused(entry.parent)
    return module, binary


def _digest(entry: Path, binary: bytes) -> bytes:
    # With the name in it, a sound binary in the wrong place does not count either.
    return hashlib.sha256(entry.name.encode() + binary).digest()


def _read(entry: Path) -> bytes | None:
    try:
        with open(entry / _FILE, "rb") as file:
            owner = os.fstat(file.fileno()).st_uid
            digest, binary = file.read(hashlib.sha256().digest_size), file.read()
    except OSError:
        return None
    # Whoever can write the file can write its digest, so another user's is not run.
    if digest != _digest(entry, binary) or (owner != 0 and owner != os.getuid()):
        return None
    with suppress(OSError):
        os.utime(entry)
    return binary


def _remove_unused(entries: Path) -> None:
    for entry in entries.iterdir():
        if _ENTRY.fullmatch(entry.name) and entry.stat().st_mtime < time.time() - _KEPT_SECONDS:
            shutil.rmtree(entry, ignore_errors=True)
