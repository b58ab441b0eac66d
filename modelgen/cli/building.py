"""The commands `build` and `new`."""

import atexit
import gc
import os
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from modelgen.cli import values
from modelgen.cli.finding import GENERATED, MODELS
from modelgen.cli.status import exit_status
from modelgen.runtime.errors import InputError, ModelgenError, SpecError
from modelgen.runtime.files import named_failure, write_files

if TYPE_CHECKING:
    from modelgen.build.toolchain import Toolchain
    from modelgen.spec.model import Model

_OBJECTS_BETWEEN_COLLECTIONS = 500_000


def register(command: Callable[..., ArgumentParser]) -> None:
    parser = command("new", new, "write a starter spec that builds as it is")
    parser.add_argument("name", metavar="NAME", help="the model's name; the spec is models/NAME.py")

    parser = command("build", build, "generate and compile a package for each model")
    parser.add_argument(
        "specs", nargs="*", type=Path, metavar="SPEC", help="spec files or folders (models)"
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=GENERATED,
        metavar="DIR",
        help="where the packages go (generated)",
    )
    parser.add_argument(
        "--portable",
        action="store_true",
        help="compile for any CPU of this kind, not just this one",
    )
    parser.add_argument("--force", action="store_true", help="also rebuild what is up to date")
    parser.add_argument(
        "-j",
        "--jobs",
        type=values.count,
        metavar="N",
        help="models compiled at once (one for each core)",
    )


def new(options: Namespace) -> None:
    from modelgen.emit.rendering import render
    from modelgen.spec.declarations import name_problem

    if problem := name_problem(options.name):
        raise InputError(problem)
    path = MODELS / f"{options.name}.py"
    if os.path.lexists(path):
        raise InputError(f"{path} exists, and was left alone. Choose another name.")
    with named_failure(MODELS):
        MODELS.mkdir(exist_ok=True)
    write_files({path: render("starter.py.j2", name=options.name).encode()})
    print(f"Wrote {path}. Next: `modelgen build`, then `modelgen analyze {options.name}`.")


def _collect(paths: list[Path]) -> tuple[list["Model"], list[ModelgenError]]:
    from modelgen.build.cache import cache_key
    from modelgen.spec.loader import load_spec, spec_files

    models: dict[str, Model] = {}
    errors: list[ModelgenError] = []
    clashes = set()
    for path in paths:
        before = len(errors)
        try:
            files = spec_files([path])
        except SpecError as error:
            errors.append(error)
            continue
        found = []
        for file in files:
            try:
                found += load_spec(file)
            except SpecError as error:
                errors.append(error)
        if not found and before == len(errors):
            errors.append(
                SpecError(
                    f"{path}: no Model is declared there. Assign one to a module-level name, as "
                    "in model = Model(...)."
                )
            )
        for model in found:
            # Some file systems ignore case. A model that a neighbour imports is seen twice.
            first = models.setdefault(model.name.casefold(), model)
            if first._origin != model._origin or cache_key(first, True) != cache_key(model, True):
                clashes.add(model.name.casefold())
                errors.append(
                    SpecError(
                        f"{model._origin}: the name '{model.name}' is taken by the model at "
                        f"{first._origin}. Rename one; neither is built."
                    )
                )
            elif model._spec_file == model._origin.file:
                models[model.name.casefold()] = model
    return [model for name, model in models.items() if name not in clashes], errors


@contextmanager
def _rare_collections() -> Iterator[None]:
    """Imports make many objects and little garbage. Looking for it took a quarter of their time."""
    thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def build(options: Namespace) -> int:
    from modelgen.build.toolchain import Toolchain

    with _rare_collections(), closing(Toolchain(options.portable)) as toolchain:
        toolchain.warm_up()  # while sympy is imported
        return _build(options, toolchain)


def _build(options: Namespace, toolchain: "Toolchain") -> int:
    from modelgen.build.pipeline import build_models

    models, errors = _collect(options.specs or [MODELS])
    # A spec that imports a broken neighbour fails with the same message.
    for message in dict.fromkeys(map(str, errors)):
        print(f"modelgen: {message}", file=sys.stderr)
    if models:
        failures = build_models(
            models,
            options.output,
            portable=options.portable,
            force=options.force,
            jobs=options.jobs,
            progress=lambda line: print(line, flush=True),
            toolchain=toolchain,
        )
        for error in failures.values():
            print(f"modelgen: {error}", file=sys.stderr)
        errors += failures.values()
    return min(map(exit_status, errors), default=0)
