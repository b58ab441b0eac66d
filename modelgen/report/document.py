"""A document as a list of blocks, free of any output format."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Math:
    """LaTeX that was printed from sympy objects or numbers. Any other part of a text is plain."""

    latex: str


Text = Sequence[str | Math]


@dataclass(frozen=True)
class Block:
    kind: str  # heading, paragraph, equations, table or figure
    text: Text = ()
    rows: Sequence[Any] = ()  # equations: (left, right) pairs of LaTeX; table: rows of texts
    header: Sequence[Text] = ()
    widths: Sequence[float] = ()  # shares of the line for columns of prose
    name: str = ""  # of a figure's file
    svg: bytes = b""
    pdf: bytes = b""


@dataclass
class Document:
    title: str
    blocks: list[Block] = field(default_factory=list)

    def heading(self, text: str) -> None:
        self.blocks.append(Block("heading", [text]))

    def paragraph(self, *text: str | Math) -> None:
        self.blocks.append(Block("paragraph", text))

    def equations(self, rows: Sequence[tuple[str, str]]) -> None:
        self.blocks += [Block("equations", rows=rows)] * bool(rows)

    def table(
        self, header: Sequence[Any], rows: Sequence[Sequence[Any]], widths: Sequence[float] = ()
    ) -> None:
        def texts(cells: Sequence[Any]) -> list[Text]:
            return [[cell] if isinstance(cell, str | Math) else cell for cell in cells]

        self.blocks += [
            Block("table", rows=list(map(texts, rows)), header=texts(header), widths=widths)
        ] * bool(rows)
