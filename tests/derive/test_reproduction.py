"""R0 against the textbook, however a model is written, and against matrices made by hand."""

import json
from collections import Counter

import numpy as np
import pytest
import sympy as sp

import modelgen
from modelgen import errors, t
from modelgen.derive.reproduction.number import next_generation

from support import BUILT, package, specs, trials

S, E, I, R, A, V, T, Z, M, W = modelgen.states("S E I R A V T Z M W", positive=True)
VALUES = {"b": 2, "b2": 0.7, "g": 0.18, "mu": 0.02, "p": 0.4, "q": 0.3, "s": 0.25, "a": 0.6}
VALUES |= {"L": 3, "N": 50, "tau": 1.5, "k": 9, "c": 1.3, "d": 0.11, "w": 0.05, "r": 0.8}
b, b2, g, mu, p, q, s, a, L, N, tau, k, c, d, w, r = sp.symbols(list(VALUES))
survival, mass, free = sp.exp(-mu * tau), b * S * I, L / mu


def late(term):
    return term.subs(t, t - tau)


def sir(incidence, gain=None):
    gain = incidence if gain is None else gain
    return {S: L - incidence - mu * S, I: gain - (g + mu) * I, R: g * I - mu * R}


def virus(entry=b * T * V, growth=L - d * T, output=k * a * I, loss=0):
    return {T: growth - entry, I: entry - a * I, V: output - c * V - loss}


def larger_root(one, across, other):
    return (one + other) / 2 + sp.sqrt((one - other) ** 2 / 4 + across)


