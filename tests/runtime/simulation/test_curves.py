"""What a plot draws between a solution's outputs."""

import copy
import gc
import pickle
import weakref

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from modelgen import errors
from modelgen.runtime.simulation import curves

from support import package

FAMILIES = ["ou_both_delays", "liu", "li"]


def gap(curve, truth):
    """Between the line through the curve's points and a run with many outputs, in its range."""
    assert curve.joined and (curve.t[0], curve.t[-1]) == (truth.t[0], truth.t[-1])
    drawn = np.apply_along_axis(lambda y: np.interp(truth.t, curve.t, y), 1, curve.y)
    return max(np.abs(a - b).max() / np.ptp(b) for a, b in zip(drawn, truth.y, strict=True))


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("times", [[0, 60], [60], [20, 60]])
def test_sparse_outputs_are_filled_in(name, times):
    m = package(name)
    truth = m.simulate(np.linspace(times[0] % 60, 60, 1999))
    run = m.simulate(times)
    before = run.y.copy()
    dense = pickle.loads(pickle.dumps(m.simulate(times, dense=True)))
    swept = m.sweep({"tau": [0.1, m.parameters["tau"]]}, times).run(-1)
    for solution in (run, copy.deepcopy(run), dense, swept):
        # A picture over space has a profile for each pixel, whatever the steps were.
        assert gap(solution._curve(), truth) < (2e-3 if run.x is None else 5e-3)
    assert run.t.tolist() == times and (run.y == before).all()


def test_a_chaotic_run_is_the_same_run():
    m, options = package("mackey_glass"), {"params": {"tau": 2}, "rtol": 1e-5}
    truth = m.simulate(np.linspace(0, 1500, 30_001), **options)
    assert gap(m.simulate([0, 1500], **options)._curve(), truth) < 2e-3


def test_a_brief_spike_is_drawn():
    def history(t):
        return np.exp(-((1e4 * (t + 0.5)) ** 2))

    # x takes up the spike at t = 0.5 and gives it back 0.001 later.
    run = package("scalar").simulate([0, 0.9], params={"c": 1, "sigma": 1.001}, history=history)
    assert_allclose(run._curve().y.min(), -np.sqrt(np.pi) / 1e4, rtol=1e-3)


def test_outputs_in_step_with_a_cycle_are_not_taken_for_the_solution():
    run = package("scalar").simulate(
        4 * np.arange(100), params={"b": -np.pi / 2}, history=lambda t: np.cos(np.pi * t / 2)
    )
    curve = run._curve()
    assert np.ptp(run.y) < 1e-5
    assert_allclose(curve.y[0], np.cos(np.pi * curve.t / 2), atol=1e-5)
    assert curve.y.min() < -0.999


@pytest.mark.parametrize("name", FAMILIES)
def test_outputs_that_show_the_shape_are_drawn_as_they_are(name):
    run = package(name).simulate(np.linspace(0, 20, 1001))
    for solution in (run, pickle.loads(pickle.dumps(run))):
        assert solution._curve().joined
        assert_array_equal(solution._curve().y, run.y)


@pytest.mark.parametrize("name", FAMILIES)
def test_later_changes_to_the_arguments_do_not_show(name):
    m, times, params = package(name), np.array([0.0, 30]), {"tau": 1.0}
    rest, wave = m.equilibrium().y, [0.05]

    def history(t):
        return rest * (1 + wave[0] * np.sin(t))

    truth = m.simulate(np.linspace(0, 30, 999), params=params, history=history)
    run = m.simulate(times, params=params, history=history)
    swept = m.sweep({"tau": [1]}, times, history=history).run(0)
    assert gap(swept._curve(), truth) < 5e-3
    times[1], params["tau"], wave[0] = 5, 0.2, -0.05
    assert gap(run._curve(), truth) < 5e-3
    # A sweep does not keep its fitted histories, and notices that the function has changed.
    assert not swept._curve().joined
    wave.clear()
    assert not swept._curve().joined


def test_a_solution_holds_nothing_of_the_users_and_no_earlier_solution():
    m = package("scalar")

    def history(t):
        return 1 + t

    first = m.simulate([3], history=history)
    second, gone = m.simulate([3], history=first), [weakref.ref(history), weakref.ref(first)]
    del history, first
    gc.collect()
    assert [reference() for reference in gone] == [None, None] and second._curve().joined


def test_a_pickle_leaves_the_model_behind_and_joins_no_sparse_outputs():
    m = package("ou_both_delays")
    swept = pickle.loads(pickle.dumps(m.sweep({"tau": [3]}, [0, 100]))).run(0)
    packed = pickle.dumps(m.simulate([0, 100]))
    assert len(packed) < 50_000
    for run in (pickle.loads(packed), swept):
        assert not run._curve().joined and run._curve().t.tolist() == [0, 100]


def test_a_long_run_is_repeated_without_keeping_its_steps(monkeypatch):
    m = package("ou_both_delays")
    run, truth = m.simulate([0, 3000]), m.simulate(np.linspace(0, 3000, 30_001))
    monkeypatch.setattr(curves, "_MOST_VALUES", 15 * run.steps)
    monkeypatch.delattr(type(run._replay._repeat), "all_segments")
    assert gap(run._curve(), truth) < 2e-3
    monkeypatch.setattr(curves, "_MOST_VALUES", 100)
    assert not m.simulate([0, 30_000])._curve().joined


def test_runs_that_failed_are_drawn_as_far_as_their_outputs():
    m, times = package("scalar"), [0, 0.9, 2]
    with pytest.raises(errors.BlowUpError) as caught:
        m.simulate(times, params={"b": 0, "square": 1})
    with pytest.warns(errors.ModelgenWarning, match="2 of 3 runs"):
        runs = m.sweep({"square": [1, 0, 0], "tau": [1, 1, -1]}, times, params={"b": 0})
    for curve in (caught.value.partial._curve(), runs.run(0)._curve()):
        assert curve.joined and curve.t.size > 100 and curve.t[-1] == 0.9
        assert_allclose(curve.y[0], 1 / (1 - curve.t), rtol=1e-6)
    assert not runs.run(2)._curve().t.size
