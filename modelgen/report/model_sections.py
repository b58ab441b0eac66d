"""The sections on the model itself: its equations, well-posedness and equilibria."""

from typing import Any

import sympy

from modelgen.derive.inputs import series_in
from modelgen.derive.proofs.setting import Claim
from modelgen.report.document import Math
from modelgen.report.figures import add_figure
from modelgen.report.mathematics import latex, name, number, number_latex
from modelgen.report.posedness import examine, infected_states, invasion
from modelgen.report.subject import Subject
from modelgen.runtime.results import show
from modelgen.runtime.steady.search import read_near
from modelgen.spec.symbols import PulseTrain, Steady, t

_MOST_EQUATIONS = 40


def describe_model(subject: Subject) -> None:
    model, document, typesetter = subject.model, subject.document, subject.typesetter
    document.heading("Model and parameters")
    if model.description:
        document.paragraph(model.description)
    rows = []
    for state, rate in list(model.equations.items())[:_MOST_EQUATIONS]:
        x, order = latex(state), model.order.get(state, 1)
        left = rf"\frac{{d {x}}}{{d t}}" if order == 1 else rf"D^{{{latex(order)}}} {x}"
        if model.diffusion:
            spread = model.diffusion[state]
            factor = rf"\left({latex(spread)}\right)" if spread.is_Add else latex(spread)
            left = rf"\partial_t {x}" + (rf" - {factor}\,\nabla^2 {x}" if spread != 0 else "")
        rows += typesetter.rows(left, rate)
    document.equations(rows)
    if len(model.states) > _MOST_EQUATIONS:
        document.paragraph(
            f"The first {_MOST_EQUATIONS} of {len(model.states)} equations are shown."
        )
    if model.order:
        document.paragraph(
            Math("D^q"), " is the Caputo derivative of order ", Math("q"), ", from time 0."
        )
    if model.domain:
        ends = (
            "no flux through its ends"
            if model.boundary == "neumann"
            else "its ends held at the equilibrium"
        )
        domain = Math(rf"\left({latex(model.domain[0])}, {latex(model.domain[1])}\right)")
        document.paragraph("The domain is ", domain, f", with {ends}.")
    if any(rate.has(PulseTrain) for rate in model.equations.values()):
        document.paragraph(
            Math("P_{T,w}(t)"),
            " is ",
            Math("T/w"),
            " for the first ",
            Math("w"),
            " of each period ",
            Math("T"),
            ", and 0 for the rest.",
        )
    readings = series_in([*model.equations.values(), *model.history.values()])
    for reading in dict.fromkeys(reading.func(t) for reading in readings):
        times, values = reading.samples.times, reading.samples.values
        document.paragraph(
            Math(latex(reading)),
            f" is a measured input: {times.size:,} values between {values.min():.7g} and "
            f"{values.max():.7g}, at times from {times[0]:.7g} to {times[-1]:.7g}, joined by "
            "straight lines.",
        )
    if any(rate.has(Steady) for rate in model.equations.values()):
        document.paragraph("A star marks the equilibrium of the model without this controller.")
    values = subject.compiled.named(subject.compiled.values(subject.params))
    subject.state_values(list(values), list(values.values()))
    document.paragraph("The history is")
    history = list(model.history.items())[:_MOST_EQUATIONS]
    document.equations(
        [row for state, value in history for row in typesetter.rows(latex(state), value)]
    )


def _claim_row(claim: Claim) -> list[Any]:
    witness = f" Witness: {show(claim.witness)}." if claim.witness else ""
    return [
        f"{claim.statement}.".replace("<=", "\u2264").replace(">=", "\u2265"),
        claim.status,
        claim.reason.replace("<=", "\u2264") + witness,
    ]


def describe_posedness(subject: Subject) -> None:
    document = subject.document
    document.heading("Well-posedness")
    document.paragraph(
        "Each claim is for the parameter values above. Proofs use exact or outward-rounded "
        "arithmetic, and a delayed value is free to differ from the current one."
    )
    claims = examine(subject.model, subject.compiled, subject.params).claims
    document.table(
        ["Claim", "Status", "Reason"], [_claim_row(claim) for claim in claims], (0.34, 0.11, 0.46)
    )


def describe_invasion(subject: Subject, infected: Any) -> None:
    document, compiled = subject.document, subject.compiled
    # The report's near= is as a rule the endemic equilibrium, which says nothing of this one.
    near = read_near(compiled, subject.near)
    if near is not None and near[infected_states(compiled, infected)].any():
        near = None
    document.heading("Basic reproduction number")
    found = invasion(subject.model, compiled, infected, subject.params, near)
    document.paragraph(f"With {', '.join(found.infected)} absent, the equilibrium is")
    subject.state_values(list(found.equilibrium), list(found.equilibrium.values()))
    document.paragraph(
        "The rate of each infected state is split into new infections less transitions, ",
        Math("f - v"),
        ":",
    )
    document.equations(
        [
            row
            for state in found.infected
            for letter, terms in (("f", found.new_infections), ("v", found.transitions))
            for row in subject.typesetter.rows(f"{letter}_{{{name(state).latex}}}", terms[state])
        ]
    )
    document.paragraph(
        "With their derivatives ",
        Math("F"),
        " and ",
        Math("V"),
        " at that equilibrium, ",
        Math("R_0"),
        " is the spectral radius of ",
        Math("F V^{-1}"),
        ":",
    )
    entries = [
        (sympy.Symbol(f"{letter}_{row + 1},{column + 1}"), value, None)
        for letter, matrix in (("F", found.F), ("V", found.V))
        for (row, column), value in sorted(matrix.todok().items())
    ]
    formula = found.value if found.formula is None else found.formula
    document.equations(
        subject.typesetter.definitions([*entries, (sympy.Symbol("R_0"), formula, found.value)])
    )
    subject.state_hypotheses([([Math("R_0 > 1")], found.value, found.value > 1)])
    document.paragraph(" ".join([found.conclusion, *found.notes]))


def describe_equilibria(subject: Subject) -> None:
    document, analysis, states = subject.document, subject.analysis, subject.compiled.states
    document.heading("Equilibria")
    if subject.compiled.averaged:
        document.paragraph(
            "From here on the analysis is of the system averaged over the forcing period."
        )
    if len(states) <= 5:
        document.paragraph(
            "A search from many starts finds these equilibria; it is no proof that there are no "
            "others."
        )
        rows = [
            [*map(number, e.y.tolist()), "interior" if e.interior else "boundary", e.without_delay]
            for e in analysis.equilibria[:30]
        ]
        document.table([*map(name, states), "Place", "Without delay"], rows)
    document.paragraph(f"Of the {len(analysis.equilibria)} found, the analysis is at")
    subject.state_values(states, analysis.equilibrium.y)
    if subject.compiled.positive.any():
        lowest = analysis.equilibrium.y[subject.compiled.positive].min()
        subject.state_hypotheses(
            [
                (
                    ["The equilibrium is positive: its least component is above 0"],
                    Math(number_latex(lowest)),
                    lowest > 0,
                )
            ]
        )
    if len(states) == 2:
        lines = subject.compiled.nullclines(params=subject.params, near=subject.near)
        add_figure(document, "nullclines", lines.plot, "Nullclines and equilibria.")
