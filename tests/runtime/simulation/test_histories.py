"""No feature of a history is missed, and a run of a sweep gets the history that it gets alone."""

import math
import warnings

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import interp1d

from modelgen import errors, pulse_train, t

from support import package, trials

ROOT_PI = math.sqrt(math.pi)
# Each is 1 with a feature of area 1 and width w at c. So x' = -x(t - 1) takes it to x(1) = -1.
FEATURES = {
    "box": lambda c, w: 1 + sp.Piecewise((1 / w, abs(t - c) < w / 2), (0, True)),
    "interval": lambda c, w: 1 + sp.Piecewise((1 / w, (t > c) & (t < c + w)), (0, True)),
    "doses": lambda c, w: 1 + sp.Piecewise((0.1 / w, sp.Mod(t + 0.03, 0.1) < w), (0, True)),
    "bell": lambda c, w: 1 + sp.exp(-(((t - c) / w) ** 2)) / (w * ROOT_PI),
    "sech": lambda c, w: 1 + sp.sech((t - c) / w) ** 2 / (2 * w),
    "numpy": lambda c, w: lambda s: 1 + np.exp(-(((s - c) / w) ** 2)) / (w * ROOT_PI),
    "math": lambda c, w: lambda s: 1 + math.exp(-(((s - c) / w) ** 2)) / (w * ROOT_PI),
    "if": lambda c, w: lambda s: 1 + (1 / w if c < s < c + w else 0),
    "max": lambda c, w: lambda s: 1 + max(0, 1 - abs(s - c) / w) / w,
    "table": lambda c, w: lambda s: np.interp(s, [c - w, c, c + w], [1, 1 + 1 / w, 1]),
    "lookup": lambda c, w: lambda s: [1, 1 + 1 / w, 1][np.searchsorted([c, c + w], s)],
    "isclose": lambda c, w: lambda s: 1 + math.isclose(s, c, abs_tol=w / 2) / w,
    "round": lambda c, w: lambda s: 1 + (1 / w if round((s - c) / w) == 0 else 0),
}


@pytest.mark.parametrize("width", [1e-3, 1e-6])
@pytest.mark.parametrize("form", FEATURES)
def test_a_narrow_feature(form, width):
    history = [FEATURES[form](-0.4321, width)]
    assert_allclose(package("scalar").simulate([1], history=history)["x"], -1, rtol=1e-7)
    run = package("fractional_small").simulate(
        [1], params={"loss": 0, "crowding": 1, "tau": 1}, history=[*history, 0]
    )
    assert_allclose(run["x"], math.exp(-2), rtol=2e-6)


@pytest.mark.parametrize("kind", ["spike", "bump"])
def test_a_narrow_feature_in_the_spec(kind):
    runs = package("marked_history").sweep({"width": [1e-2, 1e-3, 1e-6]}, [1], params={kind: 1})
    assert_allclose(runs.y, -1, rtol=1e-7)


@pytest.mark.parametrize(
    "history",
    [
        lambda s: 1 + 1e4 * (int(-s * 1e4) == 4322),
        lambda s: 1 + (1e4 if math.floor(s * 1e4) == -4322 else 0),
    ],
)
def test_a_box_between_whole_numbers(history):
    assert_allclose(package("scalar").simulate([1], history=history)["x"], -1, rtol=1e-7)


def test_float_as_a_type_in_a_history():
    def history(s):
        return 1 + 1e6 * np.array(abs(s + 0.4321) < 5e-7, dtype=float)

    assert_allclose(package("scalar").simulate([1], history=history)["x"], -1, rtol=1e-7)


def test_a_steep_sigmoid_with_a_float_as_a_history():
    for steepness in (1440.0, -1440.0, 4000.0):
        run = package("scalar").simulate([1], history=[1 / (1 + sp.exp(steepness * (t + 0.5)))])
        assert_allclose(run["x"], (steepness < 0) - 0.5, rtol=1e-7)


def test_a_pulse_train_as_a_history():
    run = package("scalar").simulate([1], history=[pulse_train(0.25, 0.1)])
    assert_allclose(run["x"], 2.5 - 1, rtol=1e-7)


@pytest.mark.parametrize("width", [0.1, 0.05, 0.02])
def test_a_bump_that_has_almost_died_away_at_the_start(width):
    # The first rates are so small that the first step to be proposed is astronomical.
    bump, area = sp.exp(-(((t + 0.5) / width) ** 2)), width * ROOT_PI
    m, gains = package("scalar"), np.linspace(1, 2, 9)
    assert_allclose(m.simulate([1], history=[bump])["x"], -area, rtol=1e-7)
    assert_allclose(m.sweep({"b": gains}, [1], history=[bump]).y[:, 0, 0], gains * area, rtol=1e-7)
    for name, own in {"mixed_orders": {"q0": 1}, "linear_diffusion": {}}.items():
        run = package(name).simulate([1], params={"a00": 0, "b00": 1} | own, history=[bump, 0])
        assert_allclose(run["x"], area, rtol=1e-5)


def test_a_spike_in_a_function_that_cannot_be_looked_into():
    table = interp1d([-1, -0.4326, -0.4321, -0.4316, 0], [1, 1, 2001, 1, 1])
    run = package("scalar").simulate([1], history=lambda s: float(table(s)))
    assert_allclose(run["x"], -1, rtol=1e-7)


