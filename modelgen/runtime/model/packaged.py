"""A package's own model: it knows its files, and whether they are still current."""

import functools
import os
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType

from modelgen.runtime.errors import StaleBuildError
from modelgen.runtime.model.compiled import CompiledModel
from modelgen.runtime.model.kernel import Kernel
from modelgen.runtime.model.stamp import STAMP_FILE, Stamp


class PackagedModel(CompiledModel):
    def __init__(
        self, codes: Sequence[ModuleType], kernel: Kernel, folder: Path, stamp: Stamp
    ) -> None:
        super().__init__(codes, kernel, folder)
        self.stamp = stamp
        self._stamp_file = str(folder / STAMP_FILE)
        self._seen: tuple[int, int] | None = None

    @functools.cached_property
    def files(self) -> dict[str, bytes]:
        self.check_current()
        return {name: (self.folder / name).read_bytes() for name in self.stamp.files}

    def check_current(self) -> None:
        """Refuse to answer for equations that have since been rebuilt."""
        try:
            status = os.stat(self._stamp_file)
        except OSError:
            return  # a deleted package has no newer version
        if (seen := (status.st_ino, status.st_mtime_ns)) != self._seen:
            now = Stamp.read(self.folder)
            if now is not None and now.key != self.stamp.key:
                raise StaleBuildError(
                    f"{self.name} was rebuilt after it was imported. Pick up the new build with "
                    "importlib.reload() on the package, or call modelgen.load() again."
                )
            self._seen = seen