left = 1 - I - R
basic = b * free / (g + mu)
# The equations, the infected states, and R0.
FORMS = {
    "SIR": (sir(mass), "I", basic),
    "SIR, standard incidence": (sir(mass / (S + I + R)), "I", b / (g + mu)),
    "SIR, closed": ({S: -mass / N, I: mass / N - g * I, R: g * I}, "I", b * 3 / N / g),
    "SIR, closed, standard": (
        {S: -mass / (S + I + R), I: mass / (S + I + R) - g * I, R: g * I},
        "I",
        b / g,
    ),
    "SIR, closed, without R": ({S: -mass, I: mass - g * I}, "I", b / g),
    "SIR, closed, without S": ({I: b * left * I - g * I, R: g * I}, "I", b / g),
    "SIR, in units of R0": (
        {S: mu - k * (g + mu) * S * I - mu * S, I: (g + mu) * (k * S - 1) * I},
        "I",
        k,
    ),
    "treatment by staff": (
        {
            S: mu - b * S * (I + q * T) - mu * S,
            I: b * S * (I + q * T) - (g + mu) * I - k * I * A,
            T: k * I * A - (r + mu) * T,
            A: 1 - A - k * I * A,
        },
        "I T",
        b / (g + mu + k) * (1 + q * k / (r + mu)),
    ),
    "a share reaches treatment": (
        {
            S: mu - b * S * (I + q * T) - mu * S,
            I: b * S * (I + q * T) - (k + mu) * I,
            T: k * I * A / (1 + A) - (r + mu) * T,
            A: 1 - A,
        },
        "I T",
        b / (k + mu) * (1 + q * k / 2 / (r + mu)),
    ),
    "cholera, growing in the water": (
        {
            S: mu - b * S * V / (k + V) - mu * S,
            I: b * S * V / (k + V) - (g + mu) * I,
            V: a * I + r * V * (1 - V / N) - c * V,
        },
        "I V",
        b * a / (k * (g + mu) * (c - r)),
    ),
    "SIS": ({S: g * I - mass, I: mass - g * I}, "I", 2 * b / g),
    "SIS without S": ({I: b * (N - I) * I / N - (g + mu) * I}, "I", b / (g + mu)),
    "SIS without S, collected": ({I: (b - g - mu) * I - b * I**2}, "I", b / (g + mu)),
    "SIRS, closed": ({S: w * R - mass, I: mass - g * I, R: g * I - w * R}, "I", 3 * b / g),
    "SIRS without R": (
        {S: mu * N - mass - mu * S + w * (N - S - I), I: mass - (g + mu) * I},
        "I",
        b * N / (g + mu),
    ),
    "SIRS without S": (
        {I: b * (free - I - R) * I - (g + mu) * I, R: g * I - (w + mu) * R},
        "I",
        basic,
    ),
    "vaccination at birth, without S": (
        {I: b * left * I - (g + mu) * I, R: p * mu + g * late(I) - mu * R},
        "I",
        b * (1 - p) / (g + mu),
    ),
    "the same in numbers": (
        {I: 2 * left * I - 0.2 * I, R: 0.01 + 0.18 * late(I) - 0.02 * R},
        "I",
        5,
    ),
    "leaky vaccine": (
        {
            S: L - mass - (mu + p) * S + w * V,
            V: p * S - (1 - q) * b * V * I - (mu + w) * V,
            I: b * (S + (1 - q) * V) * I - (g + mu) * I,
        },
        "I",
        basic * (mu + w + (1 - q) * p) / (mu + w + p),
    ),
    "leaky vaccine, without S": (
        {
            I: b * (1 - I - (1 - q) * V) * I - (g + mu) * I,
            V: p * (1 - I - V) - q * b * V * I - (mu + w) * V,
        },
        "I",
        b / (g + mu) * (mu + w + q * p) / (mu + w + p),
    ),
    "vertical transmission": (
        {S: mu - q * mu * I - mass - mu * S, I: mass + q * mu * I - (g + mu) * I},
        "I",
        b / (g + (1 - q) * mu),
    ),
    "SEIR, vertical transmission": (
        {
            S: mu - mass - p * mu * E - q * mu * I - mu * S,
            E: mass + p * mu * E + q * mu * I - (s + mu) * E,
            I: s * E - (g + mu) * I,
        },
        "E I",
        b * s / ((mu + s - p * mu) * (mu + g) - q * mu * s),
    ),
    "saturated in I": (sir(mass / (1 + a * I)), "I", basic),
    "saturated in S": (sir(mass / (1 + a * S)), "I", basic / (1 + a * free)),
    "Beddington-DeAngelis": (sir(mass / (1 + a * S + c * I)), "I", basic / (1 + a * free)),
    "exponential incidence": (sir(b * S * (1 - sp.exp(-a * I))), "I", a * basic),
    "media": (sir((b - b2 * I / (a + I)) * S * I), "I", basic),
    "saturated treatment": (
        {S: L - mass - mu * S, I: mass - mu * I - r * I / (1 + a * I)},
        "I",
        b * free / (mu + r),
    ),
    "limited treatment": (
        {S: L - mass - mu * S, I: mass - mu * I - sp.Min(r * I, k)},
        "I",
        b * free / (mu + r),
    ),
    "delayed incidence": (sir(mass, survival * late(mass)), "I", survival * basic),
    "fixed latency": (
        sir(mass, survival * late(mass)) | {E: mass - survival * late(mass) - mu * E},
        "E I",
        survival * basic,
    ),
    "fixed latency, closed": (
        {S: -mass, E: mass - late(mass), I: late(mass) - g * I, R: g * I},
        "E I",
        4 * b / g,
    ),
    "fixed latency, without S": (
        {
            E: b * (1 - E - I) * I - survival * late(b * (1 - E - I) * I) - mu * E,
            I: survival * late(b * (1 - E - I) * I) - (g + mu) * I,
        },
        "E I",
        survival * b / (g + mu),
    ),
    "fixed infectious period": (
        {S: L - mass - mu * S, I: mass - survival * late(mass) - mu * I},
        "I",
        b * free * (1 - survival) / mu,
    ),
    "delayed progression": (
        {S: L - mass - mu * S, E: mass - s * late(E) - mu * E, I: s * late(E) - (g + mu) * I},
        "E I",
        basic * s / (s + mu),
    ),
    "SEIR without S": (
        {E: b * (left - E) * I - (s + mu) * E, I: s * E - (g + mu) * I, R: g * I - mu * R},
        "E I",
        b * s / (s + mu) / (g + mu),
    ),
    "asymptomatic cases": (
        {
            S: L - b * S * (I + q * A) - mu * S,
            E: b * S * (I + q * A) - (s + mu) * E,
            I: p * s * E - (g + mu) * I,
            A: (1 - p) * s * E - (w + mu) * A,
        },
        "E I A",
        b * free * s / (s + mu) * (p / (g + mu) + q * (1 - p) / (w + mu)),
    ),
    "staged infection": (
        {
            S: L - (b * I + b2 * A) * S / (S + I + A) - mu * S,
            I: (b * I + b2 * A) * S / (S + I + A) - (s + mu) * I,
            A: s * I - (d + mu) * A,
        },
        "I A",
        b / (s + mu) + b2 * s / (s + mu) / (d + mu),
    ),
    "fast and slow progression": (
        {
            S: L - mass - mu * S,
            E: (1 - p) * mass - q * b * E * I - (s + mu) * E,
            I: p * mass + q * b * E * I + s * E - (g + mu) * I,
        },
        "E I",
        basic * (s + p * mu) / (s + mu),
    ),
    "relapse": (
        {S: L - mass - mu * S, I: mass + w * R - (g + mu) * I, R: g * I - (w + mu) * R},
        "I R",
        b * free * (w + mu) / (mu * (g + w + mu)),
    ),
    "crowding": (
        {S: r * S * (1 - (S + I) / N) - mass, I: I * (b * S - w * (S + I) / N - d)},
        "I",
        b * N / (w + d),
    ),
    "water": (
        {S: L - mass - b2 * S * W - mu * S, I: mass + b2 * S * W - g * I, W: k * I - c * W},
        "I W",
        free * (b + b2 * k / c) / g,
    ),
    "two strains": (
        {S: L - mass - b2 * S * A - mu * S, I: mass - g * I, A: b2 * S * A - w * A},
        "I A",
        sp.Max(b / g, b2 / w) * free,
    ),
    "two groups, without S": (
        {I: (1 - I) * (b * I + p * A) - g * I, A: (1 - A) * (q * I + b2 * A) - d * A},
        "I A",
        larger_root(b / g, p * q / (g * d), b2 / d),
    ),
    "Ross-Macdonald": (
        {I: a * b * k * V * (1 - I) - g * I, V: a * q * late(I * (1 - V)) * survival - c * V},
        "I V",
        sp.sqrt(a**2 * b * k * q * survival / (g * c)),
    ),
    "Ross-Macdonald in numbers": (
        {I: 3 * V * (1 - I) - 0.2 * I, V: 0.1 * I * (1 - V) - 0.5 * V},
        "I V",
        3**0.5,
    ),
    "vector and host": (
        {
            S: L - b * S * V / (S + I) - mu * S,
            I: b * S * V / (S + I) - (g + mu) * I,
            M: k - b2 * M * I / (S + I) - c * M,
            V: b2 * M * I / (S + I) - c * V,
        },
        "I V",
        sp.sqrt(b * b2 * k / (c**2 * free * (g + mu))),
    ),
    "within a host": (virus(), "I V", b * k * L / (c * d)),
    "absorbed virions": (virus(loss=b * T * V), "I V", k * b * L / (c * d + b * L)),
    "limited by target cells": (virus(growth=0), "I V", b * k / c),
    "cell-to-cell spread": (virus(b * T * V + b2 * T * I), "I V", L / d * (b * k / c + b2 / a)),
    "logistic target cells": (
        virus(growth=L - d * T + r * T * (1 - T / N)),
        "I V",
        b * k / c * N * (r - d + sp.sqrt((r - d) ** 2 + 4 * r * L / N)) / (2 * r),
    ),
    "dividing infected cells": (
        virus() | {I: b * T * V + w * I * (1 - (T + I) / N) - a * I},
        "I V",
        b * k * a * L / (c * d * (a - w * (1 - L / (d * N)))),
    ),
    "immune response": (
        virus(output=k * I / (1 + q * Z))
        | {I: b * T * V - a * I - p * late(I * Z), Z: w + s * I * Z - r * Z},
        "I V",
        b * L / d * k / (1 + q * w / r) / (c * (a + p * w / r)),
    ),
    "Allee effect": (
        {S: S * (S / 0.4 - 1) * (1 - S / 100) - 0.01 * S * late(I), I: 0.01 * S * late(I) - I / 2},
        "I",
        2,
    ),
}


