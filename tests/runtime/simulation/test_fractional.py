import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import gamma

from modelgen import errors

from support import entries, package


def mittag_leffler(order, rate, t):
    return float(mpmath.invertlaplace(lambda s: s ** (order - 1) / (s**order + rate), t))


@pytest.mark.parametrize(
    ("order", "rate"), [(0.2, 5), (0.5, 1), (0.8, 1), (0.99, 0.1), (1, 0.1), (0.6, 300)]
)
def test_mittag_leffler_relaxation(order, rate):
    times = [0.5, 3, 50]
    run = package("fractional_pulses").simulate(
        times, params={"a": -rate, "q0": order, "period": 1e3, "width": 1e3}
    )
    error = np.abs(run["x"] - [mittag_leffler(order, rate, t) for t in times]).max()
    assert error < 2e-7 and error < 3 * run.error + 1e-10


def test_memory_is_not_truncated():
    run = package("mixed_orders").simulate([1e5], params={"q0": 0.5, "q1": 0.9}, step=0.5)
    assert_allclose(run.y[:, 0], [mittag_leffler(order, 1, 1e5) for order in (0.5, 0.9)], rtol=1e-3)


@pytest.mark.parametrize("tau", [0.5, 0.317, 0.003])
def test_exact_case(tau):
    times = np.linspace(0, 5, 21)
    run = package("fractional_exact").simulate(times, params={"tau": tau}, rtol=1e-8)
    assert_allclose(run["y"], times**2 - times, atol=1e-6)


def test_order_of_convergence():
    m = package("liu")
    finest = m.simulate([60], params={"q": 0.7}, step=0.001).y
    coarse, fine = (
        np.abs(m.simulate([60], params={"q": 0.7}, step=h).y - finest).max() for h in (0.04, 0.01)
    )
    assert 2.5 < np.log2(coarse / fine) / 2 < 3.5


def direct_sum(a, b, orders, lag, step, count):
    """The product trapezoidal rule with its O(N^2) sum, for D^q y = a y + b y(t - lag*step)."""
    y, f = np.ones((count + 1, 2)), np.zeros((count + 1, 2))
    f[0] = (a + b) @ y[0]
    k, scale = np.arange(count + 2.0)[:, None], step**orders / gamma(orders + 2)
    inner = np.diff(k ** (orders + 1), 2, axis=0)
    for n in range(1, count + 1):
        first = (n - 1) ** (orders + 1) - (n - 1 - orders) * n**orders
        memory = first * f[0] + (inner[: n - 1][::-1] * f[1:n]).sum(axis=0)
        delayed = b @ y[max(n - lag, 0)]
        y[n] = np.linalg.solve(np.eye(2) - scale[:, None] * a, 1 + scale * (memory + delayed))
        f[n] = a @ y[n] + delayed
    return y[-1]


def test_against_a_direct_sum():
    a, b, orders = (
        np.array([[-0.5, 1], [-1, -0.2]]),
        np.array([[0.1, 0], [0.3, -0.6]]),
        np.array([0.9, 0.65]),
    )
    run = package("mixed_orders").simulate([8], params=entries(a=a, b=b) | {"q0": 0.9, "q1": 0.65})
    coarse, fine = (
        np.abs(direct_sum(a, b, orders, n, 1 / n, 8 * n) - run.y[:, 0]).max() for n in (100, 400)
    )
    assert fine < 2e-6 and fine < coarse / 6


def test_order_one_is_the_ordinary_model():
    params = entries(a=[[0, 1], [-2, -0.1]], b=[[0, 0], [0.5, 0]]) | {"tau": 1.37}
    options = {"history": lambda t: (np.cos(t), t), "initial": [2, 0]}
    ordinary = package("one_delay").simulate([3, 20], params=params, rtol=1e-11, **options)
    fractional = package("mixed_orders").simulate(
        [3, 20], params=params | {"q0": 1, "q1": 1}, rtol=1e-9, **options
    )
    assert_allclose(fractional.y, ordinary.y, atol=1e-8)


@pytest.mark.parametrize("width", [0.3, 1e-4])
def test_pulse_edges_are_exact(width):
    starts, order, end = np.arange(6.0), 0.7, 5.5
    exact = 1 + ((end - starts) ** order - (end - starts - width) ** order).sum() / width / gamma(
        order + 1
    )
    run = package("fractional_pulses").simulate(
        [end], params={"offset": 1, "width": width}, step=0.4
    )
    assert_allclose(run["x"], exact, rtol=1e-9)


def test_blow_up_and_a_missed_tolerance_are_reported():
    with pytest.raises(errors.BlowUpError):
        package("mixed_orders").simulate([500], params={"a00": 5})
    with pytest.warns(errors.ModelgenWarning, match="above the tolerance"):
        assert package("liu").simulate([500], rtol=1e-12, max_steps=30_000).error > 1e-12


def test_continuing_warns_that_the_memory_restarts():
    m = package("liu")
    with pytest.warns(errors.ModelgenWarning, match="afresh"):
        m.simulate([1], history=m.simulate([10]))


def test_orders_outside_the_range():
    with pytest.raises(errors.InputError, match=r"\(0, 1\]"):
        package("liu").simulate([1], params={"q": 1.2})


def delayed_relaxation(order, rate, t):
    """D^q x = rate*x(t - 1) with the history 1, by steps."""
    powers = order * np.arange(1, t + 1)
    ages = t - np.arange(len(powers))
    return 1 + (rate ** np.arange(1, t + 1) * ages**powers / gamma(powers + 1)).sum()


@pytest.mark.parametrize("rtol", [1e-4, 1e-7])
@pytest.mark.parametrize("order", [0.05, 0.1, 0.3, 0.6])
@pytest.mark.parametrize(
    "times", [np.arange(1, 9), np.arange(8) + 1e-3, [2.0005, 4], np.logspace(-12, 0.5, 9)]
)
def test_the_error_estimate_is_honest(order, rtol, times):
    params = {"a00": 0, "a11": 0, "b00": -0.8, "q0": order}
    run = package("mixed_orders").simulate(times, params=params, rtol=rtol)
    error = np.abs(run["x"] - [delayed_relaxation(order, -0.8, t) for t in times]).max()
    assert error < 2 * run.error and error < 2 * rtol


@pytest.mark.parametrize("width", [1e-4, 1e-6])
def test_a_narrow_pulse_is_refined_too(width):
    params = {"gain": -0.5, "width": width, "q0": 1}
    assert_allclose(
        package("fractional_pulses").simulate([5.5], params=params)["x"], np.exp(-3), atol=1e-7
    )
