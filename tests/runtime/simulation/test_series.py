"""Measured inputs, against the closed forms of their straight pieces."""

import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor
from math import gamma

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from modelgen import Model, series, states, t, well_posedness, write_report
from modelgen.build.pipeline import build_models
from modelgen.errors import (
    ModelgenError,
    ModelgenWarning,
    SpecError,
    StaleBuildError,
    UnsupportedError,
)
from modelgen.runtime.model.loading import import_package
from modelgen.spec.loader import load_spec

from support import package, specs

x = states("x")


def data():
    samples = specs()["measured"].history[states("y")].samples
    return samples.times, samples.values


def pieces(times, values, first, last):
    knots = np.concatenate([[first], times[(times > first) & (times < last)], [last]])
    return knots, np.interp(knots, times, values)


def integral(times, values, first, last):
    return np.trapezoid(*pieces(times, values, first, last)[::-1])


def filtered(times, values, end):
    """x(end) for x' = u - x and x(0) = 1."""
    knots, u = pieces(times, values, 0, end)
    bends = np.diff(u) / np.diff(knots) * np.exp(knots[1:] - end) * np.expm1(-np.diff(knots))
    return u[-1] + (1 - u[0]) * np.exp(-end) + bends.sum()


@pytest.mark.parametrize(("rate", "start"), [(1, 0), (1, -2.5), (3, 1), (-2, 70), (0, 1)])
@pytest.mark.parametrize("rtol", [1e-6, 1e-10])
def test_ordinary(rate, start, rtol):
    (times, values), outputs = data(), np.linspace(0.3, 30, 12)
    run = package("measured").simulate(outputs, params={"rate": rate, "start": start}, rtol=rtol)
    if rate:
        times, values = ((times - start) / rate)[:: np.sign(rate)], values[:: np.sign(rate)]
    else:
        values = np.full_like(times, np.interp(start, times, values))
    assert_allclose(run["x"], [filtered(times, values, end) for end in outputs], rtol=rtol)


def test_as_a_history_and_a_narrow_spike_with_held_ends():
    (times, values), spike = data(), np.array([[1, 2, 2.001, 2.002, 3], [1, 0, 1000, 0, 2]])
    expected = values[1] + integral(*spike, 0, 4) + integral(times, values, -4.5, -0.5)
    assert package("measured").simulate([4], params={"tau": 4.5})["y"][0] == pytest.approx(
        expected, rel=1e-8
    )
    rough = series(times - 50, values)
    expected = rough(0) + integral(*spike, 0, 4) + integral(times - 50, values, -4.5, -0.5)
    run = package("measured").simulate([4], params={"tau": 4.5}, history={"y": rough})
    assert run["y"][0] == pytest.approx(float(expected), rel=1e-8)


@pytest.mark.parametrize(("q", "tau"), [(0.5, 0), (0.9, 0.37), (0.2, 1)])
def test_fractional(q, tau):
    def exact(end):
        knots, u = pieces(data()[0] + tau, data()[1], 0, end)
        bends = np.diff(np.diff(u) / np.diff(knots), prepend=0)
        return (
            1 + u[0] * end**q / gamma(1 + q) + bends @ (end - knots[:-1]) ** (1 + q) / gamma(2 + q)
        )

    outputs = np.linspace(0.3, 10, 12)
    run = package("measured_memory").simulate(outputs, params={"q": q, "tau": tau})
    assert_allclose(run["x"], [exact(end) for end in outputs], atol=1e-7 * run["x"].max(), rtol=0)


def test_diffusive():
    places, outputs = np.linspace(0, np.pi, 5), np.array([1.0, 7, 20])
    run = package("measured_space").simulate(outputs, x=places)
    growth = np.exp([integral(*data(), 0, end) - end for end in outputs])
    expected = growth[:, None] * (2 + np.exp(-0.1 * outputs)[:, None] * np.cos(places))
    assert_allclose(run["x"], expected, rtol=1e-6)


def test_sweeps_and_pools():
    m, starts = package("measured"), np.linspace(-3, 20, 19)
    expected = [filtered(data()[0] - start, data()[1], 10) for start in starts]
    here = m.sweep({"start": starts}, [10])
    assert_allclose(here.y[:, 0, 0], expected, rtol=1e-8)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_array_equal(m.sweep({"start": starts}, [10], executor=pool).y, here.y)


def test_outside_the_data_is_never_silent():
    m, last = package("measured"), data()[0][-1]
    with pytest.warns(ModelgenWarning, match=r"series_\w+ \(2,002 points.*to 120, .*hold=True"):
        assert m.simulate([120])["x"][0] == pytest.approx(filtered(*data(), 120), rel=1e-8)
    with pytest.warns(ModelgenWarning, match="read from t = -6 to 0"):
        m.simulate([1], params={"tau": 6})
    with pytest.warns(ModelgenWarning, match="1 of 2 runs.*Run 1.*read from t = -7"):
        m.sweep({"start": [0, -7]}, [1])
    with pytest.warns(ModelgenWarning, match="read from t = -6"):
        package("measured_memory").simulate([0.1], params={"tau": 6})
    with pytest.raises(SpecError, match="no value at t = 3"):
        series([0, 1], [1, 2])(3)
    m.simulate([last])
    m.simulate([1], params={"tau": 6}, history=[1, 1])


