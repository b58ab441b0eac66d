"""A lock on a folder. The system holds it, so it never outlives the process."""

import hashlib
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path


def _try_lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True


def _open(folder: Path) -> int:
    """The folder itself if it can be locked; on Windows and network drives, a temporary file."""
    descriptor = None
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        _try_lock(descriptor)
    except OSError:
        if descriptor is not None:
            os.close(descriptor)
        name = hashlib.sha256(os.fsencode(folder.resolve())).hexdigest()[:16]
        return os.open(Path(tempfile.gettempdir(), f"modelgen-{name}"), os.O_RDWR | os.O_CREAT)
    return descriptor


@contextmanager
def locked(folder: Path, on_wait: Callable[[], None] = lambda: None) -> Iterator[None]:
    descriptor = _open(folder)
    try:
        if not _try_lock(descriptor):
            on_wait()
            while not _try_lock(descriptor):
                time.sleep(0.05)
        yield
    finally:
        os.close(descriptor)
