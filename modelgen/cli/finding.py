"""Finds the model that a command names, and builds it if its spec has changed."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from modelgen.cli import values
from modelgen.runtime.errors import InputError, SpecError, suggest
from modelgen.runtime.stamp import Stamp

if TYPE_CHECKING:
    from modelgen.spec.model import Model

MODELS, GENERATED = Path("models"), Path("generated")


def add_model_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "name", metavar="NAME", help="a model's name, or a spec file with one model"
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=GENERATED,
        metavar="DIR",
        help="the folder of packages (generated)",
    )
    parser.add_argument(
        "--set",
        type=values.assignment,
        action="extend",
        nargs="+",
        default=[],
        metavar="NAME=VALUE",
        help="override parameters",
    )
    parser.add_argument(
        "--near",
        type=values.number,
        nargs="+",
        metavar="Y",
        help="pick the equilibrium nearest these values",
    )


def find_spec(name: str, output: Path) -> "Model | None":
    """The model of that name: from the file it was built from, else from models/ ."""
    from modelgen.spec.loader import load_spec, spec_files

    if name.endswith(".py"):
        models = load_spec(spec_files([Path(name)])[0])
        if len(models) != 1:
            names = ", ".join(model.name for model in models) or "none"
            raise InputError(
                f"{name} must declare one model, and declares: {names}. Build it, then name the "
                "model."
            )
        return models[0]
    if stamp := Stamp.read(output / name):
        built_from = load_spec(Path(stamp.spec)) if Path(stamp.spec).is_file() else []
        if not stamp.spec or (model := next((m for m in built_from if m.name == name), None)):
            return model if stamp.spec else None
    found, errors = [], []
    for file in spec_files([MODELS]) if MODELS.is_dir() else ():
        try:
            found += load_spec(file)
        except SpecError as error:
            errors += [error] * (name == file.stem or name.encode() in file.read_bytes())
    if len(matches := [model for model in found if model.name == name]) > 1:
        raise SpecError(
            f"{matches[1]._origin}: the name '{name}' is taken by {matches[0]._origin}. Rename one."
        )
    if matches or stamp:
        return matches[0] if matches else None
    if errors:
        raise errors[0]
    built = [folder.name for folder in output.glob("*") if Stamp.read(folder)]
    raise InputError(
        f"There is no model '{name}' in {output} or in {MODELS}. "
        f"{suggest(name, sorted({*built, *(m.name for m in found)}))} "
        "Build a spec with `modelgen build SPEC`, or start one with `modelgen new NAME`."
    )


def open_model(name: str, output: Path) -> tuple[Any, "Model | None"]:
    """The generated package, up to date, and its spec's model if that can still be found."""
    from modelgen.build.pipeline import build_models
    from modelgen.runtime.package import import_package

    if output.suffix in (".csv", ".png", ".pdf", ".svg", ".json", ".html") and not output.is_dir():
        raise InputError(
            f"-o names the folder of packages, not a file. See --help for how to write {output}."
        )
    model = find_spec(name, output)
    if model is not None:
        stamp = Stamp.read(output / model.name)

        def progress(line: str) -> None:
            if not line.endswith("up to date"):
                print(line, file=sys.stderr)

        portable = stamp is not None and not stamp.cpu
        for error in build_models([model], output, portable=portable, progress=progress).values():
            raise error
    return import_package(output / (model.name if model else name)), model


def package_of(options: Namespace) -> Any:
    return open_model(options.name, options.output)[0]
