"""Lets a model travel to another process: it is pickled as the files of its package."""

import threading
from dataclasses import replace
from pathlib import Path
from typing import Any

from modelgen.runtime.errors import BuildError, StaleBuildError
from modelgen.runtime.files import named_failure
from modelgen.runtime.model.loading import load_model
from modelgen.runtime.model.packaged import PackagedModel
from modelgen.runtime.model.shared_kernels import call_compiler, scratch_folder
from modelgen.runtime.model.stamp import VERSION, Stamp, generator_digest

_arrived: dict[str, Any] = {}
_lock = threading.Lock()


def arrive(kind: type[PackagedModel], name: str, stamp: Stamp, files: dict[str, bytes]) -> Any:
    """Unpack and load a package, once in each process."""
    if (stamp.version, stamp.generator) != (VERSION, generator_digest()):
        raise StaleBuildError(
            f"{name} was built by another version of modelgen ({stamp.version}) than this process "
            f"has ({VERSION}). Install the same one on every worker."
        )
    with _lock:
        if stamp.key not in _arrived:
            with scratch_folder() as folder:
                with named_failure(folder):
                    for file, content in files.items():
                        (folder / Path(file).name).write_bytes(content)
                replace(stamp, sources={}).write(folder)  # the spec is the sender's concern
                if stamp.misfit(folder):
                    _recompile(name, folder)
                _arrived[stamp.key] = load_model(kind, name, folder)
                _arrived[stamp.key].files = files
        return _arrived[stamp.key]


def _recompile(name: str, folder: Path) -> None:
    try:
        call_compiler("package", str(folder))
    except BuildError as error:
        raise BuildError(
            f"{name} was built for another CPU or Python than this worker's, and compiling it here "
            f"failed. Build it with --portable and the workers' Python. {error}"
        ) from None
