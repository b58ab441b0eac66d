"""The growth rate of each spatial mode."""

from modelgen.report.page import listed
from modelgen.report.subject import Subject

_MOST_MODES = 20


def describe_dispersion(subject: Subject) -> None:
    page, dispersion = subject.page, subject.analysis.dispersion
    if dispersion is None:
        return
    page.section("Dispersion relation")
    unstable = [str(mode) for mode in dispersion.unstable_modes]
    if len(unstable) > _MOST_MODES:
        verdict = page.text(
            "{} modes from {} to {} are unstable", len(unstable), unstable[0], unstable[-1]
        )
    elif len(unstable) > 1:
        verdict = page.text("the modes {} are unstable", listed(unstable))
    else:
        verdict = (
            page.text("only mode {} is unstable", *unstable)
            if unstable
            else ["no mode is unstable"]
        )
    page.say(
        "At the given parameters {}; see {} and {}. {} Past the modes drawn, a bound of "
        "Gershgorin's kind on the characteristic matrix excludes unstable roots.",
        *(verdict, page.document.upcoming("table"), page.document.upcoming("figure")),
        "Without diffusion the equilibrium is stable, so this is a Turing instability."
        if dispersion.turing
        else "There is no Turing instability.",
    )
    rows = zip(
        dispersion.modes, dispersion.wave_numbers.tolist(), dispersion.roots.tolist(), strict=True
    )
    header = [subject.mode, subject.formulas.k, "Rightmost root"]
    page.table(["The rightmost root of the first modes."], header, list(rows)[:_MOST_MODES])
    page.plot("dispersion", dispersion.plot, ["The growth rate of each mode."], 2.6)
