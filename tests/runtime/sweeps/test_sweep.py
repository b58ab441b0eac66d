import io

import numpy as np
import pytest
from numpy.testing import assert_allclose

from modelgen import errors

from support import package

TIMES = np.linspace(0, 60, 31)


@pytest.mark.parametrize(
    ("name", "values", "options", "tolerance"),
    [
        ("ou_both_delays", {"tau": [0, 1e-3, *np.linspace(0.1, 4, 17)]}, {}, 1e-7),
        (
            "ou_both_delays",
            {"tau": [1, 5, 2]},
            {"history": lambda t: (0.2 + 0.01 * np.sin(t), 0.3)},
            1e-7,
        ),
        ("mackey_glass", {"n": [4, 7.5, 10], "tau": [1, 1, 0.7]}, {}, 1e-6),
        ("pulses", {"width": [1e-3, 0.5, 1], "b": [-1, -0.5, -2]}, {}, 1e-7),
        ("liu", {"q": [0.7, 0.9, 1]}, {}, 0),
        ("liu_pulse", {"p": [1, 5, 10]}, {"step": 0.05}, 0),
        ("li_hybrid", {"K": [0.8, 0.9, 1], "r1": [0.9, 1, 1.1]}, {"x": [0, 1]}, 0),
    ],
)
def test_agrees_with_single_runs_on_any_number_of_threads(name, values, options, tolerance):
    m = package(name)
    one, three = (m.sweep(values, TIMES, threads=threads, **options) for threads in (1, 3))
    assert one.ok.all() and (one.y == three.y).all()
    for run, y in enumerate(one.y):
        single = m.simulate(
            TIMES, params={key: column[run] for key, column in values.items()}, **options
        )
        assert_allclose(y, single.y, rtol=0, atol=tolerance)


def test_scalar_and_vector_paths_agree():
    m, values = package("zhao"), {"tau": np.linspace(0, 2, 21)}
    assert_allclose(m.sweep(values, TIMES).y, m.sweep(values, TIMES, simd=False).y, atol=1e-8)


def test_grid_with_histories():
    m = package("ou_both_delays")
    runs = m.sweep(
        {
            "tau": [1, 2],
            "history": [[0.1, 0.2], lambda t: (0.3, 0.4 + t / 10)],
            "u2": [0.5, 0.6, 0.7],
        },
        [0, 5],
        grid=True,
    )
    assert runs.shape == (2, 2, 3) and runs["u1"].shape == (12, 2)
    assert_allclose(
        runs.y.reshape(2, 2, 3, 2, 2)[1, 1, 2],
        m.simulate([0, 5], params={"tau": 2}, history=[0.3, 0.7]).y,
        rtol=1e-8,
    )


def test_a_failed_run_spoils_no_other():
    m = package("scalar")
    values = {"square": [0, 5, 0, 0, -0.1], "tau": [1, 1, -1, np.nan, 1]}
    with pytest.warns(errors.ModelgenWarning, match="3 of 5 runs"):
        runs = m.sweep(values, [0, 0.1, 4], summaries=True)
    assert runs.ok.tolist() == [True, False, False, False, True]
    assert [
        word in runs.reasons[run] for run, word in ((1, "blows up"), (2, "negative"), (3, "finite"))
    ] == [True] * 3
    assert (
        np.isnan(runs.y[1, 0]).tolist() == [False, False, True]
        and np.isnan(runs.summary.mean[1:4]).all()
    )
    assert (runs.y[[0, 4]] == m.sweep({"square": [0, -0.1]}, [0, 0.1, 4]).y).all()


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("dirichlet_heat", {"a": [1.9, 2000, 1, 1.9, 0], "square": [0, 0, 0, 3, 0]}),
        ("diffusing_pulses", {"a": [0, 2000, -1, 0.5, 0], "gain": [0, 0, 1, -2, 3]}),
        ("fractional_pulses", {"a": [0, 2000, -1, 0.5, 0], "gain": [0, 0, 1, -2, 3]}),
    ],
)
def test_runs_that_choose_their_step_or_grid_share_calls_but_nothing_else(
    name, values, monkeypatch
):
    m, times, sizes = package(name), [0, 1, 2], []
    integrate = m._model.kernel.integrate

    def counted(arrays, runs, *rest):
        sizes.append(runs)
        return integrate(arrays, runs, *rest)

    with monkeypatch.context() as patch, pytest.warns(errors.ModelgenWarning, match="1 of 5 runs"):
        patch.setattr(m._model.kernel, "integrate", counted)
        runs = m.sweep(values, times, threads=1, summaries=True, rtol=1e-4)
    assert max(sizes) >= 3 and runs.ok.tolist() == [True, False, True, True, True]
    for run in np.flatnonzero(runs.ok):
        own = {key: column[run : run + 1] for key, column in values.items()}
        alone = m.sweep(own, times, summaries=True, rtol=1e-4)
        assert (runs.y[run] == alone.y[0]).all()
        assert (runs.summary.mean[run] == alone.summary.mean[0]).all()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("one_delay", {"rtol": 1e-10}),
        ("mixed_orders", {"step": 0.002, "params": {"q0": 1, "q1": 1}}),
    ],
)
def test_summaries_of_a_harmonic_oscillation(name, options):
    omega = np.array([1.0, 2.0, 3.0])
    values = {"a00": 0 * omega, "a11": 0 * omega, "a01": omega, "a10": -omega}
    runs = package(name).sweep(
        values, [40], transient=10, trajectories=False, history=[2, 0], **options
    )
    summary = runs.summary
    assert runs.y is None and summary.settled.all()
    assert_allclose([summary.amplitude, summary.maximum, -summary.minimum], 2, rtol=1e-5)
    assert_allclose(summary.period[:, 0], 2 * np.pi / omega, rtol=1e-5)
    assert_allclose(summary.final[:, 0], 2 * np.cos(40 * omega), atol=1e-4)
    assert_allclose(
        summary.mean[:, 0], 2 * (np.sin(40 * omega) - np.sin(10 * omega)) / (30 * omega), atol=1e-5
    )


