"""What "without delay" means, how far `analyze` looks, and what results say they depend on."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from modelgen.runtime.results import plain

from support import package


def test_analyze_follows_the_equilibrium_to_its_end():
    found = package("hiv").analyze()
    assert_allclose(found.stable_intervals, [(0, 0.35259508), (12.504084, 18.203887)], rtol=1e-7)
    assert found.crossings[-1].kind == "transcritical"


def test_analyze_finds_a_window_that_opens_far_beyond_the_current_delay():
    m = package("stem_cells")
    near, far = m.analyze(params={"tau": 0.01}), m.stable_intervals("tau", (0, 100))
    assert len(far) == 2
    assert_allclose(near.stable_intervals, far, rtol=1e-8)


def test_without_delay_the_coefficients_lose_the_delay_too():
    m, params = package("hiv"), {"s": 1, "r": 2}
    found, instant = (m.equilibrium(params=params | {"tau": tau}) for tau in (10, 0))
    assert found.without_delay == "unstable" == m.stability(params=params | {"tau": 0}).verdict
    assert_allclose(found.hurwitz, instant.hurwitz, rtol=1e-9)


def test_an_equilibrium_that_needs_the_delay_is_undecided_without_it():
    found = package("fixed_period").equilibrium()
    assert found.without_delay == "undecided" and "ends before the delay vanishes" in repr(found)


def test_without_delay_covers_every_mode():
    found = package("li_turing").equilibrium()
    assert (found.without_delay, found.mode) == ("unstable", 1)
    assert "unstable in mode 1" in repr(found) and (found.hurwitz <= 0).any()


def says(result, *phrases):
    text, data = repr(result), str(plain(result))
    return all(phrase in text and phrase in data for phrase in phrases)


def test_results_say_where_the_ends_are_held():
    m = package("held_ends")
    found = m.analyze()
    assert_allclose(found.crossings[0].value, 2.0576512, rtol=1e-7)
    for result in (found, found.stability, found.dispersion, found.crossings, found.normal_form):
        assert says(result, "held at the equilibrium (1)", "near=[0]")
    assert m.stability(near=[0]).verdict == "unstable"


def test_results_say_which_equilibrium_and_which_range():
    m = package("toggle")
    assert says(m.analyze(), "several equilibria")
    found = package("ou_both_delays").analyze()
    assert says(found, "several equilibria", f"only tau in (0, {found.bounds[1]:g})")
    ranges = {"tau": (0.5, 2), "a1": (2.9, 3.2)}
    assert says(m.chart(ranges, lines=3), "several equilibria", "a1 in (2.9, 3.2)")
    assert says(m.analyze("a1", (2.9, 3.2)), "covered only a1 in (2.9, 3.2)")
    assert says(m.check("a1", (2.9, 3.2)), "several equilibria", "covered only a1")
    assert says(m.design({"a1": (2.9, 3.2)}), "several equilibria", "covered only a1")
    assert "covered only a1" in repr(m.stable_intervals("a1", (2.9, 3.2)))


def test_thresholds_beyond_the_range_are_not_taken_for_its_end():
    with pytest.warns(UserWarning, match="stable throughout"):
        found = package("hiv").sensitivity(["r", "k"], "threshold", samples=8, bounds=(0, 0.35))
    assert says(found, "stable throughout") and np.ptp(found.values) > 0
