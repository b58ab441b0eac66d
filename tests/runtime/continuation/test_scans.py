"""Scans in parameters other than a delay, where roots are fast and windows narrow."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from modelgen import errors
from modelgen.runtime.continuation import branch_scan
from modelgen.runtime.continuation.tracking import Tracker

from support import entries, package, trials

HOPF_GAIN = 3.6187986041  # of `shifted`: tan(2w) = -w, and a = sqrt(1 + w**2)*cosh(1)**2


def intervals(bounds, a, b, c=0, **others):
    a, b, c = (np.pad(m, (0, 3 - len(m))) for m in (a, b, c * np.ones(np.shape(a))))
    a = a - np.diag([0, 0, not (a[2, 2] or b[2].any())])
    params = entries(a=a, b=b, c=c) | others
    return package("quadratic_in_gain").stable_intervals("g", bounds, params=params)


def test_a_real_root_enters_just_before_a_pair_leaves():
    found = intervals((-5, 5), [[0, 1], [0, 0.1]], [[0, 0], [-1, -1]], g=2)
    assert_allclose(found, [(0.1, 5)], rtol=1e-10)


def test_the_same_at_a_fractional_order():
    found = intervals((-1, 1), [[0, 1], [0, 0.05]], [[0, 0], [-1, 0]], q=0.5, idle=0)
    assert_allclose(found, [(0.00125, 1)], rtol=1e-9)


@pytest.mark.parametrize("tau", [1, 100, 1000])
def test_an_idle_long_delay_hides_no_fast_root(tau):
    a, b = [[0, 0, 0], [1, -1, 0], [0, 1, -1]], [[-1, 0, -8.05], [0, 0, 0], [0, 0, 0]]
    low, high = sorted(np.roots([2, 5 - 9.05, 2]))  # Routh-Hurwitz
    assert_allclose(intervals((0.1, 20), a, b, g=3, tau=tau), [(0.1, low), (high, 20)], rtol=1e-9)


@pytest.mark.parametrize("width", [1e-7, 1e-12])
def test_a_narrow_window_at_the_end_of_a_wide_range(width):
    found = intervals((0, 100), [[-width, 1], [-1, -width]], np.eye(2) * 1, idle=0)
    assert_allclose(found, [(0, width)], rtol=1e-3 if width < 1e-9 else 1e-8)


def test_a_threshold_ten_decades_below_the_range():
    (edge,) = package("nation").crossings("beta", (0, 1))
    assert edge.kind == "transcritical"
    assert_allclose(edge.value, 1e-10, rtol=1e-8)
    assert_allclose(package("nation").stable_intervals("beta", (0, 1)), [(1e-10, 1)], rtol=1e-8)


@pytest.mark.parametrize("a", np.linspace(0.1, 3.5, 12))
def test_an_equilibrium_that_is_zero_up_to_rounding(a):
    m = package("shifted")
    (hopf,) = m.crossings("a", (0, 5), params={"a": a})
    assert_allclose(hopf.value, HOPF_GAIN, rtol=1e-10)
    assert m.equilibrium(params={"a": a}).y[0] == 0


@pytest.mark.parametrize("width", [1e-2, 1e-5])
def test_a_narrow_bump_in_a_coefficient(width):
    params = {"bump": 4, "centre": 1.2345, "width": width}

    def excess(a):
        return a + 4 * np.exp(-(((a - 1.2345) / width) ** 2)) - HOPF_GAIN

    edges = [brentq(excess, 1.2345, 1.2345 + side * 5 * width, xtol=1e-14) for side in (-1, 1)]
    found = package("shifted").stable_intervals("a", (0, 5), params=params)
    assert_allclose(found, [(0, edges[0]), (edges[1], HOPF_GAIN)], rtol=1e-9)


def test_what_a_count_contradicts_is_undecided(monkeypatch):
    class Blind(Tracker):
        def track(self, *arguments):
            count = super().track(*arguments)
            self.events.clear()
            return count

    monkeypatch.setattr(branch_scan, "Tracker", Blind)
    with pytest.raises(errors.AnalysisError, match="Undecided.* 2 are counted"):
        package("shifted").stable_intervals("a", (3, 6))


def test_a_stretch_with_a_root_on_the_axis_is_undecided():
    # The pair is +-sqrt(g), so it is on the axis throughout g < 0.
    with pytest.warns(errors.ModelgenWarning, match="Undecided"):
        found = intervals((-1, 1), [[0, 1], [0, 0]], [[0, 0], [1, 0]], g=0.5, idle=0)
    (part,) = found.undecided
    assert not found and "undecided" in found.verdict and "imaginary axis" in part.reason
    assert_allclose([part.low, part.high], [-1, 0], atol=1e-6)


def test_hopeless_ranges_are_refused():
    with pytest.raises(errors.LimitError, match="smaller range"):
        package("scalar").crossings("b", (-1e7, -1))
    with pytest.raises(errors.LimitError, match="smaller ranges"):
        package("scalar").chart({"tau": (0, 3000), "b": (-3, -1)})


def test_a_switch_in_time_or_in_a_parameter_is_no_end():
    m = package("shifts")
    assert m.stable_intervals("phase", (0.5, 6)) == [(0.5, 6)]
    assert_allclose([c.value for c in m.crossings("g", (0, 3))], [2], rtol=1e-9)


@pytest.mark.filterwarnings("ignore:.*too close together")
@pytest.mark.parametrize("gap", [1e-4, 3e-6, 1e-6])
def test_two_pairs_of_one_frequency_that_cross_close_together(gap):
    params = entries(a=np.zeros((2, 2)), b=np.diag([-1, gap - np.pi / 2]))
    found = package("one_delay").stable_intervals("b00", (-3, -1), params=params)
    ((low, high),) = found
    assert low >= -np.pi / 2 - 1e-9 and high == -1
    assert_allclose(min([low, *(part.low for part in found.undecided)]), -np.pi / 2, atol=1e-5)


def fading_crossings(g, m, high):
    """From |1 - w**2 + 0.1 i w| = g exp(-m tau), and the phase, on a fine grid."""
    found = []
    for side in (-1, 1):

        def turns(tau, side=side):
            square = 0.995 + side * np.sqrt((g * np.exp(-m * tau)) ** 2 - 1 + 0.995**2)
            omega = np.sqrt(square)
            return (omega * tau + np.angle(square - 1 - 0.1j * omega)) / (2 * np.pi)

        last = np.log(g / np.sqrt(1 - 0.995**2)) / m
        grid = min(high, last) * (1 - np.linspace(1, 1e-7, 20_000) ** 2)
        whole = np.floor(turns(grid))
        for at in np.flatnonzero(np.diff(whole)):
            level = whole[at : at + 2].max()
            found.append(brentq(lambda tau, n=level: turns(tau) - n, *grid[at : at + 2]))
    return sorted(found)


@pytest.mark.parametrize("m", [0.02, 0.002])
def test_analyze_finds_every_crossing_of_a_fading_feedback(m):
    found = package("fading").analyze(params={"m": m})
    assert not found.undecided and found.stable_intervals[-1][1] == found.bounds[1]
    assert_allclose([c.value for c in found.crossings], fading_crossings(0.3, m, 1e9), rtol=1e-9)


def test_analyze_finds_a_late_window():
    found = package("fading").analyze(params={"g": 0, "bump": 0.3, "centre": 39.5})
    (_, opens), *_, (closes, _) = found.stable_intervals
    assert 38 < opens < closes < 41


@pytest.mark.stress
def test_drifting_families_against_their_closed_form():
    count = trials(1, 60)
    for seed in range(count):
        random = np.random.default_rng(seed)
        g, m = random.uniform(0.11, 0.9), 10 ** random.uniform(-2.7, -1.5)
        found = package("fading").crossings("tau", (0, high := 3 / m), params={"g": g, "m": m})
        assert_allclose([c.value for c in found], fading_crossings(g, m, high), rtol=1e-9)
    print(f"{count} trials, none wrong")


def test_an_infinite_range_needs_a_pure_delay():
    with pytest.raises(errors.InputError, match="finite upper bound"):
        package("fading").stable_intervals("tau", (0, np.inf))
