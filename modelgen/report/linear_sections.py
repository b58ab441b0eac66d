"""The sections on the linearisation: its coefficients, its roots, and the case without delay."""

from typing import Any

import numpy as np
import sympy

from modelgen.report.document import Math, Text
from modelgen.report.figures import add_figure
from modelgen.report.mathematics import latex, number, number_latex
from modelgen.report.subject import Subject
from modelgen.report.values import (
    critical_mode,
    define,
    values_of,
)
from modelgen.runtime.spectrum.notes import AVERAGED


def describe_linearisation(subject: Subject) -> None:
    document, formulas, model = subject.document, subject.formulas, subject.model
    document.heading("Linearisation")
    delays = [
        part
        for n, d in enumerate(formulas.jacobians)
        for part in (", " * bool(n), Math(rf"\tau_{{{n}}} = {latex(d)}"))
    ]
    document.paragraph(
        "A small deviation ",
        Math("z"),
        " from the equilibrium has the reaction "
        if model.diffusion
        else " from the equilibrium has the rate ",
        Math(r"\sum_j A^{(j)} z(t - \tau_j)"),
        ", where ",
        *delays,
        ".",
    )
    if len(model.states) <= 6:
        document.equations(
            [(f"A^{{({n})}}", f"= {latex(m)}") for n, m in enumerate(formulas.jacobians.values())]
        )
    averaged = ", and each value is the mean over a period" * subject.compiled.averaged
    document.paragraph(f"In the entries each state stands for its equilibrium value{averaged}:")
    define(subject, formulas.entries, values_of(subject, 0))


def describe_characteristic(subject: Subject) -> None:
    document, formulas, model = subject.document, subject.formulas, subject.model
    s, k, mode = latex(formulas.s), latex(formulas.k), critical_mode(subject)
    document.heading("Characteristic equation")
    lead = rf"\mathrm{{diag}}({s}^{{q_i}})" if model.order else f"{s} I"
    spread = f" + {k}^2 D" * bool(model.diffusion)
    document.paragraph(
        "The characteristic roots are the zeros of ",
        Math(
            rf"\Delta({s}) = \det\left({lead}{spread} - \sum_j A^{{(j)}} e^{{-{s} \tau_j}}\right)"
        ),
        ".",
    )
    if model.diffusion:
        document.paragraph(
            Math("D"),
            " holds the diffusion coefficients. Mode ",
            Math("n"),
            " has the wave number ",
            Math(rf"{k} = n \pi / L"),
            " on a domain of length ",
            Math("L"),
            f". Values below are for mode {mode}.",
        )
    if formulas.characteristic is None:
        document.paragraph(
            "The expanded determinant is past the size budget, so the analysis works on the matrix."
        )
    else:
        document.equations(subject.typesetter.rows(rf"\Delta({s})", formulas.characteristic))
        define(subject, formulas.coefficients, values_of(subject, mode))
    stability = subject.analysis.stability
    root = [
        "Its rightmost root is ",
        number(stability.rightmost),
        f" (mode {stability.mode})" * bool(model.diffusion),
        ".",
    ]
    document.paragraph(
        f"At the given parameters the equilibrium is {stability.verdict}. ",
        *root * (stability.rightmost is not None),
        *[" The largest Floquet multiplier is ", number(stability.multiplier), "."]
        * (stability.multiplier is not None),
    )
    if stability.notes:
        document.paragraph(" ".join(stability.notes))
    add_figure(document, "roots", stability.plot, "The rightmost characteristic roots.")


def describe_undelayed(subject: Subject) -> None:
    document, equilibrium, linear = (
        subject.document,
        subject.analysis.equilibrium,
        subject.point.linear,
    )
    document.heading("Stability without delay")
    if remarks := [note for note in equilibrium.notes if note not in subject.analysis.notes]:
        document.paragraph(" ".join(note for note in remarks if note != AVERAGED))
    if equilibrium._undelayed is None:
        document.paragraph("Without delay its stability is undecided.")
        return
    eigenvalues, in_mode = np.linalg.eigvals(equilibrium._undelayed), ""
    if subject.model.diffusion:
        role = "lowest" if equilibrium.without_delay == "stable" else "first that is not stable"
        document.paragraph(
            f"Every mode that can be unstable was examined. Shown is mode {equilibrium.mode}, the "
            f"{role}."
        )
        in_mode = f", in mode {equilibrium.mode}" * (equilibrium.without_delay == "unstable")
    rows: list[tuple[Text, Any, bool]] = []
    if linear.fractional and np.ptp(linear.orders) == 0:
        angle, limit = float(np.abs(np.angle(eigenvalues)).min()), linear.orders[0] * np.pi / 2
        condition = Math(rf"\min |\mathrm{{arg}}\, \mu| > q \pi / 2 = {number_latex(limit)}")
        rows.append(
            (
                [
                    "Matignon's condition on the eigenvalues of ",
                    Math(r"\sum_j A^{(j)}"),
                    ": ",
                    condition,
                ],
                angle,
                angle > limit,
            )
        )
    elif (
        not linear.fractional
        and equilibrium.hurwitz is not None
        and equilibrium.polynomial is not None
    ):
        coefficients = [sympy.Float(f"{value:.7g}") for value in equilibrium.polynomial[1:]]
        polynomial = sum(c * subject.formulas.s**n for n, c in enumerate([*coefficients[::-1], 1]))
        document.paragraph("With every delay at zero, the characteristic polynomial is")
        document.equations(
            subject.typesetter.rows(rf"\Delta({latex(subject.formulas.s)})", polynomial)
        )
        rows += [
            (["Routh-Hurwitz determinant ", Math(f"H_{{{n}}} > 0")], value, value > 0)
            for n, value in enumerate(equilibrium.hurwitz.tolist(), 1)
        ]
    else:
        rows.append(
            (
                ["The root count finds no root in the closed right half-plane"],
                equilibrium.without_delay,
                equilibrium.without_delay == "stable",
            )
        )
    at_zero = float(np.prod(-eigenvalues).real) * equilibrium.isolated + 0.0
    rows.append((["Zero is not a root: ", Math(r"\Delta(0) \neq 0")], at_zero, bool(at_zero)))
    subject.state_hypotheses(rows)
    document.paragraph(f"Without delay the equilibrium is {equilibrium.without_delay}{in_mode}.")
