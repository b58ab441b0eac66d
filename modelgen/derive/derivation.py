"""Everything that is derived from one system."""

from dataclasses import dataclass

from modelgen.derive.crossing import CrossingEquations, crossing_equations
from modelgen.derive.linear import Entry, jacobian_entries
from modelgen.derive.multilinear import Form, multilinear_form
from modelgen.derive.neutral import neutral_gains
from modelgen.derive.quasipolynomial import QuasiPolynomial, quasi_polynomial
from modelgen.derive.system import System


@dataclass(frozen=True)
class Derivation:
    system: System
    entries: tuple[Entry, ...]
    quasi: QuasiPolynomial | None  # None past the size budget: the matrix form is used instead
    crossing: CrossingEquations | None
    bilinear: Form
    trilinear: Form
    no_control: dict[str, float]


def derive(system: System) -> Derivation:
    entries = jacobian_entries(system)
    quasi = quasi_polynomial(system, entries)
    return Derivation(
        system,
        entries,
        quasi,
        crossing_equations(quasi) if quasi else None,
        multilinear_form(system, 2),
        multilinear_form(system, 3),
        neutral_gains(system.model),
    )