def test_analyses_refuse_it_and_the_report_describes_it(tmp_path):
    m = package("measured")
    for analysis in (
        m.equilibrium,
        m.stability,
        m.roots,
        m.floquet,
        lambda: m.crossings("tau", (0, 1)),
    ):
        with pytest.raises(UnsupportedError, match="measured input series_"):
            analysis()
    write_report(m, tmp_path)
    assert "has 2,002 values" in next(tmp_path.rglob("*.html")).read_text("utf-8")


def test_new_values_need_no_compiler_and_are_another_model(tmp_path):
    times, said = np.linspace(0, 100, 100_000), []

    def built(values):
        model = Model("m", {x: series(times[: len(values)], values) - x}, history={x: 1})
        assert not build_models([pickle.loads(pickle.dumps(model))], tmp_path, progress=said.append)
        return import_package(tmp_path / "m")

    few, many = (np.random.default_rng(n).uniform(0, 2, n) for n in (2000, times.size))
    first = built(few)
    first.sweep({"x": [1, 2]}, [1], checkpoint=tmp_path / "saved")
    built(few.tolist())
    second = built(many)
    assert [line.split(": ")[1][:5] for line in said] == ["built", "up to", "updat"]
    assert second.simulate([100])["x"][0] == pytest.approx(filtered(times, many, 100), rel=1e-8)
    with pytest.raises(StaleBuildError):
        first.simulate([1])
    with pytest.raises(ModelgenError, match="equations"):
        second.sweep({"x": [1, 2]}, [1], checkpoint=tmp_path / "saved")
    (tmp_path / "m" / "series0.csv").write_text("time,value\n0,1\n1,2\n")
    with pytest.raises(StaleBuildError, match="series0.csv has changed"):
        import_package(tmp_path / "m")


def test_proofs_know_its_range():
    model = Model("m", {x: series([0, 1, 2], [1, 3, 0]) - x}, history=[1])
    assert "proved: x stays non-negative" in str(well_posedness(model))


def test_forms_of_data():
    pandas, values = pytest.importorskip("pandas"), np.array([1.0, 4, 2])
    frame, u = (
        pandas.DataFrame({"t": [0, 1, 2], "u": values}, index=[7, 8, 9]),
        series(range(3), values),
    )
    assert (
        u
        == series(frame.t, frame.u)
        == series(frame.set_index("t").u)
        == series(frame[["t"]], (1, 4, 2))
    )
    assert u != series(range(3), values, hold=True) and u(t - 1) == u.subs(t, t - 1)
    values[1] = 0
    assert u(0.5) == 2.5
    with pytest.raises(SpecError, match="dates"):
        series(pandas.date_range("2020-01-01", periods=3, tz="UTC"), values)
    with pytest.raises(SpecError, match=r"values\[1\]"):
        series(range(3), pandas.array([1, None, 2]))


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("series([0, 1, 2], [1, np.nan, 2])", r"values\[1\] is nan"),
        ("series([0, np.inf], [1, 2])", r"times\[1\] is inf"),
        ("series(T, np.ma.masked_equal(V, 4))", r"values\[1\] is nan"),
        ("series([0, 2, 1, 3], V)", r"not sorted: times\[2\] = 1"),
        ("series([0, 1, 1, 3], V)", "duplicate time 1"),
        ("series(T, V[1:])", "4 times and 3 values"),
        ("series([], [])", "at least two"),
        ("series(T, ['1,5', 2, 3, 4])", "without quotes"),
        ("series(T, V * 1j)", "real numbers"),
        ("series(T, [x, 1, 2, 3])", "real numbers"),
        ("series(T, np.eye(4))", "one column"),
        ("series(T)", "no values"),
        ("series(T, V)(t**2)", "linear in t"),
        ("series(T, V)(x)", "linear in t"),
        ("series(T, V).diff(t)", "Derivative.series_"),
        *(
            (term, r"series\(times, values\)")
            for term in (
                *("np.interp(t, T, V)", "np.interp(t - 1, T, V)", "interp1d(T, V)(t)"),
                *("CubicSpline(T, V)(t)", "spline(t)", "sp.Function('u')(t)"),
                *(
                    "sp.interpolating_spline(1, t, T, V)",
                    "sp.interpolating_spline(1, t, [0, 1], [1, 2])",
                ),
                "implemented_function('u', spline)(t)",
            )
        ),
    ],
)
def test_mistakes(tmp_path, term, message):
    (tmp_path / "spec.py").write_text(
        "import numpy as np, sympy as sp\n"
        "from scipy.interpolate import CubicSpline, interp1d\n"
        "from sympy.utilities.lambdify import implemented_function\n"
        "from modelgen import Model, series, states, t\n"
        "x, T, V = states('x'), np.arange(4.0), np.array([1.0, 4, 2, 3])\n"
        "spline = CubicSpline(T, V)\n"
        f"m = Model('m', {{x: {term} - x}}, history=[1])\n"
    )
    with pytest.raises(SpecError, match=f"spec.py:7: .*{message}"):
        load_spec(tmp_path / "spec.py")
