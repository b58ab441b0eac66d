"""The coefficients that are emitted, against scipy's copy of Hairer's."""

from types import SimpleNamespace

import numpy as np
from numpy.testing import assert_array_equal
from scipy.integrate import DOP853

from modelgen.emit.tableau import dop853


def weights(*sums):
    names = {"work": SimpleNamespace(k=np.eye(16)), "i": slice(None)}
    return np.array([eval(text, names) for text in sums])


def padded(*rows):
    return np.array([np.pad(row, (0, 16 - len(row))) for row in rows])


def test_the_tableau_is_dop853():
    own = dop853()
    assert own.nodes == [*DOP853.C, 1, *DOP853.C_EXTRA]
    assert_array_equal(weights(*own.stages[1:]), padded(*DOP853.A[1:], DOP853.B, *DOP853.A_EXTRA))
    errors = weights(own.fifth_order_error, own.third_order_error)
    assert_array_equal(errors, padded(DOP853.E5, DOP853.E3))
    assert_array_equal(weights(*own.dense), DOP853.D)
