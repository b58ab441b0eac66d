"""Puts the plots of results into a document, as vector graphics."""

import io
import warnings
from collections.abc import Callable
from typing import Any

from modelgen.report.document import Block, Document, Math
from modelgen.runtime.errors import import_extra


def add_figure(
    document: Document,
    name: str,
    draw: Callable[[Any], Any],
    *caption: str | Math,
    height: float = 3.4,
    three_d: bool = False,
) -> None:
    figure = import_extra("matplotlib.figure", "plot").Figure((6.2, height), layout="constrained")
    draw(figure.add_subplot(projection="3d" if three_d else None))
    files = {kind: io.BytesIO() for kind in ("svg", "pdf")}
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Glyph .* missing"
        )  # a name in a script that the font lacks
        figure.savefig(files["svg"], format="svg", dpi=200, metadata={"Date": None})
        figure.savefig(files["pdf"], format="pdf", dpi=200, metadata={"CreationDate": None})
    document.blocks.append(
        Block(
            "figure", caption, name=name, svg=files["svg"].getvalue(), pdf=files["pdf"].getvalue()
        )
    )
