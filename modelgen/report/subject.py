"""What every section of a report draws on."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from modelgen.derive.formulas import Formulas
from modelgen.report.document import Document, Math, Text
from modelgen.report.mathematics import Typesetter, name, number
from modelgen.runtime.model.compiled import Params
from modelgen.runtime.spectrum.point import Point
from modelgen.runtime.studies.overview import Analysis
from modelgen.spec.model import Model


@dataclass
class Subject:
    model: Model
    compiled: Any  # the package's PublicModel
    formulas: Formulas
    params: Params
    near: Any
    document: Document
    analysis: Analysis = field(init=False)
    point: Point = field(init=False)
    typesetter: Typesetter = field(default_factory=Typesetter)
    hypotheses: int = 0

    def state_hypotheses(self, rows: Sequence[tuple[Text, Any, bool]]) -> None:
        """A table of conditions, numbered through the report, each with its value and its truth."""
        numbered = []
        for condition, value, holds in rows:
            self.hypotheses += 1
            shown = value if isinstance(value, str | Math) else number(value)
            numbered.append(
                [f"(H{self.hypotheses})", condition, shown, "holds" if holds else "fails"]
            )
        self.document.table(["", "Hypothesis", "Value", ""], numbered, (0.08, 0.46, 0.24, 0.1))

    def state_values(self, names: Sequence[str], values: Iterable[Any]) -> None:
        """name = value, three to a row."""
        cells: list[Any] = [
            [name(key), " = ", number(float(value), 10)]
            for key, value in zip(names, values, strict=True)
        ]
        cells += [""] * (-len(cells) % 3)
        self.document.table(
            [], [cells[at : at + 3] for at in range(0, len(cells), 3)], (0.3, 0.3, 0.3)
        )
