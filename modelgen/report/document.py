"""A document as a list of blocks, free of any output format."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Math:
    """LaTeX that was printed from sympy objects or numbers."""

    latex: str


@dataclass(frozen=True)
class Label:
    """Of a numbered block. In a text it refers to that block."""

    kind: str  # section, equation, table, figure, hypothesis or theorem
    number: int

    @property
    def key(self) -> str:
        return f"{self.kind}-{self.number}"

    @property
    def mark(self) -> str:
        return "H" * (self.kind == "hypothesis") + str(self.number)


@dataclass(frozen=True)
class Source:
    """An entry of the bibliography. In a text it cites that entry."""

    key: str
    authors: str
    title: str
    place: str


Text = Sequence[str | Math | Label | Source]


@dataclass(frozen=True)
class Block:
    kind: str  # that of a label; or subsection, paragraph, proof or grid
    text: Text = ()  # or a caption
    label: Label | None = None
    rows: Sequence[Any] = ()  # of an equation: (left, right) pairs of LaTeX; else rows of texts
    header: Sequence[Text] = ()
    widths: Sequence[float] = ()  # shares of the line for columns of prose
    name: str = ""  # of a figure's file
    svg: bytes = b""
    pdf: bytes = b""


@dataclass
class Document:
    title: str
    blocks: list[Block] = field(default_factory=list)
    _counts: Counter[str] = field(default_factory=Counter)

    def upcoming(self, kind: str) -> Label:
        """The label that the next block of this kind will have."""
        return Label(kind, self._counts[kind] + 1)

    def add(self, kind: str, text: Text = (), **content: Any) -> None:
        self.blocks.append(Block(kind, text, **content))

    def number(self, kind: str, text: Text = (), **content: Any) -> Label:
        label = self.upcoming(kind)
        self._counts[kind] += 1
        self.add(kind, text, label=label, **content)
        return label

    @property
    def sources(self) -> list[Source]:
        """In the order of their first citation."""
        parts = (part for block in self.blocks for part in block.text)
        return list(dict.fromkeys(part for part in parts if isinstance(part, Source)))
