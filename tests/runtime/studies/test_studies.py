import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import modelgen

from support import package


def test_diagram_shows_cycles_past_the_threshold_and_marks_slow_runs():
    diagram = package("wang").bifurcation_diagram(
        "tau", [4, 6.124, 6.54, 6.55, 6.6, 8], until=30_000
    )
    (form,) = diagram.normal_forms
    swings = np.ptp(diagram.extrema[:, 0], axis=1) / 2
    assert diagram.settled.tolist() == [True, True, False, False, True, True]
    assert swings[1] < 1e-6
    assert_allclose(swings[4], form.amplitude[0] * np.sqrt(6.6 - form.crossing.value), rtol=0.1)


@pytest.mark.parametrize(
    ("name", "bounds", "params", "threshold"),
    [("k2", (0, 0.01), {"k1": 1}, 0.0043886687), ("k1", (0.85, 1), {"k2": 0}, 0.94613403)],
)
def test_diagrams_over_a_gain(name, bounds, params, threshold):
    diagram = package("wang_hybrid").bifurcation_diagram(
        name, np.linspace(*bounds, 24), params=params, until=40_000
    )
    assert_allclose([crossing.value for crossing in diagram.thresholds], [threshold], rtol=1e-7)
    ((low, high),) = diagram.intervals
    resting = np.ptp(diagram.extrema[:, 0], axis=1) < 1e-3
    assert (resting == ((diagram.values >= low) & (diagram.values <= high)))[diagram.settled].all()


@pytest.mark.parametrize(("name", "values"), [("liu", [3, 7]), ("li", [1, 1.8])])
def test_diagrams_of_the_other_families(name, values):
    swings = np.ptp(
        package(name).bifurcation_diagram("tau", values, until=1500).extrema[:, 1], axis=1
    )
    assert swings[0] < 1e-3 and swings[1] > 1


def test_prcc_of_a_gaussian_linear_model():
    # Partial correlations follow from the inverse of Spearman's matrix, (6/pi) asin(r/2).
    random, weights = np.random.default_rng(0), np.array([2, -1, 0.0])
    x = random.normal(size=(20_000, 3))
    study = modelgen.prcc(np.exp(x), np.tanh((x @ weights + random.normal(size=20_000)) / 9))
    pearson = np.eye(4)
    pearson[3, :3] = pearson[:3, 3] = weights / np.sqrt(6)
    inverse = np.linalg.inv(6 / np.pi * np.arcsin(pearson / 2))
    exact = -inverse[3, :3] / np.sqrt(inverse[3, 3] * inverse.diagonal()[:3])
    assert_allclose(study.prcc[0], exact, atol=0.015)
    assert (study.p_values[0, :2] < 1e-100).all() and study.p_values[0, 2] > 0.01
    assert study.low[0, 2] < 0 < study.high[0, 2]


def test_prcc_of_one_parameter_is_spearman():
    x, y = np.random.default_rng(1).random((2, 30))
    study, known = modelgen.prcc(x[:, None], y), stats.spearmanr(x, y)
    assert_allclose([study.prcc.item(), study.p_values.item()], [known.statistic, known.pvalue])


def test_li_study():
    m = package("li")
    study = m.sensitivity(t=[100])
    strata = np.floor(400 * (study.samples / list(m.parameters.values()) - 0.75))
    assert (np.sort(strata, axis=0) == np.arange(200)[:, None]).all()
    assert min(study["u", "r1"], -study["u", "b1"], study["v", "r2"], -study["v", "a2"]) > 0.7
    assert (m.sensitivity(t=[100], threads=1).prcc == study.prcc).all()


def test_sensitivity_of_the_critical_delay_and_of_a_function():
    m = package("scalar")
    study = m.sensitivity({"b": (-2, -1), "sigma": (1, 2)}, "threshold", samples=30)
    assert_allclose(study.values[:, 0], -np.pi / 2 / study.samples[:, 0])
    own = m.sensitivity(["b"], lambda run: {"end": run["x"][-1]}, t=[0.5], samples=20)
    assert_allclose(own.values[:, 0], 1 + 0.5 * own.samples[:, 0])
    assert own["end", "b"] == pytest.approx(1)


def test_check_stays_on_the_branch_that_ends_at_a_transcritical_point():
    m = package("hiv")
    found = m.check("tau", (13, 20), params={"tau": 14})
    (rate,) = (row for row in found.measurements if row.quantity == "growth rate")
    assert rate.value < found.threshold
    own = m.stability(params={"tau": rate.value})
    assert own.verdict == "stable"
    np.testing.assert_allclose(rate.predicted, own.rightmost.real, rtol=1e-7)


def test_the_default_range_stops_where_a_delay_would_be_negative():
    m = package("offset_lag")
    found = m.analyze()
    assert found.bounds == (0.5, 4)
    first = found.crossings[0]
    s, tau = 1j * first.omega, first.value
    assert abs(s + np.exp(-s * tau) + 0.2 * np.exp(-s * (2 * tau - 1))) < 1e-10
