import numpy as np
import pytest
import sympy as sp

import modelgen
from modelgen import space, t
from modelgen.derive.proofs.boundedness import boundedness_claims
from modelgen.derive.proofs.enclosure import enclose
from modelgen.derive.proofs.existence import existence_claims
from modelgen.derive.proofs.positivity import positivity_claims
from modelgen.derive.proofs.setting import Setting
from modelgen.derive.proofs.suprema import supremum

from support import BUILT, package, specs

x, y = modelgen.states("x y", positive=True)
v = modelgen.states("v")
past = x(t - 2)


def examined(name, **params):
    return modelgen.well_posedness(specs()[name], params=params, output=BUILT)


def claims_of(equations, history=None, ends=None, **options):
    model = modelgen.Model("m", equations, history=history or [1] * len(equations), **options)
    setting = Setting.of(model, {}, ends)
    signs = positivity_claims(setting)
    proved = frozenset(index for index, claim in signs.items() if claim.status == "proved")
    return existence_claims(setting), signs, boundedness_claims(setting, proved)


@pytest.mark.parametrize(
    "name",
    [
        "ou_both_delays",
        "ou_hybrid",
        "ou_feedback",
        "zhao",
        "wang_hybrid",
        "liu",
        "mackey_glass",
        "seir",
        "two_neurons",
    ],
)
def test_proved_bounds_hold_in_simulations(name):
    found, m = examined(name), package(name)
    assert {
        c.status for c in (found.smooth, found.unique, found.lipschitz, *found.bounded.values())
    } == {"proved"}
    for history in np.random.default_rng(0).uniform(0.05, 1.5, (3, len(m.states))):
        run = m.simulate(np.linspace(300, 600, 900), history=history, rtol=1e-5)
        assert (
            np.abs(run.y).max(axis=1) <= [claim.bound for claim in found.bounded.values()]
        ).all()


def test_the_delayed_logistic_bound_allows_for_the_overshoot():
    bound = examined("ou_both_delays", tau=4).bounded["u1"].bound
    peak = (
        package("ou_both_delays")
        .simulate(np.linspace(500, 600, 999), params={"tau": 4, "d1": 0}, history=[0.3, 0.3])["u1"]
        .max()
    )
    assert bound == pytest.approx(0.25 * np.exp(2)) and 2 * 0.25 < peak < bound


def test_the_singular_place_of_li():
    found = examined("li")
    assert (found.smooth.status, found.unique.status) == ("refuted", "proved")
    assert found.smooth.witness == {"u(t - 1.8)": 0}
    assert [claim.status for claim in found.bounded.values()] == ["proved", "undecided"]


def test_controllers_that_break_non_negativity():
    assert examined("liu_pulse").non_negative["x"].status == "proved"
    claim = examined("liu_pulse", delta=0.1).non_negative["x"]
    assert claim.status == "refuted" and claim.witness["rate of x"] < 0
    options = {
        "params": {"delta": 0.1},
        "history": [claim.witness["x(t - 5.1)"], 1],
        "initial": {"x": 0},
    }
    assert package("liu_pulse").simulate([0.5], **options)["x"] < 0
    assert examined("li_hybrid").non_negative["v"].status == "refuted"
    assert examined("li_hybrid", K=1).non_negative["v"].status == "proved"


def test_lipschitz_bound_on_a_box():
    found = modelgen.well_posedness(
        specs()["scalar"], params={"square": 1}, box={"x": (-1, 3)}, output=BUILT
    )
    assert found.lipschitz.bound == pytest.approx(7)


@pytest.mark.parametrize(
    ("rate", "bound"),
    [
        (8 * past * sp.exp(-past) - x, 8 / np.e),
        (2 * past / (1 + past**2) - x, 1),
        (1 + past / 2 - x, 2),
        (1 + x * (1 - x), (1 + 5**0.5) / 2),
    ],
)
def test_sharp_bounds(rate, bound):
    assert claims_of({x: rate})[2][0].bound == pytest.approx(bound)


@pytest.mark.parametrize(
    "equations",
    [
        {x: past - x / 2},
        {x: x * (1 + past - x)},
        {x: x * (1 - y), y: y * (x - 1)},
        {x: x * (1 - x + 2 * y), y: y * (1 - y + 2 * x)},
        {x: t - x},
    ],
)
def test_no_bound_is_proved_where_there_is_none(equations):
    assert {claim.status for claim in claims_of(equations)[2].values()} == {"undecided"}