def test_a_function_is_not_called_beyond_the_delay():
    asked = []

    def history(s):
        asked.extend(np.ravel(s).tolist())
        return np.exp(s + 0.3)

    package("scalar").simulate([1], params={"tau": 1.37}, history=history)
    assert min(asked) >= -1.37 and max(asked) == 0


def test_a_history_that_is_never_negative_is_not_read_so():
    def bump(s):
        return np.exp(-(((s + 1) / 0.1) ** 2))

    times = np.linspace(0, 4, 400)
    run = package("small_states").simulate(times, params={"gain": 1}, history=[bump, 0])
    assert run.y.min() >= 0 and run["x"].max() > 0.1


def test_a_long_delay_in_a_sweep_does_not_blur_a_short_one():
    def history(s):
        return 1 + 5 * np.exp(-(((s + 0.5) / 0.05) ** 2))

    runs = package("scalar").sweep({"tau": [1, 1000]}, [1], history=history)
    assert_allclose(runs.y[:, 0, 0], [-0.25 * ROOT_PI, 0], atol=1e-8)


def test_a_history_that_fails_far_back_spoils_only_the_runs_that_reach_it():
    with pytest.warns(errors.ModelgenWarning, match="not finite"):
        runs = package("scalar").sweep({"tau": [1.1, 1.9]}, [1], history=[sp.sqrt(t + 1.5)])
    assert runs.ok.tolist() == [True, False]


@pytest.mark.stress
@pytest.mark.parametrize("seed", range(trials(9, 450)))
def test_a_run_in_a_sweep_is_the_run_alone(seed):
    random = np.random.default_rng(seed)
    taus = random.choice([0, 1, 2, *random.uniform(1, 2, 5), *10 ** random.uniform(-2, 3, 4)], 6)
    form = list(FEATURES)[seed % len(FEATURES)]
    feature = FEATURES[form](-random.uniform(0, 2), 10 ** random.uniform(-5, -1.1))
    taus = np.minimum(taus, 3) if form == "doses" else taus
    name, options = "one_delay", {"history": [feature, random.choice([np.cos, 2, sp.exp(t)])]}
    if seed % 4 == 3:
        name, options["rtol"] = "mixed_orders", 1e-4
    m, times = package(name), np.linspace(0, random.uniform(0.5, 6), 7)
    params = {"b00": -0.7, "b01": 0.4, "b11": 0.2}
    runs = m.sweep({"tau": taus}, times, params=params, simd=False, threads=1, **options)
    for tau, y in zip(taus, runs.y, strict=True):
        assert_array_equal(y, m.simulate(times, params=params | {"tau": tau}, **options).y)


@pytest.mark.parametrize("history", [np.cos, math.cos, sp.cos(t)])
def test_an_oscillating_history_over_a_long_delay(history):
    m, exact = package("scalar"), 1 - math.sin(10 - 1e6) + math.sin(-1e6)
    run = m.simulate([10], params={"tau": 1e6}, history=[history])
    assert_allclose(run["x"], exact, rtol=1e-7)
    params = {"tau": 1e6, "a00": 0, "b00": -1, "q0": 1}
    fractional = package("mixed_orders").simulate([10], params=params, history=[history, 1])
    assert_allclose(fractional["x"], exact, rtol=1e-6)
    with pytest.raises(errors.InputError, match="has not kept it"):
        m.simulate([1], params={"tau": 1e6}, history=run)


def test_a_short_run_is_continued_through_the_rest_of_its_history():
    m, options = package("scalar"), {"params": {"tau": 100}}
    first = m.simulate([1], history=lambda s: (s < -50) + np.cos(s), **options)
    assert_allclose(m.simulate([99], history=first, **options)["x"], -49 - math.sin(100), rtol=1e-8)


@pytest.mark.parametrize("history", [lambda s: hash(s) % 1000, lambda s: np.sin(1e12 * s)])
def test_noise_is_refused(history):
    with pytest.raises(errors.InputError, match="too rough"):
        package("scalar").simulate([1], history=history)


def test_a_function_that_ignores_the_time_is_called_a_few_times_only():
    calls = []

    def still(t):
        calls.append(1)
        return np.array([0.25, 0.3])

    m = package("ou_both_delays")
    assert_allclose(m.simulate([20], history=still).y, m.simulate([20], history=[0.25, 0.3]).y)
    assert len(calls) < 5


@pytest.mark.parametrize(
    "spike",
    [
        lambda x: np.exp(-1e12 * (x + 0.4) ** 2),
        lambda t: (lambda: np.exp(-1e12 * (t + 0.4) ** 2))(),
        lambda t: eval("np.exp(-1e12 * (t + 0.4) ** 2)"),
        lambda *times: np.exp(-1e12 * (times[0] + 0.4) ** 2),
    ],
)
def test_a_spike_is_found_however_the_function_gets_at_its_time(spike):
    run = package("scalar").simulate([1], history=spike)
    assert_allclose(run.y[0], -np.sqrt(np.pi) / 1e6, rtol=1e-6)


def test_a_history_may_pass_through_complex_numbers():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run = package("scalar").simulate([1], history=lambda t: (np.exp(2j * t) / (1 + 0j)).real)
    assert not caught
    assert_allclose(run.y[0], 1 - np.sin(2) / 2, rtol=1e-7)
