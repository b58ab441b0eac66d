"""A document as HTML and as LaTeX."""

import base64
import html
import re

from latex2mathml.converter import convert

from modelgen.emit.rendering import render
from modelgen.report.document import Document, Label, Math, Source, Text
from modelgen.report.typesetting.escaping import escape_latex

_IN_BRACKETS = ("equation", "hypothesis")


def _mathml(latex: str, display: str = "inline") -> str:
    # Brackets stretch only in a mathematical font, which may be missing, so CSS draws a matrix's.
    latex = latex.replace(r"\left[\begin{matrix}", r"\begin{matrix}").replace(
        r"\end{matrix}\right]", r"\end{matrix}"
    )
    # The converter would leave a single upright letter italic.
    latex = re.sub(r"\\mathrm(?=\{[A-Za-z]+\})", r"\\text", latex)
    markup = convert(re.sub(r"\\(?:left|right)(?=[()|]|\\[lr]angle)", "", latex))
    markup = re.sub(r' xmlns="[^"]*"', "", markup)
    return markup.replace("<math ", '<math displaystyle="true" ') if display == "block" else markup


def _reference(label: Label, number: str, space: str) -> str:
    if label.kind in _IN_BRACKETS:
        return f"({number})"
    return f"{label.kind.capitalize()}{space}{number}"


def as_html(document: Document, mark: str) -> str:
    sources = document.sources

    def part(given: str | Math | Label | Source) -> str:
        match given:
            case Math(latex):
                return _mathml(latex)
            case Label():
                return _reference(given, f'<a href="#{given.key}">{given.mark}</a>', "&nbsp;")
            case Source():
                return f'[<a href="#{given.key}">{sources.index(given) + 1}</a>]'
        return html.escape(given)

    def text(parts: Text) -> str:
        return "".join(map(part, parts))

    return render(
        "report/page.html.j2",
        document=document,
        mark=mark,
        text=text,
        display=lambda latex: _mathml(latex, "block") if latex else "",
        base64=lambda content: base64.b64encode(content).decode(),
    )


def as_latex(document: Document, mark: str) -> str:
    def part(given: str | Math | Label | Source) -> str:
        match given:
            case Math(latex):
                return f"${latex}$"
            case Label():
                return _reference(given, rf"\ref{{{given.key}}}", "~")
            case Source():
                return rf"\cite{{{given.key}}}"
        return escape_latex(given)

    def text(parts: Text) -> str:
        return "".join(map(part, parts))

    return render("report/paper.tex.j2", document=document, mark=mark, text=text)
