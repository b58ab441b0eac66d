"""`write_report`: assembles the sections, and writes them as HTML and as LaTeX."""

import base64
import html
import re
import warnings
from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from latex2mathml.converter import convert

from modelgen.build.loading import model_and_compiled
from modelgen.derive.formulas import derivation
from modelgen.emit.rendering import render
from modelgen.report import crossing_sections, dynamic_sections, linear_sections, model_sections
from modelgen.report.document import Document, Math, Text
from modelgen.report.escaping import escape_latex
from modelgen.report.subject import Subject
from modelgen.runtime.errors import (
    AnalysisError,
    InputError,
    IntegrationError,
    LimitError,
    ModelgenWarning,
    import_extra,
)
from modelgen.runtime.files import named_failure, write_files
from modelgen.runtime.model.compiled import Params
from modelgen.runtime.model.stamp import VERSION
from modelgen.runtime.spectrum.point import operating_point
from modelgen.spec.model import Model

_MARK = "Written by modelgen report"
_ANALYSIS = (
    model_sections.describe_equilibria,
    linear_sections.describe_linearisation,
    linear_sections.describe_characteristic,
    linear_sections.describe_undelayed,
    crossing_sections.describe_crossing_equations,
    crossing_sections.describe_crossings,
    dynamic_sections.describe_normal_form,
    crossing_sections.describe_dispersion,
    dynamic_sections.describe_control,
    dynamic_sections.describe_check,
    dynamic_sections.describe_simulations,
)


def _compose(subject: Subject, parameter: Any, bounds: Any, infected: Any) -> None:
    document, compiled = subject.document, subject.compiled

    def attempt(section: Callable[[Subject], None]) -> None:
        try:
            section(subject)
        except (AnalysisError, IntegrationError, LimitError) as error:
            document.paragraph(f"This part could not be completed. {error}")

    model_sections.describe_model(subject)
    attempt(model_sections.describe_posedness)
    if infected:
        attempt(partial(model_sections.describe_invasion, infected=infected))
    try:
        subject.analysis = compiled.analyze(
            parameter, bounds, params=subject.params, near=subject.near
        )
    except AnalysisError as error:
        document.heading("Analysis")
        document.paragraph(f"There is no linear analysis. {error}")
        return
    subject.point = operating_point(compiled, subject.params, subject.near)
    for section in _ANALYSIS:
        attempt(section)
    said = {
        *subject.analysis.stability.notes,
        *getattr(subject.analysis.stable_intervals, "notes", ()),
    }
    for note in subject.analysis.notes:
        if note not in said:
            warnings.warn(note, ModelgenWarning, stacklevel=1)


def _mathml(latex: str, display: str = "inline") -> str:
    # Brackets stretch only in a mathematical font, which may be missing, so CSS draws a matrix's.
    latex = latex.replace(r"\left[\begin{matrix}", r"\begin{matrix}").replace(
        r"\end{matrix}\right]", r"\end{matrix}"
    )
    markup = convert(latex.replace(r"\left(", "(").replace(r"\right)", ")"))
    markup = re.sub(r' xmlns="[^"]*"', "", markup)
    return markup.replace("<math ", '<math displaystyle="true" ') if display == "block" else markup


def as_html(document: Document) -> str:
    def text(parts: Text) -> str:
        return "".join(_mathml(p.latex) if isinstance(p, Math) else html.escape(p) for p in parts)

    return render(
        "report/page.html.j2",
        document=document,
        mark=f"{_MARK} {VERSION}",
        text=text,
        display=lambda latex: _mathml(latex, "block") if latex else "",
        base64=lambda content: base64.b64encode(content).decode(),
    )


def as_latex(document: Document) -> str:
    def text(parts: Text) -> str:
        return "".join(f"${p.latex}$" if isinstance(p, Math) else escape_latex(p) for p in parts)

    return render("report/paper.tex.j2", document=document, mark=f"{_MARK} {VERSION}", text=text)


def _check_folder(folder: Path) -> None:
    for file in (folder / "report.html", folder / "report.tex"):
        if file.exists() and _MARK.encode() not in file.read_bytes()[:300]:
            raise InputError(
                f"{file} is not a report of modelgen's, and was left alone. Choose another folder."
            )


def write_report(
    model: Model | ModuleType,
    folder: str | PathLike[str] | None = None,
    *,
    parameter: Any = None,
    bounds: tuple[float, float] | None = None,
    infected: Any = None,
    params: Params = None,
    near: Any = None,
    output: str | PathLike[str] = "generated",
) -> Path:
    """Write report.html, report.tex and its figures, and return the path of the HTML page.

    Parameters
    ----------
    model : Model or generated package
    folder : path, optional
        By default reports/NAME. An earlier report in it is replaced.
    parameter, bounds : optional
        What to vary; by default the delay.
    infected : list, optional
        States for which to derive the basic reproduction number.
    output : path
        Where the model is built, if it has not been.
    """
    import_extra("matplotlib", "plot")
    return report_on(
        *model_and_compiled(model, output), folder, parameter, bounds, infected, params, near
    )


def report_on(
    model: Model,
    compiled: Any,
    folder: Any,
    parameter: Any,
    bounds: Any,
    infected: Any,
    params: Params,
    near: Any,
) -> Path:
    folder = Path("reports", model.name) if folder is None else Path(folder)
    _check_folder(folder)
    document = Document(f"Analysis of {model.name}")
    with warnings.catch_warnings(record=True) as caught, np.errstate(all="ignore"):
        warnings.simplefilter("always", ModelgenWarning)
        _compose(
            Subject(model, compiled, derivation(model), params, near, document),
            parameter,
            bounds,
            infected,
        )
    if notes := dict.fromkeys(str(w.message) for w in caught if w.category is ModelgenWarning):
        document.heading("Notes")
        for note in notes:
            document.paragraph(note)
    files = {"report.html": as_html(document).encode(), "report.tex": as_latex(document).encode()}
    files |= {
        f"report-{block.name}.pdf": block.pdf for block in document.blocks if block.kind == "figure"
    }
    with named_failure(folder):
        folder.mkdir(parents=True, exist_ok=True)
    write_files({folder / name: content for name, content in files.items()})
    return folder / "report.html"