def number_of(equations, infected, history=None, values=VALUES, near=None, new=None, **options):
    """R0 as `reproduction_number` finds it, without the time that a build takes."""
    parts = sp.Tuple(*equations.values(), *options.get("diffusion", {}).values())
    used = {x: values[x.name] for x in parts.free_symbols if x.name in values}
    history = np.array(history or [1] * len(equations), dtype=float)
    model = modelgen.Model("m", equations, used, history.tolist(), **options)
    indices = [[x.name for x in model.states].index(name) for name in infected.split()]
    near = None if near is None else np.array(near, dtype=float)
    return next_generation(model, indices, model.parameters, history, near, new)


def value_of(formula, found=None):
    known = VALUES | dict(found.equilibrium if found else {})
    formula = sp.sympify(formula)
    return float(formula.xreplace({x: known[x.name] for x in formula.atoms(sp.Symbol)}))


@pytest.mark.parametrize("name", FORMS)
def test_standard_forms(name):
    equations, infected, expected = FORMS[name]
    found = number_of(equations, infected)
    assert found.value == pytest.approx(value_of(expected), rel=1e-9)
    assert value_of(found.formula, found) == pytest.approx(found.value, rel=1e-9)
    assert found.verdict == ("invades" if found.value > 1 else "cannot invade")
    if name != "the same in numbers":  # multiplied out, its gain and its loss are one number
        expanded = {x: sp.expand(rate) for x, rate in reversed(equations.items())}
        assert number_of(expanded, infected).value == pytest.approx(found.value, rel=1e-9)


