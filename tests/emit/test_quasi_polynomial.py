"""The quasi-polynomial and the crossing equations that are shown agree with the matrix."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from modelgen.derive.crossing import OMEGA
from modelgen.derive.derivation import derive
from modelgen.derive.system import systems_of
from modelgen.runtime.spectrum.crossings import point_of
from modelgen.runtime.spectrum.expanded import crossing_polynomial, solves_crossing_equations
from modelgen.runtime.spectrum.point import operating_point

from support import package, specs


@pytest.mark.parametrize("name", ["zhao_hybrid_2", "liu", "li", "wang_hybrid", "harmonics"])
def test_emitted_equations_agree_with_the_matrix(name):
    m = package(name)
    shown, first = m._model.expanded, m.crossings("tau", (0, 40))[0]
    p, s = first._constants, 0.2 + 0.7j
    entries = m._model.field.at_rest.jacobian_entries(0, first.y, p)
    coefficients, point = shown.coefficients(entries, p, 0), point_of(m._model, first)
    assert_allclose(
        [*shown.characteristic(s, coefficients, p), m.characteristic(s, params=first.params)],
        np.linalg.det(point.linear.matrix(s)),
        rtol=1e-11,
    )
    assert_allclose(shown.crossing_equations(first.omega, coefficients, p), 0, atol=1e-13)
    assert solves_crossing_equations(point, 0, first.omega, p)
    assert not solves_crossing_equations(point, 0, 1.01 * first.omega, p)

    derived = derive(systems_of(specs()[name])[-1])
    values = dict(zip(derived.system.constants, p, strict=True))
    values |= dict(zip((term.symbol for term in derived.quasi.terms), coefficients, strict=True))
    parts = {part.real_symbol: part.real for part in derived.crossing.harmonics}
    parts |= {part.imaginary_symbol: part.imaginary for part in derived.crossing.harmonics}

    def crossing_function(omega):
        numbers = {key: part.subs(values | {OMEGA: omega}) for key, part in parts.items()}
        return np.linalg.det(np.array(derived.crossing.schur_cohn.xreplace(numbers), complex)).real

    below, above = map(crossing_function, first.omega * np.array([1 - 1e-6, 1 + 1e-6]))
    assert below * above < 0
    if polynomial := shown.crossing_polynomial(coefficients):
        assert_allclose(np.polyval(polynomial, 0.49), crossing_function(0.7), rtol=1e-9)


def test_three_harmonics_have_an_expanded_polynomial():
    point = operating_point(package("zhao_hybrid_2")._model, None, None)
    assert crossing_polynomial(point, 0) is not None
