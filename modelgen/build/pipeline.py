"""The whole build, stage by stage.

1. derive    Model -> Derivation, for the model and for each of its bases
2. emit      Derivation -> source text
3. compile   source text -> binary, in a staging folder
4. publish   staging folder -> package, in one move

The first two run in this thread, since they hold the GIL. The last two overlap for several models.
"""

import dataclasses
import itertools
import os
import pickle
import shutil
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from modelgen.build import publish
from modelgen.build.cache import cache_key, equations_digest, has_binary, is_current, kernel_name
from modelgen.build.lock import locked
from modelgen.build.toolchain import Toolchain
from modelgen.runtime.errors import BuildError, InputError, ModelgenError
from modelgen.runtime.model import stamp
from modelgen.spec.model import Model
from modelgen.spec.reads import relative
from modelgen.spec.stored import MODEL_FILE


@dataclasses.dataclass(frozen=True)
class _Job:
    model: Model
    package: Path
    key: str
    portable: bool
    force: bool


def build_models(
    models: Iterable[Model],
    output: Path,
    *,
    portable: bool = False,
    force: bool = False,
    jobs: int | None = None,
    progress: Callable[[str], None] = lambda line: None,
) -> dict[str, ModelgenError]:
    """Bring each model's package up to date. Returns the errors by name; one stops no other."""
    work = [_Job(m, output / m.name, cache_key(m, portable), portable, force) for m in models]
    errors: dict[str, ModelgenError] = {}
    pending: dict[str, Future[None]] = {}
    finished = itertools.count(1)

    def report(job: _Job, outcome: str) -> None:
        progress(f"[{next(finished)}/{len(work)}] {job.model.name}: {outcome}")

    def finish(job: _Job, kernel: str, sources: dict[str, str], toolchain: Toolchain) -> None:
        started = time.perf_counter()
        compiled = _compile_and_publish(job, kernel, sources, toolchain)
        report(job, f"built in {time.perf_counter() - started:.1f} s" if compiled else "updated")

    _make_folder(output)
    with locked(output, lambda: progress(f"waiting for another build in {output}")):
        publish.clear_leftovers(output)
        pool, toolchain = ThreadPoolExecutor(jobs or os.cpu_count()), None
        try:
            for job in work:
                if not force and is_current(job.package, job.key):
                    _follow_spec(job.package, job.model)
                    report(job, "up to date")
                    continue
                toolchain = toolchain or Toolchain(portable)
                try:
                    publish.check_target(job.package)
                    kernel, sources = _derive_and_emit(job)
                    pending[job.model.name] = pool.submit(finish, job, kernel, sources, toolchain)
                except ModelgenError as error:
                    errors[job.model.name] = error
            for name, future in pending.items():
                try:
                    future.result()
                except ModelgenError as error:
                    errors[name] = error
        finally:
            pool.shutdown(cancel_futures=True)
            if toolchain:
                toolchain.close()
    return errors


def _derive_and_emit(job: _Job) -> tuple[str, dict[str, str]]:
    """The kernel's name, and the text of each file."""
    # Imported here so that a build with nothing to do stays quick.
    from modelgen.derive.derivation import derive
    from modelgen.derive.system import systems_of
    from modelgen.emit.package import KERNEL_SOURCE, package_sources

    sources = package_sources([derive(system) for system in systems_of(job.model)])
    kernel = kernel_name(sources[KERNEL_SOURCE], job.portable)
    sources[f"{kernel}.pyx"] = sources.pop(KERNEL_SOURCE)
    return kernel, sources


def _compile_and_publish(
    job: _Job, kernel: str, sources: dict[str, str], toolchain: Toolchain
) -> bool:
    """Returns whether there was anything to compile."""
    try:
        with publish.staged(job.package) as folder:
            for name, text in sources.items():
                (folder / name).write_text(text, encoding="utf-8", newline="\n")
            (folder / MODEL_FILE).write_bytes(pickle.dumps(job.model))
            if compiled := job.force or not has_binary(job.package, kernel):
                toolchain.compile(folder, kernel)
            else:
                shutil.copy(job.package / stamp.binary_name(kernel), folder)
            stamp.Stamp(
                version=stamp.VERSION,
                generator=stamp.generator_digest(),
                python=stamp.python_tag(),
                cpu=[] if job.portable else stamp.cpu_features(),
                key=job.key,
                kernel=kernel,
                equations=equations_digest(job.model),
                **_provenance(job.package, job.model),
                files={path.name: stamp.file_digest(path) or "" for path in folder.iterdir()},
            ).write(folder)
    except OSError as error:
        raise _disk_error(job.package.parent, error) from error
    except BuildError as error:
        raise type(error)(f"{job.model.name}: {error}") from None
    return compiled


def _make_folder(output: Path) -> None:
    try:
        output.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"{output} is not a folder. Give -o a folder for the packages.") from None
    except OSError as error:
        raise _disk_error(output, error) from error


def _provenance(package: Path, model: Model) -> dict[str, Any]:
    """The fields of the stamp that describe the spec."""
    spec = model._spec_file
    from_here = spec and relative(spec, package.resolve())
    return {"spec": spec, "spec_from_here": from_here, "sources": model._sources}


def _follow_spec(package: Path, model: Model) -> None:
    """Keep the stamp true to a spec that has moved, or was edited without changing the model."""
    found = stamp.Stamp.read(package)
    if found and model._spec_file and os.access(package, os.W_OK):
        current = dataclasses.replace(found, **_provenance(package, model))
        if current != found:
            current.write(package)


def _disk_error(output: Path, error: OSError) -> BuildError:
    reason = os.strerror(error.errno) if error.errno else error
    return BuildError(
        f"Cannot write to {output}: {reason}. What was built before is unchanged. "
        "Free some space, or choose another folder with -o."
    )