def test_the_result_shows_its_split_and_its_equilibrium():
    found = modelgen.reproduction_number(package("seir"), "E I")
    beta, sigma, gamma = sp.symbols("beta sigma gamma")
    assert sp.simplify(found.formula - beta * sigma / (mu + sigma) / (mu + gamma)) == 0
    for state, rate in list(specs()["seir"].equations.items())[1:]:
        assert (
            sp.expand(found.new_infections[state.name] - found.transitions[state.name] - rate) == 0
        )
    data = json.loads(found.to_json())
    assert data["new_infections"] == {"E": "beta*S*I(t - tau)", "I": "0"}
    assert (data["equilibrium"], data["verdict"]) == ({"S": 1, "E": 0, "I": 0}, "invades")
    assert "beta*S*I(t - tau)" in repr(found) and "S = 1, E = 0, I = 0" in repr(found)
    with pytest.raises(errors.InputError, match="E feeds"):
        modelgen.reproduction_number(package("seir"), "I")
    with pytest.raises(errors.InputError, match="term for S"):
        modelgen.reproduction_number(package("seir"), "E I", new_infections={"S": 1})


def test_shipped_models():
    liu = modelgen.reproduction_number(specs()["liu"], ["y"], output=BUILT)
    assert liu.value == pytest.approx(3.6)
    assert sp.simplify(liu.formula - sp.sympify("e*c*(1 - m)*k/d")) == 0
    assert modelgen.reproduction_number(package("liu_pulse"), "y").verdict == "invades"
    fixed = modelgen.reproduction_number(package("fixed_period"), "I")
    assert fixed.value == pytest.approx(3 * (1 - np.exp(-0.2)) / 0.1)


