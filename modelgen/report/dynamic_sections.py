"""The sections on the dynamics: the normal form, the controller's effect, and simulations."""

from functools import partial
from typing import Any

import numpy as np

from modelgen.report.document import Math
from modelgen.report.figures import add_figure
from modelgen.report.mathematics import name, number, number_latex
from modelgen.report.subject import Subject
from modelgen.runtime.errors import IntegrationError
from modelgen.runtime.plots.trajectories import plot_phase
from modelgen.runtime.verdicts.defaults import first_threshold


def describe_normal_form(subject: Subject) -> None:
    document, form = subject.document, subject.analysis.normal_form
    if form is None:
        return
    crossing, hassard = form.crossing, form.hassard
    parameter = name(crossing.parameter)
    document.heading("Hopf normal form")
    document.paragraph(
        "At ",
        Math(f"{parameter.latex} = {number_latex(crossing.value, 9)}"),
        " the flow on the centre manifold is ",
        Math(r"\dot z = i \omega z + c_1 z |z|^2"),
        ", for the deviation ",
        Math(r"z q + \bar z \bar q"),
        " with ",
        Math("|q| = 1"),
        " and ",
        Math(r"p M'(i \omega) q = 1"),
        ". Here ",
        Math("M"),
        " is the characteristic matrix, ",
        Math("B"),
        " and ",
        Math("C"),
        " are the second and third derivatives of the right-hand side, and ",
        Math(r"\varphi(\theta) = q e^{i \omega \theta}"),
        ":",
    )
    document.equations(
        [
            (r"h_{20}(\theta)", r"= e^{2 i \omega \theta} M(2 i \omega)^{-1} B(\varphi, \varphi)"),
            (r"h_{11}(\theta)", r"= M(0)^{-1} B(\varphi, \bar\varphi)"),
            (
                "c_1",
                r"= \frac{1}{2} p \left(C(\varphi, \varphi, \bar\varphi) + B(\bar\varphi, h_{20}) "
                r"+ 2 B(\varphi, h_{11})\right)",
            ),
        ]
    )
    if subject.model.diffusion:
        document.paragraph(
            f"The critical mode is {crossing.mode}, with a shape whose peak is 1. The square of "
            "that shape is expanded in modes, "
            "each of which answers through its own characteristic matrix, and the result is "
            "projected back."
        )
    rows: list[list[Any]] = [
        [Math("c_1"), number(form.c1), number(hassard.c1)],
        [Math(r"\mu_2"), number(form.mu2), number(hassard.mu2)],
        [Math(r"l_1 = \mathrm{Re}\, c_1 / \omega"), number(form.l1), ""],
        [Math(r"\beta_2"), "", number(hassard.beta2)],
        [Math("T_2"), "", number(hassard.T2)],
        ["period at the threshold", number(form.period), ""],
        [["slope of the period in ", parameter], number(form.period_slope), ""],
    ]
    document.table(["", "Unscaled time", "Hassard's scaling"], rows, (0.27, 0.32, 0.32))
    document.paragraph(
        "Hassard's scaling divides time by ",
        number(hassard.time_scale),
        " and sets the eigenvector's entry for ",
        name(hassard.normalised_by),
        " to 1. The half swing of each state is ",
        Math(rf"\sqrt{{|{parameter.latex} - {number_latex(crossing.value)}|}}"),
        " times",
    )
    subject.state_values(
        subject.compiled.states, [float(f"{value:.7g}") for value in form.amplitude]
    )
    subject.state_hypotheses(
        [
            (["The bifurcation is supercritical: ", Math("l_1 < 0")], form.l1, form.l1 < 0),
            (
                ["No other root is unstable; their number is"],
                str(crossing.unstable),
                not crossing.unstable,
            ),
        ]
    )
    document.paragraph(f"The bifurcation is {form.verdict}.")


def describe_control(subject: Subject) -> None:
    document, comparison = subject.document, subject.analysis.comparison
    if comparison is None:
        return
    document.heading("The controlled model beside its base")
    rows = [
        [
            row.name,
            "moved" if row.moves_equilibrium else "kept" if n else "",
            number(row.threshold),
            number(row.omega),
            number(row.l1),
        ]
        for n, row in enumerate(comparison)
    ]
    header = [
        "Model",
        "Equilibrium",
        ["Threshold in ", name(comparison.parameter)],
        Math(r"\omega"),
        Math("l_1"),
    ]
    document.table(header, rows, (0.25, 0.14, 0.17, 0.14, 0.15))
    for row in comparison:
        document.paragraph(f"{row.name} is {row.intervals.verdict}.")
    if comparison[-1].moves_equilibrium:
        document.paragraph("The controller moves the equilibrium. Without it that is")
        subject.state_values(subject.compiled.states, comparison[0].y)


def describe_check(subject: Subject) -> None:
    document, intervals = subject.document, subject.analysis.stable_intervals
    if intervals is None:
        return
    document.heading("Check by simulation")
    check = subject.compiled.check(
        intervals.parameter, intervals.bounds, params=subject.params, near=subject.near
    )
    document.paragraph(
        "The full model was simulated from a small perturbation on each side of the threshold, and "
        "near the predicted cycle where there is one."
    )
    rows = [
        [
            number(m.value),
            m.quantity,
            number(m.predicted, 6),
            number(m.measured, 6),
            "yes" if m.agrees else "NO",
        ]
        for m in check.measurements
    ]
    document.table(
        [name(check.parameter), "Quantity", "Predicted", "Measured", "Agrees"],
        rows,
        (0.12, 0.27, 0.19, 0.19, 0.08),
    )
    document.paragraph(" ".join([*check.notes, check.verdict]))


def describe_simulations(subject: Subject) -> None:
    document, compiled, crossings = subject.document, subject.compiled, subject.analysis.crossings
    threshold = first_threshold(crossings) if crossings else None
    document.heading("Simulations from the declared history")
    linear, params = subject.point.linear, dict(compiled.named(subject.point.p))
    cycle = 2 * np.pi / (threshold.omega if threshold and threshold.omega else linear.spacing)
    settings: list[tuple[dict[str, float], list[str | Math]]] = [
        (params, ["at the given parameters"])
    ]
    if threshold and threshold.value:
        settings = [
            (
                params | {threshold.parameter: value},
                ["at ", Math(f"{name(threshold.parameter).latex} = {value:g}")],
            )
            for value in (float(f"{share * threshold.value:.3g}") for share in (0.9, 1.1))
            if not compiled.problems(
                compiled.values(params | {threshold.parameter: value}, check=False)
            )
        ]
    times = np.linspace(0, 30 * cycle, 1500 if compiled.family != "diffusive" else 400)
    for run, (values, where) in enumerate(settings, 1):
        try:
            solution = compiled.simulate(times, params=values, near=subject.near, rtol=1e-5)
        except IntegrationError as error:
            document.paragraph("The run ", *where, f" did not finish. {error}")
            continue
        add_figure(document, f"run-{run}", solution.plot, "The solution ", *where, ".", height=2.8)
        if run == len(settings) and compiled.size > 1 and solution.x is None:
            three_d = compiled.size > 2
            add_figure(
                document,
                "phase",
                partial(plot_phase, solution._drawn(), ()),
                "The orbit ",
                *where,
                ".",
                height=4.2 if three_d else 3.4,
                three_d=three_d,
            )
