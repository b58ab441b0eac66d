"""Puts a finished package in place in one move, and touches nothing that a build did not write."""

import ctypes
import os
import re
import shutil
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from modelgen.runtime.errors import InputError
from modelgen.runtime.model.stamp import STAMP_FILE, Stamp

_STAGING = re.compile(r"\.modelgen-[0-9a-f]{32}")
_REPLACED = "replaced"


def check_target(package: Path) -> None:
    """Refuse a place that holds something of the user's."""
    module = package.with_name(f"{package.name}.py")
    if module.exists():
        raise InputError(
            f"{module} would be hidden by a package of the same name. Build into another folder "
            "with -o, or rename the model."
        )
    vacant = not os.path.lexists(package) or (package.is_dir() and not any(package.iterdir()))
    if package.is_symlink() or not (vacant or Stamp.read(package)):
        raise InputError(
            f"{package} exists, and has no {STAMP_FILE} that shows it to be modelgen's. It was "
            "left alone. Move it away, or build into another folder with -o."
        )


def clear_leftovers(output: Path) -> None:
    """Remove the staging folders of killed builds. Call it with the lock held."""
    for folder in output.iterdir():
        if _STAGING.fullmatch(folder.name):
            _discard(folder)


def _discard(staging: Path) -> None:
    for old in (staging / _REPLACED).glob("*"):
        if not os.path.lexists(staging.parent / old.name):  # stopped between the two renames
            old.rename(staging.parent / old.name)
    shutil.rmtree(staging, ignore_errors=True)


@contextmanager
def scratch_in(output: Path) -> Iterator[Path]:
    """A folder for the time of the block. If the build is killed, the next one removes it."""
    staging = output / f".modelgen-{uuid.uuid4().hex}"
    try:
        staging.mkdir(parents=True)
        yield staging
    finally:
        _discard(staging)


@contextmanager
def staged(package: Path) -> Iterator[Path]:
    """A folder to fill, which replaces `package` if the block ends without an error."""
    with scratch_in(package.parent) as staging:
        fresh = staging / "fresh"
        fresh.mkdir()
        yield fresh
        check_target(package)
        if not package.exists():
            fresh.rename(package)
            return
        _carry_over(package, fresh)
        if not _exchange(fresh, package):
            (staging / _REPLACED).mkdir()
            package.rename(staging / _REPLACED / package.name)
            fresh.rename(package)


def _carry_over(old: Path, fresh: Path) -> None:
    stamp = Stamp.read(old)
    written = {STAMP_FILE, "__pycache__", *(stamp.files if stamp else ())}
    for path in old.iterdir():
        if path.name in written:
            continue
        if (fresh / path.name).exists():
            raise InputError(f"{path} is in the way of a generated file. Move it away.")
        if path.is_dir() and not path.is_symlink():
            shutil.copytree(path, fresh / path.name, symlinks=True)
        else:
            shutil.copy2(path, fresh / path.name, follow_symlinks=False)


def _exchange(one: Path, other: Path) -> bool:
    """Swap two folders atomically, where the system can."""
    rename = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    current_folder, swap = -100, 2  # AT_FDCWD, RENAME_EXCHANGE
    paths = current_folder, os.fsencode(one), current_folder, os.fsencode(other)
    return rename is not None and rename(*paths, swap) == 0
