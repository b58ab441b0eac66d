"""`dense=True`: a solution that can be called at any time of its run."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import gamma

from modelgen import errors

from support import package

ALWAYS_ON = {"period": 1e3, "width": 1e3}


def by_steps(t, order=1.0):
    """The solution of D^order x = -x(t - 1) from the history 1."""
    powers = (
        (-1) ** k * np.maximum(t - k + 1, 0) ** (k * order) / gamma(k * order + 1)
        for k in range(1, 2 + math.ceil(np.max(t)))
    )
    return 1 + sum(powers)


@pytest.mark.parametrize("rtol", [1e-5, 1e-10])
def test_an_ordinary_model_at_any_time(rtol):
    run, times = package("scalar").simulate([12], dense=True, rtol=rtol), np.linspace(0, 12, 997)
    assert_allclose(run(times)[0], by_steps(times), rtol=0, atol=3 * rtol)


@pytest.mark.parametrize("order", [0.3, 0.8, 1])
def test_a_fractional_model_even_where_its_slope_is_infinite(order):
    params = ALWAYS_ON | {"b": -1, "tau": 1, "q0": order}
    run = package("fractional_pulses").simulate([4], params=params, dense=True)
    times = np.add.outer([0, 1, 2, 3], np.geomspace(1e-10, 1, 300)).ravel()
    error = np.abs(run(times)[0] - by_steps(times, order)).max()
    assert error < 2e-7 and error < 3 * run.error + 1e-12


def test_a_fractional_model_behind_the_edges_of_pulses():
    params = {"offset": 0.25, "period": 1, "width": 0.25, "q0": 0.6}
    run = package("fractional_pulses").simulate([3], params=params, dense=True)
    times = np.add.outer([0, 0.25, 2, 2.25], np.geomspace(1e-9, 0.7, 200)).ravel()
    since = np.maximum(times - np.add.outer([0, 0.25], range(3))[..., None], 0) ** 0.6
    assert_allclose(run(times)[0], 1 + (since[0] - since[1]).sum(axis=0) / gamma(1.6), rtol=2e-7)


@pytest.mark.parametrize("x", [None, [2.0, 0.3]])
def test_a_model_with_diffusion(x):
    # sin(x) loses the rate 1 to diffusion, which leaves u' = -u(t - 1).
    run = package("dirichlet_heat").simulate([5], params={"a": 1}, dense=True, x=x)
    times = np.linspace(0, 5, 203)
    assert_allclose(run(times)[0], 0.1 * np.outer(by_steps(times), np.sin(run.x)), atol=3e-7)
    assert run(2.5).shape == (1, run.x.size) and run([]).shape == (1, 0, run.x.size)


@pytest.mark.parametrize("name", ["ou_both_delays", "liu", "li"])
def test_it_agrees_with_the_outputs_and_pickles(name):
    m, times = package(name), np.sort(np.random.default_rng(0).uniform(0, 20, 50))
    run = m.simulate([0, *times], dense=True)
    assert_allclose(run(run.t), run.y, rtol=1e-13)
    assert_array_equal(pickle.loads(pickle.dumps(run))(times[::-1]), run(times)[:, ::-1])
    assert_allclose(run.y, m.simulate(run.t).y, rtol=1e-6 if name == "liu" else 0)


def test_shapes_and_ends():
    m = package("ou_both_delays")
    run = m.simulate([5, 10], initial=[0.5, 0.6], dense=True)
    assert run(0).tolist() == [0.5, 0.6] and run(np.ones((3, 4))).shape == (2, 3, 4)
    assert_array_equal(run(np.nextafter(10, 11)), run(10))
    assert m.simulate([0], initial=[0.5, 0.6], dense=True)(0).tolist() == [0.5, 0.6]


def test_it_serves_as_a_history_whole_or_through_a_function():
    m = package("scalar")
    first = m.simulate([3.5], dense=True)
    for history in (first, lambda t: first(3.5 + t)):
        assert_allclose(m.simulate([2], history=history).y[0], by_steps(5.5), rtol=1e-7)
    with pytest.raises(errors.InputError, match="whole history"):
        m.simulate([2], history={"x": first})


def test_a_run_that_failed_can_be_called_as_far_as_it_got():
    with pytest.raises(errors.BlowUpError) as caught:
        package("scalar").simulate([2], params={"b": 0, "square": 1}, dense=True)
    assert_allclose(caught.value.partial([0.5, 0.99])[0], [2, 100], rtol=1e-6)
    with pytest.raises(errors.InputError, match="outside the run"):
        caught.value.partial(1.5)


def test_mistakes():
    m = package("scalar")
    for time, message in [
        (-0.1, "t = -0.1 is outside the run of scalar, which goes from 0 to 3"),
        ([1, 3.001], "t = 3.001 is outside"),
        (np.nan, "finite real numbers"),
        ("x", "finite real numbers"),
    ]:
        with pytest.raises(errors.InputError, match=message):
            m.simulate([3], dense=True)(time)
    for run in (m.simulate([3], keep=np.inf), m.sweep({"tau": [1]}, [3]).run(0)):
        with pytest.raises(errors.InputError, match="dense=True"):
            run(1)
    with pytest.raises(errors.InputError, match=r"simulate\(..., dense=True\)"):
        m.sweep({"tau": [1]}, [3], dense=True)
