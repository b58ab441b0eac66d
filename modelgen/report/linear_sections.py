"""The sections on the linearisation: its coefficients, the quasi-polynomial and the crossings."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy

from modelgen.report.document import Math, Text
from modelgen.report.figures import add_figure
from modelgen.report.mathematics import latex, name, number, number_latex
from modelgen.report.subject import Subject
from modelgen.runtime.analysis.overview import first_threshold

_MOST_DEFINITIONS = 60
_MOST_OPERATIONS = 500
_MOST_CROSSINGS = 16


def _values(subject: Subject, mode: int) -> dict[Any, Any]:
    """The number behind each parameter, named entry and coefficient."""
    formulas, point, compiled = subject.formulas, subject.point, subject.compiled
    values = dict(zip(subject.model.parameters, point.p.tolist(), strict=False))
    values |= dict(
        zip(formulas.entries, point.linear.matrices[compiled.pattern].tolist(), strict=True)
    )
    ends = compiled.code.domain(point.p)
    values[formulas.k] = mode * np.pi / (ends[1] - ends[0]) if ends else 0
    numbers = {symbol: sympy.Float(value) for symbol, value in values.items()}
    return numbers | {
        symbol: formula.xreplace(numbers).evalf()
        for symbol, formula in formulas.coefficients.items()
    }


def _define(subject: Subject, definitions: Mapping[Any, Any], values: Mapping[Any, Any]) -> None:
    """Formulas with their values; where one is too long to read, the value alone."""
    rows = []
    for symbol, formula in list(definitions.items())[:_MOST_DEFINITIONS]:
        value = float(values[symbol]) if symbol in values else None
        too_long = value is not None and sympy.count_ops(formula) > _MOST_OPERATIONS
        rows.append((symbol, value if too_long else formula, value))
    subject.document.equations(subject.typesetter.definitions(rows))
    if len(definitions) > _MOST_DEFINITIONS:
        subject.document.paragraph(
            f"These are the first {_MOST_DEFINITIONS} of {len(definitions)}; analysis.py in the "
            "generated package has all."
        )


def _critical_mode(subject: Subject) -> int:
    threshold = first_threshold(subject.analysis.crossings) if subject.analysis.crossings else None
    return threshold.mode if threshold else int(subject.model.boundary == "dirichlet")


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
    _define(subject, formulas.entries, _values(subject, 0))


def describe_characteristic(subject: Subject) -> None:
    document, formulas, model = subject.document, subject.formulas, subject.model
    s, k, mode = latex(formulas.s), latex(formulas.k), _critical_mode(subject)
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
        _define(subject, formulas.coefficients, _values(subject, mode))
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
    )
    add_figure(document, "roots", stability.plot, "The rightmost characteristic roots.")


def describe_undelayed(subject: Subject) -> None:
    document, equilibrium, linear = (
        subject.document,
        subject.analysis.equilibrium,
        subject.point.linear,
    )
    document.heading("Stability without delay")
    eigenvalues = np.linalg.eigvals(linear.matrices.sum(axis=0))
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
        document.paragraph(
            f"With every delay at zero{' and no diffusion' * bool(subject.model.diffusion)}, the "
            "characteristic polynomial is"
        )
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
    rows.append(
        (
            ["Zero is not a root: ", Math(r"\Delta(0) \neq 0")],
            float(np.prod(-eigenvalues).real),
            equilibrium.isolated,
        )
    )
    subject.state_hypotheses(rows)
    document.paragraph(f"Without delay the equilibrium is {equilibrium.without_delay}.")


def describe_crossing_equations(subject: Subject) -> None:
    document, formulas, typesetter = subject.document, subject.formulas, subject.typesetter
    if formulas.real is None or formulas.imaginary is None or not subject.model._delays:
        return
    omega, values = formulas.omega, _values(subject, _critical_mode(subject))
    document.heading("Crossing equations")
    document.paragraph(
        "A root ",
        Math(rf"{latex(formulas.s)} = i {latex(omega)}"),
        " makes the real and the imaginary part vanish:",
    )
    zeros = {symbol: value for symbol, value in formulas.parts.items() if value == 0}
    document.equations(
        [
            row
            for side in (formulas.real, formulas.imaginary)
            for row in typesetter.rows("0", side.xreplace(zeros))
        ]
    )
    document.paragraph("where")
    _define(subject, {symbol: value for symbol, value in formulas.parts.items() if value != 0}, {})
    if formulas.schur_cohn is None:
        document.paragraph(
            "The delays are not multiples of one, so no single phase can be eliminated. The "
            "crossings are found on the characteristic matrix."
        )
        return
    if formulas.crossing_polynomial is None:
        if formulas.schur_cohn.rows == 1:
            document.paragraph("Squaring and adding eliminates the phase:")
            document.equations(
                typesetter.rows("0", formulas.schur_cohn[0].expand().xreplace(zeros))
            )
        else:
            document.paragraph(
                "With ",
                Math("P_h = R_h + i I_h"),
                ", eliminating the phase leaves ",
                Math(r"\det S = 0"),
                " for the Schur-Cohn matrix of order ",
                Math(f"H = {formulas.schur_cohn.rows}"),
                ", counted from 0:",
            )
            entry = (
                r"= \sum_{n=0}^{\min(j,l)} \left(P_{j-n} \bar P_{l-n} - \bar P_{H-j+n} "
                r"P_{H-l+n}\right)"
            )
            document.equations([("S_{jl}", entry)])
    else:
        by_power = sympy.Poly(formulas.crossing_polynomial, omega).as_dict(native=False)
        names = {power: sympy.Symbol(f"G_{power}") for (power,) in sorted(by_power, reverse=True)}
        document.paragraph("Eliminating the phase leaves a polynomial in ", Math(latex(omega)), ":")
        document.equations(
            typesetter.rows(
                "0", sympy.Add(*(symbol * omega**power for power, symbol in names.items()))
            )
        )
        definitions = {symbol: by_power[power,] for power, symbol in names.items()}
        _define(
            subject,
            definitions,
            {symbol: formula.xreplace(values) for symbol, formula in definitions.items()},
        )
    document.paragraph(
        "Elimination can add false roots. Each frequency below is confirmed on the characteristic "
        "matrix, and its phase is taken from both its sine and its cosine."
    )


def describe_crossings(subject: Subject) -> None:
    document, analysis = subject.document, subject.analysis
    crossings, intervals = analysis.crossings, analysis.stable_intervals
    if crossings is None or intervals is None:
        return
    parameter, spatial = name(crossings.parameter), bool(subject.model.diffusion)
    speed = rf"d {latex(subject.formulas.s)} / d {parameter.latex}"
    document.heading("Critical values and transversality")
    span = Math(f"({number_latex(intervals.bounds[0])}, {number_latex(intervals.bounds[1])})")
    shown = f" The first {_MOST_CROSSINGS} are listed." * (len(crossings) > _MOST_CROSSINGS)
    document.paragraph(
        "The number of crossings for ",
        parameter,
        " in ",
        span,
        f" is {len(crossings)}, which agrees with the root counts at the ends.{shown}",
    )
    rows = [
        [
            c.kind,
            number(c.value, 9),
            number(c.omega, 9),
            number(c.speed, 5),
            *[str(c.mode)] * spatial,
            "ends" if c.ends else f"{c.change:+d}",
        ]
        for c in crossings[:_MOST_CROSSINGS]
    ]
    document.table(
        [
            "Kind",
            parameter,
            Math(latex(subject.formulas.omega)),
            Math(speed),
            *["Mode"] * spatial,
            "Unstable roots",
        ],
        rows,
    )
    first = first_threshold(crossings) or next(iter(crossings), None)
    hypotheses: list[tuple[Text, Any, bool]] = [
        (
            ["A root reaches the imaginary axis, at the frequency"],
            first.omega if first else None,
            first is not None,
        )
    ]
    if first:
        hypotheses += [
            (
                ["That root is simple: its multiplicity is 1"],
                str(first.multiplicity),
                first.multiplicity == 1,
            ),
            (
                ["Transversality: ", Math(rf"\mathrm{{Re}}\, {speed} \neq 0")],
                first.speed.real,
                bool(first.change or first.ends),
            ),
        ]
    subject.state_hypotheses(hypotheses)

    document.heading("Stable intervals")
    if intervals.for_every_delay:
        document.paragraph("The equilibrium is stable for every delay.")
    elif intervals:
        pieces = [
            part
            for n, (a, b) in enumerate(intervals)
            for part in (", " * bool(n), Math(f"({number_latex(a, 8)}, {number_latex(b, 8)})"))
        ]
        document.paragraph(
            "Within ", span, " the equilibrium is stable for ", parameter, " in ", *pieces, "."
        )
    else:
        document.paragraph("The equilibrium is stable for no ", parameter, " in ", span, ".")
    add_figure(
        document, "intervals", intervals.plot, "Stability along ", parameter, ".", height=1.5
    )


def describe_dispersion(subject: Subject) -> None:
    document, dispersion = subject.document, subject.analysis.dispersion
    if dispersion is None:
        return
    document.heading("Dispersion relation")
    document.paragraph(
        "Past the modes shown, diffusion outweighs every other term and no root can be unstable."
    )
    rows = [
        [str(n), number(k), number(root)]
        for n, k, root in zip(
            dispersion.modes,
            dispersion.wave_numbers.tolist(),
            dispersion.roots.tolist(),
            strict=True,
        )
    ]
    document.table(["Mode", "Wave number", "Rightmost root"], rows[:20])
    unstable = ", ".join(map(str, dispersion.unstable_modes)) or "none"
    subject.state_hypotheses(
        [
            (
                ["Turing instability: stable without diffusion, yet with unstable modes"],
                f"unstable: {unstable}",
                dispersion.turing,
            )
        ]
    )
    add_figure(document, "dispersion", dispersion.plot, "The growth rate of each mode.")
