"""The model as it was declared, and what can be proved about its solutions."""

import re

import sympy

from modelgen.derive.inputs import series_in
from modelgen.derive.proofs.setting import PROVED, REFUTED, Claim
from modelgen.derive.spelling import differential
from modelgen.report.document import Math, Text
from modelgen.report.page import Formula, Page, listed
from modelgen.report.posedness import examine
from modelgen.report.subject import Subject
from modelgen.spec.symbols import PulseTrain, Steady, space, t

_MOST_STATES_PROVED = 12  # with more, the claims about each state would fill pages


def _equation(subject: Subject, state: sympy.Symbol) -> Formula:
    model, printer = subject.model, subject.page.as_written
    x, order, spread = printer(state), model.order.get(state, 1), model.diffusion.get(state, 0)
    left = rf"\frac{{{differential(x)}}}{{{differential('t')}}}"
    if order != 1:
        left = rf"{{}}^{{\mathrm{{C}}}}\mathrm{{D}}^{{{printer(order)}}} {x}"
    elif model.diffusion:
        left = rf"\frac{{\partial {x}}}{{\partial t}}"
    if spread != 0:
        factor = rf"\left({printer(spread)}\right)" if spread.is_Add else printer(spread)
        curvature = rf"\frac{{\partial^{{2}} {x}}}{{\partial {printer(space)}^{{2}}}}"
        left += f" - {factor * (spread != 1)} {curvature}"
    return Formula(Math(left), model.equations[state])


def _explain_signs(subject: Subject) -> None:
    model, page = subject.model, subject.page
    sentences: list[Text] = []
    if model.order:
        sentences.append(["The derivatives are those of Caputo, from time 0. "])
    if model.domain:
        ends = {"neumann": "nothing flows through its ends"}.get(
            str(model.boundary), "its ends are held at the equilibrium"
        )
        interval = page.interval(*model.domain)
        sentences.append(page.text("The position {} lies in {}, and {}. ", space, interval, ends))
    for pulse in {p: None for rate in model.equations.values() for p in rate.atoms(PulseTrain)}:
        period, width, _ = pulse.args
        sentence = "The pulse train {} is {} for the first {} of each period {}, and 0 otherwise. "
        sentences.append(page.text(sentence, pulse, period / width, width, period))
    readings = series_in([*model.equations.values(), *model.history.values()])
    for reading in dict.fromkeys(reading.func(t) for reading in readings):
        times, values = reading.samples.times, reading.samples.values
        sentence = (
            "The measured input {} has {} values between {} and {}, at times from {} to {}, which "
            "are joined by straight lines. "
        )
        facts = f"{times.size:,}", values.min(), values.max(), times[0], times[-1]
        sentences.append(page.text(sentence, reading, *facts))
    steady = sorted({x for rate in model.equations.values() for x in rate.atoms(Steady)}, key=str)
    if steady:
        sentence = "A circle, as in {}, marks the equilibrium of the model without that controller."
        sentences.append(page.text(sentence, listed(steady[:3])))
    page.say("{}", sentences)


def describe_model(subject: Subject) -> None:
    model, page = subject.model, subject.page
    page.section("Model and parameters")
    if model.description:
        quoted = re.sub(r'"([^"]*)"', "\u201c\\1\u201d", model.description)
        page.say("{}.", quoted.rstrip("."))
    page.say("With the controller, the model reads" if model.base else "The model reads")
    equations = (_equation(subject, state) for state in model.states)
    subject.labels["model"] = page.display(equations, None, page.as_written)
    _explain_signs(subject)
    if values := subject.compiled.named(subject.compiled.values(subject.params)):
        page.say("Unless others are stated, the parameters have the values")
        page.grid(((page.name(name), value) for name, value in values.items()), 12)
    page.say(
        "Simulations start from the following history, for {}.", page.relation(t, 0, sign=r"\leq")
    )
    if all(value.is_Number for value in model.history.values()):
        page.grid(zip(subject.state_names(), map(float, model.history.values()), strict=True), 12)
    else:
        page.display((Formula(*pair) for pair in model.history.items()), None, page.as_written)


def _state_claim(page: Page, claim: Claim) -> None:
    statement = page.prose(claim.statement + ".")
    if claim.status == PROVED:
        page.state("proposition", "{}", statement)
        page.prove("{}", page.prose(claim.reason))
        return
    verdict = "is false" if claim.status == REFUTED else "could be neither proved nor refuted"
    facts = [
        page.text("the {} is {}", page.prose(name), value)
        if name.startswith("rate of")
        else page.prose(f"{name} = {value:.7g}")
        for name, value in (claim.witness or {}).items()
    ]
    example = [" For example, ", listed(facts), "."] if facts else ""
    sentence = "The claim \u201c{}\u201d {}. {}{}"
    page.say(sentence, page.prose(claim.statement), verdict, page.prose(claim.reason), example)


def describe_posedness(subject: Subject) -> None:
    page = subject.page
    page.section("Well-posedness")
    page.say(
        "Each claim is for the parameter values above. The proofs use exact or outward-rounded "
        "arithmetic, and let a delayed value differ freely from the current one."
    )
    found = examine(subject.model, subject.compiled, subject.params)
    for claim in (found.smooth, found.unique, found.lipschitz):
        _state_claim(page, claim)
    states = subject.compiled.states
    signed = dict(zip(states, subject.compiled.positive, strict=True))
    for name in states[:_MOST_STATES_PROVED]:
        if (sign := found.non_negative.get(name)) and (signed[name] or sign.status == PROVED):
            _state_claim(page, sign)
    bounded = {name: found.bounded[name] for name in states[:_MOST_STATES_PROVED]}
    # A proof that uses other bounds names them all, so the shorter list comes first.
    proved = [claim for claim in bounded.values() if claim.status == PROVED]
    for claim in sorted(proved, key=lambda claim: len(claim.reason.partition("That uses")[2])):
        _state_claim(page, claim)
    if rest := [page.name(name) for name, claim in bounded.items() if claim.status != PROVED]:
        page.say("No bound could be proved for {}.", listed(rest))
    if len(states) > _MOST_STATES_PROVED:
        page.say("The claims about the other states are given by well_posedness().")
