"""Writes results: as a table, as JSON or as a figure."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from modelgen.runtime.errors import InputError, import_extra
from modelgen.runtime.files import replacing
from modelgen.runtime.results import plain


def emit(result: Any, as_json: bool) -> None:
    print(json.dumps(plain(result), indent=1, allow_nan=False) if as_json else result)


def figure_writer(path: Path | None) -> Callable[[Any], None]:
    """Checks the file's kind now, before the work; the function returned draws a result into it."""
    if path is None:
        return lambda result: None
    figure = import_extra("matplotlib.figure", "plot").Figure((6.4, 4.2), layout="constrained")
    if path.suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise InputError(f"{path} is not the name of a figure. End it with .png, .pdf or .svg.")

    def write(result: Any) -> None:
        result.plot(figure.add_subplot())
        with replacing(path) as file:
            figure.savefig(file, format=path.suffix[1:].lower(), dpi=150)

    return write
