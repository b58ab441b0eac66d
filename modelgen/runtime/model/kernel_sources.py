"""Finds the Cython that does not depend on the model.

Each `.pyx` file in the runtime is a shared kernel, and each `.pxi` file is a part that others
include. They go by their file names alone, wherever they lie.
"""

import os
import re
from functools import cache
from pathlib import Path

OWN_SOURCE = "kernel.pyx"  # a model's own, as emitted; the build names it after its content

_RUNTIME = Path(__file__).parents[1]
_INCLUDE = re.compile(r'^include "(.+)"', re.MULTILINE)


@cache
def kernel_files() -> dict[str, Path]:
    files: dict[str, Path] = {}
    for folder, inner, names in os.walk(_RUNTIME):
        inner[:] = [name for name in inner if name[0] not in "._"]
        for name in names:
            if name.endswith((".pyx", ".pxi")) and not name.startswith("."):
                assert name not in files, f"two kernel files are called {name}"
                files[name] = Path(folder, name)
    return dict(sorted(files.items()))


def _text(file: str) -> str:
    return kernel_files()[file].read_text(encoding="utf-8")


def included_by(source: str) -> dict[str, str]:
    """The text of each file that `source` includes, directly or not."""
    parts: dict[str, str] = {}
    for file in _INCLUDE.findall(source):
        parts[file] = _text(file)
        parts |= included_by(parts[file])
    return parts


def sources_of(kernel: str) -> dict[str, str]:
    """The text of a shared kernel and of its parts, by file name."""
    source = _text(f"{kernel}.pyx")
    return {f"{kernel}.pyx": source} | included_by(source)


def shared_kernel_names() -> list[str]:
    """Every package carries them all."""
    return [path.stem for path in kernel_files().values() if path.suffix == ".pyx"]