def test_summaries_know_rest_slow_transients_and_doubled_periods():
    runs = package("mackey_glass").sweep(
        {"tau": [0.2, 0.4705, 1.2, 1.45, 2]}, [600], trajectories=False
    )
    assert runs.summary.settled.tolist()[:4] == [True, False, True, True]
    rest, _, simple, doubled, _ = runs.summary.period[:, 0]
    assert rest == 0 and 2 < doubled / simple < 2.6


def test_summaries_with_diffusion():
    times = np.linspace(100, 200, 4001)
    runs = package("li").sweep({"tau": [1.8]}, times, transient=100)
    assert_allclose(runs.summary.maximum[0], runs.y[0].max(axis=(1, 2)), rtol=1e-4)
    assert_allclose(runs.summary.mean[0], runs.y[0].mean(axis=(1, 2)), rtol=1e-3)


def test_exports():
    runs = package("ou_both_delays").sweep(
        {"tau": [1, 2], "u1": [0.2, 0.3]}, [0, 1, 9], summaries=True
    )
    text = io.StringIO()
    runs.to_csv(text)
    assert (
        text.getvalue().startswith("run,tau,u1_history,ok,settled,u1_final")
        and text.getvalue().count("\n") == 3
    )
    table = runs.to_pandas(trajectories=True)
    assert table.query("tau == 2 and t == 9").u2.item() == runs.y[1, 1, 2] == runs.run(1)["u2"][2]
    data = runs.to_xarray()
    assert data["y"].sel(state="u2", t=9, run=1) == runs.y[1, 1, 2] and data["period"].shape == (
        2,
        2,
    )


def test_progress_bar(capsys):
    package("wang").sweep({"tau": np.linspace(1, 2, 600)}, [1], progress=True)
    assert "600/600 runs" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("values", "options", "text"),
    [
        ({"tau": [1, 2], "r": [1]}, {}, "differ in length"),
        ({"tua": [1]}, {}, "Did you mean 'tau'"),
        ({"tau": [[3]]}, {}, "list of real numbers"),
        ({"tau": [-1]}, {}, "No run"),
        ({"tau": [1]}, {"rtoll": 1}, "Did you mean 'rtol'"),
        ({"tau": [1]}, {"transient": 99}, "below the end"),
        (dict.fromkeys(("tau", "r", "K"), np.ones(9999)), {"grid": True}, "limit"),
    ],
)
def test_mistakes(values, options, text):
    with pytest.raises(errors.InputError, match=text):
        package("wang").sweep(values, TIMES, **options)


def test_a_tuple_of_parameters_shares_its_values():
    m, delays, options = package("scalar"), [0.3, 0.8], {"params": {"c": -0.5}}
    together = m.sweep({("tau", "sigma"): delays, "a": [0, -1, -2]}, [4], grid=True, **options)
    values = {"tau": np.repeat(delays, 3), "sigma": np.repeat(delays, 3), "a": [0, -1, -2] * 2}
    assert together.shape == (2, 3) and (together.y == m.sweep(values, [4], **options).y).all()
    with pytest.raises(errors.InputError, match="'sigma' twice"):
        m.sweep({("tau", "sigma"): delays, "sigma": delays}, [4])