def test_vertical_transmission_has_two_readings():
    equations = FORMS["vertical transmission"][0]
    other = value_of((b + q * mu) / (g + mu))
    assert f"R0 = {other:.8g}" in number_of(equations, "I").notes[0]
    assert number_of(equations, "I", new={I: mass + q * mu * I}).value == pytest.approx(other)


def test_the_equilibrium_is_stable_without_infection():
    rates = {
        S: S * (S / 20 - 1) * (1 - S / 100) - 0.01 * S * I(t - 1),
        I: 0.01 * S * I(t - 1) - 0.5 * I,
    }
    for history in ([50, 1], [19, 1], [1e4, 1]):
        found = number_of(rates, "I", history)
        assert found.value == pytest.approx(2) and found.other_equilibria == ({"S": 0, "I": 0},)
    with pytest.warns(errors.ModelgenWarning, match="unstable even without infection"):
        found = number_of(rates, "I", near=[20, 0])
    assert (found.value, found.verdict) == (pytest.approx(0.4), "undecided")
    with pytest.raises(errors.AnalysisError, match="unstable by itself.*near="):
        number_of({S: S - S * I, I: S * I - I}, "I")


def test_among_stable_equilibria_the_history_or_the_user_chooses():
    rates = {S: -(S - 1) * (S - 2) * (S - 10) - S * I, I: S * I - 4 * I}
    with pytest.warns(errors.ModelgenWarning, match="Several equilibria"):
        assert number_of(rates, "I", [3, 1]).value == pytest.approx(2.5)
    assert number_of(rates, "I", near=[1.1, 0]).verdict == "cannot invade"
    assert number_of(FORMS["SIRS, closed"][0], "I", near=[7, 0, 0]).equilibrium["S"] == 7


@pytest.mark.parametrize(
    ("rates", "reason"),
    [
        ({S: 1 - S - S * I, I: S * I / 2 - I(t - 3)}, "delayed loss"),
        ({S: S * (1 - S(t - 2)) - S * I, I: 2 * S * I - I}, "unstable even without"),
    ],
)
def test_a_number_that_is_no_threshold_is_undecided(rates, reason):
    with pytest.warns(errors.ModelgenWarning, match=reason):
        found = number_of(rates, "I")
    assert (found.verdict, found.equilibrium["S"]) == ("undecided", pytest.approx(1))


@pytest.mark.parametrize(("power", "expected"), [(1, basic), (1.5, 0), (2, 0)])
def test_a_power_of_the_infected(power, expected):
    found = number_of(sir(b * S * I**c / (1 + I**c)), "I", values=VALUES | {"c": power})
    assert found.value == pytest.approx(value_of(expected))


def test_a_forced_population_is_averaged_and_undecided():
    model = modelgen.Model("m", {S: 1 + sp.sin(t) - S - S * I, I: 2 * S * I - I}, history=[1, 1])
    nodes = np.arange(8) * np.pi / 4, np.full(8, 1 / 8)
    with pytest.warns(errors.ModelgenWarning, match="averaged system"):
        found = next_generation(model, [1], {}, np.ones(2), nodes=nodes)
    assert (found.value, found.verdict) == (pytest.approx(2), "undecided")


def test_the_threshold_itself_is_undecided():
    assert number_of({S: 1 - S - S * I, I: S * I - I}, "I").verdict == "undecided"


def test_diffusion_and_memory():
    rates, space = {I: b * (1 - I) * I - g * I}, {"diffusion": {I: k}, "domain": (0, 3)}
    assert number_of(rates, "I", **space).value == pytest.approx(2 / 0.18)
    assert number_of(rates, "I", order=0.7).verdict == "invades"
    held = number_of(rates, "I", boundary="dirichlet", **space)
    assert (held.value, held.verdict) == (pytest.approx(2 / (0.18 + np.pi**2)), "cannot invade")


