"""The whole build, stage by stage.

1. derive    Model -> Derivation, for the model and for each of its bases
2. emit      Derivation -> source text
3. compile   source text -> binary, in a staging folder
4. publish   staging folder -> package, in one move

The first two run in this thread, since they hold the GIL. The last two overlap for several models.
"""

import dataclasses
import os
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from modelgen.build import publish
from modelgen.build.cache import cache_key, is_current
from modelgen.build.lock import locked
from modelgen.build.toolchain import Toolchain
from modelgen.runtime import stamp
from modelgen.runtime.errors import BuildError, CompilerNotFoundError, ModelgenError
from modelgen.spec.model import Model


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
    models = list(models)
    errors: dict[str, ModelgenError] = {}
    pending: dict[str, Future[None]] = {}
    finished: list[str] = []

    def report(name: str, outcome: str) -> None:
        finished.append(name)
        progress(f"[{len(finished)}/{len(models)}] {name}: {outcome}")

    def finish(model: Model, sources: dict[str, str], key: str, toolchain: Toolchain) -> None:
        started = time.perf_counter()
        _compile_and_publish(model, sources, key, toolchain, output, portable)
        report(model.name, f"built in {time.perf_counter() - started:.1f} s")

    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _disk_error(output, error) from error
    with locked(output, lambda: progress(f"waiting for another build in {output}")):
        publish.clear_leftovers(output)
        pool, toolchain = ThreadPoolExecutor(jobs or os.cpu_count()), None
        try:
            for model in models:
                key, package = cache_key(model, portable), output / model.name
                try:
                    if not force and is_current(package, key):
                        _follow_spec(package, model)
                        report(model.name, "up to date")
                        continue
                    publish.check_target(package)
                    toolchain = toolchain or Toolchain(portable)
                    sources = _derive_and_emit(model, key)
                    pending[model.name] = pool.submit(finish, model, sources, key, toolchain)
                except CompilerNotFoundError:
                    raise
                except ModelgenError as error:
                    errors[model.name] = error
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


def _kernel_name(key: str) -> str:
    # A process cannot load two binaries of one name, so a rebuild needs a new name to be seen.
    return f"_kernel_{key[:12]}"


def _derive_and_emit(model: Model, key: str) -> dict[str, str]:
    # Imported here so that a build with nothing to do stays quick.
    from modelgen.derive.derivation import derive
    from modelgen.derive.system import systems_of
    from modelgen.emit.package import package_sources

    return package_sources([derive(system) for system in systems_of(model)], _kernel_name(key))


def _compile_and_publish(
    model: Model,
    sources: dict[str, str],
    key: str,
    toolchain: Toolchain,
    output: Path,
    portable: bool,
) -> None:
    kernel = _kernel_name(key)
    try:
        with publish.staged(output / model.name) as folder:
            for name, text in sources.items():
                (folder / name).write_text(text, encoding="utf-8", newline="\n")
            toolchain.compile(folder, kernel)
            stamp.Stamp(
                version=stamp.VERSION,
                generator=stamp.generator_digest(),
                python=stamp.python_tag(),
                cpu=[] if portable else stamp.cpu_features(),
                key=key,
                kernel=kernel,
                spec=model._spec_file,
                files={path.name: stamp.file_digest(path) or "" for path in folder.iterdir()},
            ).write(folder)
    except OSError as error:
        raise _disk_error(output, error) from error
    except BuildError as error:
        raise type(error)(f"{model.name}: {error}") from None


def _follow_spec(package: Path, model: Model) -> None:
    """Keep the stamp pointing at the spec when that has moved."""
    found = stamp.Stamp.read(package)
    if found and model._spec_file not in ("", found.spec) and os.access(package, os.W_OK):
        dataclasses.replace(found, spec=model._spec_file).write(package)


def _disk_error(output: Path, error: OSError) -> BuildError:
    return BuildError(
        f"Cannot write to {output}: {error.strerror or error}. What was built before is unchanged. "
        "Free some space, or choose another folder with -o."
    )
