"""The sections on roots that reach the axis: in a parameter, and in the wave number."""

from typing import Any

import sympy

from modelgen.report.document import Math, Text
from modelgen.report.figures import add_figure
from modelgen.report.mathematics import latex, name, number, number_latex
from modelgen.report.subject import Subject
from modelgen.report.values import critical_mode, define, values_of
from modelgen.runtime.spectrum.crossings import point_of
from modelgen.runtime.verdicts.defaults import first_threshold

_MOST_CROSSINGS = 16


def _values_at_a_crossing(subject: Subject) -> dict[Any, Any]:
    """Coefficients that move with the parameter give a frequency only at its own crossing."""
    compiled, crossings = subject.compiled, subject.analysis.crossings
    if crossings is None or compiled.index(crossings.parameter) in compiled.declared.pure_delays:
        return values_of(subject, critical_mode(subject))
    parameter, first = name(crossings.parameter), next((c for c in crossings if c.omega), None)
    value = first.value if first else subject.analysis.params[crossings.parameter]
    subject.document.paragraph(
        "Its coefficients depend on ",
        parameter,
        ". Their values here hold only at ",
        Math(f"{parameter.latex} = {number_latex(value, 9)}"),
        ", the first Hopf crossing." if first else ".",
    )
    if first is None:
        return values_of(subject, critical_mode(subject))
    return values_of(subject, first.mode, point_of(compiled, first))


def describe_crossing_equations(subject: Subject) -> None:
    document, formulas, typesetter = subject.document, subject.formulas, subject.typesetter
    if formulas.real is None or formulas.imaginary is None or not subject.model._delays:
        return
    omega = formulas.omega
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
    define(subject, {symbol: value for symbol, value in formulas.parts.items() if value != 0}, {})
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
        values = _values_at_a_crossing(subject)
        define(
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
        f" is {len(crossings)}. The verdicts between them are confirmed by root counts",
        ", except where they are undecided." if intervals.undecided else ".",
        shown,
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
        found = "found " * bool(intervals.undecided)
        document.paragraph(
            f"The equilibrium is {found}stable for no ", parameter, " in ", span, "."
        )
    if notes := [note for note in intervals.notes if note not in analysis.stability.notes]:
        document.paragraph(" ".join(notes))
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