@pytest.mark.parametrize(
    ("rate", "error", "words"),
    [
        (S * sp.sqrt(I) - I, errors.KinkError, "no derivative"),
        (S * I - sp.Piecewise((1, I > 0), (0, True)), errors.KinkError, "no derivative"),
        (S * I - late(S * I), errors.AnalysisError, "do not split"),
        (S * I - I + 1, errors.NoEquilibriumError, "no equilibrium without I"),
        ((2 + sp.sin(t)) * S * I - I, errors.UnsupportedError, "floquet"),
    ],
)
def test_refusals(rate, error, words):
    with pytest.raises(error, match=words):
        number_of({S: 1 - S - S * I, I: rate}, "I")


def random_epidemic(random):
    """Groups with stages of infection: the equations, the parameters, and F and V by hand."""
    groups, stages, values = random.integers(1, 3), random.integers(1, 3), {}

    def parameter(low, high):
        values[name := f"k{len(values)}"] = round(random.uniform(low, high), 3)
        return sp.Symbol(name), values[name]

    ill = [modelgen.states(f"I{i}_:{stages}", positive=True) for i in range(groups)]
    gains, moves = np.zeros((2, groups * stages, groups * stages))
    equations = {}
    for i, own in enumerate(ill):
        healthy, immune = modelgen.states(f"S{i} R{i}", positive=True)
        (death, dying), (size, _), (share, protected) = (
            parameter(*ends) for ends in ((0.01, 0.2), (1, 200), (0.1, 0.8))
        )
        eliminated = random.random() < 0.5
        pool = size - sum(own) - immune if eliminated else healthy
        force, row = 0, i * stages
        for column, source in enumerate(x for group in ill for x in group):
            if column == row + stages - 1 or random.random() < 0.6:
                contact, rate = parameter(0.02, 1.2)
                seen = source(t - 1) if random.random() < 0.4 else source
                force += contact * seen / (1 + random.integers(2) * seen)
                gains[row, column] = rate * (1 - protected)
        flow = force * pool / size
        if not eliminated:
            equations[healthy] = (1 - share) * death * size - flow - death * healthy
        for j, x in enumerate(own):
            leaving, rate = parameter(0.1, 1)
            equations[x] = flow - (leaving + death) * x
            flow = leaving * x
            moves[row + j, row + j] = rate + dying
            moves[row + j + 1 : row + min(j + 2, stages), row + j] = -rate
        equations[immune] = share * death * size + flow - death * immune
    return equations, values, gains, moves


@pytest.mark.stress
def test_random_epidemics_however_they_are_written():
    counts, wrong = Counter(), []
    for seed in range(trials(8, 500)):
        random = np.random.default_rng(seed)
        equations, values, gains, moves = random_epidemic(random)
        expected = np.abs(np.linalg.eigvals(gains @ np.linalg.inv(moves))).max()
        states = [list(equations)[i] for i in random.permutation(len(equations))]
        units = {x: sp.Integer(10) ** int(random.integers(-3, 4) * (seed % 2)) for x in states}
        scaled = {x(t - 1): x(t - 1) / unit for x, unit in units.items()}
        scaled |= {x: x / unit for x, unit in units.items()}
        rewrite = (sp.expand, sp.factor_terms, sp.sympify)[seed % 3]
        rates = {x: rewrite(units[x] * equations[x].xreplace(scaled)) for x in states}
        infected = " ".join(x.name for x in states if x.name.startswith("I"))
        history = [float(units[x]) * random.uniform(0.01, 2) for x in states]
        found = number_of(rates, infected, history, values)
        counts[found.verdict] += 1
        if found.value != pytest.approx(expected, rel=1e-8):
            wrong.append((seed, found.value, expected))
    print(dict(counts), "wrong:", len(wrong))
    assert wrong == [] and not counts["undecided"]


def test_the_infected_go_back_to_their_own_group():
    first, second = S * (b * I + c * E), T * (c * I + a * E)
    rates = {S: -first, T: -second, I: first - g * I, E: second - g * E, R: g * (I + E)}
    found = number_of(rates, "I E", [0.2, 0.7, 0, 0.1, 0])
    assert [found.equilibrium[name] for name in "ST"] == pytest.approx([0.2, 0.8])
