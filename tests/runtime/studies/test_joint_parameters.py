"""`check` and `sensitivity` take a tuple of parameters that share one value."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from modelgen import errors

from support import package

BOTH = ("tau", "sigma")


def test_check_moves_both_delays():
    # x' = -2 x(t - tau) loses its stability at pi/4.
    found = package("scalar").check(BOTH, (0, 2), params={"b": -1.5, "c": -0.5, "cube": -1})
    assert found.agrees and len(found.measurements) >= 4
    assert_allclose(found.threshold, np.pi / 4)


def test_the_sensitivity_of_a_threshold_in_both_delays():
    m, ranges = package("scalar"), {("b", "c"): (-6, -4)}
    study = m.sensitivity(ranges, "threshold", parameter=BOTH, samples=8)
    assert_allclose(study.values.ravel(), np.pi / 4 / -study.samples.ravel())
    with pytest.raises(errors.InputError, match="Leave sigma out"):
        m.sensitivity(["b", "sigma"], "threshold", parameter=BOTH)


def test_the_sensitivity_of_a_summary():
    m = package("scalar")
    study = m.sensitivity({("b", "c"): (-2, -1)}, "final", t=[0.4], samples=8)
    assert_allclose(study.values.ravel(), 1 + 0.8 * study.samples.ravel())
    with pytest.raises(errors.InputError, match="'c' twice"):
        m.sensitivity([("b", "c"), "c"], t=[1])
