"""Small states keep their sign and their relative accuracy, declared positive or not."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.special import erfc, erfcx
from scipy.stats import poisson

from modelgen import errors

from support import package, specs, trials

BOTH = ["small_states", "fractional_small"]  # the second has order 1
HUTCHINSON = {"loss": -4, "crowding": 4, "tau": 1}


def by_steps_in_logarithms(rates, history, tau, times):
    """`rates(t, u, delayed u)` are those of u = log(state). One scipy run for each delay."""
    u = start = np.log(history)
    before, values = lambda t: start, np.empty((len(u), len(times)))
    for left in tau * np.arange(np.ceil(times[-1] / tau)):
        step = solve_ivp(
            lambda t, u, before=before, left=left: rates(t, u, before(t - tau), left),
            *((left, left + tau), u, "DOP853"),
            rtol=3e-14,
            atol=1e-12,
            dense_output=True,
        )
        before, u = step.sol, step.y[:, -1]
        if (inside := (times >= left) & (times <= left + tau)).any():
            values[:, inside] = before(times[inside])
    return np.exp(values)


def small_reference(params, history, times):
    p = {str(name): value for name, value in specs()["small_states"].parameters.items()} | params

    def rates(t, u, lag, left):
        births = p["gain"] * np.exp(lag[0] - u[0]) / (1 + np.exp(9.65 * lag[0]))
        deaths = p["loss"] - p["drive"] * t + p["crowding"] * np.exp(lag[0])
        return births - deaths, np.exp(lag[0] - u[1]) - 1

    return by_steps_in_logarithms(rates, history, p["tau"], times)


def test_a_virus_rebounds_on_the_right_day():
    def rates(t, u, lag, left):
        k = 2.4e-8 * (left >= 60)
        return (
            1e4 * np.exp(-u[0]) - 0.01 - k * np.exp(u[2]),
            k * np.exp(lag[0] + lag[2] - u[1]) - 1,
            3000 * np.exp(u[1] - u[2]) - 23,
        )

    times = np.linspace(0, 150, 76)
    run = package("rebound").simulate(times)
    assert_allclose(run["V"][-1], 9.566943e-3, rtol=1e-7)
    with np.errstate(all="ignore"):  # in scipy's rejected steps
        exact = by_steps_in_logarithms(rates, [3.2e5, 6.8e3, 8.9e5], 1, times)
    assert_allclose(run.y, exact, rtol=1e-6)


@pytest.mark.parametrize("name", BOTH)
def test_the_third_peak_after_deep_troughs(name):
    times = np.linspace(15, 25, 1001)
    run = package(name).simulate(times, params=HUTCHINSON, rtol=1e-6)
    assert times[run["x"].argmax()] == pytest.approx(20.88)


@pytest.mark.parametrize("name", BOTH)
def test_dying_out_under_a_fractional_power(name):
    m = package(name)
    assert_allclose(m.simulate([200], params={"gain": 0.5})["x"], 2.5804061e-20, rtol=1e-6)
    assert 0 < m.simulate([5000], params={"gain": 0.5})["x"] < 1e-240


@pytest.mark.stress
@pytest.mark.parametrize("seed", range(trials(8, 400)))
def test_random_troughs_against_scipy(seed):
    random = np.random.default_rng(seed)
    tau, history = random.uniform(0.7, 3), 10 ** random.uniform(-3, 0, 2)
    if seed % 2:  # outbreaks and crashes
        rate = random.uniform(2.5, 4.6) / tau
        params, end = {"loss": -rate, "crowding": rate}, random.uniform(8, 25) * tau
    else:  # a decline that turns round
        loss, end = random.uniform(1, 12), random.uniform(10, 25) * tau
        params = {"loss": loss, "drive": loss / end * random.uniform(0, 1.2)}
        params["gain"] = random.choice([0, 10 ** random.uniform(-8, -0.5)])
    params, times = params | {"tau": tau}, np.linspace(0, end, 40)
    with np.errstate(all="ignore"):
        exact = small_reference(params, history, times)
    options = {"params": params, "history": history}
    held = 1e-245  # a state rests at 1e-250 of its history
    assert_allclose(package("small_states").simulate(times, **options).y, exact, 2e-5, held)
    run = package("fractional_small").simulate(times, rtol=1e-5, **options)
    assert_allclose(run.y, exact, 1e-3, held)


def test_runs_side_by_side_have_their_own_troughs():
    drives = np.linspace(0, 0.01, 11)
    runs = package("small_states").sweep({"drive": drives}, [200], history=[0.5, 1])
    assert_allclose(runs.y[:, 0, 0], 0.5 * np.exp(-200 + drives * 200**2 / 2), rtol=1e-6)


@pytest.mark.parametrize("name", BOTH)
def test_a_tiny_inflow_into_nothing(name):
    times = np.array([36, 40, 100])
    run = package(name).simulate(times, params={"inflow": 1e-30}, history=[0, 0])
    exact = 1e-30 * np.exp(40.25 - times) * np.sqrt(np.pi) / 2 * erfc(40.5 - times)
    assert_allclose(run["x"][1:], exact[1:], rtol=1e-5)
    assert_allclose(run["x"][0], exact[0], rtol=1e-3)


@pytest.mark.parametrize("name", BOTH)
def test_extinction_in_a_finite_time(name):
    times = np.linspace(0, 10, 101)
    run = package(name).simulate(times, params={"root": 1})
    exact = np.maximum((1 + 0.5**0.5) * np.exp(-times / 2) - 1, 0) ** 2
    assert_allclose(run["x"], exact, atol=1e-7)
    assert run["x"].min() >= 0


@pytest.mark.parametrize("tau", [0, 0.01, 2])
def test_runs_that_die_out_change_no_bit_of_those_beside_them(tau):
    m, times = package("small_states"), np.linspace(0, 10, 101)
    roots = np.array([1, 1e-3, 2, 0.5, 2e-3, 3, 1.5, 3e-3, 0.7, 4e-3, 1.2])
    runs = m.sweep({"root": roots}, times, params={"tau": tau}, threads=1)
    exact = np.maximum((roots[:, None] + 0.5**0.5) * np.exp(-times / 2) - roots[:, None], 0) ** 2
    assert_allclose(runs["x"], exact, atol=1e-7)
    for root, y in zip(roots, runs.y, strict=True):
        assert np.array_equal(m.sweep({"root": [root]}, times, params={"tau": tau}).y[0], y)


@pytest.mark.parametrize("name", BOTH)
def test_a_state_that_does_cross_zero(name):
    run = package(name).simulate([60], params={"drift": -1e-20, "loss": 2})
    assert_allclose(run["z"], -1e-20, rtol=1e-3)


@pytest.mark.parametrize("tau", [0, 1])
def test_a_chain_that_starts_from_zero(tau):
    times, links = np.linspace(0, 30, 61), np.arange(14)[:, None]
    run = package("chain").simulate(times, params={"tau": tau, "gain": 1}, history={"c0": 1})
    age = np.maximum(times - links * tau, 0)
    # With a delay, the first link's history feeds the second from time 0 on.
    early = np.maximum(times - (links - 1) * tau, 0)
    fed = (poisson.sf(links - 1, early) - poisson.sf(links - 1, age)) * (links > 0)
    assert_allclose(run.y[:14], poisson.pmf(links, age) + fed, rtol=2e-5, atol=1e-30)
    assert run.steps + run.rejected < 2000


def test_zero_is_crossed_and_left_at_the_usual_cost():
    m, times = package("one_delay"), [300]
    options = {"params": {"a00": 0, "a01": 1, "a10": -1, "a11": 0}, "history": [0, 1]}
    default, plain = m.simulate(times, **options), m.simulate(times, atol=1e-10, **options)
    assert_allclose(default.y[:, 0], [np.sin(300), np.cos(300)], atol=1e-6)
    assert default.steps + default.rejected < 1.2 * (plain.steps + plain.rejected)


@pytest.mark.parametrize("name", BOTH)
def test_a_recovery_from_below_all_numbers_warns(name):
    with pytest.warns(errors.ModelgenWarning, match="came back too early"):
        package(name).simulate([200], params={"loss": 20, "drive": 0.15}, rtol=1e-2)


def test_a_recovery_that_rounding_prevents_warns():
    # The cancelling term is exactly zero by t = 375, when it would outweigh the loss.
    params = {"cancel": 0.5, "loss": 2, "drive": 0.004, "tau": 0.1}
    assert package("small_states").simulate([350], params=params)["x"] < 1e-16
    with pytest.warns(errors.ModelgenWarning, match="recovery may be missed"):
        package("small_states").simulate([480], params=params)


def test_a_fast_fractional_decay_under_a_delayed_root():
    times, params = np.array([1, 3, 100]), {"q": 0.5, "loss": 1000, "tau": 1}
    run = package("fractional_small").simulate(times, params=params)
    assert_allclose(run["x"], 0.5 * erfcx(1000 * np.sqrt(times)), rtol=1e-5)


def test_an_early_recovery_is_not_called_a_blow_up():
    with pytest.raises(errors.IntegrationError, match="came back too early") as caught:
        package("small_states").simulate([200], params={"loss": 40, "drive": 0.4})  # x(200) = 0.5
    assert not isinstance(caught.value, errors.BlowUpError)


def test_a_recovery_from_rounding_error_warns():
    # sqrt(1 + 2*z) - 1 is lost for a small z, and the loss falls below what that feeds.
    with pytest.warns(errors.ModelgenWarning, match="terms that cancel"):
        package("small_states").simulate([1800], params={"cancel": 0.5, "drive": 0.001})