def test_a_supremum_assumes_no_sign():
    bounds = claims_of({v: -3 - v, y: v(t - 1) ** 2 * sp.exp(-v(t - 1)) - y})[2]
    assert bounds[1].bound == pytest.approx(9 * np.e**3)
    z = sp.Symbol("z", real=True)
    assert supremum(z**4 / (z**2 + z**8), {z: (-3, -0.1)}) >= 2 ** (2 / 3) / 3
    assert supremum(z**2 / (1 + z**4), {}) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("history", "status"),
    [
        (-0.5, "undecided"),
        (0.5 + t, "undecided"),
        ((t + 0.37) ** 2 - 1e-9, "undecided"),
        (1 / (t + 0.5) ** 2, "undecided"),
        (1 + t, "proved"),
        (0.1 + 0.1 * sp.cos(9 * t), "proved"),
        (t**2 + t + 0.3, "proved"),
        (0, "proved"),
    ],
)
def test_the_own_history_is_checked_as_far_back_as_it_is_read(history, status):
    _, signs, bounds = claims_of({x: x * (1 - x) + 0.1 * x(t - 1), y: x - y}, [history, 1])
    for claim in (*signs.values(), *bounds.values()):
        assert claim.status == status or (status, claim.status) == ("undecided", "refuted")
        assert status != "proved" or "from any bounded history with x, y >= 0" in claim.statement
    assert "own history" in signs[0].reason


@pytest.mark.parametrize(
    ("history", "ends", "status"),
    [
        (sp.sin(sp.pi * space / 0.3), 0, "proved"),
        (space * (0.3 - space), 0, "proved"),
        (sp.sin(2 * sp.pi * space / 0.3), 0, "undecided"),
        (1, -1, "undecided"),
    ],
)
def test_signs_in_space_and_at_the_boundary(history, ends, status):
    options = {"diffusion": {v: 1}, "domain": (0, sp.Rational(3, 10)), "boundary": "dirichlet"}
    history = sp.nsimplify(history, rational=True)
    _, signs, bounds = claims_of({v: v - v**3}, [history], [(ends, ends)], **options)
    assert signs[0].status == status and "boundary values" in signs[0].statement
    assert bounds[0].status == "undecided"


def test_a_history_may_vanish_where_that_is_not_singular():
    z = modelgen.states("z", positive=True)
    rates = {x: 1 - x * y / (x + y + z) - x, y: x * y / (x + y + z) - y, z: y - z}
    (_, unique), signs, bounds = claims_of(rates, [1, 1, 0])
    assert {claim.status for claim in (unique, *signs.values(), *bounds.values())} == {"proved"}
    assert "x, y > 0 and z >= 0" in unique.statement
    assert claims_of(rates, [0, 0, 0])[0][1].status == "undecided"


@pytest.mark.parametrize(
    "rate",
    [
        x**2 * sp.Max(0, y(t - 1) - 2) - x,
        x**2 * sp.Max(0, y - 2) + x * (1 - x),
        x * (1 - x) + x**2 * sp.tanh(y - 1) * (y - 1) / 10,
    ],
)
def test_an_eventual_bound_does_not_hold_at_all_times(rate):
    first, second = claims_of({y: 1 - y, x: rate}, [10, 1])[2].values()
    assert (first.status, second.status) == ("proved", "undecided")
    assert "while the solution exists" in first.statement


def test_a_signed_state_is_not_small_at_all_times():
    assert claims_of({v: -v, x: x * (1 - x) + v * x**2}, [10, 1])[2][1].status == "undecided"


def test_a_state_that_tends_to_zero_is_not_zero():
    bounds = claims_of({y: -y, v: 2 * v, x: y * v**2 - x})[2]
    assert bounds[2].status == "undecided"
    assert bounds[0].statement.endswith("y <= 0") and "-0" not in repr(bounds)


def test_a_bounded_state_helps_where_nothing_can_blow_up():
    bounds = claims_of({y: 0.5 - y, x: 1 + x * y - x}, [100, 1])[2]
    assert bounds[1].bound == pytest.approx(2) and "exists" not in bounds[1].statement


def test_a_value_on_a_jump_refutes_nothing():
    assert claims_of({x: sp.Heaviside(t) - 0.7})[1][0].status != "refuted"
    assert claims_of({x: sp.Piecewise((1, x < 0), (-1, True))})[1][0].status == "undecided"
    assert claims_of({x: sp.sqrt(t) - x})[0][0].status != "refuted"


def test_parameters_at_which_an_equation_is_undefined():
    with pytest.raises(modelgen.errors.InputError, match="equation of x .* not a finite"):
        examined("liu", k=0)


def test_sampling_is_no_proof():
    # Negative only on a sliver that no trial value hits.
    assert (
        claims_of({x: (past - sp.Rational(37, 100)) ** 2 - sp.Rational(1, 10**12)})[1][0].status
        == "undecided"
    )
    assert claims_of({x: -sp.sqrt(x)})[0][0].status == "refuted"
    assert claims_of({x: sp.Heaviside(x - 1)})[0][1].status == "undecided"


@pytest.mark.parametrize("seed", range(3))
def test_enclosures_hold_for_random_expressions(seed):
    setting = Setting.of(specs()["random_terms"], specs()["random_terms"].parameters)
    random, symbols = np.random.default_rng(seed), list(setting.variables)
    lows = random.uniform(-2, 1, len(symbols))
    box = {symbol: (low, low + 0.3) for symbol, low in zip(symbols, lows, strict=True)}
    for equation in setting.equations:
        low, high = enclose(equation, box)
        function = sp.lambdify(symbols, equation, "mpmath", dummify=True)
        assert all(
            low <= function(*(lows + 0.3 * random.random(len(symbols)))) <= high for _ in range(20)
        )
